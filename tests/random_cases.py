"""Seeded small cases that mix every feature of the core model."""

import numpy as np

from tests.support import line, periods


def random_case(seed, awkward=False):
    """`awkward` adds what makes the problem non-convex: negative prices, dear export, tight upper voltages."""
    rng = np.random.default_rng(seed)
    nodes = [f"n{index}" for index in range(1, rng.integers(3, 6))]
    time = periods(*(rng.choice([2, 3, 4], rng.integers(3, 6)).tolist() for _ in range(rng.integers(2, 4))))
    steps = sum(len(period["step_hours"]) for period in time["periods"])

    def series(low, high):
        return rng.uniform(low, high, steps).round(3).tolist()

    def maybe(chance):
        return bool(rng.random() < chance)

    def cable(start, end):
        return line(start, end, int(rng.integers(500, 3000)), max_current_a=int(rng.integers(25, 120)))

    lines = [cable(str(rng.choice(["pcc", *nodes[:index]])), node) for index, node in enumerate(nodes)]
    if maybe(0.4):
        lines.append(cable("pcc", nodes[-1]) | {"name": "tie"})
    loads = [{"node": node, "kw": series(50, 400), "power_factor": rng.uniform(0.85, 1)} for node in nodes]
    if maybe(0.3):
        loads[0]["curtailment_price_per_kwh"] = rng.uniform(0.2, 2)
    technologies = {
        "pv": _priced(
            rng, "pv", 600, 2000, output_per_kw=np.maximum(series(-0.4, 0.9), 0).tolist(), max_kw=900
        ),
        "battery": {
            "type": "storage",
            "cost_per_kwh": rng.uniform(100, 500),
            "fixed_cost": rng.uniform(0, 2e4),
            "lifetime_years": 12,
            "max_kwh": 2000,
            "charge_efficiency": 0.93,
            "discharge_efficiency": 0.95,
            "max_charge_per_h": 0.4,
            "min_state_of_charge": 0.1,
            "loss_per_h": 0.002,
        },
        "engine": _priced(
            rng,
            "generator",
            800,
            3000,
            fuel="gas",
            efficiency=0.35,
            unit_kw=150,
            max_units=4,
            power_factor=0.9,
        ),
    }
    case = {
        "interest_rate": 0.05,
        "solver": {"gap": 0.001},
        "time": time,
        "network": {
            "voltage_kv": 10,
            "slack": "pcc",
            "lines": lines,
            "min_voltage_pu": rng.uniform(0.95, 0.99),
            "max_voltage_pu": rng.uniform(1.002, 1.02) if awkward else 1.1,
        },
        "loads": loads,
        "fuels": {"gas": {"price_per_kwh": rng.uniform(0.02, 0.07), "co2_kg_per_kwh": 0.2}},
        "technologies": technologies,
        "carbon_tax_per_kg": 0.05 * maybe(0.3),
    }
    if maybe(0.6):
        loads += [{"node": node, "carrier": "heat", "kw": series(0, 500)} for node in nodes[:2]]
        loads.append({"node": nodes[0], "carrier": "cooling", "kw": series(0, 200)})
        case["pipes"] = [
            {"from": nodes[0], "to": nodes[1], "length_m": 800, "max_kw": 300, "loss_per_km": 0.05}
        ]
        technologies["engine"]["heat_per_kwh"] = 1.2
        technologies["boiler"] = _priced(rng, "boiler", 40, 100, fuel="gas", efficiency=0.85)
        technologies["chiller"] = _priced(rng, "electric_chiller", 150, 300, cop=4, power_factor=0.9)
        technologies["absorber"] = _priced(rng, "absorption_chiller", 150, 300, cop=0.7)
    if maybe(0.3):
        technologies["pv"]["max_sites"] = 1
    if maybe(0.85):
        case["tariff"] = {
            "import_price_per_kwh": series(-0.05 if awkward else 0.06, 0.3),
            "export_price_per_kwh": series(-0.05, 0.1) if awkward else 0.04,
            "demand_charge_per_kw": rng.uniform(0, 20),
            "co2_kg_per_kwh": 0.4,
            "periods": [{"name": "peak", "hours": "5-9", "demand_charge_per_kw": 8}],
        } | ({"max_export_kw": rng.uniform(0, 300)} if maybe(0.4) else {})
    if maybe(0.2):
        case["objective"] = {"max_emissions_kg": len(nodes) * 225 * 8760 * rng.uniform(0.4, 0.7)}
    return case


def _priced(rng, kind, low, high, **keys):
    costs = {"cost_per_kw": rng.uniform(low, high), "fixed_cost": rng.uniform(0, 2e4), "lifetime_years": 20}
    return {"type": kind, **costs, **keys}
