"""Storage, against sums done by hand."""

import pytest
from pytest import approx

from tests.support import built, kw, periods, solve, total

METHODS = pytest.mark.parametrize("method", ["direct", "decomposed"])


def shifting(hours=(12, 12), **keys):
    """A load of 10 kW in the second step, when power is dear enough for any battery to pay."""
    battery = {"type": "storage", "cost_per_kwh": 10, "lifetime_years": 10} | keys
    return {
        "time": periods(hours),
        "loads": [{"node": "a", "kw": [0, 10]}],
        "tariff": {"import_price_per_kwh": [0.1, 1.0]},
        "technologies": {"battery": battery},
    }


@pytest.mark.parametrize(
    ("keys", "size_kwh", "bought_kwh"),
    [
        ({}, 120, 120),
        ({"charge_efficiency": 0.8}, 120, 150),
        ({"discharge_efficiency": 0.8}, 150, 150),
        ({"min_state_of_charge": 0.25}, 160, 120),
        ({"max_state_of_charge": 0.6}, 200, 120),
        ({"max_discharge_per_h": 0.02, "discharge_efficiency": 0.8}, 500, 150),
        ({"max_charge_per_h": 0.025, "charge_efficiency": 0.8}, 500, 150),
    ],
)
def test_size_follows_efficiencies_levels_and_rates_at_the_terminals(keys, size_kwh, bought_kwh):
    result = solve(shifting(**keys))
    assert built(result) == approx({("battery", "a"): size_kwh})
    assert total(result) == approx(size_kwh + 365 * 0.1 * bought_kwh)


def test_variable_om_is_paid_on_what_is_discharged():
    result = solve(shifting(variable_om_per_kwh=0.02, charge_efficiency=0.8, discharge_efficiency=0.8))
    assert result.summary["cost"]["variable_om"] == approx(120 * 365 * 0.02)


@pytest.mark.parametrize("idle_hours", [[10], [1, 2, 7], [0.25] * 4 + [9]])
def test_standing_loss_compounds_however_the_hours_are_cut_and_whatever_the_weight(idle_hours):
    idle = len(idle_hours)
    case = shifting(loss_per_h=0.02) | {
        "time": periods([1, *idle_hours, 1], days=[700 + idle]),
        "loads": [{"node": "a", "kw": [0] * (1 + idle) + [10]}],
        "tariff": {"import_price_per_kwh": [0.1] + [1.0] * (idle + 1)},
    }
    assert kw(solve(case), "grid")[0] == approx(10 / 0.98**11)


@METHODS
def test_no_energy_passes_from_one_period_to_another(method):
    case = shifting() | {
        "time": periods([12, 12], [12, 12]),
        "loads": [{"node": "a", "kw": 10}],
        "tariff": {"import_price_per_kwh": [0.1, 0.1, 1.0, 1.0]},
    }
    result = solve(case, method=method)
    assert result.design.empty
    assert total(result) == approx(10 * 8760 * 0.55)


def test_the_level_closes_on_itself_so_the_evening_can_charge_for_the_morning():
    case = shifting() | {
        "loads": [{"node": "a", "kw": [10, 0]}],
        "tariff": {"import_price_per_kwh": [1, 0.1]},
    }
    assert solve(case).storage.level_kwh.tolist() == approx([0, 120])


@pytest.mark.parametrize(
    ("carrier", "plant"),
    [
        ("heat", {"type": "boiler", "fuel": "gas", "efficiency": 1}),
        ("cooling", {"type": "electric_chiller", "cop": 4}),
    ],
)
def test_a_thermal_store_lets_a_small_plant_meet_a_peak(carrier, plant):
    case = shifting((18, 6), carrier=carrier) | {
        "loads": [{"node": "a", "carrier": carrier, "kw": [0, 100]}],
        "fuels": {"gas": {"price_per_kwh": 0.04}},
        "tariff": {"import_price_per_kwh": 0.1},
    }
    case["technologies"]["plant"] = plant | {"cost_per_kw": 500, "lifetime_years": 10}
    assert built(solve(case)) == approx({("plant", "a"): 25, ("battery", "a"): 450})


@METHODS
def test_a_negative_price_does_not_make_it_charge_and_discharge_at_once(method):
    battery = {"type": "storage", "existing_kwh": 60, "charge_efficiency": 0.5}
    case = {
        "time": periods([12, 12], [24]),
        "loads": [{"node": "a", "kw": 10}],
        "tariff": {"import_price_per_kwh": -0.1, "max_export_kw": 0},
        "technologies": {"battery": battery},
    }
    # One honest cycle burns 60 kWh in the first period. The second has one step, and so no cycle.
    assert total(solve(case, method=method)) == approx(-0.1 * (10 * 8760 + 60 * 182.5))


def test_a_tank_does_not_destroy_heat_that_may_not_be_vented():
    case = {
        "loads": [{"node": "a", "kw": 100}, {"node": "a", "carrier": "heat", "kw": 30}],
        "tariff": {"import_price_per_kwh": 0.3},
        "technologies": {
            "engine": {"type": "generator", "existing_kw": 100, "heat_per_kwh": 1, "may_vent": False},
            "tank": {"type": "storage", "carrier": "heat", "existing_kwh": 500, "charge_efficiency": 0.5},
        },
    }
    assert kw(solve(case), "engine") == approx([30])
