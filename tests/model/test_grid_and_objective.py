"""Prices, demand charges, export and the objectives, against sums done by hand."""

import pytest
from pytest import approx

import dercam_mn
from tests.support import built, kw, line, periods, small_case, solve, total

METHODS = pytest.mark.parametrize("method", ["direct", "decomposed"])


def test_the_first_matching_period_sets_the_price_and_its_last_hour_is_not_in_it():
    tariff = {
        "import_price_per_kwh": 0.1,
        "periods": [
            {"name": "peak", "hours": "16-21", "import_price_per_kwh": 0.5},
            {"name": "late", "hours": "20-2", "import_price_per_kwh": 0.2},
        ],
    }
    result = solve({"time": periods([1] * 24), "loads": [{"node": "a", "kw": 1}], "tariff": tariff})
    assert total(result) == approx(365 * (5 * 0.5 + 5 * 0.2 + 14 * 0.1))


def test_a_step_that_straddles_a_tariff_period_pays_each_price_for_its_share():
    tariff = {
        "import_price_per_kwh": 0.1,
        "periods": [{"name": "p", "hours": "16-21", "import_price_per_kwh": 0.5}],
    }
    result = solve({"time": periods([18, 6]), "loads": [{"node": "a", "kw": 1}], "tariff": tariff})
    assert total(result) == approx(365 * (5 * 0.5 + 19 * 0.1))


@METHODS
def test_demand_is_charged_on_each_months_peak_and_a_periods_charge_comes_on_top(method):
    time = periods([16, 5, 3], [16, 5, 3], days=[90, 275])
    time["periods"][0]["months"], time["periods"][1]["months"] = [1, 2, 3], list(range(4, 13))
    tariff = {
        "import_price_per_kwh": 0,
        "demand_charge_per_kw": 10,
        "periods": [{"name": "peak", "hours": "16-21", "demand_charge_per_kw": 7}],
    }
    case = {"time": time, "loads": [{"node": "a", "kw": [100, 60, 20, 30, 40, 10]}], "tariff": tariff}
    assert total(solve(case, method=method)) == approx(3 * (1000 + 420) + 9 * (400 + 280))


@METHODS
def test_a_battery_shaves_the_peak_to_the_mean_of_the_heavier_day(method):
    case = {
        "time": periods([20, 4], [20, 4]),
        "loads": [{"node": "a", "kw": [40, 100, 10, 70]}],
        "tariff": {"import_price_per_kwh": 0.1, "demand_charge_per_kw": 10},
        "technologies": {"battery": {"type": "storage", "cost_per_kwh": 100, "lifetime_years": 10}},
    }
    result = solve(case, method=method)
    assert built(result) == approx({("battery", "a"): 200}, rel=1e-3)
    assert total(result) == approx(2000 + 12 * 10 * 50 + 0.1 * 8760 * 35, rel=1e-5)


def selling(tariff, **pv):
    pv = {"type": "pv", "output_per_kw": 0.5, "cost_per_kw": 1000, "lifetime_years": 10} | pv
    return {"loads": [{"node": "a", "kw": 100}], "tariff": tariff, "technologies": {"pv": pv}}


@pytest.mark.parametrize(
    ("cap", "export_kw"), [({}, 49_900), ({"max_export_kw": 30}, 30), ({"max_export_kw": 0}, 0)]
)
def test_export_is_unlimited_unless_capped(cap, export_kw):
    result = solve(selling({"import_price_per_kwh": 0.2, "export_price_per_kwh": 0.05} | cap, max_kw=100_000))
    assert kw(result, "grid") == approx([-export_kw])
    assert total(result) == approx(200 * (100 + export_kw) - 438 * export_kw)
    assert not any(note["warning"] for note in result.summary["notes"])


def test_a_bound_of_the_engines_own_that_binds_is_reported():
    result = solve(selling({"import_price_per_kwh": 0.2, "export_price_per_kwh": 0.05}))
    warnings = [note["text"] for note in result.summary["notes"] if note["warning"]]
    assert any("'pv'" in text and "max_kw" in text for text in warnings)


@METHODS
def test_it_never_buys_to_sell_when_export_pays_more(method):
    case = selling({"import_price_per_kwh": 0.1, "export_price_per_kwh": 0.3}, max_kw=300)
    case["technologies"]["pv"]["output_per_kw"] = [0.2, 1, 0, 0.5]
    result = solve(case | {"time": periods([12, 12], [12, 12])}, method=method)
    assert kw(result, "grid") == approx([40, -200, 100, -50])
    assert total(result) == approx(30_000 + 2190 * (0.1 * 140 - 0.3 * 250))


