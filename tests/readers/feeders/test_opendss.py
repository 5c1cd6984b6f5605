import json
import math
from pathlib import Path

import pandapower
import pytest

from dercam_mn._errors import InputError
from dercam_mn._readers.feeders import describe_feeder
from validation import opendss_equivalents

pytest.importorskip("opendssdirect")

TRUNK = """Clear
New Circuit.town basekv=12.47 pu=1.02 bus1=head mvasc3=1e6 mvasc1=1e6
New Line.trunk head mid r1=0.3 x1=0.6 r0=0.7 x0=1.8 c1=10 c0=5 length=2 units=km
"""
LOAD = "New Load.shop bus1=mid kv=12.47 kw=900 kvar=300\n"
FAR = "New Load.far bus1=far kv={} kw=400 kvar=150 vminpu=0.8\n"
# Circuits for which a balanced equivalent is exact, or nearly so.
EXACT = {
    "capacitor, generator and storage": "New Capacitor.c bus1=mid kv=12.47 kvar=600 conn=delta\n"
    "New PVSystem.pv bus1=mid kv=12.47 pmpp=300 kva=300\nNew Generator.g bus1=mid kv=12.47 kw=100 pf=0.9\n"
    "New Storage.s bus1=mid kv=12.47 kwrated=50 kwhrated=200 state=discharging\nSet loadmult=1.5",
    "weak source": "Edit Vsource.source mvasc3=40 mvasc1=40",
    "delta-wye with taps": "New Transformer.t buses=[mid far] conns=[delta wye] kvs=[12.47 0.48] "
    "kvas=[500 500] taps=[0.975 1.01] xhl=5 %noloadloss=0.2 %imag=0.5\n" + FAR.format(0.48),
    "step-up": "New Transformer.t buses=[mid far] kvs=[12.47 34.5] kvas=[900 900] taps=[1 1.03]\n"
    + FAR.format(34.5),
    "autotransformer": "New AutoTrans.t buses=[mid far] conns=[s w] kvs=[12.47 4.16] kvas=[900 900] xhx=4\n"
    + FAR.format(4.16),
    "three windings": "New Transformer.t windings=3 buses=[mid far low] conns=[wye wye delta] "
    "kvs=[12.47 4.16 0.48] kvas=[900 600 300] xhl=6 xht=9 xlt=4 %rs=[0.3 0.4 0.5]\n"
    "New Load.low bus1=low conn=delta kv=0.48 kw=150 kvar=70\n" + FAR.format(4.16),
    "regulator bank": "".join(
        f"New Transformer.r{n} phases=1 buses=[mid.{n} far.{n}] kvs=[7.2 7.2] kvas=[900 900] xhl=0.001 "
        f"%loadloss=0.0001\nNew RegControl.r{n} transformer=r{n} winding=2 vreg=125 band=1 ptratio=60\n"
        for n in (1, 2, 3)
    )
    + FAR.format(12.47),
    "series reactor and open tie": "New Reactor.x bus1=mid bus2=far r=0.5 x=4\nNew Line.tie head far\n"
    "Open Line.tie term=2\n" + FAR.format(12.47),
    "one-phase lateral": "New Line.l head.2 far.2 phases=1 rmatrix=[3] xmatrix=[2] cmatrix=[9]\n"
    "New Load.far bus1=far.2 phases=1 kv=7.2 kw=300 kvar=100",
    "two-wire lateral": "New Line.l head.1.3 far.1.3 phases=2 rmatrix=[3|1 3] xmatrix=[2|1 2]\n"
    "New Load.far bus1=far.1.3 phases=1 conn=delta kv=12.47 kw=300 kvar=100\nLoad.shop.conn=delta",
    "centre tap and service drop": "New Transformer.t phases=1 windings=3 buses=[head.3 pole.1.0 pole.0.2] "
    "kvs=[7.2 0.12 0.12] kvas=[25 25 25] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4\n"
    "New Line.drop pole.1.2 house.1.2 phases=2 rmatrix=[0.02|0.005 0.02] xmatrix=[0.01|0.005 0.01]\n"
    "New Load.house bus1=house.1.2 phases=2 kv=0.208 kw=20 kvar=5",
}


@pytest.mark.parametrize("name", EXACT)
def test_the_equivalent_of_a_balanced_circuit_matches_opendss(name, write):
    found = describe_feeder(str(write("town.dss", TRUNK + LOAD + EXACT[name])))["opendss"]
    assert found["max_phase_voltage_error_pu"] < 3e-4
    assert abs(found["loss_error_pct"]) < 0.5
    assert 0.9 < found["min_voltage_pu"] < 1.02 and not found["too_unbalanced"]


def test_heavy_unbalance_is_warned_of(read, write, warnings_of):
    feeder = read(write("town.dss", TRUNK + "New Load.one bus1=mid.1 phases=1 kv=7.2 kw=2000 kvar=900"))
    assert "unbalance is too large for a balanced study" in warnings_of(feeder)


def test_only_stated_ampacities_are_limits(read, write):
    lines = "New Linecode.k nphases=1 normamps=400\nNew Line.spur mid.1 end.1 k\n"
    net = read(write("town.dss", TRUNK + LOAD + lines)).net
    assert math.isnan(net.line.max_i_ka[0]) and net.line.max_i_ka[1] == pytest.approx(0.4 / 3)


