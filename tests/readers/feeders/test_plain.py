import json
import math
import re
from pathlib import Path

import pandapower
import pandas as pd
import pytest

from dercam_mn._errors import InputError
from dercam_mn._readers.feeders import describe_feeder, is_feeder_source

BUSES = "bus,voltage_kv,slack,p_kw,q_kvar,x,y\nsub,11,yes,,,0,0\nMühle,11,,1200,400,3.5,4\n"
LINES = "from,to,length_m,r_ohm_per_km,x_ohm_per_km,max_current_a\nsub,Mühle,2500,0.4,0.3,200\n"


def far_end_pu(r=1.0, x=0.75, p=1.2, q=0.4, kv=11):
    half = kv**2 / 2 - (r * p + x * q)
    return math.sqrt(half + math.sqrt(half**2 - (r**2 + x**2) * (p**2 + q**2))) / kv


@pytest.mark.parametrize("source", ["north_lines.csv", "north_buses.csv", ".", "north.xlsx"])
def test_any_part_names_the_whole_feeder(source, write, tmp_path, read, flow):
    with pd.ExcelWriter(tmp_path / "north.xlsx") as workbook:
        for name, text in (("lines", LINES), ("buses", BUSES)):
            pd.read_csv(write(f"north_{name}.csv", text)).to_excel(workbook, sheet_name=name, index=False)
    feeder = read(tmp_path / source)
    assert is_feeder_source(str(tmp_path / source))
    assert feeder.node_names == {0: "sub", 1: "Mühle"} and feeder.net.line.max_i_ka[0] == pytest.approx(0.2)
    assert flow(feeder.net).res_bus.vm_pu[1] == pytest.approx(far_end_pu())
    assert json.loads(feeder.net.bus.geo[1])["coordinates"] == [3.5, 4]


@pytest.mark.parametrize(
    "lines",
    [
        "Feeder north\n\nFrom Bus;To Bus;R (Ω);X (Ω)\nsub;Mühle;1;0,75\nTotal;;1;0,75\n",
        "Sending end\tReceiving end\tLength\tR\tX\n\t\tkm\tohm/km\tohm/km\nsub\tMühle\t2.5\t0.4\t0.3\n",
        "from,to,r_ohm,x_ohm\n-,-,[Ω],[Ω]\nsub,Mühle,1,0.75\n",
        "bus1,bus2,Length [ft],R [ohm/mile],X [ohm/kft]\nsub,Mühle,5280,1,0.14204545\n",
        "from,to,r_ohm,x_ohm,status\nsub,Mühle,1,0.75,closed\nsub,Mühle,1,1,open\n",
    ],
    ids=["title and total", "row of units", "units twice", "feet", "open tie"],
)
def test_lines_as_people_write_them(lines, write):
    write("Buses.csv", BUSES, "cp1252")
    found = describe_feeder(str(write("Lines.csv", lines, "utf-16")))
    assert found["min_voltage_pu"] == pytest.approx(far_end_pu())


def test_one_table_may_hold_the_loads_at_the_far_ends(write):
    found = describe_feeder(
        str(write("f.csv", "from,to,R_ohm,X_ohm,P_kW,Q_kvar,kV,owner\n1,2,1,0.75,1200,400,11,us\n"))
    )
    assert found["min_voltage_pu"] == pytest.approx(far_end_pu())
    assert "'owner'" in found["warnings"][0] and "slack is taken to be '1'" in found["warnings"][1]


def test_the_manuals_example_matches_a_net_made_by_hand(write, tmp_path, read, flow, village):
    manual = (Path(__file__).parents[3] / "docs" / "feeders.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"`(\w+\.csv)`:\n\n```csv\n(.*?)```", manual, re.DOTALL):
        write(name, text)
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, [11, 11, 0.4])
    pandapower.create_ext_grid(net, 0)
    pandapower.create_line_from_parameters(net, 0, 1, 2.5, 0.4, 0.3, 0, 0.2)
    pandapower.create_transformer_from_parameters(net, 1, 2, 0.4, 11, 0.4, 1.2, 4, 0, 0)
    pandapower.create_loads(net, [1, 2], [1.2, 0.15], [0.4, 0.05])
    found = flow(read(tmp_path / "lines.csv").net)
    assert found.res_bus.vm_pu.tolist() == pytest.approx(flow(net).res_bus.vm_pu.tolist())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length_m", "length", "line 1: The unit of 'length' is missing"),
        ("r_ohm_per_km", "r_pu", "line 1: The unit of 'r_pu'"),
        ("p_kw", "load", "line 1: The unit of 'load'"),
        ("sub,Mühle", "sub,Muhle", "line 2: 'Muhle' is not among the buses. Did you mean 'Mühle'"),
        ("0.4,0.3", "0.4,?", r"line 2: '\?' under 'x_ohm_per_km' is not a number"),
        ("0.4,0.3", "0,4,0,3", "line 2: The row has more values"),
        ("0.4,0.3", "0,0", "line 2: The line has no impedance"),
        ("Mühle,11", "sub,11", "line 3: This bus is listed twice"),
        (",11,", ",,", "No voltage is given"),
    ],
)
def test_faults_are_named_with_their_line(old, new, message, write, read):
    write("buses.csv", BUSES.replace(old, new))
    with pytest.raises(InputError, match=message):
        read(write("lines.csv", LINES.replace(old, new)))


def test_feeders_are_told_from_other_files(write, village):
    assert is_feeder_source("pandapower:case33bw") and is_feeder_source("Master.DSS")
    assert is_feeder_source(str(write("net.json", pandapower.to_json(village), "utf-16")))
    assert not is_feeder_source(str(write("rate.json", '{"items": [{"name": "bus depot"}]}')))
    assert not is_feeder_source(str(write("meter.csv", "From,To,kW\n2024-01-01 00:00,2024-01-01 01:00,3\n")))
    assert not is_feeder_source(str(write("logger.csv", "id,time,voltage_v,kw\n1,2024-01-01 00:00,230,3\n")))
    assert not is_feeder_source("no such file.csv")
    for header in (
        "id,when,kW,source",
        "No,when,Load (kW),Demand (kW)",
        "Start,End,Length,kWh",
        "Name,X\na,b,c,d",
    ):
        assert not is_feeder_source(str(write("export.csv", f"{header}\n1,2024-01-01 00:00,3,4\n")))


def test_no_public_meter_tariff_or_weather_file_passes_for_a_feeder(shared):
    files = [
        file
        for kind in ("loads", "meters", "tariffs", "weather")
        for file in (shared / "data" / kind).iterdir()
    ]
    assert files and not [file for file in files if is_feeder_source(str(file))]


def test_a_rating_in_mva_a_peak_load_and_a_row_that_is_commented_out(write, read, warnings_of):
    text = "id,from,to,r_ohm,x_ohm,kV,Rating (MVA),Peak load (kW)\n# north\n1,a,b,1,1,10,3,70\n#2,b,c,1,1,10,3,9\n"
    feeder = read(write("lines.csv", text))
    assert feeder.net.line.max_i_ka.tolist() == pytest.approx([0.1732], abs=1e-4)
    assert feeder.net.load.p_mw.tolist() == pytest.approx([0.07])
    assert "table: line 4, which begins with #." in warnings_of(feeder)
