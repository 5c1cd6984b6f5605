"""A front of ten points beside one design of the same case: python -m benchmarks.pareto

Times are CPU seconds in one run, on one core. The front's include its worker process, and the start of that.
"""

import argparse
import os
import sys

import dercam_mn

POINTS = 10
MOST_DESIGNS = 15


def timed(call):
    before = sum(os.times()[:4])
    result = call()
    return result, sum(os.times()[:4]) - before


def show(progress):
    cost = f", cost {progress.summary['cost']['total']:,.0f}" if progress.summary else ""
    print(f"  design {progress.solves} ({progress.method}): {progress.status}{cost}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="example:adelaide")
    parser.add_argument("--against", choices=("availability", "emissions"), default="availability")
    parser.add_argument("--out", metavar="DIR", help="keep the front")
    options = parser.parse_args()
    case, settings = dercam_mn.load_case(options.case), {"solver": "highs", "workers": 1}
    design, design_s = timed(lambda: dercam_mn.design(case, **settings))
    print(f"One design: {design_s:.1f} s, {design.summary['status']}", flush=True)
    front, front_s = timed(
        lambda: dercam_mn.pareto(
            case, against=options.against, points=POINTS, jobs=1, on_progress=show, **settings
        )
    )
    if options.out:
        front.save(options.out)
    summary, ratio = front.summary, front_s / design_s
    print(
        f"{summary['points']} points from {summary['solves']} designs: {front_s:.1f} s, {summary['status']}"
    )
    print(f"The front costs {ratio:.1f} designs; the target is at most {MOST_DESIGNS}, for {POINTS} points.")
    sys.exit(ratio > MOST_DESIGNS or summary["points"] < POINTS or summary["status"] != "optimal")


if __name__ == "__main__":
    main()
