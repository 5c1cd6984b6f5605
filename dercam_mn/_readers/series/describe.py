"""What a series file holds, for `inspect`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dercam_mn._arrays import Ints
from dercam_mn._case.series import FileSeries
from dercam_mn._errors import InputError, Note, Problem
from dercam_mn._readers.series.clock_changes import is_night_of_clock_change
from dercam_mn._readers.series.columns import column_title, main_column, stated_unit
from dercam_mn._readers.series.readings import Quantity, Readings, read_readings
from dercam_mn._readers.series.sheet import Column, Sheet, spell_time
from dercam_mn._readers.series.source import SeriesFiles
from dercam_mn._readers.series.units import is_evidently_no_load

_MOST_COLUMNS_LISTED = 40


def describe_series(spec: FileSeries, folder: Path) -> dict[str, Any]:
    """The totals as read, over whatever span the file has, and what was assumed. Fit for JSON.

    A column that is evidently no load, such as a price, has None for `energy_kwh` and `peak_kw`.
    """
    files = SeriesFiles(folder)
    sheet, _ = files.sheet(spec)

    def read(column: Column | None) -> Readings:
        own = spec.model_copy(update={"column": _selector(column, sheet)}) if column else spec
        return read_readings(own, _quantity(own), files)

    main = None if spec.column else main_column(sheet)
    readings = read(main)
    notes = list(readings.notes)
    listed = []
    if main and len(sheet.values) > 1:
        text = f"The figures are those of column '{column_title(main)}'. Set column to see another."
        notes.insert(0, Note(text))
        for column in sheet.values[:_MOST_COLUMNS_LISTED]:
            listed.append(
                {"column": column_title(column)}
                | _figures_of_other(column, main, readings, sheet, spec, files)
            )
    if blanks := int(np.isnan(readings.values).sum()):
        notes.append(Note(f"Blank values are left out of the totals: {blanks:,}."))
    first, last = int(readings.starts.min()), int((readings.starts + readings.minutes).max())
    return {
        "kind": "series",
        "file": spec.file,
        "layout": sheet.layout,
        "sheet": sheet.name,
        "column": column_title(main) if main else spec.column,
        **_figures(readings),
        "step_minutes": readings.step_minutes,
        "start": spell_time(first) if readings.has_year else None,
        "end": spell_time(last) if readings.has_year else None,
        "days": (last - first) / 1440,
        "intervals": len(readings.values),
        "blank_intervals": blanks,
        "missing_hours": missing_minutes(readings) / 60,
        "columns": listed,
        "notes": [note.text for note in notes if not note.warning],
        "warnings": [note.text for note in notes if note.warning],
    }


def read_load(spec: FileSeries, folder: Path, export_column: str | None = None) -> Readings:
    """A load as it was measured, less any export. By default its column is that of `describe_series`."""
    files = SeriesFiles(folder)
    sheet, _ = files.sheet(spec)
    notes = []
    if not spec.column and len(sheet.values) > 1:
        main, rows = main_column(sheet), np.arange(len(sheet.lines))
        spec = spec.model_copy(update={"column": _selector(main, sheet)})
        others = [each for each in sheet.values[:_MOST_COLUMNS_LISTED] if each is not main]
        titles = [column_title(each) for each in others if spec.unit or _states_unit(sheet, each, rows)]
        if left := [f"'{title}'" for title in titles if title != export_column]:
            text = f"Column '{column_title(main)}' is the load, and {', '.join(left[:8])} is left out."
            notes.append(Note(f"{text} Set column for another, or --export-column to take one off.", True))
    load = read_readings(spec, "load", files)
    if export_column is not None:
        export = read_readings(spec.model_copy(update={"column": export_column}), "load", files)
        if not np.array_equal(export.starts, load.starts):
            cause = f"Column '{export_column}' does not have the same intervals as the load."
            raise InputError(Problem(cause, "Export both for the same days.", load.file))
        load = replace(load, values=load.values - np.abs(np.nan_to_num(export.values)))
    return replace(load, notes=(*notes, *load.notes))


def _states_unit(sheet: Sheet, column: Column, rows: Ints) -> bool:
    try:
        return stated_unit(sheet, column, rows) is not None
    except InputError:  # It states one that no load has.
        return False


def missing_minutes(readings: Readings) -> int:
    """Blank intervals and holes between intervals, apart from the hour that a clock skips."""
    starts, firsts = np.unique(readings.starts, return_index=True)
    ends = (starts + readings.minutes[firsts])[:-1]
    holes = np.maximum(starts[1:] - ends, 0)
    holes[(holes == 60) & is_night_of_clock_change(ends, forward=True)] = 0
    return int(holes.sum() + readings.minutes[np.isnan(readings.values)].sum())


def _selector(column: Column, sheet: Sheet) -> str:
    is_unique = (
        column.name and sum(other.name == column.name for other in (*sheet.values, *sheet.labels)) == 1
    )
    return column.name if is_unique else str(column.position)


def _quantity(spec: FileSeries) -> Quantity:
    return "value" if spec.unit is None and is_evidently_no_load(spec.column or "") else "load"


def _figures_of_other(
    column: Column, main: Column, readings: Readings, sheet: Sheet, spec: FileSeries, files: SeriesFiles
) -> dict[str, Any]:
    if column is main:
        return _figures(readings)
    own = spec.model_copy(update={"column": _selector(column, sheet), "unit": None})
    try:
        is_load = stated_unit(sheet, column, np.arange(len(sheet.lines))) is not None
        return _figures(read_readings(own, "load" if is_load else "value", files))
    except InputError as error:
        return {"problem": error.problems[0].cause}


def _figures(readings: Readings) -> dict[str, Any]:
    known = ~np.isnan(readings.values)
    values, hours = readings.values[known], readings.minutes[known] / 60
    is_load = readings.unit is not None
    return {
        "unit": readings.unit,
        "energy_kwh": float(values @ hours) if is_load else None,
        "peak_kw": float(values.max()) if is_load else None,
        "minimum": float(values.min()),
        "mean": float(values @ hours / hours.sum()),
        "maximum": float(values.max()),
    }
