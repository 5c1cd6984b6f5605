"""The checks of the `resilience` section that need the site."""

from dercam_mn._errors import Problems
from dercam_mn._site.site import Site


def check_resilience(site: Site, problems: Problems) -> None:
    """Runs when a case is loaded."""
