"""How the time and memory of reading a series grow with its rows.

Run `python benchmarks/reading.py`. Each layout is read at one year and at ten years of quarter hours.
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from dercam_mn._case.series import FileSeries
from dercam_mn._timeline.year import read_year


def write(layout: str, years: int, folder: Path) -> str:
    times = pd.date_range("2011", str(2011 + years), freq="15min", inclusive="left")
    kwh = np.random.default_rng(0).uniform(10, 90, len(times)).round(2)
    name = f"{layout} {years}.{'parquet' if layout == 'Parquet' else 'csv'}"
    if layout == "ISO stamps":
        pd.DataFrame({"time": times, "kWh": kwh}).to_csv(folder / name, index=False)
    elif layout == "Offsets":
        zoned = times.tz_localize("UTC").tz_convert("Europe/London")
        pd.DataFrame({"time": zoned, "kWh": kwh}).to_csv(folder / name, index=False)
    elif layout == "Day first, decimal commas":
        frame = pd.DataFrame(
            {"Datum": times.strftime("%d.%m.%Y"), "Zeit": times.strftime("%H:%M"), "kWh": kwh}
        )
        frame.to_csv(folder / name, index=False, sep=";", decimal=",")
    elif layout == "A row a day":
        pd.DataFrame(kwh.reshape(-1, 96), times[::96], [f"kWh_{n + 1}" for n in range(96)]).to_csv(
            folder / name
        )
    else:
        pd.DataFrame({"time": times, "kWh": kwh}).to_parquet(folder / name)
    return name


def measure(name: str, folder: Path) -> tuple[float, float]:
    """The least CPU seconds of three readings, and the peak MB that Python and numpy allocate in one."""

    def read() -> float:
        start = time.process_time()
        read_year({(): (FileSeries(file=name), "load")}, folder, None)
        return time.process_time() - start

    seconds = min(read() for _ in range(3))
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    print("| Layout | One year | Memory | Time × for ten years | Memory × |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for layout in ("ISO stamps", "Offsets", "Day first, decimal commas", "A row a day", "Parquet"):
            (seconds, mb), (ten_seconds, ten_mb) = (
                measure(write(layout, n, folder), folder) for n in (1, 10)
            )
            growth = f"{ten_seconds / seconds:.1f} | {ten_mb / mb:.1f}"
            print(f"| {layout} | {seconds:.2f} s | {mb:.0f} MB | {growth} |")


if __name__ == "__main__":
    main()
