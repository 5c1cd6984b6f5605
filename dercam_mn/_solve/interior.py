"""A bound and a first design for a large program, from a few interior-point solves.

The simplex method takes minutes on the relaxation of twenty houses, and a MIP solver needs many such solves before
it has a good design. Fixing integers in batches lets presolve shrink each solve instead.
"""

from collections.abc import Callable, Iterator

import numpy as np

from dercam_mn._arrays import Floats, Ints
from dercam_mn._solve.backend import LpSolution
from dercam_mn._solve.branch_and_cut import LiveRelaxation
from dercam_mn._solve.live import LiveProgram
from dercam_mn._solve.program import Columns, Program
from dercam_mn._solve.search import Search
from dercam_mn._solve.tree import Tree

_LEAST_COLUMNS, _LEAST_INTEGERS = 8_000, 40
_MOST_BRANCHED_COLUMNS = 25_000
_MOST_TREE_SOLVES = 60
# An integer is heavy if one step of it costs this many times the gap.
_HEAVY_GAPS = 3
_WHOLE = 1e-4
_MOST_ROUNDS = 25
# A rounding that costs more than this share of the objective is tried the other way too.
_DOUBTFUL_SHARE = 0.002
# Blocks whose fractions cost less than this share of the gap to round up are rounded up.
_LIGHT_SHARE = 0.1


def is_large(program: Program) -> bool:
    """With few integers a MIP solver is quicker, and with a network the rows are not all there."""
    columns = program.columns
    return not program.network and len(columns) >= _LEAST_COLUMNS and columns.integer.sum() >= _LEAST_INTEGERS


def solve_large(live: LiveProgram, search: Search, complete: Callable[[Floats], object]) -> None:
    """Branch a little on the dearest integers if warm solves are still affordable, and dive on the rest."""
    columns = live.program.columns
    if (root := live.solver.solve_lp_afresh(search.must_stop)) is None:
        return
    search.raise_bound(root.objective)
    bounds, tree = np.array([columns.lower, columns.upper]), Tree(LiveRelaxation(live, search))
    most_solves = _MOST_TREE_SOLVES if len(columns) <= _MOST_BRANCHED_COLUMNS else 0

    def should_stop() -> bool:
        search.raise_bound(tree.bound if tree.bound < np.inf else -np.inf)
        return search.is_over() or tree.solves >= most_solves

    heavy = columns.integer & (columns.stake > _HEAVY_GAPS * search.allowance(root.objective))
    if (design := tree.lowest_whole(heavy, should_stop)) is not None:
        bounds[:, heavy] = design[heavy]
    if (values := _dive(live, search, bounds, root if design is None else None)) is not None:
        complete(values)
    if (values := tree.lowest_whole(columns.integer, should_stop)) is not None:
        complete(values)
    should_stop()


def _dive(live: LiveProgram, search: Search, bounds: Floats, solution: LpSolution | None) -> Floats | None:
    """A whole solution within the bounds, unless the dive runs into a dead end. `solution` is their relaxation's."""
    columns = live.program.columns
    integer = np.flatnonzero(columns.integer)

    def solved(bounds: Floats) -> LpSolution | None:
        live.set_bounds(integer, *bounds[:, integer])
        return live.solver.solve_lp_afresh(search.must_stop)

    try:
        if (solution := solution or solved(bounds)) is None:
            return None
        # What the relaxation does not buy stays out.
        unused = integer[(solution.values[integer] < _WHOLE) & (columns.stake[integer] > 0)]
        bounds[1, unused] = bounds[0, unused]
        light = _LIGHT_SHARE * search.allowance(search.bound)
        for _ in range(_MOST_ROUNDS):
            values, before = solution.values[: len(columns)], solution.objective
            if not (open_ := integer[np.abs(values[integer] - np.round(values[integer])) > _WHOLE]).size:
                return values
            tried = []
            for rounded in _roundings(columns, open_, values, bounds, light):
                if found := solved(rounded):
                    tried.append((found, rounded))
                    if found.objective - before <= _DOUBTFUL_SHARE * abs(before):
                        break
            if not tried:
                return None
            solution, bounds = min(tried, key=lambda each: each[0].objective)
        return None
    finally:
        live.set_bounds(integer, columns.lower[integer], columns.upper[integer])


def _roundings(
    columns: Columns, open_: Ints, values: Floats, bounds: Floats, light: float
) -> Iterator[Floats]:
    """In the block with the most at stake, round the smaller half down, or the last few up. The likelier way first."""
    first = open_[columns.stake[open_].argmax()]
    own = open_[columns.block[open_] == columns.block[first]]
    part = values[own] - np.floor(values[own])
    nearest = round(part.sum())
    counts = [nearest, nearest + (1 if part.sum() >= nearest else -1)]
    if columns.stake[own] @ (1 - part) < light:
        counts = [len(own), nearest]
    own = own[np.argsort(-part, kind="stable")]
    for wanted in dict.fromkeys(counts):
        rounded, dropped = bounds.copy(), own[max(wanted, len(own) // 2) :]
        rounded[1, dropped] = np.floor(values[dropped])
        if len(own) <= 2 * wanted + 1:
            rounded[0, own[:wanted]] = np.ceil(values[own[:wanted]])
        yield rounded
