"""What each kind of plant makes, and from what."""

import math
from dataclasses import dataclass, field
from typing import assert_never

from dercam_mn._arrays import Numbers
from dercam_mn._case.technologies import (
    AbsorptionChiller,
    Boiler,
    Converter,
    DumpLoad,
    ElectricChiller,
    Generator,
    HeatPump,
    Pv,
    SolarThermal,
    Storage,
    Wind,
)


@dataclass(frozen=True)
class Conversion:
    """All amounts are for each kWh of the main output."""

    output: str
    inputs: dict[str, Numbers] = field(default_factory=dict)  # the one that drives it comes first
    by_products: dict[str, float] = field(default_factory=dict)
    fuel: str | None = None
    fuel_kwh: float = 0.0
    sign: int = 1  # −1 where the main "output" is taken from the node


def conversion_of(spec: Converter, electricity_per_kwh: Numbers = math.nan) -> Conversion:
    """A heat pump whose COP varies draws `electricity_per_kwh`, which is among the site's series."""
    match spec:
        case Pv() | Wind():
            return Conversion("electricity")
        case SolarThermal():
            return Conversion(spec.carrier)
        case Generator():
            heat = {"heat": spec.heat_per_kwh} if spec.heat_per_kwh else {}
            return Conversion("electricity", by_products=heat, fuel=spec.fuel, fuel_kwh=1 / spec.efficiency)
        case Boiler():
            return Conversion(spec.carrier, fuel=spec.fuel, fuel_kwh=1 / spec.efficiency)
        case HeatPump():
            drawn = 1 / spec.cop if spec.cop else electricity_per_kwh
            return Conversion(spec.carrier, inputs={"electricity": drawn})
        case ElectricChiller():
            return Conversion("cooling", inputs={"electricity": 1 / spec.cop})
        case AbsorptionChiller():
            pumps = {"electricity": spec.electricity_per_kwh} if spec.electricity_per_kwh else {}
            return Conversion("cooling", inputs={"heat": 1 / spec.cop, **pumps})
        case DumpLoad():
            return Conversion(spec.carrier, sign=-1)
        case _:
            assert_never(spec)


def main_carrier(spec: Converter | Storage) -> str:
    return spec.carrier if isinstance(spec, Storage) else conversion_of(spec).output


def driving_carrier(spec: Converter | Storage) -> str | None:
    """What it takes from its node, apart from any auxiliary power."""
    if isinstance(spec, Storage | DumpLoad):
        return spec.carrier
    return next(iter(conversion_of(spec).inputs), None)


def given_carriers(spec: Converter | Storage) -> set[str]:
    if isinstance(spec, Storage):
        return {spec.carrier}
    conversion = conversion_of(spec)
    return {conversion.output, *conversion.by_products} if conversion.sign > 0 else set()


def carriers_of(spec: Converter | Storage) -> set[str]:
    if isinstance(spec, Storage):
        return {spec.carrier}
    conversion = conversion_of(spec)
    return {conversion.output, *conversion.inputs, *conversion.by_products}
