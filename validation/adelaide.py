"""example:adelaide beside Wouters, Fraga and James (2015). It prints the tables of adelaide.md.

python validation/adelaide.py [SCENARIO ...] [--keep DIR]
"""

import argparse
from pathlib import Path

import dercam_mn

# Table 5 of the paper, for scenarios 1 to 6.
PUBLISHED = {
    "total": (25_974, 22_689, 22_390, 26_904, 28_780, 22_264),
    "investment": (674, 2_948, 3_600, 5_987, 4_765, 3_798),
    "O&M": (1_054, 1_374, 1_316, 1_006, 1_022, 1_294),
    "fuel": (15_080, 13_318, 14_011, 17_772, 22_614, 14_235),
    "grid purchases": (9_165, 5_331, 3_784, 2_512, 498, 3_267),
    "grid sales": (0, 283, 321, 372, 121, 329),
    "CO2, kg": (42_800, 32_500, 30_800, 34_700, 39_100, 30_200),
    "import, kWh": (26_644, 15_497, 11_001, 7_302, 1_449, 9_496),
    "export, kWh": (0, 4_714, 5_600, 29_636, 27_149, 5_953),
    "shared, kWh": (0, 0, 3_952, 1_374, 1_147, 5_181),
}
OF_TABLE_5 = tuple("123456")


def figures(result):
    summary = result.summary
    cost, energy = summary["cost"], summary["energy_kwh"]
    money = cost["investment"], cost["fixed_om"] + cost["variable_om"], cost["fuel"], cost["grid_energy"]
    amounts = summary["emissions_kg"], energy["import"], energy["export"], energy["shared"]
    return dict(zip(PUBLISHED, (cost["total"], *money, abs(cost["grid_export"]), *amounts), strict=True))


def designed(scenario, keep):
    if keep and (keep / scenario).is_dir():
        return dercam_mn.load_result(keep / scenario)
    result = dercam_mn.design(dercam_mn.load_case("example:adelaide", scenario=scenario))
    if keep:
        result.save(keep / scenario)
    return result


def print_row(*cells):
    print("|", " | ".join(cells), "|")


def print_table_5(results):
    obtained = {name: figures(result) for name, result in results.items() if name in OF_TABLE_5}
    print_row("Obtained / published", *obtained)
    print("|---|" + "--:|" * len(obtained))
    for line, published in PUBLISHED.items():
        print_row(
            line, *(f"{own[line]:,.0f} / {published[int(name) - 1]:,}" for name, own in obtained.items())
        )
    shares = [own["total"] / PUBLISHED["total"][int(name) - 1] - 1 for name, own in obtained.items()]
    print_row("difference in the total", *(f"{100 * share:+.2f} %" for share in shares))


def print_designs(results):
    print_row("Scenario", "Total", "Gap", "CHP, kW", "PV, kW", "Wind, kW", "Battery, kWh", "Pipes", "Pools")
    print("|---|--:|--:|---|--:|--:|--:|---|---|")
    for name, result in results.items():
        cost, design = result.summary["cost"], result.design
        totals = design.groupby("technology").capacity.sum()
        chp = [f"{row.capacity:.1f} at {row.node}" for row in design[design.technology == "chp"].itertuples()]
        print_row(
            name,
            f"{cost['total']:,.0f}",
            f"{100 * cost['gap']:.2f} %",
            ", ".join(chp) or "none",
            *(f"{totals.get(each, 0):.1f}" for each in ("pv", "wind", "battery")),
            ", ".join(result.links["name"]).replace("_pipe", "") or "none",
            ", ".join(f"{count} houses" for count in result.pools.groupby("pool").size()) or "none",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=OF_TABLE_5)
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="save each result here, and reuse those saved"
    )
    options = parser.parse_args()
    results = {name: designed(name, options.keep) for name in options.scenarios}
    print_table_5(results)
    print()
    print_designs(results)


if __name__ == "__main__":
    main()
