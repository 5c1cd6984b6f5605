"""The suite's own cases. `python -m benchmarks.cases NAME FOLDER` writes FOLDER/case.yaml.

They take the tariff and the technologies of example:feeder33, and their series from the package's dependencies.
"""

import json
import sys
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

from dercam_mn._case.examples import example_file
from dercam_mn._result.saved_inputs import CASE_FILE

SEED = 2017
_KV = 12.47
_SAG_AT_PEAK_PU = 0.06
_BUILDINGS = ("workshop", "shop", "house")


def like_feeder33(name: str, source: str, candidates: list[int] | None) -> dict:
    """With no `candidates`, each technology may go to every bus with a load."""
    case = YAML(typ="safe").load(example_file("feeder33"))
    del case["scenarios"]
    case["name"], case["network"]["source"] = name, source
    for technology in case["technologies"].values():
        technology["nodes"] = candidates
    return case


def shape(building: str) -> dict:
    return {"profile": "electricity", "building": building, "yearly_kwh": 1}


def oberrhein() -> dict:
    case = like_feeder33("MV Oberrhein, 179 buses", "pandapower:mv_oberrhein", None)
    case["network"] |= {
        "min_voltage_pu": 0.985,
        "max_voltage_pu": 1.06,
        "load_shapes": [{"shape": shape("shop")}],
    }
    return case


def generated(buses: int, folder: Path) -> dict:
    """A random radial feeder whose far end sags past the limit, with room to build at a quarter of its buses."""
    import pandapower

    random = np.random.default_rng([SEED, buses])
    others = np.arange(1, buses)
    # Most buses extend the latest lateral, and the rest start a new one.
    parent = np.where(random.random(buses - 1) < 0.8, others - 1, random.integers(0, others))
    load_mw = random.lognormal(0, 0.6, buses - 1)
    load_mw *= 0.6 * np.sqrt(buses) / load_mw.sum()
    on_path = np.eye(buses - 1)  # bus × the lines between it and the substation
    for bus in others[parent > 0]:
        on_path[bus - 1] += on_path[parent[bus - 1] - 1]
    flow_mw, length_km = load_mw @ on_path, random.uniform(0.5, 1.5, buses - 1)
    r, x, q_per_p = 0.5, 0.35, 0.4
    length_km *= _SAG_AT_PEAK_PU * _KV**2 / (on_path @ (flow_mw * length_km * (r + x * q_per_p))).max()
    rating_ka = np.maximum(1.3 * flow_mw / (np.sqrt(3) * _KV), 0.1)

    net = pandapower.create_empty_network()
    pandapower.create_buses(net, buses, _KV)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_lines_from_parameters(net, parent, others, length_km, r, x, 0, rating_ka)
    pandapower.create_loads(net, others, load_mw, q_per_p * load_mw)
    pandapower.to_json(net, str(folder / "feeder.json"))

    far_end = int(others[(on_path @ (flow_mw * length_km)).argmax()])
    candidates = sorted({far_end, *random.choice(others, max(buses // 4, 2), replace=False).tolist()})
    case = like_feeder33(f"Generated feeder, {buses} buses", "feeder.json", candidates)
    kind = random.integers(len(_BUILDINGS), size=buses - 1)
    case["network"]["load_shapes"] = [
        {"nodes": others[kind == index].tolist(), "shape": shape(_BUILDINGS[index])}
        for index in np.unique(kind)
    ]
    return case


def with_days(case: dict, days: int, steps_a_day: int) -> dict:
    """The case on a few made-up days, with a sine for the sun and an evening peak for the load."""
    random, hour = np.random.default_rng(SEED), (np.arange(steps_a_day) + 0.5) * 24 / steps_a_day
    periods = [
        {"name": f"day {day + 1}", "days": 365 / days, "step_hours": [24 / steps_a_day] * steps_a_day}
        | {"months": months.tolist()}
        for day, months in enumerate(np.array_split(np.arange(1, 13), days))
    ]
    case["time"] = {"method": "given", "periods": periods}
    sun = np.maximum(np.sin((hour - 6) * np.pi / 12), 0)
    case["technologies"]["pv"]["output_per_kw"] = (
        np.outer(random.uniform(0.5, 0.9, days), sun).ravel().tolist()
    )
    for entry in case["network"]["load_shapes"]:
        day = 0.4 + 0.6 * np.exp(-(((hour - random.uniform(16, 20)) / 5) ** 2))
        entry["shape"] = np.outer(random.uniform(0.7, 1, days), day).ravel().tolist()
    return case


def write(name: str, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    if name == "oberrhein179":
        case = oberrhein()
    elif name == "tiny":
        case = with_days(generated(5, folder), days=2, steps_a_day=6)
    elif name == "small":
        case = with_days(generated(10, folder), days=2, steps_a_day=24)
    else:
        case = generated(int(name.removeprefix("generated")), folder)
    (folder / CASE_FILE).write_text(json.dumps(case, indent=1), encoding="utf-8")
    return folder / CASE_FILE


if __name__ == "__main__":
    write(sys.argv[1], Path(sys.argv[2]))
