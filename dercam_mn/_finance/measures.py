"""Rate of return and payback of a series of yearly cash flows. Each is a figure, or None with the reason."""

import numpy as np

from dercam_mn._arrays import Floats

Measure = tuple[float | None, str | None]
_LOWEST_RATE = -0.99


def internal_rate(flows: Floats) -> Measure:
    if not flows.any():
        return None, "The design and the base case have the same cash flows."
    if flows.min() >= 0:
        return (
            None,
            "The design costs no more than the base case in any year, so there is no outlay to earn on.",
        )
    if flows.max() <= 0:
        return None, "The design saves nothing against the base case in any year."
    roots = np.roots(flows)
    rates = np.sort(roots.real[np.abs(roots.imag) < 1e-9] - 1)
    rates = rates[rates > _LOWEST_RATE]
    # A late replacement adds a root far below zero, which says nothing about a project that pays.
    if (rates >= 0).sum() == 1 and flows.sum() >= 0:
        rates = rates[rates >= 0]
    if len(rates) == 1:
        if flows[np.flatnonzero(flows)[0]] > 0:
            return None, "The design saves first and costs later, like a loan, so it has no rate of return."
        return float(rates[0]), None
    if not len(rates):
        return None, "The net present value is zero at no discount rate."
    listed = " and ".join(f"{100 * rate:.1f} %" for rate in rates)
    return None, f"The cash flow changes sign more than once, and breaks even at several rates: {listed}."


def payback(flows: Floats) -> Measure:
    """The time from which the sum of the flows stays at zero or above. A year's flow accrues evenly."""
    if not flows.any():
        return None, "The design and the base case have the same cash flows."
    total = np.cumsum(flows)
    behind = np.flatnonzero(total < -1e-9 * np.abs(flows).max())
    if not behind.size:
        return 0.0, None
    last = behind[-1]
    if last < len(flows) - 1:
        return float(last - total[last] / flows[last + 1]), None
    if (ahead := np.flatnonzero(total[1:] >= 0)).size:
        return None, f"The design is ahead in year {ahead[0] + 1}, but later costs put it behind to the end."
    return None, f"The savings do not repay the outlay within the {len(flows) - 1} years of the analysis."
