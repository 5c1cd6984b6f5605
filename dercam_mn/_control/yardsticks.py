"""What a run is held against: the grid and boilers alone, and perfect foresight."""

from dataclasses import replace

import numpy as np

from dercam_mn._arrays import Floats
from dercam_mn._control.calendar import Calendar
from dercam_mn._control.opening import open_with, opening_rows
from dercam_mn._control.record import Record
from dercam_mn._control.solving import Effort, Standing
from dercam_mn._control.state import State
from dercam_mn._result.result import Result
from dercam_mn._solve.backend import Backend
from dercam_mn._studies.base_case import BaseCase, base_case
from dercam_mn._studies.options import Options

_CONVENTIONAL = ("boiler", "electric_chiller")
_ROOM_FOR_PIPE_LOSSES = 10


def conventional(calendar: Calendar, run: Result, solver: str) -> BaseCase:
    """The case's boilers and electric chillers, as large as need be and wherever they may stand, and the grid."""
    site = calendar.run
    if not site.case.tariff:
        return BaseCase("infeasible", ("There is no conventional cost, because the site has no grid.",))
    most_kw = _ROOM_FOR_PIPE_LOSSES * sum(np.abs(kw).sum(axis=0).max() for kw in site.demand.kw.values())
    unruled = {"excludes": (), "requires": (), "requires_one_of": (), "min_sites": 0, "max_sites": None}
    plant = {
        name: spec.model_copy(update=unruled | {"existing_kw": most_kw, "on_adjacent_nodes": True})
        for name, spec in site.case.technologies.items()
        if spec.type in _CONVENTIONAL
    }
    case = site.case.model_copy(update={"technologies": plant, "fed_by": {}})
    base = base_case(replace(site, case=case, placements=()), run, Options(solver=solver))
    if base.status == "infeasible":
        cause = (
            "There is no conventional cost: the case's boilers and electric chillers cannot reach every load."
        )
        return BaseCase("infeasible", (cause,))
    return base


def foresight_bound(
    record: Record, first: State, realised: Floats, backend: Backend, gap: float, seconds: float
) -> tuple[float | None, bool]:
    """No operation from the same state costs less, if it leaves the stores as full. Also whether that is tight."""
    model, program, scales = record.model, record.program, record.model.scales
    if scales.emissions_weight or program.needs_slack(realised):
        return None, False
    live = Standing(program, backend, opening_rows(model))
    open_with(first, model, live)
    for level in model.levels.values():
        last = level[:, -1]
        live.bound(last, np.maximum(realised[last] - 1e-7, 0), program.columns.upper[last])
    least = max(0.01 * gap, 1e-7) * scales.price_per_kwh * scales.peak_kw * model.timeline.duration_h.sum()
    found = live.search(Effort(gap, seconds), least, [np.where(program.columns.integer, realised, np.nan)])
    if not np.isfinite(found.bound):
        return None, False
    return found.bound - found.tie_breaks, found.is_proven
