"""Sizes, conversion and cost of each kind of plant, against sums done by hand."""

import pytest
from pytest import approx

from tests.support import built, kw, line, periods, solve, total

GAS = {"gas": {"price_per_kwh": 0.04, "co2_kg_per_kwh": 0.2}}
GRID = {"import_price_per_kwh": 0.2}
BOILER = {"type": "boiler", "fuel": "gas", "efficiency": 0.8, "cost_per_kw": 100, "lifetime_years": 10}
ENGINE = {"type": "generator", "fuel": "gas", "efficiency": 0.4, "cost_per_kw": 1000, "lifetime_years": 10}
PV = {"type": "pv", "output_per_kw": 0.25, "cost_per_kw": 1000, "lifetime_years": 10}


def site(loads, **technologies):
    return {"loads": loads, "fuels": GAS, "tariff": GRID, "technologies": technologies}


def load(amount, carrier="electricity", node="a", **keys):
    return {"node": node, "carrier": carrier, "kw": amount, **keys}


@pytest.mark.parametrize(("rate", "annuity"), [(0, 0.1), (0.05, 0.12950457)])
def test_capital_is_annualised_and_each_term_is_billed(rate, annuity):
    boiler = BOILER | {"fixed_cost": 5000, "fixed_om_per_kw_year": 3, "variable_om_per_kwh": 0.01}
    result = solve(site([load(80, "heat")], boiler=boiler) | {"interest_rate": rate})
    terms = {
        "investment": (5000 + 80 * 100) * annuity,
        "fixed_om": 80 * 3,
        "variable_om": 80 * 8760 * 0.01,
        "fuel": 100 * 8760 * 0.04,
    }
    assert {name: result.summary["cost"][name] for name in terms} == approx(terms)
    assert total(result) == approx(sum(terms.values()))
    assert result.summary["emissions_kg"] == approx(100 * 8760 * 0.2)


@pytest.mark.parametrize(("fixed_cost", "size_kw"), [(1_351_000, 400), (1_353_000, 0)])
def test_a_fixed_cost_decides_whether_any_is_built(fixed_cost, size_kw):
    # 400 kW save 175,200 a year and cost 40,000, which leaves 135,200 a year for the fixed cost.
    result = solve(site([load(100)], pv=PV | {"fixed_cost": fixed_cost}))
    assert result.design.capacity.sum() == approx(size_kw)
    assert total(result) == approx(min(175_200, 40_000 + fixed_cost / 10))


def test_a_small_size_under_a_huge_maximum_still_pays_its_fixed_cost():
    boiler = BOILER | {"fixed_cost": 1e6, "max_kw": 1e9}
    result = solve(site([load(0.05, "heat")], boiler=boiler))
    assert result.summary["cost"]["investment"] == approx((1e6 + 5) / 10)


@pytest.mark.parametrize(
    ("load_kw", "keys", "size_kw"), [(250, {}, 300), (205, {}, 200), (250, {"max_units": 1}, 100)]
)
def test_engines_come_in_whole_units(load_kw, keys, size_kw):
    # A unit costs 10,000 a year and saves 876 for each kW that it serves, so it needs 11.4 kW.
    result = solve(site([load(load_kw)], engine=ENGINE | {"unit_kw": 100, **keys}))
    served_kw = min(load_kw, size_kw)
    assert built(result) == {("engine", "a"): size_kw}
    assert total(result) == approx(100 * size_kw + 8760 * (0.1 * served_kw + 0.2 * (load_kw - served_kw)))


def test_recovered_heat_serves_the_load_and_the_rest_is_vented():
    engine = ENGINE | {"heat_per_kwh": 1.2}
    result = solve(site([load(100), load(70, "heat")], engine=engine, boiler=BOILER))
    assert built(result) == approx({("engine", "a"): 100})
    assert kw(result, "vent", "heat") == approx([-50])
    assert result.summary["energy_kwh"]["vented"]["heat"] == approx(50 * 8760)


def test_an_engine_that_may_not_vent_follows_the_heat():
    engine = ENGINE | {"heat_per_kwh": 1.2, "may_vent": False}
    assert kw(solve(site([load(100), load(60, "heat")], engine=engine)), "engine") == approx([50])


def test_chillers_are_sized_by_their_cooling_and_draw_by_their_cop():
    chiller = {"cost_per_kw": 200, "lifetime_years": 10}
    result = solve(
        site(
            [load(100), load(110, "cooling")],
            engine={"type": "generator", "existing_kw": 100, "heat_per_kwh": 1},
            absorber=chiller | {"type": "absorption_chiller", "cop": 0.7},
            chiller=chiller | {"type": "electric_chiller", "cop": 4},
        )
    )
    assert built(result) == approx({("absorber", "a"): 70, ("chiller", "a"): 40})
    assert kw(result, "absorber", "heat") == approx([-100])
    assert total(result) == approx(110 * 20 + 10 * 8760 * 0.2)


def test_solar_heat_is_used_when_it_shines_and_spilled_when_there_is_too_much():
    collector = {
        "type": "solar_thermal",
        "output_per_kw": [0, 0.5, 1],
        "cost_per_kw": 100,
        "lifetime_years": 10,
    }
    case = site([load(50, "heat")], boiler=BOILER, collector=collector) | {"time": periods([8, 8, 8])}
    result = solve(case)
    assert built(result) == approx({("boiler", "a"): 50, ("collector", "a"): 100})
    assert kw(result, "collector", "heat") == approx([0, 50, 50])


