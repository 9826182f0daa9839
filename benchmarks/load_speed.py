"""Loading ten million trip records, beside the time that the csv module takes to split them."""

import csv
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import savgym

ROWS, ZONES, SECONDS = 10_000_000, 260, 30 * 86400


def write(folder: Path) -> None:
    """A month in the shape of New York's records, with zones and with coordinates."""
    random = np.random.default_rng(0)
    start = np.datetime64("2024-04-01") + np.sort(random.integers(SECONDS, size=ROWS)).astype(
        "m8[s]"
    )
    common = {
        "pickup_datetime": start,
        "dropoff_datetime": start + random.integers(120, 2400, ROWS),
    }
    common |= {f"fare_{i}": random.integers(9999, size=ROWS) / 100 for i in range(8)}
    zones = {name: random.integers(1, ZONES, ROWS) for name in ("PULocationID", "DOLocationID")}
    pyarrow.parquet.write_table(table := pa.table(common | zones), folder / "zones.parquet")
    pyarrow.csv.write_csv(table, folder / "zones.csv")
    points = {
        f"{end}_{axis}": random.normal(centre, 0.03, ROWS).round(6)
        for end in ("pickup", "dropoff")
        for axis, centre in (("longitude", -73.97), ("latitude", 40.75))
    }
    pyarrow.csv.write_csv(pa.table(common | points), folder / "points.csv")


def split(path: Path) -> None:
    with path.open() as file:
        sum(map(len, csv.reader(file)))


def cost(function: Callable[..., Any], path: Path, **options: Any) -> tuple[float, float]:
    started = time.perf_counter()
    function(path, **options)
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def apart(*arguments: Any, **options: Any) -> tuple[float, float]:
    """In a process of its own, so that the peak memory is that of one load."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(cost, *arguments, **options).result()


def measure() -> list[list[str]]:
    cases = {"Parquet": ("zones.parquet", None), "CSV": ("zones.csv", None)}
    cases["CSV with coordinates, `zones=40`"] = ("points.csv", 40)
    with tempfile.TemporaryDirectory() as name:
        apart(write, folder := Path(name))
        base, _ = apart(split, folder / "zones.csv")
        table = [["", "seconds", "x splitting the CSV", "peak memory"]]
        for label, (file, zones) in cases.items():
            seconds, gigabytes = apart(savgym.load_scenario, folder / file, zones=zones)
            table.append([label, f"{seconds:.0f}", f"{seconds / base:.1f}", f"{gigabytes:.1f} GB"])
    return table
