"""What may be bought, and what is there already."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dercam_mn._case.base import Carrier, Name, NonNegative, Positive, PositiveShare, Share
from dercam_mn._case.equipment import Equipment, Plant
from dercam_mn._case.running import Commitment, ReactivePower
from dercam_mn._case.series import Series


def _one_of(spec: Plant, first: str, second: str) -> None:
    if (getattr(spec, first) is None) == (getattr(spec, second) is None):
        raise ValueError(f"It needs either {first} or {second}. Give one of the two.")


class Pv(Plant):
    """Photovoltaics. Output may be curtailed."""

    type: Literal["pv"]
    output_per_kw: Series | None = None
    """The electric kW that each kW of size can give. Give this, or `irradiance_kw_per_m2`."""
    irradiance_kw_per_m2: Series | None = None
    """Sunlight on the modules. Each m² then gives the lesser of irradiance × efficiency and its rating."""
    efficiency: PositiveShare | None = None
    """kWh of electricity for each kWh of sunlight. By default `rated_kw_per_m2`, as under 1 kW per m²."""
    rated_kw_per_m2: PositiveShare | None = None
    """The size that each m² holds. Irradiance and `max_area_m2` need it."""
    max_area_m2: NonNegative | None = None
    """The largest area at each node."""
    reactive_power: ReactivePower | None = None
    """Lets it dispatch reactive power, in place of a fixed `power_factor`."""

    @property
    def max_size(self) -> float | None:
        by_area = None if self.max_area_m2 is None else self.max_area_m2 * (self.rated_kw_per_m2 or 0)
        return min((size for size in (super().max_size, by_area) if size is not None), default=None)

    @model_validator(mode="after")
    def _has_its_sun(self) -> Self:
        _one_of(self, "output_per_kw", "irradiance_kw_per_m2")
        if self.rated_kw_per_m2 is None and (self.output_per_kw is None or self.max_area_m2 is not None):
            raise ValueError("PV by area needs the rating of a square metre. Add rated_kw_per_m2.")
        if self.efficiency is not None and self.output_per_kw is not None:
            raise ValueError("efficiency has no effect beside output_per_kw. Remove it.")
        return self


class Wind(Plant):
    """A wind turbine. Output may be curtailed."""

    type: Literal["wind"]
    output_per_kw: Series | None = None
    """The electric kW that each kW of size can give. Give this, or `wind_speed_m_per_s`."""
    wind_speed_m_per_s: Series | None = None
    """The wind speed at the hub."""
    curve: Literal["cubic", "quadratic", "proportional"] = "cubic"
    """From cut-in to rated: (vⁿ − cut-inⁿ) / (ratedⁿ − cut-inⁿ) with n = 3 or 2, or v / rated."""
    cut_in_m_per_s: NonNegative = 3
    """The wind speed at which it starts."""
    rated_m_per_s: Positive = 12
    """The wind speed at which it reaches its rating."""
    cut_out_m_per_s: Positive = 25
    """The wind speed from which it stands still."""
    reactive_power: ReactivePower | None = None
    """Lets it dispatch reactive power, in place of a fixed `power_factor`."""

    @model_validator(mode="after")
    def _has_its_wind(self) -> Self:
        _one_of(self, "output_per_kw", "wind_speed_m_per_s")
        if not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            raise ValueError("The wind speeds are out of order. Make cut-in < rated ≤ cut-out.")
        return self


class SolarThermal(Plant):
    """Solar collectors. Output may be curtailed."""

    type: Literal["solar_thermal"]
    carrier: Literal["heat", "hot_water"] = "heat"
    """What it makes. Heat can heat water too; `hot_water` makes it a water heater only."""
    output_per_kw: Series
    """The kW of heat that each kW of size can give."""


class Generator(Plant):
    """An engine, Stirling engine, micro-turbine or fuel cell, with or without heat recovery."""

    type: Literal["generator"]
    fuel: Name | None = None
    """One of the case's `fuels`; by default it burns none."""
    efficiency: PositiveShare = 1
    """kWh of electricity for each kWh of fuel."""
    heat_per_kwh: NonNegative = 0
    """kWh of heat that can be recovered for each kWh of electricity."""
    may_vent: bool = True
    """Whether heat that is not used may be vented. If not, it runs only as far as its heat is taken."""
    commitment: Commitment | None = None
    """Its least output, and its rules for starts and stops. Without them it runs at any output."""
    max_ramp_per_h: Positive | None = None
    """The most that its output may move in an hour, as a share of size. Starts and stops add the least output."""
    reactive_power: ReactivePower | None = None
    """Lets it dispatch reactive power, in place of a fixed `power_factor`."""

    @model_validator(mode="after")
    def _has_fuel_to_start(self) -> Self:
        if self.commitment and self.commitment.start_up_fuel_per_kw and self.fuel is None:
            raise ValueError("It burns fuel to start, but has none. Add fuel.")
        return self


