"""Small cases, and a solve that always passes the independent audit."""

import numpy as np

import dercam_mn


def periods(*step_hours, days=None):
    """Given periods with these steps. By default they share the year equally."""
    days = days or [8760 / sum(map(sum, step_hours))] * len(step_hours)
    listed = [
        {"name": f"period {index}", "days": weight, "step_hours": list(hours)}
        for index, (hours, weight) in enumerate(zip(step_hours, days, strict=True))
    ]
    return {"method": "given", "periods": listed}


def line(start, end, length_m=1000, r=1.0, x=0.5, **keys):
    return {"from": start, "to": end, "length_m": length_m, "r_ohm_per_km": r, "x_ohm_per_km": x, **keys}


def small_case(**keys):
    """By default one step of 24 hours, 365 times a year, and no interest: sums that can be done by hand."""
    return dercam_mn.load_case(
        {"format": 1, "interest_rate": 0, "solver": {"gap": 1e-6}, "time": periods([24]), **keys}
    )


def solve(case, must_hold=True, **options):
    """Design a case, or the keys of a small one. `must_hold=False` lets a zbus design fail the AC check."""
    result = dercam_mn.design(small_case(**case) if isinstance(case, dict) else case, **options)
    validation = result.summary["validation"]
    assert validation["audit_passed"], result.violations
    assert not must_hold or result.summary["status"] == "optimal", (result.summary, result.violations)
    return result


def total(result):
    return result.summary["cost"]["total"]


def built(result):
    """Capacity by technology and node."""
    return {(row.technology, row.node): row.capacity for row in result.design.itertuples()}


def kw(result, technology, carrier="electricity", node=None):
    """Power by step, summed over the nodes unless one is named."""
    rows = result.dispatch
    rows = rows[(rows.technology == technology) & (rows.carrier == carrier)]
    rows = rows if node is None else rows[rows.node == node]
    return np.bincount(rows.step, rows.kw, len(result.steps))
