"""Design the reference cases unchanged, and hold each against the optimum in their folder's README.

Usage: python validation/reference_cases.py FOLDER [CASE.yaml ...]
"""

import argparse
import re
from pathlib import Path

import dercam_mn

TOLERANCE = 0.0005
USUAL_CASES = ("campus5.yaml", "feeder33.yaml", "siting33.yaml")


def known_optima(folder: Path) -> dict[str, list[str]]:
    """The rows of the README's tables, by their first cell."""
    lines = (folder / "README.md").read_text(encoding="utf-8").splitlines()
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines if line.startswith("|")]
    return {row[0]: row[1:] for row in rows}


def number(cell: str) -> float:
    return float(cell.replace(",", ""))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def check_cost(path: Path, known: list[str], single_node: bool) -> bool:
    case = dercam_mn.load_case(path)
    summary = dercam_mn.design(case, single_node=single_node).summary
    cost, validation = summary["cost"], summary["validation"]
    best = number(known[2 if single_node else 1])
    # The single-node figure comes without a bound, so it may itself lie a gap above the optimum.
    lowest = best * (1 - case.solver.gap) if single_node else number(known[0])
    is_right = (
        summary["status"] == "optimal"
        and lowest * (1 - TOLERANCE) <= cost["total"] <= best * (1 + case.solver.gap + TOLERANCE)
        and cost["bound"] <= best * (1 + TOLERANCE)
    )
    print_row(
        path.stem + ", single-node" * single_node,
        f"{best:,.0f}",
        f"{cost['total']:,.0f}",
        f"{cost['total'] / best - 1:+.3%}",
        f"{cost['bound']:,.0f}",
        f"{case.solver.gap:.2%}",
        f"{validation['violations']} in {validation['steps']} steps",
        "yes" if is_right else "NO",
    )
    return is_right


def check_siting(path: Path, sites: int, known: list[str]) -> bool:
    """Runners-up come within a few watts, so the losses decide and not the buses."""
    case = dercam_mn.load_case(path, overrides={"technologies.generator.max_sites": sites})
    result = dercam_mn.design(case)
    summary, hours = result.summary, result.steps.duration_h @ result.steps.days
    losses_kw, least_kw = summary["validation"]["losses_ac_kwh"] / hours, number(known[1])
    allowed_kw = case.solver.gap * (summary["energy_kwh"]["load"]["electricity"] / hours + losses_kw)
    is_right = summary["status"] == "optimal" and -0.005 <= losses_kw - least_kw <= allowed_kw + 0.005
    found = "; ".join(f"{row.node}: {row.capacity:,.0f}" for row in result.design.itertuples())
    print_row(sites, known[0], found, known[1], f"{losses_kw:.2f}", "yes" if is_right else "NO")
    return is_right


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", default=USUAL_CASES)
    arguments = parser.parse_args()
    folder, verdicts = arguments.folder, []
    known = known_optima(folder)
    if costed := [name for name in arguments.cases if name != "siting33.yaml"]:
        print_head(
            "Case", "Best known", "Cost", "Difference", "Our bound", "Case's gap", "Violations", "Right"
        )
    for name in costed:
        verdicts.append(check_cost(folder / name, known[name], single_node=False))
        if known[name][2]:
            verdicts.append(check_cost(folder / name, known[name], single_node=True))
    if "siting33.yaml" in arguments.cases:
        print_head("Sites", "Known bus: kW", "Found bus: kW", "Known losses, kW", "Losses, kW", "Right")
        for sites in filter(re.compile(r"\d+").fullmatch, known):
            verdicts.append(check_siting(folder / "siting33.yaml", int(sites), known[sites]))
    return 0 if verdicts and all(verdicts) else 1


if __name__ == "__main__":
    raise SystemExit(main())
