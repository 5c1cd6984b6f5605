"""Plant that makes one carrier from sun, fuel or another carrier: (32), (33) and (35) of Mashayekh et al."""

import numpy as np

from dercam_mn._arrays import Ints
from dercam_mn._case.technologies import Converter
from dercam_mn._model.model import Model, NodeFlow
from dercam_mn._site.placements import conversion_at, most_useful_kw
from dercam_mn._site.site import Placement, kvar_per_kw


def add_converter(model: Model, placement: Placement, spec: Converter, size: Ints) -> None:
    """output ≤ available · size. Inputs, by-products, fuel and emissions are in proportion to the output."""
    site, name = model.site, placement.name
    conversion = conversion_at(site, name, spec)
    available = np.maximum(site.series.get(("technologies", name, "output_per_kw"), 1.0), 0)
    most_kw = np.minimum(
        placement.max_size[:, None] * available, most_useful_kw(site, placement, site.placements)
    )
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
        model.charge_energy("fuel", conversion.fuel_kwh * site.series["fuels", fuel, "price_per_kwh"], output)
        model.emit(conversion.fuel_kwh * site.case.fuels[fuel].co2_kg_per_kwh, output)
