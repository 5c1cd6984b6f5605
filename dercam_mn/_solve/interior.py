"""A bound and a first design for a large program, from a few interior-point solves.

The simplex method takes minutes on the relaxation of twenty houses, and a MIP solver needs many such solves before
it has a good design. Fixing integers in batches lets presolve shrink each solve instead.
"""

import numpy as np

from dercam_mn._arrays import Floats, Ints
from dercam_mn._solve.live import LiveProgram
from dercam_mn._solve.program import Columns
from dercam_mn._solve.search import Search

LEAST_COLUMNS = 8_000
_WHOLE = 1e-4
_MOST_SOLVES = 25
# Blocks whose fractions cost less than this share of the gap to round up are rounded up.
_LIGHT_SHARE = 0.1


def interior_dive(live: LiveProgram, search: Search) -> Floats | None:
    """Raises the bound, and returns a whole solution unless the dive runs into a dead end."""
    columns = live.program.columns
    integer = np.flatnonzero(columns.integer)
    lower, upper = columns.lower.copy(), columns.upper.copy()
    try:
        for done in range(_MOST_SOLVES):
            live.set_bounds(integer, lower[integer], upper[integer])
            if (solution := live.solver.solve_lp_afresh(search.must_stop)) is None:
                return None
            if not done:
                search.raise_bound(solution.objective)
            values = solution.values[: len(columns)]
            is_open = np.abs(values[integer] - np.round(values[integer])) > _WHOLE
            if not is_open.any():
                return values
            # What the relaxation does not buy stays out. Counts follow their parts.
            if not done:
                unused = integer[(values[integer] < _WHOLE) & (columns.stake[integer] > 0)]
                upper[unused] = lower[unused]
            _tighten(
                columns, integer[is_open], values, lower, upper, _LIGHT_SHARE * search.allowance(search.bound)
            )
        return None
    finally:
        live.set_bounds(integer, columns.lower[integer], columns.upper[integer])


def _tighten(
    columns: Columns, open_: Ints, values: Floats, lower: Floats, upper: Floats, light: float
) -> None:
    """In the block with the most at stake, round the smaller half down, or the last few up."""
    first = open_[columns.stake[open_].argmax()]
    own = open_[columns.block[open_] == columns.block[first]]
    part = values[own] - np.floor(values[own])
    if columns.stake[own] @ (1 - part) < light:
        lower[own] = np.ceil(values[own])
        return
    own, wanted = own[np.argsort(-part, kind="stable")], round(part.sum())
    if len(own) > wanted:
        dropped = own[max(wanted, len(own) // 2) :]
        upper[dropped] = np.floor(values[dropped])
    if len(own) <= 2 * wanted + 1:
        lower[own[:wanted]] = np.ceil(values[own[:wanted]])
