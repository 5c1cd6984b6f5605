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


def read(name: str, folder: Path, times: int = 1) -> float:
    """The mean CPU seconds of reading the file onto a calendar."""
    start = time.process_time()
    for _ in range(times):
        read_year({(): (FileSeries(file=name), "load")}, folder, None)
    return (time.process_time() - start) / times


def peak_mb(name: str, folder: Path) -> float:
    """The most that Python and numpy hold at once."""
    tracemalloc.start()
    read(name, folder)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    print("| Layout | One year | Memory | Time × for ten years | Memory × |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for layout in ("ISO stamps", "Offsets", "Day first, decimal commas", "A row a day", "Parquet"):
            one, ten = write(layout, 1, folder), write(layout, 10, folder)
            # Runs of like length, in turn, so that other work on the machine slows both alike.
            seconds, ten_seconds = np.median(
                [(read(one, folder, 5), read(ten, folder)) for _ in range(3)], axis=0
            )
            mb = peak_mb(one, folder)
            growth = f"{ten_seconds / seconds:.1f} | {peak_mb(ten, folder) / mb:.1f}"
            print(f"| {layout} | {seconds:.2f} s | {mb:.0f} MB | {growth} |")


if __name__ == "__main__":
    main()