def test_a_repeated_definition_and_a_hunting_control_are_named(read, write, warnings_of):
    hunting = (
        "New Capacitor.c bus1=mid kv=12.47 kvar=9000\nNew CapControl.c capacitor=c element=line.trunk "
        "terminal=2 type=voltage ptratio=60 on=123 off=124\n"
    )
    feeder = read(write("town.dss", TRUNK + LOAD + hunting + "New Load.shop kw=800"))
    assert feeder.net.load.p_mw.tolist() == [0.8]
    assert "twice, so the later values hold: load.shop" in warnings_of(feeder)
    assert "controls were stopped" in warnings_of(feeder)


def test_scripts_are_read_as_on_windows(read, write, tmp_path):
    write("Parts/Trunk.DSS", TRUNK.replace("\n", "\r\n") + "redirect ..\\LOADS", "utf-8-sig")
    write(
        "loads.dss",
        "/* New Load.no\nbus1=mid */\nvar @kw=(450 2 *)\nNew Load.shop bus1=mid ! Café\n~kw = @kw",
        "cp1252",
    )
    write("xy.csv", "HEAD, 1, 2\nmid 3.5 4\n")
    feeder = read(write("run.dss", "Redir parts\\trunk.dss\nBuscoords C:\\Users\\me\\XY.csv"))
    assert feeder.node_names == {0: "head", 1: "mid"} and feeder.net.load.p_mw.tolist() == [0.9]
    assert json.loads(feeder.net.bus.geo[1])["coordinates"] == [3.5, 4]
    assert Path.cwd() != tmp_path


def test_a_load_shape_in_kilowatts_sets_the_load(read, write, warnings_of):
    write("day.txt", "10\n70\n30\n")
    shape = "New Loadshape.day npts=3 interval=1 mult=(file=DAY.txt) useactual=yes\n"
    feeder = read(write("town.dss", TRUNK + shape + LOAD + "~ yearly=day"))
    assert feeder.net.load.p_mw.tolist() == [0.07] and "load shapes are not used" in warnings_of(feeder)


def test_no_command_writes_a_file_or_starts_a_program(read, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(
        "more.dss",
        "Export voltages out.csv\nexpo currents\nSave circuit dir=saved\nsh voltages\nDump\nPlot circuit\n"
        "DOScmd touch marker\nvar @do=export\n@do powers\nFileEdit town.dss\nAlignFile town.dss\n"
        "Set recorder=yes log=yes tracecontrol=yes demandinterval=yes querylog=yes editor=touch\n"
        "New Loadshape.s npts=2 mult=[1 2] act=dblsave\n~ dblfile='' sngsave\nNew EnergyMeter.m Line.trunk\n"
        "~ action=save\nNew Generator.g bus1=mid kv=12.47 kw=1 debug=yes\nBatchEdit Generator..* debugt=y\n"
        "Generator.g.DebugTrace=yes\nSolve mode=harmonics\nSolve mode=yearly\nCloseDI",
    )
    feeder = read(write("town.dss", TRUNK + LOAD + "Compile more.dss"))
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["more.dss", "town.dss"]
    assert all(word in feeder.notes[0].text for word in ("export", "doscmd", "debugtrace"))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("New Generator.g bus1=mid userm=model.dll", "line 4: generator.g would load a program"),
        (
            'var @a=1\nNew Generator.g bus1=mid D="@a.0 model"',
            "line 5: OpenDSS objects(?!.*Not Loaded)",
        ),
        ("Redirect town.dss", "line 4: The files redirect in a circle"),
        ("Redirect gone.dss", "line 4: There is no file 'gone.dss'"),
        ("Nwe Load.a", "line 4: 'Nwe' is not an OpenDSS command"),
        ("New Load.a kwatts=3", "line 4: load.a has no property 'kwatts'"),
        ("New Line.b mid end linecode=none_such", "line 4: OpenDSS objects"),
        ("New Line.b mid end phases=90000", "line 4: phases is '90000'"),
        ("New UPFC.u", "line 4: 'UPFC.u' is of a class that cannot be modelled"),
        (LOAD + "Open Line.trunk 1", r"no supply to load 0 \('shop'\)"),
        ("Clear", "defines no circuit"),
    ],
)
def test_faults_are_named(command, message, read, write):
    with pytest.raises(InputError, match=message):
        read(write("town.dss", TRUNK + command))


def test_the_manual_has_the_current_figures_for_the_ieee_feeders(shared):
    manual = (Path(__file__).parents[3] / "docs" / "feeders.md").read_text(encoding="utf-8")
    assert opendss_equivalents.table(shared / "data") in manual


def test_ideal_regulators_solve_from_pandapowers_usual_start_once_saved(shared, read, flow, tmp_path):
    feeder = read(shared / "data/feeders/opendss/34Bus/ieee34Mod1.dss")
    pandapower.to_json(feeder.net, str(tmp_path / "network.json"))
    again = read(tmp_path / "network.json")
    assert again.node_names == feeder.node_names
    assert flow(again.net).res_bus.vm_pu.tolist() == pytest.approx(flow(feeder.net).res_bus.vm_pu.tolist())
