"""The look that all figures share."""

import html
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from dercam_mn._arrays import Floats
from dercam_mn._report.blocks import Plot

INK, GREY, RULE = "#1c2733", "#9aa5b1", "#e6eaee"
BLUE, ORANGE, GREEN, RED = "#1f5f99", "#e08a1e", "#2f8f6b", "#c0392b"
PALETTE = (
    BLUE, ORANGE, GREEN, "#8e5fb0", "#d1605e", "#49a9c9", "#a08b2c", "#d77fb1", "#7a5540", "#86b84c", "#3f3f8f",
    "#e8c547",
)  # fmt: skip


def safe(text: object) -> str:
    """plotly reads tags in text, and `%{` in what it shows on hovering."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def colours(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(names), cycle(PALETTE)))


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": safe(title), "standoff": 8},
        "gridcolor": RULE,
        "zerolinecolor": GREY,
        "automargin": True,
        "separatethousands": True,
        "exponentformat": "SI",
    } | more


def categories(title: str = "", **more: Any) -> dict[str, Any]:
    return axis(title, type="category", showgrid=False, ticks="outside", tickcolor="white", **more)


def plot(
    data: Sequence[Mapping[str, Any]], xaxis: dict[str, Any], yaxis: dict[str, Any], **more: Any
) -> Plot:
    layout = {
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 14, "t": 14, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
        "barmode": "relative",
        "xaxis": xaxis,
        "yaxis": yaxis,
    }
    return {"data": list(data), "layout": layout | more}


def bars(name: str, x: Any, y: Any, colour: str, **more: Any) -> dict[str, Any]:
    return {"type": "bar", "name": safe(name), "x": x, "y": y, "marker": {"color": colour}} | more


def curve(name: str, x: Any, y: Any, colour: str, dash: str = "solid", **more: Any) -> dict[str, Any]:
    line = {"color": colour, "width": 2, "dash": dash}
    return {"type": "scatter", "mode": "lines", "name": safe(name), "x": x, "y": y, "line": line} | more


def limit_line(value: float, text: str) -> dict[str, Any]:
    """A level across the whole figure, for the layout's `shapes`."""
    return {
        "type": "line",
        "xref": "paper",
        **{"x0": 0, "x1": 1, "y0": value, "y1": value},
        "line": {"color": RED, "width": 1, "dash": "dash"},
        "label": {"text": safe(text), "textposition": "end", "font": {"size": 11, "color": RED}},
    }


def segments(starts: Floats, ends: Floats) -> Floats:
    """One coordinate of separate strokes in a single trace."""
    return np.column_stack([starts, ends, np.full(len(starts), np.nan)]).ravel()


def wide(table: pd.DataFrame, label: str, steps: int, *columns: str) -> tuple[list[str], Floats]:
    """A long table as its names, and as columns × names × steps."""
    codes, names = pd.factorize(table[label])
    values = np.full((len(columns), len(names), steps), np.nan)
    values[:, codes, table["step"].to_numpy()] = table[list(columns)].to_numpy(dtype=float).T
    return list(names), values
