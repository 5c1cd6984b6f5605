"""The timeline of periods that the user states."""

import numpy as np

from dercam_mn._case.time import GivenPeriods
from dercam_mn._timeline.timeline import Timeline


def given_timeline(time: GivenPeriods) -> Timeline:
    periods = time.periods
    period = np.repeat(np.arange(len(periods)), [len(each.step_hours) for each in periods])
    starts = [each.start_hour + np.cumsum((0.0, *each.step_hours[:-1])) for each in periods]
    months = np.arange(1, 13)
    return Timeline(
        period_names=tuple(each.name for each in periods),
        period=period,
        duration_h=np.concatenate([each.step_hours for each in periods]).astype(float),
        days=np.array([each.days for each in periods], dtype=float)[period],
        start_hour=np.concatenate(starts) % 24,
        is_weekday=np.array([each.day_type == "weekday" for each in periods])[period],
        in_month=np.array([np.isin(months, each.months or months) for each in periods])[period],
    )
