"""Designs on a network, against closed forms and plain `runpp`.

Most use one resistive line of 1 Ω at 10 kV, where a kW received at V pu makes V·(1 − V) = kW / 100,000.
"""

import math

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import dercam_mn
from tests.small_nets import loadings, runpp, small_net, source
from tests.support import built, kw, line, periods, solve, total

METHODS = pytest.mark.parametrize("method", ["direct", "decomposed"])
WAYS = pytest.mark.parametrize(
    ("power_flow", "method"), [("refined", "direct"), ("refined", "decomposed"), ("zbus", "direct")]
)
DEAR_ENGINE = {"type": "generator", "cost_per_kw": 1000, "lifetime_years": 10, "variable_om_per_kwh": 0.3}


def one_line(load_kw, technologies=None, amps=None, tariff=None, **limits):
    lines = [line("pcc", "a", x=0, max_current_a=amps)]
    return {
        "time": periods([24], [24]),
        "network": {"voltage_kv": 10, "slack": "pcc", "lines": lines, **limits},
        "loads": [{"node": "a", "kw": load_kw}],
        "tariff": tariff or {"import_price_per_kwh": 0.1},
        "technologies": technologies or {},
    }


def sent_kw(received_kw):
    return 100_000 * (1 - math.sqrt(1 - 4 * received_kw / 100_000)) / 2


def test_the_bill_is_for_the_ac_exchange_and_the_summary_gives_its_figures():
    result = solve(one_line(4750))
    validation = result.summary["validation"]
    assert total(result) == approx(5000 * 876)
    assert result.buses.voltage_ac_pu.tolist() == approx([1, 0.95] * 2)
    assert (validation["losses_ac_kwh"], validation["losses_model_kwh"]) == approx((250 * 8760,) * 2)
    assert validation["existence_condition"]["after"]["holds"]
    assert validation["existence_condition"]["before"]["injection_norm_pu"] is None


@pytest.mark.parametrize(
    ("limit", "carried_kw"), [({"min_voltage_pu": 0.97}, 2910), ({"amps": 200 / 3**0.5}, 1960)]
)
def test_an_engine_is_just_large_enough_to_hold_a_limit(limit, carried_kw):
    result = solve(one_line([4000, 1000], {"engine": DEAR_ENGINE}, **limit), method="decomposed", gap=1e-4)
    assert built(result) == approx({("engine", "a"): 4000 - carried_kw}, abs=10)


@pytest.mark.parametrize(
    ("limit", "carried_kw", "kind", "place", "value"),
    [
        ({"min_voltage_pu": 0.97}, 3000, "under_voltage", "a", 1 - sent_kw(3000) / 100_000),
        ({"amps": 200 / 3**0.5}, 2000, "overload", "pcc-a", sent_kw(2000) / 20),
    ],
)
def test_what_zbus_lets_through_is_reported_with_its_place_and_step(limit, carried_kw, kind, place, value):
    result = solve(
        one_line([1000, 4000], {"engine": DEAR_ENGINE}, **limit), must_hold=False, power_flow="zbus"
    )
    assert built(result) == approx({("engine", "a"): 4000 - carried_kw}, abs=0.1)
    assert result.summary["status"] == "validation_failed"
    assert result.violations[["step", "kind", "place", "value"]].to_numpy().tolist() == [
        [1, kind, place, approx(value, rel=1e-4)]
    ]
    exact_pu = 1 - sent_kw(carried_kw) / 100_000
    error_pct = 100 * (1 - carried_kw / 100_000 - exact_pu) / exact_pu
    assert result.summary["validation"]["max_voltage_error_pct"] == approx(error_pct, rel=1e-3)


@METHODS
def test_export_stops_at_the_highest_voltage(method):
    pv = {"type": "pv", "output_per_kw": [1, 0.1], "existing_kw": 9000}
    tariff = {"import_price_per_kwh": 0.1, "export_price_per_kwh": 0.05}
    result = solve(one_line(100, {"pv": pv}, tariff=tariff, max_voltage_pu=1.03), method=method, gap=1e-4)
    assert kw(result, "pv") == approx([100 + 3090, 900], abs=10)


def test_the_voltage_limits_do_not_hold_at_the_slack():
    result = solve(one_line(4200, slack_voltage_pu=1.09, max_voltage_pu=1.06))
    assert result.buses.voltage_ac_pu[:2].tolist() == approx([1.09, 1.05])


@WAYS
def test_losses_do_not_burn_power_at_a_negative_price(power_flow, method):
    tariff = {"import_price_per_kwh": [-0.1, 0.2]}
    case = one_line(990, {"engine": DEAR_ENGINE | {"max_kw": 500}}, tariff=tariff)
    result = solve(case, power_flow=power_flow, method=method, gap=1e-3)
    assert kw(result, "grid") == approx([1000, 1000], abs=0.3)


@WAYS
def test_losses_do_not_burn_a_surplus_under_an_export_cap(power_flow, method):
    # The engine's heat is worth more than its fuel, so it would gladly run harder.
    engine = {"type": "generator", "existing_kw": 5000, "heat_per_kwh": 1}
    case = one_line(500, {"engine": engine}, tariff={"import_price_per_kwh": 0.1, "max_export_kw": 1000})
    case["loads"].append({"node": "a", "carrier": "heat", "kw": 5000, "curtailment_price_per_kwh": 0.1})
    result = solve(case, power_flow=power_flow, method=method, gap=1e-3)
    # A chord of zbus that spans a doubling of the current lies up to an eighth above the square.
    assert kw(result, "engine") == approx([1510, 1510], abs=0.3 if power_flow == "refined" else 1.5)


