"""A solved OpenDSS circuit as plain data."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dercam_mn._errors import Note
from dercam_mn._readers.feeders.draft import MAX_BUSES, refusal
from dercam_mn._readers.feeders.opendss.loader import Script

PHASES = (1, 2, 3)
_DEFAULT_AMPACITY_A = 400
_TRANSFORMER = "kvs kvas taps %rs %noloadloss %imag normhkva xscarray"
_PROPERTIES = {
    "vsource": "basekv pu angle r1 x1",
    "load": "kw kvar model",
    "line": "length normamps",
    "transformer": _TRANSFORMER,
    "autotrans": _TRANSFORMER,
    "storage": "kwhrated",
    "generator": "model",
    **dict.fromkeys(("capacitor", "reactor", "pvsystem", "isource", "indmach012"), ""),
}
_KM = {
    "mi": 1.609344,
    "kft": 0.3048,
    "km": 1,
    "m": 1e-3,
    "ft": 3.048e-4,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}


@dataclass(frozen=True)
class Bus:
    kv: float  # line to line, as for three phases
    voltages_pu: dict[int, complex]  # of its phases, by node
    place: tuple[float, float] | None

    @property
    def is_split_phase(self) -> bool:
        """Whether its two legs are in opposition, as behind a centre-tapped transformer."""
        legs = list(self.voltages_pu.values())
        return len(legs) == 2 and (legs[0] * legs[1].conjugate()).real < -0.95 * abs(legs[0] * legs[1])

    def phasors(self, nodes: np.ndarray) -> np.ndarray:
        """The voltages of these nodes in per unit, were the bus balanced. Neutral and earth are at 0."""
        turn = np.pi if self.is_split_phase else 2 * np.pi / 3
        return np.where(np.isin(nodes, PHASES), np.exp(-1j * turn * (nodes - 1)), 0)


@dataclass
class Element:
    kind: str
    name: str
    phases: int
    buses: list[str]
    nodes: np.ndarray  # by terminal and conductor, as are the next two
    closed: np.ndarray
    currents_a: np.ndarray
    admittance_s: np.ndarray
    drawn_kva: complex
    numbers: dict[str, list[float]] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.kind}.{self.name}"

    def number(self, name: str) -> float:
        return self.numbers[name][0]


@dataclass(frozen=True)
class Circuit:
    buses: dict[str, Bus]
    elements: list[Element]
    disabled: list[str]
    controls: list[str]
    regulated: set[str]  # the names of the transformers that a regulator controls
    f_hz: float
    losses_kw: float
    has_load_shapes: bool


def read_circuit(script: Script) -> Circuit:
    engine, dss = script.engine, script.engine.dss
    if not dss.Basic.NumCircuits():
        raise refusal("The script defines no circuit.", "Give the master file, which has 'New Circuit'.")
    try:
        engine.run("makebuslist")
        if dss.Circuit.NumBuses() > MAX_BUSES:
            raise refusal(f"The circuit has more than {MAX_BUSES:,} buses.", "Give one feeder of it.")
        _solve(script)
        buses = _buses(script)
        if any(bus.voltages_pu and not _has_base(bus) for bus in buses.values()):
            _set_voltage_bases(script)
            buses = _buses(script)
        return _circuit(script, buses)
    except (engine.error, UnicodeError) as error:
        raise refusal(
            f"OpenDSS cannot describe the circuit: {error}.", "Check that OpenDSS solves it."
        ) from None


def _solve(script: Script) -> None:
    engine = script.engine
    engine.run("set tolerance=1e-6")
    if not (fault := engine.solve()):
        return
    script.remarks.append(
        Note(f"OpenDSS's controls were stopped where they stood, after: {fault}.", warning=True)
    )
    engine.run("set controlmode=off tolerance=1e-4")
    if fault := engine.solve():
        mend = "Correct the circuit until a snapshot solves in OpenDSS; regulators take their taps from it."
        raise refusal(f"OpenDSS cannot solve the circuit: {fault}.", mend)


def _has_base(bus: Bus) -> bool:
    highest = max(map(abs, bus.voltages_pu.values()))
    return bus.kv > 0 and (highest < 1e-3 or 0.7 < highest < 1.3)


def _set_voltage_bases(script: Script) -> None:
    """Add the voltages of sources and windings to the bases, for a script that leaves some out."""
    engine, dss = script.engine, script.engine.dss
    stated = any(
        dss.Circuit.SetActiveBus(name) >= 0 and dss.Bus.kVBase() for name in dss.Circuit.AllBusNames()
    )
    bases = list(dss.Settings.VoltageBases()) if stated else []
    candidates = []
    for name in dss.Circuit.AllElementNames():
        kind = name.partition(".")[0].lower()
        if kind in ("vsource", "transformer", "autotrans"):
            dss.Circuit.SetActiveElement(name)
            single = dss.CktElement.NumPhases() == 1
            for kv in _numbers(dss, "basekv" if kind == "vsource" else "kvs"):
                factors = (math.sqrt(3), 1, math.sqrt(3) / 2) if single else (1,)
                candidates += [
                    (rank + single, kind != "vsource", kv * factor) for rank, factor in enumerate(factors)
                ]
    for *_, kv in sorted(candidates):
        if kv > 0 and all(abs(kv - base) > 0.16 * base for base in bases):
            bases.append(kv)
    engine.run(f"set voltagebases=[{' '.join(map(str, bases))}]")
    engine.run("calcvoltagebases")
    _solve(script)


def _complex(pairs: Any) -> np.ndarray:
    return np.array(pairs, dtype=float).view(complex)


def _numbers(dss: Any, name: str) -> list[float]:
    return [
        float(word) for word in re.findall(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?", dss.Properties.Value(name))
    ] or [math.nan]


def _buses(script: Script) -> dict[str, Bus]:
    dss, buses = script.engine.dss, {}
    for number, name in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        phase_kv = dss.Bus.kVBase()
        voltages = zip(dss.Bus.Nodes(), _complex(dss.Bus.Voltages()) / (1000 * phase_kv or 1), strict=False)
        phases = {int(node): complex(voltage) for node, voltage in voltages if node in PHASES}
        buses[name] = Bus(float(f"{phase_kv * math.sqrt(3):.9g}"), phases, script.coordinates.get(name))
    return buses


def _circuit(script: Script, buses: dict[str, Bus]) -> Circuit:
    dss = script.engine.dss
    elements, disabled, controls, regulated = [], [], [], set()
    for label in dss.Circuit.AllElementNames():
        kind, _, name = label.lower().partition(".")
        dss.Circuit.SetActiveElement(label)
        if not dss.CktElement.Enabled():
            disabled.append(label.lower())
        elif kind in _PROPERTIES:
            elements.append(_sound(_element(script, kind, name), buses))
        elif kind == "regcontrol":
            regulated.add(dss.Properties.Value("transformer").lower())
        else:
            controls.append(label.lower())
    losses_kw = dss.Circuit.Losses()[0] / 1000
    return Circuit(
        buses,
        elements,
        disabled,
        controls,
        regulated,
        dss.Solution.Frequency(),
        losses_kw,
        dss.LoadShape.Count() > 1,
    )


def _sound(element: Element, buses: dict[str, Bus]) -> Element:
    """OpenDSS takes infinite values and blank buses, and calls the result converged."""
    if not buses.keys() >= set(element.buses):
        raise refusal(f"A terminal of {element.label} is on no bus.", "Name its bus.")
    by_winding = [element.numbers[key] for key in ("kvs", "kvas", "taps", "%rs") if key in element.numbers]
    if any(len(values) != len(element.buses) for values in by_winding) or not np.isfinite(element.drawn_kva):
        cause = f"OpenDSS's solution is not finite at {element.label}."
        raise refusal(cause, "Look for an infinite value, or a voltage or impedance of 0.")
    return element


def _element(script: Script, kind: str, name: str) -> Element:
    dss = script.engine.dss
    active = dss.CktElement
    shape = terminals, conductors = active.NumTerminals(), active.NumConductors()
    is_open = [active.IsOpen(end + 1, wire + 1) for end in range(terminals) for wire in range(conductors)]
    element = Element(
        kind,
        name,
        active.NumPhases(),
        [bus.partition(".")[0].lower() for bus in active.BusNames()],
        np.reshape(active.NodeOrder(), shape),
        ~np.reshape(is_open, shape),
        _complex(active.Currents()).reshape(shape),
        _complex(active.YPrim()).reshape(terminals * conductors, -1),
        complex(_complex(active.Powers()).sum()),
        {key: _numbers(dss, key) for key in _PROPERTIES[kind].split()},
    )
    text = dss.Properties.Value
    if kind == "load":
        element.numbers["scaling"] = [dss.Solution.LoadMult() if text("status").lower() == "variable" else 1]
    if kind == "line":
        element.numbers["length_km"] = [element.number("length") * _KM.get(text("units").lower(), math.nan)]
        sources = {element.label, f"linecode.{text('linecode').lower()}", "line.*", "linecode.*"}
        stated = sources & script.rated or text("geometry") or text("spacing")
        if element.number("normamps") == _DEFAULT_AMPACITY_A and not stated:
            element.numbers["normamps"] = [math.nan]
    return element
