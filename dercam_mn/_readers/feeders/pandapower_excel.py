"""The workbooks of pandapower's `to_excel`: a sheet for each table, its index in the first column."""

from typing import Any

import pandas as pd

from dercam_mn._readers.feeders.draft import Draft
from dercam_mn._readers.feeders.pandapower_tables import TEXT_COLUMNS, assemble
from dercam_mn._readers.tables import Table

_TRUTH = {"True": True, "False": False}


def is_pandapower_workbook(sheets: list[Table]) -> bool:
    return {"bus", "parameters"} <= {sheet.sheet for sheet in sheets}


def read_pandapower_workbook(sheets: list[Table]) -> Draft:
    tables, settings = {}, {}
    for sheet in sheets:
        name = str(sheet.sheet)
        if name == "parameters":
            settings.update(_settings(sheet, keep_text=("version", "format_version", "name")))
        elif name == "user_pf_options":
            settings[name] = _settings(sheet)
        elif name.endswith("_profiles"):
            settings["profiles"] = True
        elif name != "dtypes" and not name.startswith(("_", "res_")) and not name.endswith("_std_types"):
            tables[name] = _table(sheet)
    return assemble(tables, settings, "pandapower Excel")


def _table(sheet: Table) -> pd.DataFrame:
    header, *rows = sheet.rows
    is_text = [column in TEXT_COLUMNS for column in header[1:]]
    cells = [
        [cell if text else _value(cell) for cell, text in zip(row[1:], is_text, strict=True)] for row in rows
    ]
    return pd.DataFrame(cells, [row[0] for row in rows], header[1:], dtype=object)


def _settings(sheet: Table, keep_text: tuple[str, ...] = ()) -> dict[str, Any]:
    # pandapower 1 wrote them down a column, and later versions along a row.
    down = sheet.rows[0][1:] == ["parameter"]
    pairs = (
        [(row[0], row[1]) for row in sheet.rows] if down else zip(sheet.rows[0], sheet.rows[-1], strict=True)
    )
    return {key: cell if key in keep_text else _value(cell) for key, cell in pairs}


def _value(cell: str) -> bool | float | str:
    try:
        return _TRUTH[cell] if cell in _TRUTH else float(cell)
    except ValueError:
        return cell
