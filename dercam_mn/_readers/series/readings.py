"""One series as it was measured: over any span, at its own interval, with nothing filled."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from dercam_mn._arrays import Floats, Ints
from dercam_mn._case.series import DataSeries, FileSeries
from dercam_mn._errors import InputError, Note, Problem
from dercam_mn._readers.series.columns import Values, column_title, read_values
from dercam_mn._readers.series.intervals import Intervals, dated_intervals, undated_intervals
from dercam_mn._readers.series.sheet import Sheet
from dercam_mn._readers.series.source import SeriesFiles
from dercam_mn._readers.series.units import (
    KW_PER_UNIT,
    KWH_PER_UNIT,
    is_scaled,
    names_another_quantity,
    units_in,
)
from dercam_mn._readers.tables import collector_paused

# A load is converted to kW, and its energy is conserved. A shape is a load whose unit does not matter.
# Anything else (a price, an output per kW, a temperature) is averaged as it stands.
Quantity = Literal["load", "shape", "value"]


@dataclass(frozen=True)
class Readings:
    """Intervals in order of time. Where the clock is put back, an hour's starts come twice."""

    file: str
    label: str  # names the series in notes
    starts: Ints  # minutes since 1970 on the site's clock
    minutes: Ints
    values: Floats  # the mean over each interval, in kW for a load; NaN for a blank
    has_year: bool  # if not, the year of `starts` is a stand-in
    unit: str | None = None  # of the source
    notes: tuple[Note, ...] = ()

    @property
    def step_minutes(self) -> int:
        """The commonest length of an interval."""
        lengths, counts = np.unique(self.minutes, return_counts=True)
        return int(lengths[counts.argmax()])


@collector_paused()
def read_readings(spec: FileSeries | DataSeries, quantity: Quantity, files: SeriesFiles) -> Readings:
    sheet, file_notes = files.sheet(spec)
    values = read_values(sheet, spec, is_power=quantity != "value")
    has_year = spec.start_date is not None
    if sheet.read_stamps is None:
        intervals = undated_intervals(sheet, values, spec)
    else:
        if spec.start_date:
            cause = "start_date is for values without dates, and these have dates."
            raise InputError(Problem(cause, "Remove start_date.", sheet.file))
        stamps = sheet.read_stamps(spec.date_order if isinstance(spec, FileSeries) else None)
        intervals, has_year = dated_intervals(sheet, stamps, values, spec), stamps.has_year
    unit, unit_notes = unit_of(sheet, values, spec, quantity, hourly=bool((intervals.minutes == 60).all()))
    if _is_cumulative(intervals, unit, spec, quantity, sheet.file):
        intervals = _differences(intervals, spec, sheet.file)
    label = label_of(sheet, values)
    notes = labelled(label, [*sheet.notes, *values.notes, *intervals.notes, *unit_notes])
    means = in_kw(intervals.numbers, unit, intervals.minutes / 60) * spec.scale
    return Readings(
        sheet.file, label, intervals.starts, intervals.minutes, means, has_year, unit, (*file_notes, *notes)
    )


def label_of(sheet: Sheet, values: Values) -> str:
    if not sheet.file:
        return f"The series '{values.column.name}'"
    sheet_name = f", sheet '{sheet.name}'" if sheet.name else ""
    column = f", column '{column_title(values.column)}'" if len(sheet.values) > 1 else ""
    return Path(sheet.file).name + sheet_name + column


def labelled(label: str, notes: list[Note]) -> list[Note]:
    return [replace(note, text=f"{label}: {note.text}") for note in notes]


def in_kw(numbers: Floats, unit: str | None, hours: Floats) -> Floats:
    if unit in KWH_PER_UNIT:
        return numbers * KWH_PER_UNIT[unit] / hours
    return numbers * KW_PER_UNIT[unit or "kW"]


