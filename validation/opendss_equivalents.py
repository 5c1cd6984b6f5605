"""How far the balanced equivalents of the IEEE test feeders are from OpenDSS's own solutions.

    python validation/opendss_equivalents.py FOLDER

FOLDER holds, at any depth, the IEEE 13, 34, 37 and 123-bus feeders of DSS-Extensions' test set. OpenDSS
also compiles each script by itself, to show that filtering the script left the circuit unchanged. That runs
the scripts in full, so give only files that you trust.
"""

import argparse
import math
import sys
from pathlib import Path

from dercam_mn._readers.feeders import describe_feeder

FEEDERS = {
    "IEEE 13": "IEEE13Nodeckt.dss",
    "IEEE 34": "ieee34Mod1.dss",
    "IEEE 37": "ieee37.dss",
    "IEEE 123": "IEEE123Master.dss",
}
HEADER = (
    "| Feeder | Buses | OpenDSS losses, kW | Equivalent's, kW | Difference | From a bus's mean, pu "
    "| From any phase, pu | Unbalance | Warned |\n|---|---|---|---|---|---|---|---|---|"
)


def compiled_losses_kw(script: Path) -> float:
    import opendssdirect

    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    dss.Text.Command(f'compile "{script.resolve()}"')
    dss.Text.Command("set tolerance=1e-6 maxiterations=200 maxcontroliter=200")
    dss.Solution.Solve()
    return dss.Circuit.Losses()[0] / 1000


def table_row(name: str, script: Path) -> str:
    feeder = describe_feeder(str(script))
    found = feeder["opendss"]
    if not math.isclose(found["losses_kw"], compiled := compiled_losses_kw(script), rel_tol=1e-4):
        sys.exit(f"{name}: the filtered circuit loses {found['losses_kw']} kW, the compiled one {compiled}.")
    return (
        f"| {name} | {feeder['buses']} | {found['losses_kw']:.1f} | {found['equivalent_losses_kw']:.1f} "
        f"| {found['loss_error_pct']:+.1f} % | {found['max_voltage_error_pu']:.4f} "
        f"| {found['max_phase_voltage_error_pu']:.4f} | {found['max_unbalance_pct']:.1f} % "
        f"| {'yes' if found['too_unbalanced'] else 'no'} |"
    )


def table(folder: Path) -> str:
    rows = [HEADER]
    for name, file in FEEDERS.items():
        if not (script := next(folder.rglob(file), None)):
            sys.exit(f"There is no {file} under {folder}.")
        rows.append(table_row(name, script))
    return "\n".join(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    print(table(parser.parse_args().folder))
