"""The column that is meant, its numbers and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from dercam_mn._arrays import Floats, Ints
from dercam_mn._case.series import DataSeries, FileSeries
from dercam_mn._errors import InputError, Note, Problem, suggestion
from dercam_mn._readers.numbers import decimal_mark, parse_numbers
from dercam_mn._readers.series.sheet import BLANKS, Column, Sheet, quote, words
from dercam_mn._readers.series.units import is_scaled, is_unit_label, names_another_quantity, units_in

_EXPORT = {"export", "exported", "generation", "generated", "production", "received", "einspeisung", "net"}
_EXPORT |= {"produced"}
_IMPORT = {"import", "imported", "consumption", "usage", "delivered", "bezug", "verbrauch"}
_IMPORT |= {"consumed"}
_ELECTRIC = {"electricity", "electric", "load", "demand", "power", "total"}
# An extreme, a phase, what is generated or another carrier is not the electric load.
_SIDELINE = re.compile(
    r"\b(min(imum)?(?<!\dmin)(?<!\d min)|max(imum)?|peak|l[123]|phase ?[abc123]|pv|solar|wind|battery|gas|heat(ing)?"
    r"|cooling|water)\b"
)
_BOOKKEEPING = {"id", "number", "no", "nr", "mpan", "nmi", "account", "duration", "quality", "status", "flag"}
_UNIT_WORDS = {"unit", "units", "uom", "einheit", "unité", "unidad", "eenheid"}
_READING_WORDS = {"type", "channel", "register", "description", "measurement", "quantity"}
_MISSING_CODES = (-999.0, -9999.0, -99999.0, -999.9, -9999.9, -999.99, -9999.99)


@dataclass(frozen=True)
class Values:
    """The chosen rows of one column, in the order of the file."""

    column: Column
    rows: Ints
    numbers: Floats  # NaN for a blank
    unit: str | None
    notes: list[Note]


def column_title(column: Column) -> str:
    return column.name or str(column.position)


def _heading(column: Column) -> str:
    return " ".join((column.name, *column.above))


def read_values(sheet: Sheet, spec: FileSeries | DataSeries, is_power: bool) -> Values:
    from_file = spec if isinstance(spec, FileSeries) else None
    column, notes = _choose_column(sheet, from_file.column if from_file else None, is_power)
    rows = _choose_rows(sheet, from_file.where if from_file else None)
    cells = column.cells if len(rows) == len(column.cells) else column.take(rows.tolist()).cells
    numbers = _numbers(sheet, cells, sheet.lines[rows], from_file)
    if is_power and (coded := np.isin(numbers, _MISSING_CODES)).any() and (numbers[~coded] < 0).sum() == 0:
        notes.append(
            Note(f"{numbers[coded][0]:g} was taken to mark a missing value ({coded.sum():,} times).")
        )
        numbers[coded] = np.nan
    if np.isnan(numbers).all():
        cause = f"Column '{column_title(column)}' holds no numbers."
        raise InputError(Problem(cause, "Set column to one that does.", sheet.file))
    stated = stated_unit(sheet, column, rows) if is_power and not spec.unit else None
    if spec.unit and (named := units_in(column.name)) and spec.unit not in named:
        notes.append(Note(f"The header says {min(named)}, but unit: {spec.unit} was used."))
    return Values(column, rows, numbers, spec.unit or stated, notes)


def _choose_column(sheet: Sheet, name: str | None, is_power: bool) -> tuple[Column, list[Note]]:
    titles = [column_title(column) for column in sheet.values]
    if name is None:
        left = _candidates(sheet) if is_power else sheet.values
        if len(left) > 1:
            listed = ", ".join(f"'{column_title(column)}'" for column in left[:12])
            raise InputError(
                Problem("Several columns hold values.", f"Set column to one of {listed}.", sheet.file)
            )
        others = [column_title(column) for column in sheet.values if column is not left[0]]
        return left[0], [
            Note(f"This column was chosen; not used: {', '.join(others[:12])}.")
        ] if others else []

    def plain(text: str) -> str:
        return re.sub(r"[\W_]+", "", text.casefold())

    every = sheet.values + [column for column in sheet.labels if column.name]
    for matches in (
        [column for column in every if column.name == name],
        [column for column in sheet.values if name in column.above],
        [column for column in every if plain(name) in (plain(column.name), plain(_heading(column)))],
        [column for column in sheet.values if str(column.position) == name],
    ):
        if len(matches) == 1:
            return matches[0], []
        if matches:
            mend = f"Set column to its number: {' or '.join(str(column.position) for column in matches)}."
            raise InputError(Problem(f"Several columns are headed '{name}'.", mend, sheet.file))
    raise InputError(
        Problem(f"There is no column of values '{name}'.", suggestion(name, titles, "columns"), sheet.file)
    )


def _candidates(sheet: Sheet) -> list[Column]:
    """The columns that may be the load: not a cost, a meter's number, or the export beside an import."""
    columns = sheet.values

    def narrow(kept: list[Column]) -> list[Column]:
        return kept or columns

    with_unit = [c for c in columns if units_in(_heading(c)) or is_scaled(_heading(c))]
    columns = with_unit or narrow([c for c in columns if not _is_bookkeeping(c)])
    if imports := [c for c in columns if words(_heading(c)) & _IMPORT]:
        # "Net consumption" is the import, unless another column is.
        imports = [c for c in imports if not words(_heading(c)) & _EXPORT] or imports
        columns = [c for c in columns if c in imports or not words(_heading(c)) & _EXPORT]
    if sheet.layout == "NEM12":
        columns = narrow([c for c in columns if "total" in _heading(c) or not _has_total(c, columns)])
    return columns


