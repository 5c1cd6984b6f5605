"""Real days: the whole year in order, or some of its days beside those that stand for the rest."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from dercam_mn._timeline.typical_days import MONTH_NAMES, DayGroup


def day_names(hours: pd.DatetimeIndex) -> list[str]:
    return list(hours[::24].strftime("%Y-%m-%d"))


def every_day(hours: pd.DatetimeIndex) -> list[DayGroup]:
    """A month is one period, because it holds its own demand peaks and tiers."""
    return [DayGroup(MONTH_NAMES[month - 1], np.array([day])) for day, month in enumerate(hours[::24].month)]


def with_real_days(
    hours: pd.DatetimeIndex, groups: Sequence[DayGroup], days: Iterable[int]
) -> list[DayGroup]:
    """Take these days out of their groups, so that each day of the year still counts once.

    Days that follow one another form one period, through which storage is carried.
    """
    real, names = np.array(sorted(set(days)), dtype=np.int64), day_names(hours)
    rest = (DayGroup(group.name, np.setdiff1d(group.members, real)) for group in groups)
    kept = [group for group in rest if len(group.members)]
    for run in np.split(real, np.flatnonzero(np.diff(real) > 1) + 1) if len(real) else ():
        name = names[run[0]] + f" to {names[run[-1]]}" * (len(run) > 1)
        kept += [DayGroup(name, np.array([day])) for day in run]
    return kept
