"""The tariff as prices by step and as windows of demand."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dercam_mn._arrays import Bools, Floats
from dercam_mn._case.tariff import Tariff, TariffPeriod, hour_range
from dercam_mn._site.site import Site
from dercam_mn._timeline.timeline import Timeline


@dataclass(frozen=True)
class DemandWindow:
    """Steps whose highest import is charged."""

    steps: Bools
    charge_per_kw: float


def energy_price(site: Site, tariff: Tariff, field: str) -> Floats:
    """A step that straddles periods pays their prices by its share in each."""
    timeline = site.timeline
    price = site.series["tariff", field]
    periods = [(index, each) for index, each in enumerate(tariff.periods) if getattr(each, field) is not None]
    if not periods:
        return price
    # Between two neighbouring edges every period either holds throughout or not at all.
    edges = np.unique([0, 24, *(edge for _, each in periods for edge in hour_range(each.hours))])
    by_month = np.zeros((len(timeline), 12))
    for start, end in pairwise(edges):
        slice_price = np.repeat(price[:, None], 12, axis=1)
        for index, period in reversed(periods):
            first, last = hour_range(period.hours)
            if (start - first) % 24 < ((last - first) % 24 or 24):
                own = site.series["tariff", "periods", index, field][:, None]
                slice_price = np.where(_days_and_months(timeline, period), own, slice_price)
        by_month += timeline.share_between(start, end)[:, None] * slice_price
    return np.average(by_month, axis=1, weights=timeline.in_month)


def demand_windows(timeline: Timeline, tariff: Tariff) -> list[DemandWindow]:
    """One window for each charge and month. Windows of the same steps are one, with their charges added."""
    charged = [(timeline.in_month, tariff.demand_charge_per_kw)]
    for period in tariff.periods:
        in_hours = timeline.share_between(*hour_range(period.hours)) > 0
        charged.append((_days_and_months(timeline, period) & in_hours[:, None], period.demand_charge_per_kw))
    charges: dict[bytes, float] = {}
    for by_month, charge in charged:
        for steps in by_month.T:
            if charge and steps.any():
                charges[steps.tobytes()] = charges.get(steps.tobytes(), 0) + charge
    return [DemandWindow(np.frombuffer(steps, dtype=bool), charge) for steps, charge in charges.items()]


def _days_and_months(timeline: Timeline, period: TariffPeriod) -> Bools:
    on_day = (period.days == "all") | (timeline.is_weekday == (period.days == "weekdays"))
    months = np.arange(1, 13)
    return timeline.in_month & on_day[:, None] & np.isin(months, period.months or months)
