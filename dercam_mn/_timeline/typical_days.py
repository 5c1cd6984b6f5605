"""A year reduced to days that each stand for a group of real days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dercam_mn._arrays import Floats, Ints
from dercam_mn._timeline.timeline import Timeline

MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True)
class DayGroup:
    """Real days of one month and one day type, by their place in the year, that are modelled as their mean."""

    name: str
    members: Ints


def typical_days(hours: pd.DatetimeIndex, electricity_kw: Floats) -> list[DayGroup]:
    """For each month: the day of the highest hour, the other weekdays, and the other weekend days."""
    dates = hours[::24]
    daily_peak_kw = electricity_kw.reshape(-1, 24).max(axis=1)
    groups = []
    for month, name in enumerate(MONTH_NAMES, start=1):
        days = np.flatnonzero(dates.month == month)
        peak_day = days[daily_peak_kw[days].argmax()]
        others = days[days != peak_day]
        is_weekday = dates.dayofweek[others] < 5
        groups += [
            DayGroup(f"{name} peak", np.array([peak_day])),
            DayGroup(f"{name} weekday", others[is_weekday]),
            DayGroup(f"{name} weekend", others[~is_weekday]),
        ]
    return groups


def timeline_of_days(hours: pd.DatetimeIndex, groups: Sequence[DayGroup]) -> Timeline:
    period = np.repeat(np.arange(len(groups)), 24)
    dates = hours[::24][[group.members[0] for group in groups]]
    return Timeline(
        period_names=tuple(group.name for group in groups),
        period=period,
        duration_h=np.ones(len(period)),
        days=np.array([len(group.members) for group in groups], dtype=float)[period],
        start_hour=np.tile(np.arange(24.0), len(groups)),
        is_weekday=np.asarray(dates.dayofweek < 5)[period],
        in_month=(np.asarray(dates.month)[:, None] == np.arange(1, 13))[period],
    )


def mean_days(hourly: Floats, groups: Sequence[DayGroup]) -> Floats:
    """A year of hourly values as the hourly means of each group."""
    by_day = hourly.reshape(-1, 24)
    return np.concatenate([by_day[group.members].mean(axis=0) for group in groups])
