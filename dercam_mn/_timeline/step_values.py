"""A series as one value for each step of the periods that a case gives."""

from pathlib import Path

import pandas as pd

from dercam_mn._arrays import Floats
from dercam_mn._case.series import SourcedSeries
from dercam_mn._errors import InputError, Note, Problem
from dercam_mn._timeline.calendar import Quantity


def read_step_values(
    spec: SourcedSeries, quantity: Quantity, folder: Path, step_hours: Floats
) -> tuple[Floats, list[Note]]:
    """Read a clean file with a row for each step."""
    frame = pd.read_csv(folder / spec.file)
    values = frame[spec.column or frame.columns[-1]].to_numpy(float) * spec.scale
    if len(values) != len(step_hours):
        cause = f"There are {len(values)} values for {len(step_hours)} steps."
        raise InputError(Problem(cause, "Give one value a step.", spec.file))
    return values, []
