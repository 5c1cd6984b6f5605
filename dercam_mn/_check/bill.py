"""The grid's bill for a dispatch, worked out piece by piece of each step."""

import numpy as np

from dercam_mn._arrays import Bools, Floats
from dercam_mn._case.tariff import Tariff, TariffPeriod, hour_range
from dercam_mn._site.site import Site


def grid_bill(site: Site, tariff: Tariff, exchange_kw: Floats) -> dict[str, float]:
    timeline = site.timeline
    middle_h, length_h = _pieces(site, tariff)
    # Steps × pieces × months. A period that occurs in several months spends an equal part of its days in each.
    hours = (timeline.days[:, None] * length_h)[:, :, None] * (
        timeline.in_month.T / timeline.in_month.sum(axis=1)
    ).T[:, None]
    imported, exported = np.maximum(exchange_kw, 0), np.maximum(-exchange_kw, 0)
    matches = [_matches(site, period, middle_h) for period in tariff.periods]

    def energy(field: str, kw: Floats) -> float:
        priced = [index for index, period in enumerate(tariff.periods) if getattr(period, field) is not None]
        price = np.select(
            [*(matches[index] for index in priced), np.True_],
            [
                site.series[key][:, None, None]
                for key in [*(("tariff", "periods", i, field) for i in priced), ("tariff", field)]
            ],
        )
        return float((price * hours).sum(axis=(1, 2)) @ kw)

    def peaks_kw(chosen: Bools) -> float:
        return float((imported[:, None] * chosen.any(axis=1)).max(axis=0).sum())

    demand = tariff.demand_charge_per_kw * peaks_kw(hours > 0)
    for period, match in zip(tariff.periods, matches, strict=True):
        demand += period.demand_charge_per_kw * peaks_kw(match & (hours > 0))
    return {
        "grid_energy": energy("import_price_per_kwh", imported),
        "grid_export": -energy("export_price_per_kwh", exported),
        "grid_demand": demand,
    }


def _pieces(site: Site, tariff: Tariff) -> tuple[Floats, Floats]:
    """Cut each step wherever a period begins or ends. Returns the pieces' clock times and lengths."""
    start_h, end_h = (
        site.timeline.start_hour[:, None],
        (site.timeline.start_hour + site.timeline.duration_h)[:, None],
    )
    edges = np.unique([0.0, *(edge % 24 for period in tariff.periods for edge in hour_range(period.hours))])
    cuts = (edges + 24 * np.arange(np.ceil(end_h.max() / 24) + 1)[:, None]).ravel()
    points = np.clip(cuts, start_h, end_h)
    return (points[:, 1:] + points[:, :-1]) / 2 % 24, np.round(np.diff(points), 9)


def _matches(site: Site, period: TariffPeriod, clock_h: Floats) -> Bools:
    start, end = hour_range(period.hours)
    in_hours = (start <= clock_h) & (clock_h < end) if start < end else (start <= clock_h) | (clock_h < end)
    weekday = site.timeline.is_weekday
    on_day = {"all": np.ones_like(weekday), "weekdays": weekday, "weekends": ~weekday}[period.days]
    in_months = np.array([period.months is None or month in period.months for month in range(1, 13)])
    return (in_hours.T & on_day).T[:, :, None] & in_months
