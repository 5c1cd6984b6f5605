"""Cases certified on every hour, against their plain designs. It prints the table of full_year.md.

python validation/full_year.py ../shared/cases/campus5.yaml ../shared/cases/feeder33.yaml
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path


def command(*arguments):
    """The summary, and the CPU seconds of the whole command, from reading the case to writing the report."""
    before = os.times()
    done = subprocess.run(
        [sys.executable, "-m", "dercam_mn", *map(str, arguments), "--json"], capture_output=True, text=True
    )
    if done.returncode not in (0, 4):
        sys.exit(done.stderr)
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return json.loads(done.stdout), seconds


def figures(source, folder):
    plain, plain_s = command("design", source, "--out", folder / "plain", "--workers", 1)
    replay, replay_s = command("replay", folder / "plain", "--workers", 1)
    full, full_s = command("design", source, "--out", folder / "full", "--full-year", "--workers", 1)
    again, _ = command("validate", folder / "full")
    verdict = "passed" if again["validation"]["passed"] else "FAILED"
    return {
        "Plain design: estimate": f"{plain['cost']['total']:,.0f}",
        "Plain design: whole year": f"{replay['cost']['total']:,.0f}",
        "Plain design: failing hours": f"{replay['year']['failing_hours']:,}",
        "Plain design: unserved, kWh": f"{sum(replay['unserved_kwh'].values()):,.0f}",
        "`--full-year`: estimate": f"{full['estimate']['cost']['total']:,.0f}",
        "`--full-year`: whole year": f"{full['cost']['total']:,.0f}",
        "`--full-year`: gap of the design": f"{100 * full['estimate']['cost']['gap']:.3f} %",
        "`--full-year`: gap of the dispatch, joins included": f"{100 * full['cost']['gap']:.4f} %",
        "`--full-year`: rounds": f"{len(full['year']['rounds'])}",
        "`--full-year`: real days": f"{len(full['year']['real_days'])}",
        "`--full-year`: unserved, kWh": f"{sum(full['unserved_kwh'].values()):,.0f}",
        "`validate` on it": f"{verdict}, {again['validation']['steps']:,} hours",
        "CPU, s: `design`": f"{plain_s:.0f}",
        "CPU, s: `replay`": f"{replay_s:.0f}",
        "CPU, s: `design --full-year`": f"{full_s:.0f}",
        "Times the plain design (at most 12)": f"{full_s / plain_s:.1f}",
    }


def main(sources):
    with tempfile.TemporaryDirectory() as scratch:
        columns = [figures(source, Path(scratch, str(index))) for index, source in enumerate(sources)]
    print("| |", " | ".join(Path(source).name for source in sources), "|")
    print("|---|" + "--:|" * len(sources))
    for row in columns[0]:
        print("|", " | ".join([row, *(column[row] for column in columns)]), "|")


if __name__ == "__main__":
    main(sys.argv[1:] or ["example:campus", "example:feeder33"])
