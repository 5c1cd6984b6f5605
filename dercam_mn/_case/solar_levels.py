"""The variability of sunshine from day to day."""

from typing import Annotated, Literal

from pydantic import Field

from dercam_mn._case.base import Name, NonNegative, Positive, Section


class SolarLevel(Section):
    """A kind of day."""

    scale: NonNegative | tuple[NonNegative, ...]
    """Factor on the output of PV and solar thermal: one number, or one for each step of the period."""
    frequency: Positive
    """How often it occurs, as days or in any other unit. Only its share among its period's levels counts."""
    periods: tuple[Name, ...] | None = None
    """The periods in which it occurs; by default all."""


class SolarLevels(Section):
    """Levels of solar output with their frequencies."""

    method: Literal["averaged", "separate_days"] = "separate_days"
    """`averaged` gives each period the weighted mean of its levels. `separate_days` makes a period of each level."""
    levels: Annotated[tuple[SolarLevel, ...], Field(min_length=1)]
    """The levels. A period that has none is left as it is."""
