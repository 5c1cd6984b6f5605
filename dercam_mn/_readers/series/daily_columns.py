"""Tables with a column for each day and a row for each interval."""

import re
from dataclasses import replace

from dercam_mn._readers.series.dates import parse_clock, parse_date, split_stamp
from dercam_mn._readers.series.layout import MAX_COLUMNS
from dercam_mn._readers.series.units import units_in
from dercam_mn._readers.tables import Table

_TITLE_ROWS = 20
_FEWEST_DAYS = 3


def unfold_daily_columns(table: Table) -> Table | None:
    """The same data with a row for each interval, or None if no row of dates heads rows of times."""
    for top, header in enumerate(table.rows[:_TITLE_ROWS] if len(table.rows[0]) <= MAX_COLUMNS else ()):
        days = [n for n, cell in enumerate(header) if n and _is_day(cell)]
        if len(days) < max(_FEWEST_DAYS, sum(map(bool, header)) / 2):
            continue
        key = days[0] - 1
        timed = [n for n in range(top + 1, len(table.rows)) if _is_within_day(table.rows[n][key])]
        # A row of readings may hold several dates too, but then so does the next.
        if len(timed) < 23 or parse_date(split_stamp(table.rows[timed[0]][days[0]])[0]):
            return None
        corner = header[key]
        names = ["date", "time", corner] if units_in(corner) else ["date", corner or "time", "value"]
        rows = [[" ".join(filter(None, title)), "", ""] for title in table.rows[:top]] + [names]
        rows += [[header[day], table.rows[n][key], table.rows[n][day]] for day in days for n in timed]
        lines = table.lines[: top + 1] + [table.lines[n] for n in timed] * len(days)
        return replace(table, rows=rows, lines=lines)
    return None


def _is_day(cell: str) -> bool:
    date, time = split_stamp(cell)
    clock = parse_clock(time)
    # Headers such as 1-2 are hours of the day sooner than dates without a year.
    is_range = re.fullmatch(r"\d\d?-\d\d?", cell)
    return bool(parse_date(date) and clock and not clock.seconds and not is_range)


def _is_within_day(cell: str) -> bool:
    date, time = split_stamp(cell)
    return (cell.isdecimal() and len(cell) <= 4) or bool(time and not date and parse_clock(time))
