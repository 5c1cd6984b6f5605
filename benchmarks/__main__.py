"""The benchmark suite. Run `python -m benchmarks` in the project's folder, with the `benchmark` extra installed.

It writes results.json and results.md after every run, and results.png at the end. Running it again into the same
folder adds to the results, and replaces the runs that it repeats.
"""

import argparse
import importlib.metadata
import json
import os
import platform
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from benchmarks import presentation
from benchmarks.matrix import FIVE, LARGE, QUICK, THIRTY_THREE, Run, groups
from benchmarks.measure import ROOT, Bench
from benchmarks.targets import SPEED_UPS, targets

_MARK = "dercam-mn benchmarks"
_USUAL_BASELINE_LIMIT_S = 120.0
_ROLES = (FIVE, THIRTY_THREE, LARGE)


def parser() -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    options.add_argument(
        "cases",
        nargs="*",
        type=Path,
        metavar="CASE",
        help=f"further case files. One named {', '.join(f'{role}.yaml' for role in _ROLES)} takes the place of the "
        "suite's own case of that size, targets included; any other runs in the groups files and file-baselines",
    )
    options.add_argument("--out", type=Path, default=ROOT / "results" / "benchmarks", metavar="DIR")
    options.add_argument("--only", action="append", metavar="GROUP,...", help=f"of: {', '.join(groups([]))}")
    options.add_argument(
        "--baseline-limit",
        type=float,
        metavar="S",
        help="seconds for PyPSA or the direct method to search. By default just enough to settle a run's target, "
        f"and {_USUAL_BASELINE_LIMIT_S:.0f} for a run that has none",
    )
    options.add_argument(
        "--limit", type=float, default=900, metavar="S", help="seconds for any other run (900)"
    )
    options.add_argument(
        "--quick", action="store_true", help="a tiny case only, to show that the suite works"
    )
    options.add_argument("--list", action="store_true", help="list the runs of each group, and stop")
    return options


def earlier_results(out: Path) -> dict | None:
    """None if the folder holds something else."""
    if not out.exists() or (out.is_dir() and not any(out.iterdir())):
        return {"written_by": _MARK, "invocations": [], "targets": {}, "runs": {}}
    with suppress(OSError, ValueError, KeyError, TypeError):
        results = json.loads((out / "results.json").read_bytes())
        return results if results["written_by"] == _MARK else None
    return None


def invocation() -> dict:
    processor, commit = platform.processor() or platform.machine(), ""
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0].strip("\t :")
    with suppress(OSError):
        described = subprocess.run(["git", "describe", "--always", "--dirty"], cwd=ROOT, capture_output=True)
        commit = described.stdout.decode().strip()
    versions = [f"Python {platform.python_version()}"]
    for name in ("highspy", "pandapower", "pypsa", "gurobipy"):
        with suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{name} {importlib.metadata.version(name)}")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return {
        "started": time.strftime("%Y-%m-%d %H:%M"),
        "command": f"python -m benchmarks {shlex.join(sys.argv[1:])}",
        "commit": commit,
        "hardware": f"{processor}, {cores} cores, {platform.system()}",
        "load before": f"{os.getloadavg()[0]:.2f}" if hasattr(os, "getloadavg") else "",
        "software": ", ".join(versions),
    }


def limit_s(run: Run, records: dict[Run, dict], arguments: argparse.Namespace) -> float:
    if not run.is_baseline:
        return arguments.limit
    ours = records.get(Run(run.case), {})
    is_settled_by_ratio = run in SPEED_UPS and ours.get("status") == "optimal"
    enough_s = SPEED_UPS[run] * ours["wall_s"] + 1 if is_settled_by_ratio else _USUAL_BASELINE_LIMIT_S
    return arguments.baseline_limit or enough_s


def save(results: dict, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for name, text in (
        ("results.json", json.dumps(results, indent=1)),
        ("results.md", presentation.markdown(results)),
    ):
        (out / f"{name}.new").write_text(text, encoding="utf-8")
        (out / f"{name}.new").replace(out / name)


def main() -> int:
    options = parser()
    arguments = options.parse_args()
    files = {path.stem if path.stem in _ROLES else path.name: path.resolve() for path in arguments.cases}
    if missing := [path for path in arguments.cases if not path.is_file()]:
        options.error(f"there is no file {missing[0]}")
    if len(files) < len(arguments.cases):
        options.error("two case files have the same name; rename one")
    known = groups([name for name in files if name not in _ROLES])
    chosen = [name.strip() for names in arguments.only or known for name in names.split(",")]
    if unknown := [name for name in chosen if name not in known]:
        options.error(f"there is no group '{unknown[0]}'; choose among {', '.join(known)}")
    if arguments.list:
        for name in chosen:
            print(name, *(f"{run.case or 'dercam-mn'}: {run.mode}" for run in known[name]), sep="\n  ")
        return 0
    if (results := earlier_results(arguments.out)) is None:
        options.error(f"{arguments.out} holds something else; give --out a new or empty folder")

    runs = QUICK if arguments.quick else list(dict.fromkeys(run for name in chosen for run in known[name]))
    results["invocations"].append(invocation())
    records: dict[Run, dict] = {}
    with tempfile.TemporaryDirectory() as scratch, suppress(KeyboardInterrupt):
        bench = Bench(Path(scratch), files)
        for number, run in enumerate(runs, 1):
            name = f"{bench.label(run.case) or 'dercam-mn'}: {run.mode}"
            print(f"[{number}/{len(runs)}] {name}", end=" ... ", flush=True)
            records[run] = record = bench.measure(run, limit_s(run, records, arguments))
            print(f"{presentation.wall_text(record)} s, {record['status']}", record.get("message", ""))
            results["runs"][name] = record | {"invocation": len(results["invocations"])}
            results["targets"] |= {row["what"]: row for row in targets(records)}
            save(results, arguments.out)
    if records:
        presentation.plot(results, arguments.out / "results.png")
        print(f"\n{presentation.targets_table(results)}\n\nThe results are in {arguments.out}")
    return int(len(records) < len(runs) or any(each["status"] == "failed" for each in records.values()))


if __name__ == "__main__":
    sys.exit(main())
