"""A page as one HTML file that needs nothing else."""

import json
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dercam_mn._plain import plain
from dercam_mn._report.blocks import Page, Table

_HERE = Path(__file__).parent
_NUMBER = re.compile(r"[−-]?[\d,.]+(e[+−]\d+)?( ?(%|pu|t|kWh?))?|–|")
_PLOTLY_MARK = b"<!--plotly-->"


def html_of(page: Page, summary: dict[str, Any]) -> bytes:
    figures = {
        name: figure.plot | ({"explorer": figure.explorer()} if figure.explorer else {})
        for name, figure in page.figures.items()
    }
    # With every "<" escaped, no text of the user's can close the script element.
    data = json.dumps(plain(figures), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    text = _template().render(
        page=page,
        summary=summary,
        sections=[section for section in page.sections if section.shown],
        data=data,
        style=(_HERE / "page.css").read_text(encoding="utf-8"),
        script=(_HERE / "page.js").read_text(encoding="utf-8"),
    )
    return text.encode(errors="replace").replace(_PLOTLY_MARK, _plotly() if figures else b"", 1)


def _numeric_columns(table: Table) -> list[bool]:
    return [
        index > 0 and all(isinstance(cell, str) and _NUMBER.fullmatch(cell) for cell in column)
        for index, column in enumerate(zip(*table.rows, strict=True))
    ]


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"numeric_columns": _numeric_columns, "kind": lambda block: type(block).__name__}
    return environment.from_string((_HERE / "page.html").read_text(encoding="utf-8"))


@cache
def _plotly() -> bytes:
    """Read from the package's folder, because importing plotly takes longer than the whole page."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    script = Path(spec.origin).with_name("package_data") / "plotly.min.js"
    return b"<script>" + script.read_bytes() + b"</script>"
