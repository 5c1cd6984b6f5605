"""Readings on an even grid of the local clock, and what to do when that clock changes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dercam_mn._arrays import Bools, Floats, Ints
from dercam_mn._case.series import time_zone_named
from dercam_mn._errors import Note
from dercam_mn._readers.series import Readings
from dercam_mn._readers.series.clock_changes import is_night_of_clock_change
from dercam_mn._readers.series.sheet import DAY_MINUTES, spell_time

# One zone for each common rule of summer time.
_SUMMER_TIME_RULES = ("America/New_York", "Europe/Berlin", "Australia/Sydney", "Pacific/Auckland")


@dataclass(frozen=True)
class Grid:
    """Whole days of equal slots, each day with 24 hours."""

    first_day: int  # since 1970
    step_minutes: int
    values: Floats  # NaN where there is no reading; the mean of the two where the clock repeats
    surplus: Floats  # what that mean leaves out

    @property
    def per_day(self) -> int:
        return DAY_MINUTES // self.step_minutes

    @property
    def per_hour(self) -> int:
        return 60 // self.step_minutes

    def minute_of(self, slot: int | Ints) -> Ints:
        return np.asarray(self.first_day * DAY_MINUTES + slot * self.step_minutes)

    def days(self, first_day: int, count: int) -> "Grid":
        """A run of days, which may reach past the ends."""
        slots = (first_day - self.first_day) * self.per_day + np.arange(count * self.per_day)
        inside = (slots >= 0) & (slots < len(self.values))
        slots = np.where(inside, slots, 0)
        values = np.where(inside, self.values[slots], np.nan)
        return Grid(first_day, self.step_minutes, values, np.where(inside, self.surplus[slots], 0))


def on_grid(readings: Readings) -> Grid:
    step = int(np.gcd.reduce(np.concatenate([[60], readings.minutes, readings.starts % 60])))
    first_day = int(readings.starts.min() // DAY_MINUTES)
    day_count = -(-int((readings.starts + readings.minutes).max()) // DAY_MINUTES) - first_day
    known = ~np.isnan(readings.values)
    parts = readings.minutes[known] // step
    first_slots = (readings.starts[known] - first_day * DAY_MINUTES) // step
    slots = np.repeat(first_slots - (np.cumsum(parts) - parts), parts) + np.arange(parts.sum())
    size = day_count * DAY_MINUTES // step
    totals = np.bincount(slots, np.repeat(readings.values[known], parts), size)
    counts = np.bincount(slots, minlength=size)
    means = totals / np.maximum(counts, 1)
    return Grid(first_day, step, np.where(counts > 0, means, np.nan), totals - means)


def runs(mask: Bools) -> tuple[Ints, Ints]:
    """Where each run of True starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[0::2], edges[1::2]


def skipped_hours(grid: Grid) -> Ints:
    """The first slot of each hour that is missing because the clock was put forward."""
    starts, ends = runs(np.isnan(grid.values))
    starts = starts[(ends - starts == grid.per_hour) & (starts > 0) & (ends < len(grid.values))]
    if not len(starts):
        return starts
    return starts[is_night_of_clock_change(grid.minute_of(starts), forward=True)]


def settle_clock_changes(grid: Grid, conserve: bool) -> tuple[Floats, list[Note]]:
    """Give a value to the hour that the clock skips. With `conserve`, the total stays as it was read."""
    values, hour, notes = grid.values.copy(), grid.per_hour, []
    doubled = np.flatnonzero(grid.surplus)
    if len(doubled):
        when = spell_time(int(grid.minute_of(doubled[0])))
        notes.append(Note(f"The clock repeats the hour from {when}, which has the mean of both."))
    for start in skipped_hours(grid):
        if not conserve:
            values[start : start + hour] = (values[start - 1] + values[start + hour]) / 2
            how = "It was interpolated"
        elif len(doubled) == hour:
            values[start : start + hour], doubled = grid.surplus[doubled], doubled[:0]
            how = "It was given the energy of the repeated hour"
        else:
            following = values[start + hour : start + 2 * hour]
            following /= 2
            values[start : start + len(following)] = following
            how = "It shares the energy of the next hour"
        notes.append(Note(f"The clock skips the hour from {spell_time(int(grid.minute_of(start)))}. {how}."))
    if conserve:
        for day in np.unique(doubled // grid.per_day):
            slots = slice(day * grid.per_day, (day + 1) * grid.per_day)
            values[slots] += grid.surplus[slots].sum() / (~np.isnan(values[slots])).sum()
            notes.append(Note("The energy of the extra hour was spread over its day."))
    return values, notes


def summer_time_rule(grid: Grid) -> str | None:
    """A zone whose clock goes forward on a day when that of the readings does."""
    for minute in grid.minute_of(skipped_hours(grid)):
        noon = np.datetime64(int(minute) // DAY_MINUTES, "D") + np.timedelta64(12, "h")
        for zone in _SUMMER_TIME_RULES:
            if list(in_summer_time(pd.DatetimeIndex([noon - np.timedelta64(1, "D"), noon]), zone)) == [
                False,
                True,
            ]:
                return zone
    return None


def in_summer_time(hours: pd.DatetimeIndex, zone: str) -> Bools:
    """Whether the zone's clock is ahead of the least that it is in these hours."""
    zoned = hours.tz_localize(
        time_zone_named(zone), ambiguous=np.ones(len(hours), bool), nonexistent="shift_forward"
    )
    ahead = zoned.tz_localize(None) - zoned.tz_convert(None)
    return np.asarray(ahead - ahead.min() >= pd.Timedelta("1h"))
