"""A program that stays in its solver from step to step, and the search for its best whole solution."""

import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dercam_mn._arrays import Floats, Ints
from dercam_mn._solve.backend import Backend, MipRequest, Solver, StoppedError
from dercam_mn._solve.live import LiveProgram, Point
from dercam_mn._solve.network_rows import NetworkRows
from dercam_mn._solve.program import NetworkPorts, Program
from dercam_mn._solve.whole import WholeSolver

_MOST_ROUNDS = 10


@dataclass
class Found:
    best: Point | None = None
    bound: float = -np.inf
    tolerance: float = 0.0
    tie_breaks: float = 0.0  # their part in the bound
    is_late: bool = False

    @property
    def is_proven(self) -> bool:
        return self.best is not None and self.best.estimate - self.bound <= self.tolerance


class Standing(LiveProgram[Solver]):
    """Changes are staged in `costs`, `row_lower` and `row_upper`, and only what differs reaches the solver."""

    def __init__(self, program: Program, backend: Backend) -> None:
        super().__init__(program, backend(), penalty_level=1.0)
        self.costs = program.columns.objective(1.0)
        self.row_lower, self.row_upper = program.row_lower.copy(), program.row_upper.copy()
        self._loaded = self.costs.copy(), self.row_lower.copy(), self.row_upper.copy()
        self._deadline = np.inf
        self._whole = WholeSolver(self, self._is_late)

    def bound(self, columns: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self.set_bounds(*(each.ravel() for each in np.broadcast_arrays(columns, lower, upper)))

    def renew_network(self, ports: NetworkPorts) -> None:
        """Tangents belong to the loads at which they were made."""
        assert self.network
        self._change(
            self.network,
            np.ones(len(self._network_rows), dtype=bool),
            self.network.rows.take(self.network.rows.step < 0),
        )
        self.network = NetworkRows(ports, self._ceilings, self.program.columns.upper)
        self.solver.set_costs(self._ceilings, self.network.ceiling_price)
        self._load(self.network.rows)

    def search(
        self, gap: float, least_tolerance: float, seconds: float, guess: Floats | None = None
    ) -> Found:
        """The warm relaxation gives the bound. If its rounding or the `guess` is near enough, no MIP is solved.

        `guess` has a value for some integer columns, and NaN elsewhere.
        """
        self._deadline = time.perf_counter() + seconds
        self._send_changes()
        found = Found()
        with suppress(StoppedError):
            self._search(found, gap, least_tolerance, guess)
        found.is_late = self._is_late()
        return found

    def _search(self, found: Found, gap: float, least_tolerance: float, guess: Floats | None) -> None:
        program, whole = self.program, self._whole
        if self._is_late() or not (relaxed := self.solve(least_tolerance, True, should_stop=self._is_late)):
            return
        values = relaxed.values
        found.bound, found.tie_breaks = relaxed.bound, float(program.columns.tie_break @ values)
        # Slack is left out, lest a load that nothing can serve make every plan look good enough.
        money = relaxed.bound - (self.costs * (program.columns.penalty > 0)) @ values
        found.tolerance = tolerance = max(gap * abs(money), 4 * least_tolerance)

        def consider(point: Point | None) -> bool:
            is_better = point is not None and (not found.best or point.estimate < found.best.estimate - 1e-9)
            if (
                is_better := is_better
                and point is not None
                and point.holds
                and program.is_whole(point.values)
            ):
                found.best = point
            return is_better

        if program.is_whole(values) and not program.clashes(values).size:
            consider(relaxed)
        guesses = [] if guess is None else [np.where(np.isnan(guess), values, guess)]
        for trial in (*guesses, values):
            if not found.is_proven:
                consider(whole.completed(trial, tolerance / 4)[0])
        if not found.is_proven:
            whole.add_switches(values)
        for _ in range(_MOST_ROUNDS):
            if found.is_proven or self._is_late():
                return
            start = found.best.solution.values if found.best else None
            left_s = self._deadline - time.perf_counter()
            solution = whole.solve_mip(MipRequest(whole.integer, 0.9 * tolerance, 0.0, start, left_s))
            if not solution.found:
                return
            found.bound = max(found.bound, solution.bound)
            # A solution in hand is worth the moment that it takes to complete.
            deadline, self._deadline = self._deadline, np.inf
            point, unrepaired = whole.completed(solution.found[-1], tolerance / 20)
            self._deadline = deadline
            if not (
                consider(point) | whole.add_switches(solution.found[-1]) | whole.add_switches(unrepaired)
            ):
                return

    def _is_late(self) -> bool:
        return time.perf_counter() > self._deadline

    def _send_changes(self) -> None:
        costs, lower, upper = self._loaded
        if (columns := np.flatnonzero(costs != self.costs)).size:
            self.solver.set_costs(columns, self.costs[columns])
        if (rows := np.flatnonzero((lower != self.row_lower) | (upper != self.row_upper))).size:
            self.solver.set_row_bounds(rows, self.row_lower[rows], self.row_upper[rows])
        self._loaded = self.costs.copy(), self.row_lower.copy(), self.row_upper.copy()
