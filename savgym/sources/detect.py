"""Which reader a path needs."""

from pathlib import Path

from savgym.model.files import read_json
from savgym.model.scenario import Scenario, stored_scenario
from savgym.sources.city import City
from savgym.sources.folder import read_folder
from savgym.sources.options import FileOptions
from savgym.sources.rl4amod import read_rl4amod
from savgym.sources.table import Table
from savgym.sources.text import read_text
from savgym.sources.tntp import read_tntp

_TABLES = (".csv", ".tsv", ".txt")


def read_source(
    path: Path, options: FileOptions, by_hour: bool, step_seconds: float
) -> City | Scenario:
    suffix = path.suffix.lower()
    if path.is_dir():
        files = sorted(
            f for f in path.iterdir() if f.is_file() and not f.name.startswith((".", "~$"))
        )
        if tntp := [f for f in files if f.suffix.lower() == ".tntp"]:
            return read_tntp(path, tntp, options)
        data = [f for f in files if f.suffix.lower() in (*_TABLES, ".omx", ".parquet", ".json")]
        if len(data) == 1 and data[0].suffix.lower() not in _TABLES:
            return read_source(data[0], options, by_hour, step_seconds)
        if len(data) != 1 or not _holds_trips(Table(data[0], options)):
            return read_folder(
                path, [f for f in data if f.suffix.lower() in (*_TABLES, ".omx")], options
            )
        path, suffix = data[0], ".csv"
    if suffix == ".omx":
        return read_folder(path, [path], options)
    if suffix == ".tntp":
        raise ValueError(f"{path} is one part of a TNTP network; give its folder")
    if suffix in (".parquet", ".pq", *_TABLES):
        from savgym.sources.trips import read_trips

        table = Table(path, options) if suffix in _TABLES else None
        if table and not _holds_trips(table):
            raise ValueError(
                f"{table.at_header}: no pickup time column among {', '.join(table.header[:20])}. A "
                "single table must hold trip records; for demand and times, give their folder"
            )
        return read_trips(path, table, options, by_hour, step_seconds)
    text = (
        read_text(path, options.encoding) if suffix not in (".xlsx", ".xls", ".zip", ".gz") else ""
    )
    if suffix != ".json" and not text.lstrip().startswith("{"):
        raise ValueError(
            f"{path}: not a kind of file that savgym reads; give a folder of TNTP, CSV, GMNS or "
            "OMX files, trip records in CSV or Parquet, an RL4AMOD city or a saved scenario"
        )
    options.allow("a JSON file", "encoding")
    document = read_json(path, text)
    if (
        isinstance(document, dict)
        and "format" not in document
        and {"rebTime", "nlat"} & document.keys()
    ):
        return read_rl4amod(path, document)
    return stored_scenario(path, document)


def _holds_trips(table: Table) -> bool:
    return table.find("pickup time") is not None
