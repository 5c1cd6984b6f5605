"""From stamps as written to intervals on the site's clock: in order, once each, with their lengths."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dercam_mn._arrays import Floats, Ints
from dercam_mn._case.series import MeasuredSeries, time_zone_named
from dercam_mn._errors import InputError, Note, Problem
from dercam_mn._readers.series.clock_changes import is_night_of_clock_change
from dercam_mn._readers.series.columns import Values, column_title
from dercam_mn._readers.series.dates import COMMON_YEAR, LEAP_YEAR
from dercam_mn._readers.series.sheet import DAY_MINUTES, Sheet, Stamps, quote, spell_time
from dercam_mn._readers.series.time_columns import ROWS_A_DAY

MAX_SPAN_YEARS = 50


@dataclass(frozen=True)
class Intervals:
    starts: Ints  # minutes since 1970 on the site's clock, in order of real time
    minutes: Ints
    numbers: Floats
    lines: Ints
    notes: list[Note]


def undated_intervals(sheet: Sheet, values: Values, spec: MeasuredSeries) -> Intervals:
    numbers, lines = values.numbers, sheet.lines[values.rows]
    for label in () if spec.start_date else sheet.labels:
        cell = label.cells[len(label.cells) // 2]
        if sum(map(str.isdigit, cell)) >= 5 and len(set(label.cells)) > len(label.cells) / 300 + 1:
            cause = f"{quote(cell)} looks like a time stamp, but its spelling is not understood."
            mend = "Write the stamps as 2024-01-31 13:45, or set start_date to take the rows in order."
            raise InputError(Problem(cause, mend, sheet.file, int(sheet.lines[len(label.cells) // 2])))
    # In a bare column a blank value is an empty line.
    if not _year_step(len(numbers)) and _year_step(span := int(lines[-1] - lines[0]) + 1):
        numbers = np.full(span, np.nan)
        numbers[lines - lines[0]] = values.numbers
        lines = np.arange(lines[0], lines[-1] + 1)
    step = spec.step_minutes or sheet.step_minutes or _year_step(len(numbers))
    if not step:
        cause = f"There are no dates, and {len(numbers):,} values are not a year, as 8,760 or 35,040 are."
        raise InputError(Problem(cause, "Add a column of time stamps, or set step_minutes.", sheet.file))
    year = LEAP_YEAR if len(numbers) * step == 366 * DAY_MINUTES else COMMON_YEAR
    first = np.datetime64(spec.start_date or datetime.date(year, 1, 1), "m").astype(np.int64)
    starts = first + step * np.arange(len(numbers))
    _limit_span(starts, sheet.file)
    since = spec.start_date or "1 January"
    note = Note(f"There are no dates; the values were taken as {step}-minute intervals from {since}.")
    return Intervals(starts, np.full(len(numbers), step), numbers, lines, [note])


def _year_step(count: int) -> int | None:
    return next((DAY_MINUTES // n for n in ROWS_A_DAY if count in (365 * n, 366 * n)), None)


def _limit_span(minutes: Ints, file: str) -> None:
    first, last = minutes.min(), minutes.max()
    in_range = np.datetime64("1899", "m") < np.datetime64(int(first), "m") < np.datetime64("2201", "m")
    if not in_range or last - first > MAX_SPAN_YEARS * 366 * DAY_MINUTES:
        cause = (
            f"The data span {spell_time(first)} to {spell_time(last)}; the limit is {MAX_SPAN_YEARS} years."
        )
        raise InputError(Problem(cause, "Correct the stray date, or keep fewer years.", file))


def dated_intervals(sheet: Sheet, stamps: Stamps, values: Values, spec: MeasuredSeries) -> Intervals:
    notes: list[Note] = []
    stamps = stamps.take(values.rows)
    written = _spread_within_days((stamps.seconds + 30) // 60, notes)
    _limit_span(written, sheet.file)
    offsets = np.zeros_like(written) if stamps.offset_seconds is None else stamps.offset_seconds // 60
    backwards = (np.diff(written - offsets) < 0).sum() > len(written) / 2
    order = np.arange(len(written))[:: -1 if backwards else 1]
    order = order[np.argsort((written - offsets)[order], kind="stable")]
    order = _without_repeats(order, written - offsets, stamps.offset_seconds is None, sheet, values, notes)
    written, offsets, lines = written[order], offsets[order], sheet.lines[values.rows[order]]
    step = spec.step_minutes or stamps.step_minutes or _usual_step(written - offsets, sheet.file)
    # A running total is read at its stamp, whichever interval that closes.
    marks = "start" if spec.cumulative else spec.stamped_at or stamps.marks
    written, marks_end = _on_the_grid(written, step, marks, notes)
    minutes = _lengths(written - offsets, step, marks_end)
    starts = written - minutes * marks_end
    _refuse_overlaps(starts - offsets, minutes, sheet.file, lines)
    if len(lengths := np.unique(minutes)) > 1 and step <= 60:
        notes.append(Note(f"The intervals change in length: {' and '.join(map(str, lengths))} minutes."))
    starts = _on_site_clock(starts, None if stamps.offset_seconds is None else offsets, spec, notes)
    return Intervals(starts, minutes, values.numbers[order], lines, notes)


def _spread_within_days(written: Ints, notes: list[Note]) -> Ints:
    """Rows that carry only their date are the intervals of that day in order, if every day is whole."""
    if (written % DAY_MINUTES).any():
        return written
    days, counts = np.unique(written, return_counts=True)
    count = int(counts[0])
    if count not in ROWS_A_DAY or (counts != count).any() or (np.repeat(days, count) != written).any():
        return written
    notes.append(
        Note(f"There are no times of day; each date's {count} rows were taken in order from midnight.")
    )
    return written + DAY_MINUTES // count * (np.arange(len(written)) % count)


def _without_repeats(
    order: Ints, instants: Ints, may_change_clock: bool, sheet: Sheet, values: Values, notes: list[Note]
) -> Ints:
    """Drop rows that say the same twice, keep the hour that a clock repeats, and refuse contradictions."""
    repeats = np.flatnonzero(np.diff(instants[order]) == 0) + 1
    if may_change_clock and len(repeats):
        times = instants[order[repeats]]
        # Only a run of an hour at most can be the clock's.
        near = np.searchsorted(times, times + 600) - np.searchsorted(times, times - 600)
        within_hour = np.searchsorted(times, times + 61) - np.searchsorted(times, times - 60)
        once = np.searchsorted(times, times, "right") - np.searchsorted(times, times) == 1
        repeats = repeats[~(is_night_of_clock_change(times, forward=False) & (near == within_hour) & once)]
    if not len(repeats):
        return order
    numbers = values.numbers[order]
    group = np.cumsum(~np.isin(np.arange(len(order)), repeats)) - 1
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    highest, lowest = np.fmax.reduceat(numbers, firsts), np.fmin.reduceat(numbers, firsts)
    if (differ := highest > lowest).any():
        raise _contradiction(order[group == differ.argmax()], instants, sheet, values)
    notes.append(Note(f"Rows that repeat an earlier one were counted once: {len(repeats):,}."))
    best_first = np.lexsort((np.isnan(numbers), group))
    return order[best_first[firsts]]


def _contradiction(rows: Ints, instants: Ints, sheet: Sheet, values: Values) -> InputError:
    first, last = values.rows[rows[0]], values.rows[rows[-1]]
    cause = f"{spell_time(instants[rows[0]])} has different values here and on line {sheet.lines[first]}."
    mend = "Remove the wrong row. If the times are on a 12-hour clock, add AM and PM."
    for label in (*sheet.labels, *sheet.values):
        differs = label is not values.column and label.cells[first] != label.cells[last]
        if differs and len(set(label.cells)) <= len(label.cells) / 20:
            choice = f"where: {{{column_title(label)}: {label.cells[first]}}}"
            mend = f"If the file holds several series, choose one, as with {choice}."
            break
    return InputError(Problem(cause, mend, sheet.file, int(sheet.lines[last])))


def _usual_step(instants: Ints, file: str) -> int:
    spacings, counts = np.unique(np.diff(instants), return_counts=True)
    spacings, counts = spacings[spacings > 0], counts[spacings > 0]
    if not len(spacings):
        raise InputError(Problem("One time stamp does not tell the interval.", "Set step_minutes.", file))
    return int(spacings[counts.argmax()])


def _on_the_grid(written: Ints, step: int, marks: str | None, notes: list[Note]) -> tuple[Ints, bool]:
    """Stamps moved to the edges of their intervals, and whether those are the ends."""
    if step > 60:
        return written, marks == "end"
    phase = written % step
    if step > 2 and (phase == step - 1).all():
        written, marks = written + 1, marks or "end"
    elif step >= 5 and 0 < (off := np.minimum(phase, step - phase)).max() <= step // 5 and not np.median(off):
        notes.append(
            Note(f"Stamps up to {off.max()} minutes off the interval were rounded: {(off > 0).sum():,}.")
        )
        written = (written + step // 2) // step * step
    elif marks is None and step > 2 and (phase == step // 2).all():
        notes.append(Note("The stamps were taken as the middle of their intervals. If not, set stamped_at."))
        return written - step // 2, False
    first = int(written[0] % DAY_MINUTES)
    first_step = int(written[1] - written[0]) if len(written) > 1 else step
    if marks is None and first in (step, first_step) and written[-1] % DAY_MINUTES == 0:
        marks = "end"
    if marks == "end":
        notes.append(
            Note("The stamps were taken as the end of their intervals. If not, set stamped_at: start.")
        )
    elif marks is None and first:
        notes.append(
            Note("The stamps were taken as the start of their intervals. If not, set stamped_at: end.")
        )
    return written, marks == "end"


def _lengths(instants: Ints, step: int, marks_end: bool) -> Ints:
    """The usual step, or another where a meter keeps to it for a day or more."""
    distinct, back = np.unique(instants, return_inverse=True)
    spacing = np.diff(distinct)
    if 28 * DAY_MINUTES <= step <= 31 * DAY_MINUTES:
        month = (instants - marks_end).astype("datetime64[m]").astype("datetime64[M]")
        return ((month + 1).astype("datetime64[m]") - month.astype("datetime64[m]")).astype(np.int64)
    if not len(spacing) or (spacing == step).all():
        return np.full(len(instants), step)
    run = np.cumsum(np.diff(spacing, prepend=0) != 0) - 1
    is_kept = (spacing == step) | ((spacing <= 60) & (np.bincount(run)[run] * spacing >= DAY_MINUTES - 60))
    kept = pd.Series(np.where(is_kept, spacing, np.nan))
    filled = (kept.bfill().ffill() if marks_end else kept.ffill().bfill()).fillna(step).to_numpy(np.int64)
    return (np.append(filled[0], filled) if marks_end else np.append(filled, filled[-1]))[back]


def _refuse_overlaps(starts: Ints, minutes: Ints, file: str, lines: Ints) -> None:
    spacing = np.diff(starts)
    # Days on a clock that changes are an hour short once a year.
    if (overlaps := (spacing > 0) & (spacing < minutes[:-1] - 60 * (minutes[:-1] >= DAY_MINUTES))).any():
        row = int(overlaps.argmax())
        cause = (
            f"This stamp comes {spacing[row]} minutes after the last, within an interval of {minutes[row]}."
        )
        mend = "Correct the stamp, or set step_minutes."
        raise InputError(Problem(cause, mend, file, int(lines[row + 1])))


def _on_site_clock(starts: Ints, offsets: Ints | None, spec: MeasuredSeries, notes: list[Note]) -> Ints:
    zone = time_zone_named(spec.time_zone) if spec.time_zone else None
    if offsets is None and spec.stamps_time_zone:
        if zone is None:
            cause = "stamps_time_zone is set, but the site's own clock is not."
            raise InputError(Problem(cause, "Set time_zone too, such as Europe/Berlin."))
        times = pd.DatetimeIndex(starts.astype("datetime64[m]"))
        zoned = times.tz_localize(
            time_zone_named(spec.stamps_time_zone),
            ambiguous=~times.duplicated(),
            nonexistent=pd.Timedelta("-1h"),
        )
        offsets = starts - _minutes(zoned.tz_convert(None))
    if offsets is None:
        return starts
    if zone is None:
        if not offsets.any():
            text = "The stamps are in UTC, which was taken as the site's clock. If it is not, set time_zone."
            notes.append(Note(text, warning=True))
        return starts
    notes.append(Note(f"The stamps were converted to the clock of {spec.time_zone}."))
    utc = pd.DatetimeIndex((starts - offsets).astype("datetime64[m]"), tz="UTC")
    return _minutes(utc.tz_convert(zone).tz_localize(None))


def _minutes(times: pd.DatetimeIndex) -> Ints:
    return times.to_numpy().astype("datetime64[m]").astype(np.int64)