class Boiler(Plant):
    """A boiler or heater that burns a fuel, such as gas or biomass."""

    type: Literal["boiler"]
    carrier: Literal["heat", "hot_water"] = "heat"
    """What it makes. Heat can heat water too; `hot_water` makes it a water heater only."""
    fuel: Name
    """One of the case's `fuels`."""
    efficiency: Annotated[float, Field(gt=0, le=1.2)]
    """kWh of heat for each kWh of fuel. A condensing boiler can pass 1 on the lower heating value."""


class HeatPump(Plant):
    """A heat pump. Its COP is constant, or a share of Carnot's between two temperatures."""

    type: Literal["heat_pump"]
    carrier: Literal["heat", "hot_water"] = "heat"
    """What it makes. Heat can heat water too; `hot_water` makes it a water heater only."""
    cop: Annotated[float, Field(gt=0, le=30)] | None = None
    """A constant kWh of heat for each kWh of electricity. Give this, or `source_c`."""
    source_c: Series | None = None
    """The temperature of the air, ground or water from which it draws heat."""
    supply_c: Series = 45
    """The temperature at which it delivers."""
    carnot_share: PositiveShare = 0.45
    """COP = carnot_share · (supply_c + 273.15) / (supply_c − source_c), and no less than 1."""
    max_cop: Annotated[float, Field(ge=1, le=30)] = 7
    """The highest COP, which holds where the source is nearly as warm as the supply."""

    @model_validator(mode="after")
    def _has_its_cop(self) -> Self:
        _one_of(self, "cop", "source_c")
        return self


class ElectricChiller(Plant):
    """A chiller or air conditioner driven by electricity."""

    type: Literal["electric_chiller"]
    cop: Annotated[float, Field(gt=0, le=30)]
    """kWh of cooling for each kWh of electricity."""


class AbsorptionChiller(Plant):
    """A chiller driven by heat."""

    type: Literal["absorption_chiller"]
    cop: Annotated[float, Field(gt=0, le=5)]
    """kWh of cooling for each kWh of heat."""
    electricity_per_kwh: NonNegative = 0
    """kWh of electricity that its pumps and fans draw for each kWh of cooling."""


class DumpLoad(Plant):
    """A resistor or cooler that takes a surplus. Size and O&M refer to what it takes."""

    type: Literal["dump_load"]
    carrier: Carrier = "electricity"
    """What it takes."""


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
    min_kwh: NonNegative = 0
    """The smallest size at a node where any is built."""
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
    max_rise_per_h: Positive | None = None
    """The most that its level may rise in an hour, as a share of size."""
    max_fall_per_h: Positive | None = None
    """The most that its level may fall in an hour, as a share of size."""
    holding_om_per_kwh_h: NonNegative = 0
    """O&M for each kWh that it holds for an hour, counted on the level at the end of each step."""
    reactive_power: ReactivePower | None = None
    """Lets it dispatch reactive power, in place of a fixed `power_factor`."""
    may_charge_from_grid: bool = True
    """False lets a battery charge only from what is generated behind its meter."""
    may_sell_to_grid: bool = True
    """False lets a battery serve only loads."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min_state_of_charge >= self.max_state_of_charge:
            raise ValueError("min_state_of_charge is not below max_state_of_charge. Swap or correct them.")
        if self.carrier != "electricity" and not (self.may_charge_from_grid and self.may_sell_to_grid):
            raise ValueError("Only a battery trades with the grid. Name a tank's sources under fed_by.")
        if self.carrier != "electricity" and self.reactive_power:
            raise ValueError("Only a battery has reactive power. Remove reactive_power.")
        if self.max_fall_per_h is not None and self.max_fall_per_h < self.loss_per_h:
            raise ValueError(
                "It loses more by itself than max_fall_per_h allows. Raise that, or lower loss_per_h."
            )
        return self


Converter = (
    Pv | Wind | SolarThermal | Generator | Boiler | HeatPump | ElectricChiller | AbsorptionChiller | DumpLoad
)
Technology = Annotated[Converter | Storage, Field(discriminator="type")]
