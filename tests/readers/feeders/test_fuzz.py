"""A damaged file gives a feeder or an InputError, and never anything else."""

import io
import json
import re
from contextlib import suppress

import pandapower
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from dercam_mn._errors import InputError
from dercam_mn._readers.feeders import describe_feeder
from dercam_mn._readers.feeders.matpower.mat_file import read_mat_fields
from dercam_mn._readers.feeders.opendss.syntax import parameters

SAMPLES = {
    "case.m": "function mpc = c\nmpc.baseMVA = 10;\n"
    "mpc.bus = [1 3 0 0 0 0 1 1 0 11\n2 1 900 300 0 0 1 1 0 11];\n"
    "mpc.gen = [1 0 0 9 -9 1 10 1];\n"
    "mpc.branch = [1 2 0.01 0.02 0 0 0 0 0 0 1; 1 2 0.01 0.1 0 5 0 0 1.01 0 1];\n"
    "define_constants;\nmpc.bus(:, [PD QD]) = mpc.bus(:, 3:4) / (10^3);\n",
    "lines.csv": "from,to,length_m,r_ohm_per_km,x_ohm_per_km,p_kw,pf,kv,status\n"
    "a,b,500,0.4,0.3,100,0.9,11,1\nb,c,300,0.4,0.3,50,1,11,1\n",
    "town.dss": "New Circuit.c basekv=11 bus1=a\nNew Line.l a b length=2 units=km\n"
    "New Transformer.t buses=[b c] kvs=[11 0.4] kvas=[500 500] xhl=4\n"
    "New Load.d bus1=c.1 phases=1 kv=0.23 kw=20\nNew Capacitor.k bus1=b kv=11 kvar=100\nSolve\n",
}
WORDS = ["", "0", "-1", "2", "0.5", "1e308", "1e-300", "nan", "inf", "a", "b", "é", *"[](){}'\"=,;:.%!~@\n "]
CELLS = [None, True, -1, 0, 0.5, 1e308, 10**30, "", "text", [], [[1]], {"_class": "DataFrame"}]
fuzz = settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])


def changes(values):
    return st.lists(st.tuples(st.integers(0, 9999), st.sampled_from(values)), min_size=1, max_size=2)


def describe_or_refuse(path):
    try:
        found = describe_feeder(str(path))
    except InputError as error:
        assert all(problem.file and problem.cause and problem.mend for problem in error.problems)
    else:
        assert found["buses"] > 0 and json.dumps(found, allow_nan=False)


@pytest.mark.parametrize("name", SAMPLES)
@fuzz
@given(edits=changes(WORDS))
def test_damaged_text(name, write, edits):
    words = re.findall(r"[\w.]+|\W", SAMPLES[name])
    for position, word in edits:
        words[position % len(words)] = word
    describe_or_refuse(write(name, "".join(words)))


@fuzz
@given(
    table=st.sampled_from(["bus", "line", "trafo", "load", "switch", "ext_grid", "shunt"]),
    edits=changes(CELLS),
)
def test_damaged_pandapower_tables(village, write, table, edits):
    content = json.loads(pandapower.to_json(village))
    saved = json.loads(content["_object"][table]["_object"])
    rows = [saved["data"][0], saved["index"], saved["columns"]]
    cells = [(row, column) for row in rows for column in range(len(row))]
    for position, value in edits:
        row, column = cells[position % len(cells)]
        row[column] = value
    content["_object"][table]["_object"] = json.dumps(saved)
    describe_or_refuse(write("net.json", json.dumps(content)))


@given(edits=changes(range(256)))
def test_damaged_mat_files(edits):
    savemat(file := io.BytesIO(), {"mpc": {"baseMVA": 10.0, "bus": [[1.0, 3.0]], "version": "2"}})
    data = bytearray(file.getvalue())
    for position, byte in edits:
        data[128 + position % (len(data) - 128)] = byte
    with suppress(InputError):
        assert all(matrix.ndim == 2 for matrix in read_mat_fields(bytes(data)).values())


@given(st.text("ab1 ,=!/\"'()[]{}", max_size=30))
def test_a_parameter_spelt_anew_is_still_one_parameter(line):
    for word in parameters(line):
        if word.value:
            named = word._replace(name="kw")
            assert parameters(f"{named} kv=1") == [named, ("kv", "1", "")]
