"""Plant that makes one carrier from sun, fuel or another carrier: (32), (33) and (35) of Mashayekh et al."""

import numpy as np

from dercam_mn._arrays import Ints
from dercam_mn._case.technologies import Converter, Generator
from dercam_mn._model.commitment import add_commitment, add_forced_surplus, add_ramp
from dercam_mn._model.model import Model, NodeFlow
from dercam_mn._model.reactive import add_reactive_power
from dercam_mn._model.scales import SPARE
from dercam_mn._site.placements import conversion_at, most_useful_kw
from dercam_mn._site.site import Placement, kvar_per_kw
from dercam_mn._timeline.run import RunTimeline


def add_converter(model: Model, placement: Placement, spec: Converter, size: Ints) -> None:
    """output ≤ available · size. Inputs, by-products, fuel and emissions are in proportion to the output."""
    site, name = model.site, placement.name
    conversion = conversion_at(site, name, spec)
    available = np.maximum(site.series.get(("technologies", name, "output_per_kw"), 1.0), 0)
    may_be_forced = (
        isinstance(spec, Generator)
        and isinstance(model.timeline, RunTimeline)
        and bool(spec.commitment or spec.max_ramp_per_h)
    )
    useful_kw = np.inf if may_be_forced else most_useful_kw(site, placement, site.placements)
    most_kw = np.minimum(placement.max_size[:, None] * available, SPARE * useful_kw + 1e-3)
    output = model.step_columns(f"output {name}", len(size), upper=most_kw)
    model.constrain(f"capacity {name}", (1, output), (-available, size[:, None]), upper=0)

    drawn = {carrier: -amount for carrier, amount in conversion.inputs.items()}
    for carrier, factor in (
        {conversion.output: float(conversion.sign)} | drawn | conversion.by_products
    ).items():
        reactive = kvar_per_kw(spec.power_factor) if carrier == "electricity" else 0.0
        may_vent = carrier in conversion.by_products and getattr(spec, "may_vent", False)
        model.flows.append(NodeFlow(name, carrier, placement.nodes, factor, output, reactive, may_vent))

    model.charge_energy("variable_om", spec.variable_om_per_kwh, output)
    if fuel := conversion.fuel:
        model.burn(fuel, conversion.fuel_kwh, output)

    running = None
    if isinstance(spec, Generator):
        if spec.commitment:
            running = add_commitment(model, placement, spec, spec.commitment, size, output)
        if spec.max_ramp_per_h:
            add_ramp(model, placement, spec, size, output, running)
        if may_be_forced:
            add_forced_surplus(model, placement, spec, output)
    add_reactive_power(model, placement, [output], 1.0, size[:, None] if running is None else running)
