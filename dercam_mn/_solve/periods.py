"""All periods, solved side by side for one design."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import reduce

import numpy as np

from dercam_mn._arrays import Floats, Ints
from dercam_mn._solve.live import MOST_PASSES, LiveProgram, Point
from dercam_mn._solve.period import Cut, Period
from dercam_mn._solve.search import Search
from dercam_mn._solve.split import Split
from dercam_mn._solve.whole import best_whole

_ROUGH_PASSES = 3


@dataclass(frozen=True)
class Trial:
    """What the periods make of a design, with the rules on whole numbers within a period relaxed."""

    design: Floats
    cost: float
    penalty: float  # the part of the cost that is slack
    cuts: list[Cut]

    @property
    def bounds(self) -> Floats:
        return np.array([cut.point.bound for cut in self.cuts])

    @property
    def estimates(self) -> Floats:
        return np.array([cut.point.estimate for cut in self.cuts])

    @property
    def slopes(self) -> Floats:
        return np.array([cut.slope for cut in self.cuts])


class Periods:
    """Each period keeps its own solver and history, so the number of workers changes no result."""

    def __init__(self, split: Split, search: Search, pool: Executor) -> None:
        self._split, self._search, self._pool = split, search, pool
        self._periods = list(pool.map(lambda part: Period(part, search.backend), split.periods))
        weights = np.array([np.abs(part.program.columns.tie_break).sum() for part in split.periods])
        # Half of a tolerance is shared by weight in the year, and half equally.
        self._shares = (weights / max(weights.sum(), 1e-300) + 1 / len(weights)) / 2

    def priced_sizes(self) -> Ints:
        """The design columns whose duals at a size of zero every period can work out."""
        found = [
            period.stores.size if period.stores else np.zeros(0, dtype=np.int64) for period in self._periods
        ]
        return reduce(np.intersect1d, found)

    def set_penalty_level(self, level: float) -> None:
        for period in self._periods:
            period.live.set_penalty_level(level)

    def trial(self, design: Floats, tolerance: float, strictly: bool = False) -> Trial:
        passes = MOST_PASSES if strictly else _ROUGH_PASSES

        def cut(period: Period, share: float) -> Cut:
            return period.cut(design, tolerance * share, strictly, passes)

        cuts = list(self._pool.map(cut, self._periods, self._shares))
        cost = self._split.design.value(design, self._search.penalty_level) + sum(
            each.point.estimate for each in cuts
        )
        penalty = self._split.design.columns.penalty @ design + sum(
            part.program.columns.penalty @ each.point.values
            for part, each in zip(self._split.periods, cuts, strict=True)
        )
        self._search.rounds += 1
        return Trial(design, cost, float(self._search.penalty_level * penalty), cuts)

    def dispatch(self, trial: Trial, tolerance: float) -> tuple[Floats, Floats] | None:
        """The latest strict trial as a solution that keeps every rule, with the network's own losses."""
        search = self._search

        def whole(period: Period, cut: Cut, share: float) -> Point | None:
            program, point = period.part.program, cut.point
            if program.is_whole(point.values) and not program.clashes(point.values).size:
                return point
            live = LiveProgram(period.as_it_stands(), search.backend(), search.penalty_level)
            live.adopt_rows(period.live)
            return best_whole(live, point, tolerance * share, search.must_stop)

        values, losses_kw = np.zeros(len(search.program.columns)), []
        values[self._split.design_columns] = trial.design
        points = self._pool.map(whole, self._periods, trial.cuts, self._shares)
        for part, point in zip(self._split.periods, list(points), strict=True):
            if point is None or not point.holds:
                return None
            values[part.columns] = point.values[: len(part.columns)]
            losses_kw.append(point.losses_kw)
        return values, np.concatenate(losses_kw)