def test_existing_equipment_costs_no_capital_cannot_grow_and_is_not_listed_as_built():
    old = {"type": "generator", "existing_kw": 60, "variable_om_per_kwh": 0.05, "fixed_om_per_kw_year": 10}
    result = solve(site([load(100)], old=old))
    assert result.design.empty
    assert total(result) == approx(600 + 8760 * (60 * 0.05 + 40 * 0.2))


@pytest.mark.parametrize(
    ("keys", "sites"),
    [({}, 2), ({"max_sites": 1}, 1), ({"nodes": ["a", "b", "c"]}, 3), ({"max_sites": 0}, 0)],
)
def test_maxima_and_fixed_costs_are_per_node_and_nodes_default_to_those_with_a_load(keys, sites):
    network = {"voltage_kv": 20, "slack": "pcc", "lines": [line("pcc", node, 10) for node in "abc"]}
    case = site([load(100), load(100, node="b")], pv=PV | {"max_kw": 80, "fixed_cost": 1000} | keys)
    result = solve(case | {"network": network})
    assert result.design.capacity.tolist() == approx([80] * sites)
    assert set(result.design.node) <= set(keys.get("nodes", "ab"))
    assert result.summary["cost"]["investment"] == approx(sites * 8100)


@pytest.mark.parametrize(("keys", "size_kw"), [({}, 160), ({"max_sites": 1}, 80)])
def test_on_a_single_node_maxima_add_up_a_fixed_cost_is_paid_once_and_nothing_is_lost(keys, size_kw):
    network = {
        "voltage_kv": 1,
        "slack": "pcc",
        "lines": [line("pcc", node, max_current_a=1) for node in "ab"],
    }
    case = site([load(100), load(100, node="b")], pv=PV | {"max_kw": 80, "fixed_cost": 1000} | keys)
    result = solve(case | {"network": network}, single_node=True)
    assert total(result) == approx(100 + size_kw * 100 + (200 - size_kw / 4) * 8760 * 0.2)


def test_loads_at_a_node_add_up_and_a_number_names_the_same_node_as_its_text():
    result = solve(site([load(30, node=5), load(12, node="5")]))
    assert kw(result, "load", node="5") == approx([-42])


@pytest.mark.parametrize(("price", "shed_kw"), [(0.15, 40), (0.25, 0)])
def test_only_a_priced_load_is_curtailed_and_only_when_that_is_cheaper(price, shed_kw):
    result = solve(site([load(60), load(40, curtailment_price_per_kwh=price)]))
    assert kw(result, "curtailment") == approx([shed_kw])
    assert total(result) == approx(8760 * (shed_kw * price + (100 - shed_kw) * 0.2))


def test_an_isolated_site_builds_for_its_peak_unless_curtailing_is_cheaper():
    # A kW for the peak hour costs 100 + 36.5 a year; shedding it costs 109.5.
    loads = [load(100), load([0, 50], curtailment_price_per_kwh=0.3)]
    case = {"time": periods([23, 1]), "loads": loads, "fuels": GAS, "technologies": {"engine": ENGINE}}
    result = solve(case)
    assert built(result) == approx({("engine", "a"): 100})
    assert not kw(result, "grid").any()
    assert total(result) == approx(10_000 + 100 * 876 + 50 * 109.5)


@pytest.mark.parametrize("ends", [("a", "b"), ("b", "a")])
def test_a_pipe_runs_both_ways_is_limited_in_what_is_sent_and_loses_by_length(ends):
    pipe = {"from": ends[0], "to": ends[1], "length_m": 2000, "loss_per_km": 0.05, "max_kw": 50}
    free = {"type": "solar_thermal", "output_per_kw": 1, "existing_kw": 500, "nodes": ["a"]}
    result = solve(site([load(100, "heat", "b")], free=free, boiler=BOILER) | {"pipes": [pipe]})
    assert kw(result, "pipe", "heat", "a") == approx([-50])
    assert kw(result, "pipe", "heat", "b") == approx([45])
    assert built(result) == approx({("boiler", "b"): 55})


def test_heat_takes_the_best_way_round_a_ring_of_pipes_first():
    def pipe(start, end, **keys):
        return {"from": start, "to": end, "length_m": 1000, "loss_per_km": 0.1, **keys}

    pipes = [pipe("a", "c", max_kw=50), pipe("a", "b"), pipe("c", "b")]
    result = solve(site([load(126, "heat", "c")], boiler=BOILER | {"nodes": ["a"]}) | {"pipes": pipes})
    assert built(result) == approx({("boiler", "a"): 50 + (126 - 45) / 0.81})


def test_a_pipe_does_not_run_both_ways_at_once_to_lose_heat_that_may_not_be_vented():
    engine = ENGINE | {"heat_per_kwh": 1, "may_vent": False, "nodes": ["a"]}
    pipe = {"from": "a", "to": "b", "length_m": 1000, "loss_per_km": 0.2, "max_kw": 1000}
    result = solve(site([load(100), load(40, "heat", "b")], engine=engine) | {"pipes": [pipe]})
    assert kw(result, "engine") == approx([50])
