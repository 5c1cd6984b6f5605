"""The one real calendar that every series of a case is put on."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from dercam_mn._arrays import Floats
from dercam_mn._errors import KeyPath, Note

# A load is converted to kW, and its energy is conserved. A shape is a load whose unit does not matter.
# Anything else (a price, an output per kW, a temperature) is averaged as it stands.
Quantity = Literal["load", "shape", "value"]


@dataclass(frozen=True)
class Year:
    """Twelve whole months on the local clock, and each series as its hourly means over them."""

    hours: pd.DatetimeIndex  # the start of each hour, 24 a day, with no time zone
    values: dict[KeyPath, Floats]
    notes: tuple[Note, ...] = ()
