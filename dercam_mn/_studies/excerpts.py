"""Part of a year's program as a program of its own, and a direct solve of it."""

import time
from dataclasses import replace

import numpy as np

from dercam_mn._arrays import Bools, Floats, Ints
from dercam_mn._solve.direct import Direct
from dercam_mn._solve.program import Program
from dercam_mn._solve.search import Search


class _PartSearch(Search):
    """It ends at its own deadline, or when the whole search is stopped."""

    whole: Search

    def must_stop(self) -> bool:
        return self.seconds_left <= 0 or self.whole.must_stop()


def excerpt(program: Program, is_free: Bools, rows: Ints, values: Floats) -> Program:
    """These rows over the free columns, with the others at their `values`. A step is free as a whole."""
    place, rest = np.cumsum(is_free) - 1, np.where(is_free, 0, values)
    matrix, ports = program.matrix[rows], program.network
    if ports:
        steps = is_free[ports.losses]
        ports = replace(
            ports,
            steps=ports.steps[steps],
            injections=place[ports.injections[steps]],
            losses=place[ports.losses[steps]],
            relief=place[ports.relief[steps]],
            exchange=None if ports.exchange is None else place[ports.exchange[:, steps]],
            price=ports.price[steps],
        )
    return Program(
        columns=program.columns.take(np.flatnonzero(is_free)),
        matrix=matrix[:, is_free],
        row_lower=program.row_lower[rows] - matrix @ rest,
        row_upper=program.row_upper[rows] - matrix @ rest,
        offset=program.value(rest),
        exclusive=place[program.exclusive[:, is_free[program.exclusive].all(axis=0)]],
        network=ports,
    )


def improved(whole: Search, part: Program, known: Floats | None, tolerance: float, seconds: float) -> Search:
    """Search directly, from a solution if one is known, until the bound is within this amount."""
    cost = np.inf if known is None else part.value(known)
    gap = whole.gap if known is None else tolerance / max(abs(cost), 1.0)
    search = _PartSearch(part, whole.backend, gap)
    search.whole, search.best, search.cost = whole, known, cost
    search.deadline = time.monotonic() + seconds
    Direct(search, part).run()
    return search


def losses_in(program: Program, values: Floats) -> Floats:
    """Of a solution that has been settled on the network."""
    return values[program.network.losses] if program.network else np.zeros(0)
