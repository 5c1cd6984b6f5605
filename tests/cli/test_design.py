"""`design`, `compare` and `validate` as a user runs them: exit codes, output and folders."""

import json
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from typer.testing import CliRunner

import dercam_mn
from dercam_mn._cli.main import app
from tests.random_cases import random_case
from tests.support import small_case

# The line of 1 Ω delivers 2,910 kW at 0.97 pu, for 3,000 kW sent.
CASE = """\
format: 1
interest_rate: 0
solver: {gap: 0.0001}
time: {method: given, periods: [{name: day, days: 365, step_hours: [12, 12]}]}
network:
  voltage_kv: 10
  slack: pcc
  min_voltage_pu: 0.97
  lines: [{from: pcc, to: hall, length_m: 1000, r_ohm_per_km: 1, x_ohm_per_km: 0}]
loads: [{node: hall, kw: {file: load.csv, column: kw}}]
tariff: {import_price_per_kwh: 0.1}
technologies:
  engine: {type: generator, cost_per_kw: 1000, lifetime_years: 10, variable_om_per_kwh: 0.3}
"""
OPTIMUM = 1090 * (100 + 0.3 * 4380) + (1000 + 3000) * 438


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def write_case(folder):
    (folder / "load.csv").write_text("kw\n990\n4000\n")
    (folder / "case.yaml").write_text(CASE)
    return folder / "case.yaml"


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path)


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    """The run, and its folder, moved away from a case that is then deleted."""
    home, away = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("away") / "moved"
    done = run("design", write_case(home), "--out", home / "out", "--json")
    shutil.move(home / "out", away)
    shutil.rmtree(home)
    return done, away


@pytest.fixture
def folder(designed, tmp_path):
    return shutil.copytree(designed[1], tmp_path / "copy")


def test_json_is_the_summary_alone_and_progress_goes_to_standard_error(designed):
    done, folder = designed
    assert done.exit_code == 0
    assert json.loads(done.stdout) == json.loads((folder / "summary.json").read_text())
    assert json.loads(done.stdout)["cost"]["total"] == pytest.approx(OPTIMUM, rel=1e-3)
    assert all(word in done.stderr for word in ("cost", "bound", "gap", "time"))


def test_validate_needs_the_folder_alone_and_changes_nothing(folder):
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    done = run("validate", folder, "--json")
    assert (done.exit_code, json.loads(done.stdout)["validation"]["passed"]) == (0, True)
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_validate_runs_the_power_flow_again(folder):
    buses = pd.read_csv(folder / "buses.csv")
    buses.assign(p_kw=buses.p_kw * 1.2).to_csv(folder / "buses.csv", index=False)
    done = run("validate", folder)
    assert done.exit_code == 4
    assert "hall" in done.stderr and "step 1" in done.stderr


def without_key(*keys):
    def damage(path):
        section = summary = json.loads(path.read_text())
        for key in keys[:-1]:
            section = section[key]
        del section[keys[-1]]
        path.write_text(json.dumps(summary))

    return damage


def without_column(column):
    return lambda path: pd.read_csv(path).drop(columns=column).to_csv(path, index=False)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("network.json", lambda path: path.unlink()),
        ("network.json", lambda path: path.write_text("{")),
        ("dispatch.csv", lambda path: path.unlink()),
        ("dispatch.csv", lambda path: path.write_text(path.read_text().replace("hall", "barn"))),
        ("buses.csv", without_column("q_kvar")),
        ("summary.json", lambda path: path.write_text("[]")),
        ("summary.json", without_key("single_node")),
        ("summary.json", without_key("validation")),
        ("summary.json", without_key("cost", "total")),
    ],
)
def test_validate_names_a_damaged_file(folder, name, damage):
    damage(folder / name)
    done = run("validate", folder)
    assert (done.exit_code, name in done.stderr) == (2, True), done.output