def _has_total(channel: Column, columns: list[Column]) -> bool:
    meter = channel.name.rpartition(" ")[0]
    return any(column.name == f"{meter} import".strip() for column in columns)


def _is_bookkeeping(column: Column) -> bool:
    is_constant = len(column.cells) > 2 and len(set(column.cells)) == 1
    return is_constant or names_another_quantity(_heading(column)) or bool(words(column.name) & _BOOKKEEPING)


def main_column(sheet: Sheet) -> Column:
    """The column most likely to be the electric load."""

    def rank(column: Column) -> tuple[bool, bool, bool]:
        named = words(heading := _heading(column))
        is_sideline = bool(_SIDELINE.search(heading.lower().replace("_", " ")))
        return is_sideline, not named & (_IMPORT | _ELECTRIC), "total" not in named

    return min(_candidates(sheet), key=rank)


def _choose_rows(sheet: Sheet, where: dict[str, str] | None) -> Ints:
    keep = np.ones(len(sheet.lines), dtype=bool)
    columns = {column_title(column): column for column in (*sheet.labels, *sheet.values)}
    for name, wanted in (where or {}).items():
        if name not in columns:
            cause = f"where names a column '{name}' that is not there."
            raise InputError(Problem(cause, suggestion(name, columns, "columns"), sheet.file))
        keep &= np.array([cell == wanted for cell in columns[name].cells])
        if not keep.any():
            mend = suggestion(wanted, list(dict.fromkeys(columns[name].cells))[:500], "entries")
            raise InputError(Problem(f"No row is left with '{wanted}' under '{name}'.", mend, sheet.file))
    return np.flatnonzero(keep)


def _numbers(sheet: Sheet, cells: Sequence[str], lines: Ints, spec: FileSeries | None) -> Floats:
    mark = (spec.decimal_mark if spec else None) or decimal_mark(cells, sheet.separator)
    mark = mark or decimal_mark(chain.from_iterable(c.cells for c in sheet.values), sheet.separator)
    if mark is None:
        row = next(n for n, cell in enumerate(cells) if "." in cell or "," in cell)
        cause = f"In {quote(cells[row])} the mark may be decimal or group thousands; no value tells."
        raise InputError(Problem(cause, "Set decimal_mark to point or comma.", sheet.file, int(lines[row])))
    numbers = parse_numbers(cells, mark)
    numbers[np.abs(numbers) > 1e30] = np.nan
    if faulty := [
        row for row in np.flatnonzero(np.isnan(numbers)).tolist() if cells[row].lower() not in BLANKS
    ]:
        more = f", nor are {len(faulty) - 1:,} more" if faulty[1:] else ""
        cause = f"{quote(cells[faulty[0]])} is not a number with a decimal {mark}{more}."
        mend = "Correct it, leave it blank, or set decimal_mark."
        raise InputError(Problem(cause, mend, sheet.file, int(lines[faulty[0]])))
    return numbers


def stated_unit(sheet: Sheet, column: Column, rows: Ints) -> str | None:
    """The unit in the column's header, else in a row or a column of units, else in a title."""
    for text in (column.name, *column.above):
        if found := units_in(text):
            return found.pop() if len(found) == 1 else None
        if names_another_quantity(text):
            return None
    beside = sorted(sheet.labels, key=lambda label: label.position != column.position + 1)
    for label in beside:
        cell = label.cells[rows[0]]
        describes_reading = words(label.name) & _READING_WORDS and units_in(cell)
        if words(label.name) & _UNIT_WORDS or is_unit_label(cell) or describes_reading:
            entries = {label.cells[row] for row in rows.tolist()} - {""}
            if len({entry.lower() for entry in entries}) > 1:
                cause = f"The rows are of different units or kinds: {', '.join(sorted(entries)[:5])}."
                mend = f"Keep one kind of row, with where: {{{column_title(label)}: {min(entries)}}}."
                raise InputError(Problem(cause, mend, sheet.file))
            return next(iter(units_in(entries.pop())), None) if entries else None
    # A title with an amount, such as "Contract 500 kW", does not state the unit of the readings.
    titles = [t for t in sheet.titles if words(t) & _UNIT_WORDS or not re.search(r"\d ?[kM]?W|Wh?\W* ?\d", t)]
    found = {
        unit for title in titles for unit in units_in(title) if len(unit) > 1 or words(title) & _UNIT_WORDS
    }
    return found.pop() if len(found) == 1 else None
