"""Which reader a path needs."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from savgym.model.files import read_json
from savgym.model.scenario import Scenario, stored_scenario
from savgym.sources import columns
from savgym.sources.city import City
from savgym.sources.folder import read_folder
from savgym.sources.options import FileOptions, Wanted
from savgym.sources.rl4amod import read_rl4amod
from savgym.sources.table import Table
from savgym.sources.text import read_text, suffix_of
from savgym.sources.tntp import is_tntp, read_tntp

_TABLES, _PARQUET = (".csv", ".tsv", ".txt"), (".parquet", ".pq")
_KINDS = "TNTP, CSV, GMNS or OMX files, trip records in CSV or Parquet, an RL4AMOD city"


def read_source(path: Path, options: FileOptions, wanted: Wanted) -> City | Scenario:
    suffix = suffix_of(path)
    if path.is_dir():
        return _read_directory(path, options, wanted)
    if suffix == ".omx":
        return read_folder(path, [path], options)
    if suffix == ".tntp":
        raise ValueError(f"{path} is one part of a TNTP network; give its folder")
    if suffix in _PARQUET:
        return _read_records(path, [path], options, wanted)
    if suffix in _TABLES:
        table = _quietly(path, options) or Table(path, options)
        if table.has_time and table.has("demand") and not _holds_trips(table):
            return read_folder(path, [path], options)
        if not (table.has("pickup_time") or table.has("request_time")):
            raise ValueError(
                f"{columns.missing(table.at_header, 'pickup_time', table.header)}. A single table "
                "must hold trip records; for demand and times, give their folder"
            )
        return _read_records(path, [path], options, wanted)
    text = "" if suffix in (".xlsx", ".xls", ".zip") else read_text(path, options.encoding)
    if suffix != ".json" and not text.lstrip().startswith("{"):
        raise ValueError(
            f"{path}: not a kind of file that savgym reads; give {_KINDS} or a saved scenario"
        )
    document = read_json(path, text)
    if (
        isinstance(document, dict)
        and "format" not in document
        and {"rebTime", "nlat"} & document.keys()
    ):
        options.allow("an RL4AMOD city", "encoding", "passenger_times")
        return read_rl4amod(path, document, options.passenger_times, wanted.fares)
    options.allow("a JSON file", "encoding")
    return stored_scenario(path, document)


def _read_directory(path: Path, options: FileOptions, wanted: Wanted) -> City | Scenario:
    files = sorted(f for f in path.iterdir() if f.is_file() and not f.name.startswith((".", "~$")))
    if any(map(is_tntp, files)):
        only = [f for f in files if suffix_of(f) == ".tntp"]
        return read_tntp(path, only or [f for f in files if suffix_of(f) == ".txt"], options)
    data = [f for f in files if suffix_of(f) in (*_TABLES, *_PARQUET, ".omx", ".json")]
    if len(data) == 1 and suffix_of(data[0]) not in _TABLES:
        return read_source(data[0], options, wanted)
    tables = {f: _quietly(f, options) for f in data if suffix_of(f) in _TABLES}
    records = [f for f in data if suffix_of(f) in _PARQUET]
    records += [f for f, table in tables.items() if table and _holds_trips(table)]
    matrices = [f for f in data if suffix_of(f) == ".omx"]
    rated = any(t and t.has("demand") and t.has("origin") for t in tables.values())
    if records and not (
        matrices or rated or any("demand" in f.name.lower() for f in tables if f not in records)
    ):
        return _read_records(path, sorted(records), options, wanted, data)
    if not (tables or matrices):
        listed = ", ".join(f.name for f in sorted(path.iterdir())[:12])
        raise ValueError(
            f"{path}: found no demand, as it holds no {_KINDS} by itself."
            + f" Passed over: {listed}" * bool(listed)
        )
    return read_folder(path, sorted([*tables, *matrices]), options)


def _read_records(
    place: Path,
    sources: list[Path],
    options: FileOptions,
    wanted: Wanted,
    among: Sequence[Path] = (),
) -> City:
    from savgym.sources.records.trips import read_trips  # pyarrow is slow to import

    return read_trips(place, sources, options, wanted, among)


def _quietly(path: Path, options: FileOptions) -> Table | None:
    """A file that turns out to be needed is opened again, and its faults are told then."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return Table(path, options)
    except ValueError:
        return None


def _holds_trips(table: Table) -> bool:
    starts = table.has("pickup_time") or table.has("request_time")
    return starts and not table.has("demand") and not table.has("length linkid")