def test_a_design_that_fails_validation_is_written_and_exits_with_4(case, tmp_path):
    done = run("design", case, "--out", tmp_path / "out", "--power-flow", "zbus")
    assert done.exit_code == 4
    assert "validation" in done.stderr and "engine" in done.stdout
    assert dercam_mn.load_result(tmp_path / "out").violations.place.tolist() == ["hall"]


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        (["--set", "technologies.engine.max_kw=500"], 3, ["'hall'", "step 1", "0.97", "kW"]),
        (["--set", "technologies.engine.max_kv=500"], 2, ["max_kv", "max_kw"]),
        (["--set", "interest_rate=5"], 2, ["0.05"]),
        (["--gap", "5", "--time-limit", "-1"], 2, ["gap", "time limit"]),
        (["--method", "fast"], 2, ["decomposed"]),
    ],
)
def test_bad_input_and_an_infeasible_case_leave_no_folder(case, tmp_path, options, code, words):
    done = run("design", case, "--out", tmp_path / "out", *options)
    assert done.exit_code == code
    assert all(word in done.stderr for word in words), done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"case.yaml", "load.csv"}


@pytest.mark.parametrize("command", ["design", "compare"])
def test_a_folder_of_the_users_is_refused_before_any_solving(case, tmp_path, command):
    done = run(command, case, "--out", tmp_path)
    assert done.exit_code == 2 and "bound" not in done.stderr


def test_compare_writes_both_designs_and_a_portfolio_that_fails_is_no_failure(case, tmp_path):
    done = run("compare", case, "--out", out := tmp_path / "out")
    assert done.exit_code == 0 and "does not hold" in done.stdout
    single, multi = (dercam_mn.load_result(out / name).summary for name in ("single-node", "multi-node"))
    assert (single["cost"]["total"], multi["cost"]["total"]) == pytest.approx((4990 * 438, OPTIMUM), rel=1e-3)
    assert json.loads((out / "summary.json").read_text())["single_node_portfolio"]["holds"] is False
    assert run("validate", out).exit_code == 0


@pytest.mark.parametrize("method", ["direct", "decomposed"])
def test_even_the_shortest_time_limit_gives_a_design_that_holds(method):
    summary = dercam_mn.design(small_case(**random_case(11)), method=method, time_limit_s=1e-6).summary
    assert (summary["status"], summary["validation"]["passed"]) == ("time_limit", True)


def test_a_time_limit_keeps_the_best_design_so_far():
    costs = []

    def outstay_the_limit(progress):
        if progress.gap < 1 and not costs:
            costs.append(progress.cost)
            time.sleep(max(1 - progress.seconds, 0))

    case = small_case(**random_case(2))
    result = dercam_mn.design(case, method="decomposed", gap=0, time_limit_s=1, on_progress=outstay_the_limit)
    assert (result.summary["status"], result.summary["validation"]["passed"]) == ("time_limit", True)
    assert all(result.summary["cost"]["total"] <= cost for cost in costs)


# The command itself, but for a pause at its first design, so that the signal always comes during the search.
PAUSING = """
import math, signal, sys
from dercam_mn._cli import main, solving

def pause(self, progress):
    if math.isfinite(progress.cost):
        solving.ProgressLine.__call__ = lambda *_: None
        print(progress.cost, flush=True)
        sys.stdin.read()

signal.signal(signal.SIGINT, signal.default_int_handler)
solving.ProgressLine.__call__ = pause
main.main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
def test_ctrl_c_keeps_the_best_design_so_far(tmp_path):
    (case := tmp_path / "case.yaml").write_text(json.dumps({"format": 1, **random_case(2)}))
    options = ["design", case, "--out", tmp_path / "out", "--method", "decomposed", "--gap", "0"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", PAUSING, *options], text=True, **pipes) as process:
        first_cost = float(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 4 and "Traceback" not in errors
    summary = dercam_mn.load_result(tmp_path / "out").summary
    assert (summary["status"], summary["validation"]["passed"]) == ("interrupted", True)
    assert summary["cost"]["total"] <= first_cost
