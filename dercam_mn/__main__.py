"""`python -m dercam_mn`."""

from dercam_mn._cli.main import main

if __name__ == "__main__":
    main()
