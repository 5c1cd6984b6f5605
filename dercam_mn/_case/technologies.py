"""What may be bought, and what is there already."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from dercam_mn._case.base import Carrier, Name, NonNegative, Positive, PositiveShare, Section, Share
from dercam_mn._case.series import Series

Count = Annotated[int, Field(ge=0)]


class Equipment(Section):
    """Keys that every technology has."""

    size_unit: ClassVar[str]

    nodes: tuple[Name, ...] | None = None
    """Where it may be built, or where it stands; by default every node with a load."""
    lifetime_years: Positive | None = None
    """The years over which its capital is annualised. A candidate must state it."""
    fixed_cost: NonNegative = 0
    """Capital cost at each node where any is built."""
    variable_om_per_kwh: NonNegative = 0
    """O&M for each kWh of main output, or for each kWh that a storage discharges."""
    max_sites: Count | None = None
    """The most nodes at which it may be built."""
    max_units: Count | None = None
    """The most units at each node, for a technology that comes in units."""
    power_factor: PositiveShare = 1
    """Of its electric power. What generates supplies reactive power, and what consumes draws it."""

    def _sized(self, pattern: str) -> float | None:
        value: float | None = getattr(self, pattern.format(self.size_unit.lower()))
        return value

    @property
    def cost_per_size(self) -> float:
        return self._sized("cost_per_{}") or 0.0

    @property
    def fixed_om_per_size_year(self) -> float:
        return self._sized("fixed_om_per_{}_year") or 0.0

    @property
    def unit_size(self) -> float | None:
        return self._sized("unit_{}")

    @property
    def existing_size(self) -> float | None:
        return self._sized("existing_{}")

    @property
    def max_size(self) -> float | None:
        """The tighter of the limits on size and on units at a node, if there is either."""
        by_units = None if self.max_units is None else self.max_units * (self.unit_size or 0)
        return min((size for size in (self._sized("max_{}"), by_units) if size is not None), default=None)

    @model_validator(mode="after")
    def _is_candidate_or_existing(self) -> Self:
        unit = self.size_unit.lower()
        if self.existing_size is not None:
            buying = (
                "fixed_cost",
                f"cost_per_{unit}",
                f"max_{unit}",
                f"unit_{unit}",
                "max_units",
                "max_sites",
            )
            if stated := [key for key in buying if getattr(self, key)]:
                raise ValueError(
                    f"Existing equipment is not bought, so {', '.join(stated)} cannot apply. "
                    "To allow more of it, add a second technology as a candidate."
                )
            return self
        if missing := [key for key in (f"cost_per_{unit}", "lifetime_years") if getattr(self, key) is None]:
            raise ValueError(
                f"A candidate needs {' and '.join(missing)}. "
                f"Add what is missing, or give existing_{unit} for equipment that is there already."
            )
        if self.max_units is not None and self.unit_size is None:
            raise ValueError(f"max_units counts units of no stated size. Add unit_{unit}, or use max_{unit}.")
        return self


class Plant(Equipment):
    """Keys of every technology but storage. Size is in kW of the main output."""

    size_unit = "kW"

    cost_per_kw: NonNegative | None = None
    """Capital cost. A candidate must state it."""
    fixed_om_per_kw_year: NonNegative = 0
    """Yearly O&M for each kW of size."""
    max_kw: NonNegative | None = None
    """The largest size at each node."""
    unit_kw: Positive | None = None
    """Makes it come in whole units of this size."""
    existing_kw: NonNegative | None = None
    """Makes it existing equipment of this size at each of its nodes, with no capital cost."""


class Pv(Plant):
    """Photovoltaics. Output may be curtailed."""

    type: Literal["pv"]
    output_per_kw: Series
    """The electric kW that each kW of size can give."""


class SolarThermal(Plant):
    """Solar collectors. Output may be curtailed."""

    type: Literal["solar_thermal"]
    output_per_kw: Series
    """The kW of heat that each kW of size can give."""


class Generator(Plant):
    """An engine, micro-turbine or fuel cell, with or without heat recovery."""

    type: Literal["generator"]
    fuel: Name | None = None
    """One of the case's `fuels`; by default it burns none."""
    efficiency: PositiveShare = 1
    """kWh of electricity for each kWh of fuel."""
    heat_per_kwh: NonNegative = 0
    """kWh of heat that can be recovered for each kWh of electricity. What is not used is vented."""


class Boiler(Plant):
    """A boiler that burns a fuel."""

    type: Literal["boiler"]
    fuel: Name
    """One of the case's `fuels`."""
    efficiency: Annotated[float, Field(gt=0, le=1.2)]
    """kWh of heat for each kWh of fuel. A condensing boiler can pass 1 on the lower heating value."""


class ElectricChiller(Plant):
    """A chiller driven by electricity."""

    type: Literal["electric_chiller"]
    cop: Annotated[float, Field(gt=0, le=30)]
    """kWh of cooling for each kWh of electricity."""


class AbsorptionChiller(Plant):
    """A chiller driven by heat."""

    type: Literal["absorption_chiller"]
    cop: Annotated[float, Field(gt=0, le=5)]
    """kWh of cooling for each kWh of heat."""


class Storage(Equipment):
    """A battery, heat tank or cold store. Size is in kWh held; its level closes on itself in each period."""

    size_unit = "kWh"

    type: Literal["storage"]
    carrier: Carrier = "electricity"
    """What it stores."""
    cost_per_kwh: NonNegative | None = None
    """Capital cost. A candidate must state it."""
    fixed_om_per_kwh_year: NonNegative = 0
    """Yearly O&M for each kWh of size."""
    max_kwh: NonNegative | None = None
    """The largest size at each node."""
    unit_kwh: Positive | None = None
    """Makes it come in whole units of this size."""
    existing_kwh: NonNegative | None = None
    """Makes it existing equipment of this size at each of its nodes, with no capital cost."""
    charge_efficiency: PositiveShare = 1
    """The share of what enters the terminals that is stored."""
    discharge_efficiency: PositiveShare = 1
    """The share of what leaves the store that reaches the terminals."""
    max_charge_per_h: Positive = 1
    """kW at the terminals for each kWh of size."""
    max_discharge_per_h: Positive = 1
    """kW at the terminals for each kWh of size."""
    min_state_of_charge: Share = 0
    """The lowest level, as a share of size."""
    max_state_of_charge: PositiveShare = 1
    """The highest level, as a share of size."""
    loss_per_h: Annotated[float, Field(ge=0, lt=1)] = 0
    """The share of its level that it loses each hour, compounded over a step."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min_state_of_charge >= self.max_state_of_charge:
            raise ValueError("min_state_of_charge is not below max_state_of_charge. Swap or correct them.")
        return self


Converter = Pv | SolarThermal | Generator | Boiler | ElectricChiller | AbsorptionChiller
Technology = Annotated[Converter | Storage, Field(discriminator="type")]
