"""Build a site's model and solve it."""

import time
from dataclasses import dataclass, replace

from dercam_mn._arrays import Floats
from dercam_mn._case.case import Objective
from dercam_mn._errors import InfeasibleError, SolverError
from dercam_mn._model.build import build_model, program_of, written_out
from dercam_mn._model.model import Model
from dercam_mn._site.site import Site
from dercam_mn._solve.backend import choose_backend
from dercam_mn._solve.prices import Prices
from dercam_mn._solve.search import Search
from dercam_mn._solve.solve import choose_method, solve
from dercam_mn._studies.month_ends import months_apart
from dercam_mn._studies.options import Options
from dercam_mn._studies.shortfall import explain_shortfall


@dataclass(frozen=True)
class Optimum:
    """The best design found. `objective` and `bound` are in the objective's unit, free of tie-breaks."""

    model: Model
    values: Floats
    objective: float
    bound: float
    cost_bound: float  # no allowed design that emits no more costs less
    status: str
    run: dict[str, object]  # how it was solved
    building_s: float
    solving_s: float
    prices: Prices | None = None
    penalty_level: float = float("inf")  # of slack, where it was allowed to stay and so may have set prices


class StoppedEmptyError(SolverError):
    """The search was stopped, for the reason in `status`, before it had a design."""

    status: str


def optimise(site: Site, options: Options) -> Optimum:
    """Raises InfeasibleError with what falls short, or SolverError if the search was stopped with no design."""
    gap = site.case.solver.gap if options.gap is None else options.gap
    limit_s = options.time_limit_s or site.case.solver.time_limit_s
    if site.case.objective.minimise != "emissions":
        return _optimise(site, options, gap, limit_s)
    # Emissions alone leave free every size that does not emit. So the cheapest among the cleanest is sought next.
    cleanest = _optimise(site, options, gap / 2, limit_s)
    left_s = limit_s and limit_s - cleanest.solving_s
    if cleanest.status != "optimal":
        return cleanest
    if left_s is not None and left_s <= 0:
        return replace(cleanest, status="time_limit")
    cap_kg = cleanest.objective + max(gap / 2, 1e-6) * abs(cleanest.objective)
    cap_kg = min(cap_kg, site.case.objective.max_emissions_kg or cap_kg)
    capped = replace(
        site, case=site.case.model_copy(update={"objective": Objective(max_emissions_kg=cap_kg)})
    )
    try:
        cheapest = _optimise(capped, replace(options, export_model=None), gap, left_s)
    except StoppedEmptyError as stop:
        return replace(cleanest, status=stop.status)
    except KeyboardInterrupt:
        return replace(cleanest, status="interrupted")
    except (InfeasibleError, SolverError):
        return replace(cleanest, status="gap_not_reached")
    return replace(
        cheapest,
        objective=cheapest.model.emissions.total(cheapest.values),
        bound=cleanest.bound,
        building_s=cleanest.building_s + cheapest.building_s,
        solving_s=cleanest.solving_s + cheapest.solving_s,
    )


def _optimise(site: Site, options: Options, gap: float, limit_s: float | None) -> Optimum:
    started = time.perf_counter()
    solver, backend = choose_backend(options.solver)
    model = build_model(site, options.power_flow)
    program = program_of(model)
    asked = "direct" if options.export_model else options.method
    engines_carry_on = site.timeline.is_chained and (model.committed or model.ramps)
    method = "decomposed" if engines_carry_on and asked != "direct" else choose_method(program, asked)
    whole = written_out(model) if method == "direct" else program
    built = time.perf_counter()
    search = Search(program, backend, gap, limit_s, options.on_progress)
    apart = months_apart(search, site.timeline) if engines_carry_on else None
    solve(search, method, options.worker_count, whole, options.export_model, apart)
    is_late = limit_s and search.must_stop()
    stopped = "interrupted" if search.interrupted else "time_limit" if is_late else "gap_not_reached"
    if (values := search.best) is None:
        if search.is_infeasible or (search.shortfall is not None and not search.must_stop()):
            raise InfeasibleError(explain_shortfall(model, search.shortfall))
        error = StoppedEmptyError(
            "The search ended before it had a design that holds. Give it more time with --time-limit."
        )
        error.status = stopped
        raise error

    tie_breaks = float(program.columns.tie_break @ values)
    objective, bound = search.cost - tie_breaks, min(search.bound, search.cost) - tie_breaks
    scales = model.scales
    cost_bound = (
        bound - scales.emissions_weight * model.emissions.total(values)
        if scales.cost_weight
        else -float("inf")
    )
    run = {
        "method": method,
        "solver": solver,
        "workers": options.worker_count,
        "target_gap": gap,
        "rounds": search.rounds,
        "columns": len(whole.columns),
        "rows": len(whole.row_lower),
        "integers": int(whole.columns.integer.sum()),
    }
    status = "optimal" if search.is_within_gap else stopped
    return Optimum(
        model,
        values,
        objective,
        bound,
        cost_bound,
        status,
        run,
        built - started,
        time.perf_counter() - built,
        search.prices,
    )