@METHODS
def test_an_isolated_site_generates_its_own_losses(method):
    case = one_line([4750, 990], {"engine": DEAR_ENGINE | {"nodes": ["pcc"]}}) | {"tariff": None}
    result = solve(case, method=method, gap=1e-4)
    assert kw(result, "engine") == approx([5000, 1000], abs=1)
    assert not kw(result, "grid").any()


def test_zbus_is_written_out_for_lines_that_carry_no_load():
    case = one_line(990, {"engine": DEAR_ENGINE}) | {"loads": [{"node": "pcc", "kw": 990}]}
    assert total(solve(case, power_flow="zbus", method="direct")) == approx(990 * 876)


def test_generation_lifts_a_feeder_that_would_collapse_without_it():
    result = solve(one_line(40_000, {"engine": DEAR_ENGINE}), gap=1e-4)
    assert built(result) == approx({("engine", "a"): 31_000}, abs=10)


def test_each_load_and_device_has_its_own_power_factor():
    technologies = {
        "engine": {"type": "generator", "existing_kw": 120, "power_factor": 12 / 13},
        "chiller": {"type": "electric_chiller", "existing_kw": 300, "cop": 5, "power_factor": 0.6},
    }
    case = one_line(100, technologies)
    case["loads"] += [
        {"node": "a", "kw": 400, "power_factor": 0.8},
        {"node": "a", "kw": 80, "power_factor": 0.8, "curtailment_price_per_kwh": 0.01},
        {"node": "a", "kw": 300, "carrier": "cooling"},
    ]
    at_load = solve(case).buses.iloc[1]
    assert (at_load.p_kw, at_load.q_kvar) == approx((120 - 500 - 60, 50 - 300 - 80))


@pytest.mark.parametrize(
    "features",
    [
        ("three windings", "bus switch", "other elements", "dead ends", "parallel and derated"),
        ("two slacks", "open line switch", "tap without a changer type", "extended ward"),
        ("slack generator", "regulating generator", "shift of 150 degrees", "bus switch with impedance"),
    ],
)
def test_a_design_on_a_source_is_what_runpp_finds_on_the_users_own_net(features, tmp_path):
    net = small_net(*features)
    pv = {
        "type": "pv",
        "nodes": [2],
        "output_per_kw": 0.5,
        "cost_per_kw": 1,
        "lifetime_years": 9,
        "max_kw": 600,
    }
    tariff = {"import_price_per_kwh": 0.1}
    result = solve({"network": source(net, tmp_path), "tariff": tariff, "technologies": {"pv": pv}})
    pp.create_sgen(net, 2, 0.3)
    solved = runpp(net)
    bought_kw = 1000 * (solved.res_ext_grid.p_mw.sum() + solved.res_gen.p_mw[net.gen.slack].sum())
    assert total(result) == approx(600 / 9 + 876 * bought_kw, rel=1e-6)
    buses, lines = result.buses, result.lines
    assert buses.voltage_ac_pu.tolist() == approx(solved.res_bus.vm_pu[buses.node.astype(int)].tolist())
    assert lines.loading_ac_pct.tolist() == approx([loadings(solved)[name] for name in lines.line], abs=1e-4)
    warned = any("tap_changer_type" in note["text"] for note in result.summary["notes"])
    assert warned == ("tap without a changer type" in features)


def test_a_transformers_rating_is_a_limit(tmp_path):
    net = small_net("shift of 150 degrees")
    net.trafo["df"] = 0.3
    case = {"network": source(net, tmp_path), "tariff": {"import_price_per_kwh": 0.1}}
    placed = solve(case | {"technologies": {"engine": DEAR_ENGINE}}, gap=1e-4).network
    placed.sgen["scaling"] = 1.0
    assert runpp(placed).res_trafo.loading_percent[0] == approx(100, abs=0.1)


def test_load_shapes_scale_p_and_q_the_first_match_applies_and_buses_go_by_name(tmp_path):
    net = small_net("bus switch")
    net.bus["name"], net.load["scaling"] = list("vwxyz"), 0.5
    shapes = [{"nodes": ["x"], "shape": [2, 8]}, {"nodes": ["x", "y"], "shape": [30, 15]}]
    network = source(net, tmp_path, load_shapes=shapes)
    result = solve({"time": periods([12, 12]), "network": network, "tariff": {"import_price_per_kwh": 0.1}})
    drawn = {node: -(rows.p_kw + 1j * rows.q_kvar).to_numpy() for node, rows in result.buses.groupby("node")}
    assert drawn["x"] == approx(np.array([0.25, 1]) * (400 + 150j))
    assert drawn["y"] == approx(np.array([1, 0.5]) * (550 + 200j))
    assert drawn["z"] == approx([150 + 50j] * 2)


def test_the_baran_wu_feeder_has_its_published_losses_and_lowest_voltage():
    case = {"network": {"source": "pandapower:case33bw"}, "tariff": {"import_price_per_kwh": 0.1}}
    validation = solve(case).summary["validation"]
    assert validation["losses_model_kwh"] / 8760 == approx(202.68, abs=0.01)
    assert validation["min_voltage_pu"] == approx(0.9131, abs=1e-4)


@pytest.mark.parametrize(("sites", "losses_kw"), [(1, 103.97), (2, 85.91), (3, 71.46)])
def test_siting_on_the_baran_wu_feeder_reaches_the_least_losses(shared, sites, losses_kw):
    overrides = {"technologies.generator.max_sites": sites}
    result = solve(dercam_mn.load_case(shared / "cases" / "siting33.yaml", overrides=overrides))
    assert len(result.design) == sites
    # The case's gap is 0.00002 of some 3,800 kW.
    assert losses_kw - 0.01 <= result.summary["validation"]["losses_ac_kwh"] / 8760 <= losses_kw + 0.08
