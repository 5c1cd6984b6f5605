"""What each kind of plant makes, and from what."""

from dataclasses import dataclass, field
from typing import assert_never

from dercam_mn._case.technologies import (
    AbsorptionChiller,
    Boiler,
    Converter,
    ElectricChiller,
    Generator,
    Pv,
    SolarThermal,
    Storage,
)


@dataclass(frozen=True)
class Conversion:
    """All amounts are for each kWh of the main output."""

    output: str
    inputs: dict[str, float] = field(default_factory=dict)
    by_products: dict[str, float] = field(default_factory=dict)
    fuel: str | None = None
    fuel_kwh: float = 0.0


def conversion_of(spec: Converter) -> Conversion:
    match spec:
        case Pv():
            return Conversion("electricity")
        case SolarThermal():
            return Conversion("heat")
        case Generator():
            heat = {"heat": spec.heat_per_kwh} if spec.heat_per_kwh else {}
            return Conversion("electricity", by_products=heat, fuel=spec.fuel, fuel_kwh=1 / spec.efficiency)
        case Boiler():
            return Conversion("heat", fuel=spec.fuel, fuel_kwh=1 / spec.efficiency)
        case ElectricChiller():
            return Conversion("cooling", inputs={"electricity": 1 / spec.cop})
        case AbsorptionChiller():
            return Conversion("cooling", inputs={"heat": 1 / spec.cop})
        case _:
            assert_never(spec)


def main_carrier(spec: Converter | Storage) -> str:
    return spec.carrier if isinstance(spec, Storage) else conversion_of(spec).output


def carriers_of(spec: Converter | Storage) -> set[str]:
    if isinstance(spec, Storage):
        return {spec.carrier}
    conversion = conversion_of(spec)
    return {conversion.output, *conversion.inputs, *conversion.by_products}
