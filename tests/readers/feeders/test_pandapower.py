import json
import math
import sys
from pathlib import Path

import numpy as np
import pandapower
import pandas as pd
import pytest
from pandapower.control import ContinuousTapControl

from dercam_mn._case.network import Network
from dercam_mn._errors import InputError
from dercam_mn._readers.feeders import describe_feeder, net_from_json, read_feeder

LINE = {"from": "a", "to": 5, "length_m": 2000, "r_ohm_per_km": 0.5, "x_ohm_per_km": 0}


@pytest.fixture
def saved(tmp_path):
    def save(net):
        pandapower.to_json(net, str(tmp_path / "net.json"))
        return tmp_path / "net.json"

    return save


def test_an_inline_resistive_line_drops_what_ohms_law_says(flow, read, saved):
    feeder = read_feeder(Network(voltage_kv=10, slack="a", slack_voltage_pu=1.05, lines=[LINE]), Path())
    again = read(saved(feeder.net))
    assert feeder.node_names == again.node_names == {0: "a", 1: "5"}
    for net in (feeder.net, again.net):
        assert net.line.name[0] == "a-5" and math.isnan(net.line.max_i_ka[0])
        pandapower.create_load(net, 1, 2.0)
        assert flow(net).res_bus.vm_pu[1] * 10 == pytest.approx((10.5 + math.sqrt(10.5**2 - 4 * 2)) / 2)


@pytest.mark.parametrize(
    ("slack", "second", "key"),
    [
        ("aa", {"from": 5, "to": 6}, ("network", "slack")),
        ("a", {"from": 6, "to": 7}, ("network", "lines", 1)),
    ],
)
def test_an_inline_network_must_reach_its_slack(slack, second, key):
    with pytest.raises(InputError) as raised:
        read_feeder(Network(voltage_kv=10, slack=slack, lines=[LINE, LINE | second]), Path())
    assert raised.value.problems[0].key == key


def test_case33bw_has_its_published_losses_and_prints_nothing(capfd):
    found = describe_feeder("pandapower:case33bw")
    assert (found["buses"], found["load_kw"]) == (33, pytest.approx(3715))
    assert found["losses_kw"] == pytest.approx(202.68, abs=0.005)
    assert found["min_voltage_pu"] == pytest.approx(0.9131, abs=5e-5)
    assert json.dumps(found, allow_nan=False) and capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "mend"), [("case33", "Did you mean 'case3"), ("from_json", ""), ("os.system", ""), ("runpp", "")]
)
def test_only_network_makers_are_called(read, name, mend):
    with pytest.raises(InputError, match=f"no function.*{mend}"):
        read(f"pandapower:{name}")


def test_a_net_drawn_at_random_is_the_same_each_time(read):
    one, other = (read("pandapower:create_kerber_landnetz_kabel_1").net.line for _ in range(2))
    pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_a_saved_net_has_the_same_power_flow(village, tmp_path, read, flow, suffix):
    path = tmp_path / f"net{suffix}"
    {".json": pandapower.to_json, ".xlsx": pandapower.to_excel}[suffix](flow(village), str(path))
    feeder = read(path)
    assert list(feeder.node_names.values()) == ["grid", "007", "bar", "Mühle"] and feeder.notes == ()
    assert json.loads(feeder.net.bus.geo[3])["coordinates"] == [3.5, 48.0]
    for table in ("res_bus", "res_line", "res_trafo"):
        np.testing.assert_allclose(flow(feeder.net)[table], village[table], atol=1e-9)


def test_every_kind_of_element_survives_json(read, saved, flow):
    feeder = read("pandapower:example_multivoltage")
    again = net_from_json(saved(feeder.net))
    assert len(again.trafo3w) and len(again.xward) and len(again.impedance)
    np.testing.assert_allclose(flow(again).res_bus, flow(feeder.net).res_bus, atol=1e-7)


def test_a_net_from_pandapower_2_keeps_its_taps_and_coordinates(village, read, saved, flow):
    expected = flow(village).res_bus.copy()
    village.trafo = village.trafo.drop(columns=["tap_changer_type", "tap_dependency_table"])
    village.trafo["tap_phase_shifter"] = False
    village.bus = village.bus.drop(columns="geo")
    village["bus_geodata"] = pd.DataFrame({"x": [7.0], "y": [8.0], "coords": [None]}, index=[3])
    village.version = village.format_version = "2.13.1"
    net = read(saved(village)).net
    np.testing.assert_allclose(flow(net).res_bus, expected, atol=1e-9)
    assert json.loads(net.bus.geo[3])["coordinates"] == [7, 8]


