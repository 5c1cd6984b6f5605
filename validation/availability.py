"""Cost against availability for example:adelaide, beside the figures of Wouters and co-authors.

python validation/availability.py [--keep DIR] prints the tables of availability.md. Fronts under DIR are used again.
"""

import argparse
from pathlib import Path

import numpy as np

import dercam_mn

TABLE_2 = {
    "CHP": 95.9976,
    "PV": 22.2487,
    "Battery on CHP": 95.9944,
    "Battery on PV": 22.2479,
    "Battery on both": 96.8849,
}
PLANT = {
    "PV": ["pv"],
    "CHP": ["chp"],
    "Absorption": ["absorption_chiller"],
    "Boiler": ["boiler", "gas_heater"],
    "Air con.": ["air_conditioner"],
    "Battery": ["battery"],
    "Heat tank": ["heat_tank"],
    "Cold tank": ["cold_tank"],
    "Dump": ["dump_load"],
}
# By the weight λ on cost in thousands, with 1 − λ on log10 of unavailability.
TABLE_3 = {
    "on-grid": {
        1.0: (10.5, 2.1, 0, 26.1, 10.8, 0, 5.4, 0, 0),
        0.41: (10.5, 8.0, 0, 25.0, 10.8, 0, 4.9, 0, 0),
        0.23: (10.0, 34.1, 0, 7.6, 10.8, 2.1, 20.4, 0, 0),
        0.159: (13.5, 45.4, 0, 0, 10.8, 13.5, 11.1, 0, 0),
        0.06: (25.0, 52.2, 0, 0, 10.8, 13.5, 5.5, 0, 0),
    },
    "off-grid": {
        1.0: (6.6, 5.2, 3.6, 20.5, 7.4, 0, 31.3, 8.4, 4.1),
        0.5: (7.8, 8.0, 2.3, 24.3, 8.1, 0, 32.0, 4.9, 4.3),
        0.35: (6.4, 16.1, 3.5, 20.5, 7.4, 0, 31.6, 7.8, 3.9),
        0.315: (5.4, 24.1, 5.6, 14.6, 5.1, 0, 30.2, 16.9, 5.2),
        0.043: (15.6, 42.1, 0, 0, 10.8, 33.4, 20.5, 0, 10.3),
        0.026: (32.5, 52.2, 0, 0, 10.8, 208.8, 0, 0, 16.6),
    },
}
PUBLISHED = {"on-grid": ("about 3 to 10", 7.2), "off-grid": ("about 0 to 7", 3.4)}


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def table_2(source="example:adelaide"):
    """Totals in per cent, as the engine reports them for three houses that have the example's equipment."""
    section = dercam_mn.load_case(source).availability.model_dump(exclude_none=True)
    standing = {
        "chp": {"type": "generator", "existing_kw": 5, "nodes": ["CHP", "both"]},
        "pv": {"type": "pv", "output_per_kw": 0.2, "existing_kw": 5, "nodes": ["PV", "both"]},
        "battery": {"type": "storage", "existing_kwh": 10},
    }
    case = {
        "format": 1,
        "interest_rate": 0,
        "time": {"method": "given", "periods": [{"name": "day", "days": 365, "step_hours": [24]}]},
        "loads": [{"node": node, "kw": 1} for node in ("CHP", "PV", "both")],
        "tariff": {"import_price_per_kwh": 0.3, "max_export_kw": 0},
        "technologies": standing,
        "availability": section,
    }
    sources = dercam_mn.design(dercam_mn.load_case(case)).availability_sources
    percent = 100 * sources.set_index(["node", "source"]).availability
    batteries = {f"Battery on {node}": percent[node, "battery"] for node in ("CHP", "PV", "both")}
    return {"CHP": percent["CHP", "chp"], "PV": percent["PV", "pv"], **batteries}


def front_of(mode, options):
    folder = options.keep and options.keep / mode
    if folder and folder.exists():
        return dercam_mn.load_result(folder)
    scenario = None if mode == "on-grid" else mode
    case = dercam_mn.load_case(
        options.case, scenario=scenario, overrides=["availability.simulation_samples=100000"]
    )
    weights = [1000 * (1 - share) / share for share in TABLE_3[mode] if share < 1]
    front = dercam_mn.pareto(
        case, weights=weights, gap=options.gap, time_limit_s=options.limit, jobs=options.jobs
    )
    if folder:
        front.save(folder)
    return front


def overview(fronts):
    rows = []
    for mode, front in fronts.items():
        (span, knee_pct), nines, knee = PUBLISHED[mode], front.pareto.nines, front.summary["knee"]
        bought = f"{knee['gain']:.2f} nines for {100 * knee['extra_cost_share']:.1f} %"
        rows.append([f"Nines, {mode}", span, f"{nines.min():.2f} to {nines.max():.2f}"])
        rows.append([f"The knee, {mode}", f"about one nine for {knee_pct} %", bought])
    on, off = (fronts[mode].pareto for mode in TABLE_3)
    beaten = sum(
        ((on.cost_total <= row.cost_total) & (on.nines >= row.nines)).any() for row in off.itertuples()
    )
    rows.append(["Off-grid points that an on-grid one dominates", "all", f"{beaten} of {len(off)}"])
    table(["", "Published", "Obtained"], rows)


def sizes(mode, front):
    rows = []
    for (share, published), solve in zip(TABLE_3[mode].items(), front.solves.itertuples(), strict=True):
        part = front.parts[solve.point]
        built = part.design.groupby("technology").capacity.sum()
        obtained = [sum(built.get(name, 0) for name in names) for names in PLANT.values()]
        summary, pairs = part.summary, zip(published, obtained, strict=True)
        figures = [f"{summary['cost']['total']:,.0f}", f"{100 * summary['cost']['gap']:.2f} %"]
        cells = [f"{theirs:.1f} / {ours:.1f}" if theirs or ours else "–" for theirs, ours in pairs]
        rows.append([f"{share:.3f}", *figures, f"{summary['availability']['mean_nines']:.2f}", *cells])
    table([f"λ, {mode}", "AUD a year", "Gap", "Nines", *PLANT], rows)


def optimism(fronts):
    rows = []
    for mode, front in fronts.items():
        for name, part in front.parts.items():
            nodes = part.availability
            means = [f"{nodes[key].mean():.2f}" for key in ("nines", "refined_nines", "simulated_nines")]
            error = (nodes.simulated_error_hours / nodes.simulated_hours_down).max() / np.log(10)
            apart = (nodes.refined_nines - nodes.simulated_nines).abs().max()
            overstated = (nodes.nines - nodes.refined_nines).max()
            rows.append([f"{mode}, {name}", *means, f"{apart:.3f} ± {error:.3f}", f"{overstated:.2f}"])
    header = ["Design", "Thresholds", "Refined", "Simulated", "Refined against simulated, worst house"]
    table([*header, "Most that thresholds overstate"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR")
    parser.add_argument("--case", default="example:adelaide", help="the example, or a changed copy of it")
    parser.add_argument("--gap", type=float, default=0.005)
    parser.add_argument("--limit", type=float, metavar="S", help="seconds for each design")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    rows = [[name, f"{TABLE_2[name]:.4f}", f"{ours:.4f}"] for name, ours in table_2(options.case).items()]
    table(["Total availability, %", "Published", "Obtained"], rows)
    fronts = {mode: front_of(mode, options) for mode in TABLE_3}
    overview(fronts)
    for mode, front in fronts.items():
        sizes(mode, front)
    optimism(fronts)


if __name__ == "__main__":
    main()