def three_sources(**keys):
    """A kWh costs 0.10 and 0.6 kg from the grid, 0.12 and 0.4 kg from the engine, and 0.20 from at most 50 kW of PV."""
    return {
        "time": periods([24], [24]),
        "loads": [{"node": "a", "kw": 100}],
        "fuels": {"gas": {"price_per_kwh": 0.06, "co2_kg_per_kwh": 0.2}},
        "tariff": {"import_price_per_kwh": 0.1, "co2_kg_per_kwh": 0.6},
        "technologies": {
            "engine": {"type": "generator", "existing_kw": 100, "fuel": "gas", "efficiency": 0.5},
            "pv": {"type": "pv", "output_per_kw": 1, "cost_per_kw": 1752, "lifetime_years": 1, "max_kw": 50},
            "idle": {"type": "storage", "cost_per_kwh": 100, "lifetime_years": 10, "max_kwh": 100},
        },
        **keys,
    }


def weighted(per_kg):
    return {"objective": {"minimise": "weighted", "emissions_weight_per_kg": per_kg}}


@METHODS
@pytest.mark.parametrize(
    ("keys", "cost_per_h", "kg_per_h"),
    [
        ({}, 10, 60),
        ({"carbon_tax_per_kg": 0.05}, 10 + 3, 60),
        ({"carbon_tax_per_kg": 0.15}, 12 + 6, 40),
        (weighted(0.15), 12, 40),
        (weighted(0.25), 16, 20),
        ({"objective": {"max_emissions_kg": 30 * 8760}}, 14, 30),
        ({"objective": {"minimise": "emissions"}}, 16, 20),
    ],
)
def test_tax_weight_cap_and_least_emissions(keys, cost_per_h, kg_per_h, method):
    result = solve(three_sources(**keys), method=method)
    assert total(result) == approx(8760 * cost_per_h, rel=1e-5)
    assert result.summary["emissions_kg"] == approx(8760 * kg_per_h, rel=1e-5)
    assert "idle" not in set(result.design.technology)


@pytest.mark.parametrize("power_flow", ["refined", "zbus"])
def test_the_cheapest_among_the_cleanest_is_found_on_a_network_too(power_flow):
    network = {"voltage_kv": 10, "slack": "pcc", "lines": [line("pcc", "a")]}
    result = solve(three_sources(objective={"minimise": "emissions"}, network=network), power_flow=power_flow)
    assert total(result) == approx(8760 * 16, rel=1e-3)
    assert result.summary["cost"]["gap"] <= 1e-3


def test_the_cleanest_design_is_kept_but_not_called_optimal_if_the_search_for_a_cheaper_one_is_stopped():
    def interrupt_the_second_search(progress):
        # The first search counts in kg and the second in money.
        if progress.bound == approx(8760 * 16, rel=1e-3):
            raise KeyboardInterrupt

    case = small_case(**three_sources(objective={"minimise": "emissions"}))
    summary = dercam_mn.design(case, on_progress=interrupt_the_second_search).summary
    assert (summary["status"], summary["emissions_kg"]) == ("interrupted", approx(8760 * 20))


def test_a_cap_of_zero_is_a_cap():
    case = three_sources(objective={"max_emissions_kg": 0})
    case["technologies"]["pv"]["max_kw"] = 200
    assert total(solve(case)) == approx(8760 * 20)


def test_a_cap_that_cannot_be_met_says_by_how_much():
    with pytest.raises(
        dercam_mn.InfeasibleError, match=r"175,200 kg a year, 75,200 above .*max_emissions_kg"
    ):
        dercam_mn.design(small_case(**three_sources(objective={"max_emissions_kg": 100_000})))


def test_export_earns_no_emissions_credit():
    case = selling(
        {"import_price_per_kwh": 0.1, "co2_kg_per_kwh": 0.5, "export_price_per_kwh": 0.1}, max_kw=300
    )
    case["technologies"]["pv"]["output_per_kw"] = [0, 1]
    assert solve(case | {"time": periods([12, 12])}).summary["emissions_kg"] == approx(100 * 4380 * 0.5)