def test_nothing_that_a_file_names_is_imported(village, saved, read, write, monkeypatch, warnings_of):
    monkeypatch.syspath_prepend(write("named_by_file.py", "class Thing: pass").parent)
    thing = {"_module": "named_by_file", "_class": "Thing", "_object": "{}"}
    ContinuousTapControl(village, 0, 1.0)
    content = json.loads(saved(village).read_text().replace("pandapower.control.controller", "named_by_file"))
    table = json.loads(content["_object"]["load"]["_object"])
    table["data"][0][0] = thing
    content["_object"]["load"]["_object"] = json.dumps(table)
    content["_object"] |= {"extra": thing, "name": thing}
    feeder = read(write("net.json", json.dumps(content)))
    assert "named_by_file" not in sys.modules
    assert "controller 0 (ContinuousTapControl)" in warnings_of(feeder)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", "[" * 100_000, "nested more than 50"),
        ("a.json", '{\n"bus": ', "line 2: The file is not valid JSON"),
        ("a.json", '{"energyratestructure": []}', "no pandapower net"),
        ("a.p", "", "pickle"),
        ("a.raw", "", "Give one of these"),
    ],
    ids=["deep", "cut", "tariff", "pickle", "unknown"],
)
def test_other_files_are_refused(read, write, name, text, message):
    with pytest.raises(InputError, match=message):
        read(write(name, text))


def test_a_file_past_the_size_limit_is_refused(read, tmp_path):
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="limit"):
        read(tmp_path / "big.json")


def test_a_misspelt_file_gets_the_nearest(read, write):
    with pytest.raises(InputError, match=r"Did you mean 'feeder\.json'"):
        read(write("feeder.json", "").with_name("feder.json"))


@pytest.mark.parametrize("names", [["a", "a", "b", "c"], ["a", None, "b", "c"]])
def test_buses_without_distinct_names_go_by_index(village, read, saved, names):
    village.bus["name"] = names
    assert read(saved(village)).node_names == {0: "0", 1: "1", 2: "2", 3: "3"}


@pytest.mark.parametrize(
    ("table", "columns", "value", "message"),
    [
        ("ext_grid", "in_service", False, "no slack"),
        ("switch", "closed", False, r"no supply to load 0 \('mill'\)"),
        ("line", "r_ohm_per_km", math.nan, r"r_ohm_per_km of line 0 \('cable'\)"),
        ("line", ["r_ohm_per_km", "x_ohm_per_km"], 0.0, "no impedance in line 0"),
        ("line", "to_bus", 9, "to_bus of line 0"),
        ("trafo", "vkr_percent", 50.0, "exceeds its vk_percent"),
        ("load", "p_mw", "much", "p_mw of load 0 is 'much'"),
    ],
)
def test_a_fault_names_its_element(village, read, saved, table, columns, value, message):
    village[table][columns] = value
    with pytest.raises(InputError, match=message):
        read(saved(village))


def test_a_dc_link_is_refused(village, read, saved):
    pandapower.create_dcline(village, 1, 3, 0.01, 1, 0, 1, 1, name="link")
    with pytest.raises(InputError, match=r"dcline 0 \('link'\)"):
        read(saved(village))


def test_what_cannot_be_modelled_is_named(village, read, saved, warnings_of, flow):
    village.load["const_z_p_percent"] = 40.0
    village.user_pf_options = {"trafo_model": "pi"}
    pandapower.create_asymmetric_load(village, 3, 0.001, 0.002, 0.004, name="farm")
    pandapower.create_svc(village, 3, 1, -10, 1.0, 140, name="compensator")
    pandapower.create_gen(village, 3, 0.0, max_q_mvar=0.001, name="engine")
    pandapower.create_sgen(village, pandapower.create_bus(village, 0.4), 1.0, name="stranded")
    feeder = read(saved(village))
    for name in ("mill", "trafo_model", "farm", "compensator", "engine", "stranded"):
        assert name in warnings_of(feeder)
    assert flow(feeder.net).res_load.p_mw.tolist() == pytest.approx([0.09, 0.007])


def test_a_tap_that_pandapower_ignores_is_named_and_stays_neutral(village, read, saved, warnings_of, flow):
    village.trafo["tap_changer_type"] = None
    feeder = read(saved(village))
    assert "trafo 0 ('station'), but tap_changer_type is not set" in warnings_of(feeder)
    village.trafo[["tap_changer_type", "tap_pos"]] = "Ratio", 0
    np.testing.assert_allclose(flow(feeder.net).res_bus, flow(village).res_bus, atol=1e-9)


def test_the_slack_voltage_reaches_a_slack_generator(village, read, saved, flow):
    village.ext_grid["in_service"] = False
    pandapower.create_gen(village, 0, 0.0, slack=True)
    assert flow(read(saved(village), slack_voltage_pu=0.98).net).res_bus.vm_pu[0] == pytest.approx(0.98)