def unit_of(
    sheet: Sheet, values: Values, spec: FileSeries | DataSeries, quantity: Quantity, hourly: bool
) -> tuple[str | None, list[Note]]:
    """The unit to convert from, if any. A meter's export that states none is never guessed."""
    name = values.column.name
    if values.unit or quantity == "shape":
        return values.unit, []
    if quantity == "value":
        return None, _doubts_about_value(name, spec.scale, hourly)
    is_typed = sheet.read_stamps is None or isinstance(spec, DataSeries)
    if is_typed and not names_another_quantity(name) and not units_in(name):
        text = "No unit is stated, so the values were taken as kW. If they are not, set unit."
        return "kW", [Note(text, warning=not hourly and isinstance(spec, FileSeries))]
    if scaled := next(filter(is_scaled, (name, *values.column.above)), None):
        cause = f"The header '{scaled}' counts in multiples of a unit."
        raise InputError(Problem(cause, "Set unit to that unit, and set scale to the multiple.", sheet.file))
    typical = np.nanmedian(values.numbers)
    cause = (
        f"The unit of column '{column_title(values.column)}' is not stated as one of active power or energy "
        f"(a typical value is {typical:,.6g})."
    )
    raise InputError(Problem(cause, "Set unit to kW, kWh, W, Wh, MW or MWh.", sheet.file))


def _doubts_about_value(name: str, scale: float, hourly: bool) -> list[Note]:
    other_size = re.search(
        r"(/|per.?) ?mwh|\b(ct|cents?|pence|percent|pct)\b|¢|%|\b[cpg]/kwh", name.lower().replace("_", " ")
    )
    if other_size and scale == 1:
        text = f"The header '{name}' suggests another unit than the case's, which is per kWh or a fraction."
        return [Note(f"{text} The values were used as they stand; set scale to convert them.", warning=True)]
    if not hourly and units_in(name) & KWH_PER_UNIT.keys():
        text = (
            f"The header '{name}' suggests energy per interval, but the values were averaged as they stand."
        )
        return [Note(f"{text} Set unit to convert them to power.", warning=True)]
    return []


def _is_cumulative(
    intervals: Intervals, unit: str | None, spec: FileSeries | DataSeries, quantity: Quantity, file: str
) -> bool:
    if spec.cumulative and unit in KW_PER_UNIT:
        raise InputError(Problem(f"A running total cannot be in {unit}.", "Set unit to one of energy.", file))
    if spec.cumulative is not None or quantity == "value" or unit in KW_PER_UNIT:
        return bool(spec.cumulative)
    changes = np.diff(intervals.numbers[~np.isnan(intervals.numbers)])
    if len(changes) >= 20 and (changes < 0).mean() < 0.002 and (changes > 0).mean() > 0.3:
        cause = "The values only ever rise, like the running total of a meter."
        mend = "Set cumulative: true to use their differences, or false to use them as they stand."
        raise InputError(Problem(cause, mend, file))
    return False


def _differences(intervals: Intervals, spec: FileSeries | DataSeries, file: str) -> Intervals:
    """The energy between readings of a running total, each taken at its stamp."""
    known = np.flatnonzero(~np.isnan(intervals.numbers))
    # Within the hour that a clock repeats, only the total itself tells the order.
    in_repeat = np.isin(intervals.starts[known], intervals.starts[1:][np.diff(intervals.starts) == 0])
    known[in_repeat] = known[in_repeat][np.argsort(intervals.numbers[known][in_repeat], kind="stable")]
    times = intervals.starts[known]
    used, minutes, lines = np.diff(intervals.numbers[known]), np.diff(times), intervals.lines[known][1:]
    if not len(used) or (used < 0).any():
        line = int(lines[(used < 0).argmax()]) if len(used) else None
        cause = "The running total falls here." if line else "A running total needs two readings."
        raise InputError(
            Problem(cause, "Correct the reading, or join the totals of old and new meter.", file, line)
        )
    step = intervals.minutes[known][1:]
    minutes = np.maximum(minutes, step)
    used[(minutes > step) & (minutes - step > 60 * spec.max_gap_hours)] = np.nan
    notes = list(intervals.notes)
    if spread := int(((minutes > step) & ~np.isnan(used)).sum()):
        notes.append(Note(f"Gaps over which the rise of the total was spread evenly: {spread:,}."))
    return Intervals(times[:-1], minutes, used, lines, notes)
