"""`dercam-mn examples`."""

from dercam_mn._case.examples import PREFIX, example_files, example_summary
from dercam_mn._cli.common import JsonOption
from dercam_mn._cli.terminal import print_json, print_table, say


def examples(as_json: JsonOption = False) -> None:
    """List the example cases."""
    summaries = {PREFIX + name: example_summary(path) for name, path in example_files().items()}
    if as_json:
        print_json({"examples": [{"case": case, "summary": text} for case, text in summaries.items()]})
        return
    print_table("Examples", (), summaries.items())
    say("\nDesign one:  dercam-mn design example:campus --out campus-result")
    say("Copy one:    dercam-mn init my-case.yaml --example campus")
