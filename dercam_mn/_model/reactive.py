"""Reactive power that inverters and engines dispatch."""

import numpy as np

from dercam_mn._arrays import Ints
from dercam_mn._model.model import Model, NodeFlow
from dercam_mn._site.site import Placement, kvar_per_kw

# A chord of 15° gives up at most 0.86 % of the rating.
_WIDEST_CHORD = np.radians(15)


def add_reactive_power(
    model: Model, placement: Placement, active: list[Ints], kw_per_size: float, size: Ints
) -> None:
    """|Q| ≤ tan φ · P, and (P, |Q|) lies within chords of the circle of radius kva_per_kw · kw_per_size · size.

    P is the sum of the `active` columns.
    """
    name, limits = placement.name, getattr(placement.spec, "reactive_power", None)
    if limits is None:
        return
    # On a cold, bright day PV may give more than its size, and then the inverter clips it.
    most_share = max(np.max(model.site.series.get(("technologies", name, "output_per_kw"), 1.0)), 1.0)
    if most_share > limits.kva_per_kw:
        model.constrain(
            f"clipping {name}", *((1, each) for each in active), (-limits.kva_per_kw, size), upper=0
        )
    if limits.min_power_factor == 1 or model.site.grid is None:
        return
    both = [
        model.step_columns(
            f"{way} kvar {name}",
            len(placement.nodes),
            upper=limits.kva_per_kw * kw_per_size * placement.max_size[:, None],
            tie_break=model.tie_break(),
        )
        for way in ("supplied", "absorbed")
    ]
    for sign, columns in zip((1, -1), both, strict=True):
        model.reactive.append(NodeFlow(name, "electricity", placement.nodes, sign, columns))

    def limit(label: str, per_kw: float, per_kvar: float, per_rated_kw: float) -> None:
        model.constrain(
            f"{label} {name}",
            *((per_kw, columns) for columns in active),
            *((per_kvar, columns) for columns in both),
            (-per_rated_kw * kw_per_size, size),
            upper=0,
        )

    if limits.min_power_factor:
        limit("power factor", -kvar_per_kw(limits.min_power_factor), 1, 0)
    # Below the first angle the size binds before the rating does, and above the last the power factor.
    first, last = np.arccos([min(most_share / limits.kva_per_kw, 1), limits.min_power_factor])
    count = int(np.ceil((last - first) / _WIDEST_CHORD - 1e-9))
    for chord in range(count):
        half = (last - first) / count / 2
        middle = first + (2 * chord + 1) * half
        limit("rating", np.cos(middle), np.sin(middle), limits.kva_per_kw * np.cos(half))
