"""Every series of a case, read and put on one calendar."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from dercam_mn._case.series import SourcedSeries
from dercam_mn._errors import KeyPath
from dercam_mn._timeline.calendar import Quantity, Year


def read_year(
    requests: Mapping[KeyPath, tuple[SourcedSeries, Quantity]], folder: Path, year: int | None
) -> Year:
    """Read clean hourly files that share their stamps."""
    frames = {s.file: None for s, _ in requests.values()}
    read = {file: pd.read_csv(folder / file, index_col=0, parse_dates=True) for file in frames}
    hours = pd.date_range(f"{year or 2017}-01-01", f"{year or 2017}-12-31 23:00", freq="h")
    if read:
        hours = pd.DatetimeIndex(next(iter(read.values())).index)
    values = {
        key: read[s.file][s.column or read[s.file].columns[0]].to_numpy(float) * s.scale
        for key, (s, _) in requests.items()
    }
    return Year(hours, values)
