"""Methods, solvers and workers must find the same optimum, and each other's bounds must hold."""

from functools import cache

import highspy
import pandas as pd
import pytest
from pytest import approx

import dercam_mn
from tests.random_cases import random_case
from tests.support import small_case, solve, total

GAP = 0.005


@cache
def case_of(seed, awkward):
    return small_case(**random_case(seed, awkward))


def solved(seed, awkward=False, **options):
    must_hold = options.get("power_flow") != "zbus"
    defaults = {"gap": GAP, "workers": 1, "solver": "highs"}
    result = solve(case_of(seed, awkward), must_hold, **defaults | options)
    assert result.summary["cost"]["gap"] <= GAP + 1e-4
    return result


def assert_same_optimum(*results):
    costs = [result.summary["cost"] for result in results]
    assert max(cost["bound"] for cost in costs) <= min(cost["total"] for cost in costs) * (1 + 2e-4)


@pytest.mark.parametrize("power_flow", ["refined", "zbus"])
@pytest.mark.parametrize(("seed", "awkward"), [(11, False), (6, False), (8, True)])
def test_direct_and_decomposed_agree(seed, awkward, power_flow):
    methods = ("direct", "decomposed")
    results = [solved(seed, awkward, power_flow=power_flow, method=method) for method in methods]
    assert tuple(result.summary["run"]["method"] for result in results) == methods
    assert_same_optimum(*results)


def test_gurobi_agrees_with_highs_by_both_methods():
    pytest.importorskip("gurobipy")
    by_gurobi = [solved(11, method=method, solver="gurobi") for method in ("direct", "decomposed")]
    assert {result.summary["run"]["solver"] for result in by_gurobi} == {"gurobi"}
    assert_same_optimum(*by_gurobi, solved(11))


def test_two_workers_give_the_design_of_one():
    one, two = (solved(11, method="decomposed", workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.design, two.design)
    assert total(one) == total(two)


@pytest.mark.parametrize(("suffix", "power_flow"), [("lp", "zbus"), ("mps", "refined")])
def test_the_exported_model_has_the_same_optimum(suffix, power_flow, tmp_path):
    path = tmp_path / f"model.{suffix}"
    case = random_case(11)
    case["technologies"]["Süd: [pv] + 1"] = case["technologies"].pop("pv")
    result = solve(case, must_hold=False, power_flow=power_flow, export_model=path)
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    assert highspy.HighsVarType.kInteger in highs.getLp().integrality_
    highs.run()
    assert highs.getObjectiveValue() == approx(total(result), rel=1.5e-3)


def test_an_export_overwrites_nothing(tmp_path):
    (path := tmp_path / "mine.lp").write_text("mine")
    with pytest.raises(dercam_mn.InputError, match="exists"):
        dercam_mn.design(small_case(**random_case(11)), export_model=path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize("method", ["direct", "decomposed"])
def test_progress_never_shows_a_bound_above_the_optimum_and_ends_within_the_gap(method):
    seen = []
    result = solved(11, method=method, on_progress=seen.append)
    assert max(each.bound for each in seen) <= total(result) * (1 + 2e-4)
    assert [each.seconds for each in seen] == sorted(each.seconds for each in seen)
    assert seen[-1].cost == approx(total(result), rel=2e-4)
    assert seen[-1].gap <= GAP
