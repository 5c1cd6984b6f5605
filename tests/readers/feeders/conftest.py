from pathlib import Path

import pandapower
import pytest

from dercam_mn._case.network import Network
from dercam_mn._readers.feeders import read_feeder
from dercam_mn._readers.feeders.nets import empty_net


@pytest.fixture(scope="session")
def read():
    return lambda source, **keys: read_feeder(Network(source=str(source), **keys), Path())


@pytest.fixture(scope="session")
def flow():
    """Runs pandapower's power flow as a user would, with its usual start and ten iterations."""

    def run(net):
        pandapower.runpp(net, numba=False)
        return net

    return run


@pytest.fixture(scope="session")
def warnings_of():
    return lambda feeder: " ".join(note.text for note in feeder.notes if note.warning)


@pytest.fixture
def write(tmp_path):
    def to_file(name, text, encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode(encoding))
        return path

    return to_file


@pytest.fixture
def village():
    """A phase-shifting transformer off its neutral tap, a bus switch, a derated double cable and a load."""
    net = empty_net()
    pandapower.create_buses(net, 4, [20, 0.4, 0.4, 0.4], name=["grid", "007", "bar", "Mühle"])
    net.bus["geo"] = [f'{{"coordinates": [{bus}.5, 48.0], "type": "Point"}}' for bus in net.bus.index]
    pandapower.create_ext_grid(net, 0, vm_pu=1.02)
    pandapower.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV", tap_pos=-1, name="station")
    pandapower.create_switch(net, 1, 2, "b")
    pandapower.create_line(net, 2, 3, 0.3, "NAYY 4x150 SE", parallel=2, df=0.8, name="cable")
    pandapower.create_load(net, 3, 0.1, 0.03, scaling=0.9, name="mill")
    pandapower.create_sgen(net, 3, 0.02)
    pandapower.create_storage(net, 2, 0.01, 0.05)
    pandapower.create_shunt(net, 2, -0.01)
    return net
