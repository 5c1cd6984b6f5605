"""example:guildford beside Sidnell and others (2021). It prints the tables of guildford.md.

python validation/guildford.py [prices] [loads] [battery]
"""

import sys

import dercam_mn
from dercam_mn._studies.break_even import break_even

# Tables 7 and 8 of the paper: profit, capital and sales, with the design fixed and with it free.
PUBLISHED = {
    "constant": ((1535.81, 51_178.72, 1106.57), (1535.81, 51_178.72, 1106.57)),
    "dynamic-import": ((1525.21, 51_178.72, 1100.55), (1527.80, 51_460.66, 1123.49)),
    "dynamic-export": ((1564.86, 51_178.72, 1128.68), (1620.83, 57_460.54, 1630.08)),
    "dynamic": ((1550.80, 51_178.72, 1128.68), (1620.83, 57_460.54, 1630.08)),
}
PUBLISHED_BREAK_EVEN = {"constant": "none", "trading": "199", "trading-dynamic-export": "291"}
_RECOVERY_FACTOR = 0.075 / (1 - 1.075**-20)


def case_of(scenario, overrides=None):
    return dercam_mn.load_case("example:guildford", scenario=scenario, overrides=overrides)


def built(result):
    sizes = result.design.groupby("technology").capacity.sum()
    return ", ".join([*(f"{name} {size:.1f}" for name, size in sizes.items()), *result.links["name"]])


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def print_prices():
    print_row("Prices", "Design", "Profit", "Capital", "Sales", "Built")
    print("|---|---|--:|--:|--:|---|")
    baseline = dercam_mn.design(case_of("constant"))
    for scenario, both in PUBLISHED.items():
        for fix, published in zip((baseline, None), both, strict=True):
            if scenario == "constant" and fix:
                continue
            result = baseline if scenario == "constant" else dercam_mn.design(case_of(scenario), fix=fix)
            cost = result.summary["cost"]
            obtained = -cost["total"], cost["investment"] / _RECOVERY_FACTOR, -cost["grid_export"]
            pairs = (f"{ours:,.0f} / {theirs:,.0f}" for ours, theirs in zip(obtained, published, strict=True))
            print_row(scenario, "fixed" if fix else "free", *pairs, "" if fix else built(result))


def print_loads():
    """The paper's loads are unknown, so the same question is put for Ofgem's earlier typical uses of gas."""
    print_row("Gas a house, kWh", "Prices", "Profit", "Capital", "Built")
    print("|--:|---|--:|--:|---|")
    for gas_kwh in (16_500, 20_500):
        scaled = {
            f"loads.{index}.kw.scale": load.kw.scale * gas_kwh / 12_000
            for index, load in enumerate(case_of("constant").loads)
            if load.carrier in ("heat", "hot_water")
        }
        for scenario in ("constant", "dynamic-import", "dynamic-export"):
            result = dercam_mn.design(case_of(scenario, scaled))
            cost = result.summary["cost"]
            money = -cost["total"], cost["investment"] / _RECOVERY_FACTOR
            print_row(f"{gas_kwh:,}", scenario, *(f"{each:,.0f}" for each in money), built(result))


def print_battery():
    print_row("Scenario", "Break-even price", "Published", "kWh bought", "Solves")
    print("|---|--:|--:|--:|--:|")
    for scenario, published in PUBLISHED_BREAK_EVEN.items():
        summary = break_even(case_of(scenario), "battery").summary
        price, kwh = summary["break_even_cost"], summary["capacity"] or 0
        print_row(
            scenario,
            "none" if price is None else f"{price:.0f}",
            published,
            f"{kwh:.1f}",
            str(len(summary["trials"])),
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("prices", "loads", "battery"):
        {"prices": print_prices, "loads": print_loads, "battery": print_battery}[part]()
        print()
