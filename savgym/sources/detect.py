"""Choose the reader for a file or folder by its contents."""

import contextlib
import logging
import re
import warnings
from pathlib import Path

from savgym.model.files import read_json
from savgym.model.registry import imported
from savgym.model.scenario import Scenario, stored_scenario
from savgym.sources import columns, file_kinds, tntp
from savgym.sources.city import City, Supply
from savgym.sources.file_kinds import kind_of, suffix_of
from savgym.sources.file_roles import Roles, has_usual_suffix
from savgym.sources.folder import read_folder, supply_of
from savgym.sources.options import FileOptions, Wanted
from savgym.sources.records.header import has_start, holds_trips, surely_holds_trips
from savgym.sources.rl4amod import read_rl4amod
from savgym.sources.tables import workbooks
from savgym.sources.tables.matrices import TIME_WORDS, label_column
from savgym.sources.tables.table import Table
from savgym.sources.text import key, read_text

# This reader runs SUMO, so it lives with the code that drives SUMO.
_SUMO_READER = "savgym.fleets.streets.sumo.source:read_sumo"
_WAY_OUT = (
    ". For a layout that savgym does not know, read the file into a data frame, give its columns "
    "the usual names, and pass that to load_scenario"
)
_log = logging.getLogger("savgym")


def read_source(path: Path, options: FileOptions, wanted: Wanted) -> City | Scenario:
    """Read a file, a folder or `options.frames` as a `City`, or as a `Scenario` if one is saved."""
    try:
        if path.is_dir() or (options.frames and path not in options.frames):
            found = _read_several(path, list(options.frames) or _entries(path), options, wanted)
        else:
            found = _read_file(path, options, wanted)
    except columns.UnknownLayout as error:
        if listed := [name for each in options.notes.columns.values() for name, _ in each]:
            columns.require_named(path, listed, options.columns or {})  # the likelier cause
        raise ValueError(f"{error}".rstrip(".") + _WAY_OUT * (not options.frames)) from None
    finally:
        workbooks.forget_books()
    _check_named_columns(path, options)
    return found


def _entries(folder: Path) -> list[Path]:
    """List a folder, with the files of a data set's partitions, such as month=5, in their place."""
    listed = []
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith((".", "~$", "_SUCCESS", "_metadata", "_common_metadata")):
            continue
        is_keyed, parts = "=" in entry.name, []
        is_partition = is_keyed or entry.name.isdecimal() or has_usual_suffix(entry)
        if is_partition and entry.is_dir() and not entry.is_symlink():
            parts = [x for x in _entries(entry) if is_keyed or kind_of(x) == file_kinds.PARQUET]
        listed += parts or [entry]
    return listed


def _check_named_columns(place: Path, options: FileOptions) -> None:
    """Raise if a column that the user named is in no file that was read; warn if it is unused."""
    notes, given = options.notes, options.columns or {}
    header = [name for path in sorted(notes.used) for name, _ in notes.columns.get(path, [])]
    columns.require_named(place, header, given)
    in_use = {key(name) for path in notes.used for name in notes.roles.get(path, {})}
    for role, name in given.items():
        if key(name) not in in_use:
            need = {"fare": "fares=True", "total": "fares=True"}.get(role, "other files or options")
            warnings.warn(
                f"{place}: column {name!r} is not used, as the {role} is read only with {need}",
                stacklevel=5,
            )


def _read_file(path: Path, options: FileOptions, wanted: Wanted) -> City | Scenario:
    kind = kind_of(path)
    if kind == file_kinds.OMX:
        return read_folder(Roles(path, [path], options), options)
    if kind == file_kinds.TNTP:
        raise ValueError(f"{path} is one part of a TNTP network; give its folder")
    if kind == file_kinds.SUMO:
        return imported(_SUMO_READER)(path, None, options)
    if kind == file_kinds.JSON:
        return _read_json(path, options, wanted)
    if kind == file_kinds.WORKBOOK and len(sheets := workbooks.sheets_of(path)) > 1:
        return _read_several(path, sheets, options, wanted)
    table = _try_table(path, options)
    if not (table or has_usual_suffix(path) or kind in (file_kinds.WORKBOOK, file_kinds.PARQUET)):
        what = f"it is {kind}"
        if kind == file_kinds.TEXT:
            what = "not a kind of file that savgym reads"
        advice = f"Give {file_kinds.READABLE} or a saved scenario"
        raise columns.UnknownLayout(f"{path}: {what}. {advice}")
    table = table or Table(path, options)
    if table.has_time and table.has("demand") and not holds_trips(table):
        return read_folder(Roles(path, [path], options), options)
    if error := columns.no_header(table.at_header, table.header):
        raise error
    if not has_start(table, by_content=True):
        both = "a mapping, {'demand': ..., 'times': ...}" if options.frames else "their folder"
        raise columns.UnknownLayout(
            f"{columns.missing(table.at_header, 'pickup_time', table.header)}. A single table "
            f"must hold trip records; for demand and times, give {both}"
        )
    return _read_records(path, [path], options, wanted)


def _read_json(path: Path, options: FileOptions, wanted: Wanted) -> City | Scenario:
    document = read_json(path, read_text(path, options.encoding))
    keys = set(document) if isinstance(document, dict) else set()
    if "format" not in keys and {"rebTime", "nlat"} & keys:
        options.allow("an RL4AMOD city", "encoding", "passenger_times")
        return read_rl4amod(path, document, options.passenger_times, wanted.fares, options.notes)
    options.allow("a JSON file", "encoding")
    return stored_scenario(path, document)


def _read_several(
    place: Path, entries: list[Path], options: FileOptions, wanted: Wanted
) -> City | Scenario:
    """Read the files of a folder, or the sheets of a workbook, as one source."""
    kind = _kinds(entries)
    tables = _tables(kind, options)
    networks = [f for f in kind if kind[f] == file_kinds.SUMO]
    is_other = {file_kinds.TNTP, file_kinds.OMX, file_kinds.PARQUET} & set(kind.values())
    if networks and not is_other and (city := _read_sumo(place, networks, tables, options)):
        return _note_unused(place, city, [f for f in kind if f not in city.notes.used])
    data = [*tables, *(f for f in kind if kind[f] == file_kinds.OMX)]
    documents = [f for f in kind if kind[f] == file_kinds.JSON and suffix_of(f) == ".json"]
    is_tntp = file_kinds.TNTP in kind.values()
    if len(documents) == 1 and not any(map(has_usual_suffix, data)) and not is_tntp:
        with contextlib.suppress(*[ValueError] * bool(data)):
            saved = _read_json(documents[0], options, wanted)
            return _note_unused(place, saved, [f for f in kind if f not in documents])
    # A summary by the hour may lie beside the trips themselves.
    damaged = [f for f in tables if kind[f] == file_kinds.PARQUET and tables[f] is None]
    records = [f for f in tables if surely_holds_trips(tables[f])]
    records = damaged + (
        records or [f for f in tables if holds_trips(tables[f]) or _is_part(f, kind, tables[f])]
    )
    found = _read_city(place, kind, tables, sorted(records), options, wanted)
    return _note_unused(place, found, [f for f in kind if f not in found.notes.used])


def _read_city(
    place: Path,
    kind: dict[Path, str],
    tables: dict[Path, Table | None],
    records: list[Path],
    options: FileOptions,
    wanted: Wanted,
) -> City:
    """Read TNTP files, a demand matrix or the trip `records`, whichever holds the demand."""
    if file_kinds.TNTP in kind.values():
        parts = [f for f in kind if suffix_of(f) == ".tntp"]
        parts = parts or [f for f in kind if kind[f] == file_kinds.TNTP or suffix_of(f) == ".txt"]
        if not records or tntp.has_trips(parts):
            return tntp.read_tntp(place, parts, options)
        return _read_records(place, records, options, wanted, tntp.supply_of(place, parts, options))
    matrices = [f for f in kind if kind[f] == file_kinds.OMX]
    rest = sorted(f for f in [*tables, *matrices] if f not in records)
    if not (records or rest):
        listed = "; ".join(f"{f.name} ({kind[f]})" for f in kind)
        raise columns.UnknownLayout(
            f"{place}: found no demand, as it holds no {file_kinds.READABLE} by itself."
            + f" Passed over: {listed}" * bool(listed)
        )
    roles = Roles(place, rest, options, [f for f in kind if f not in rest])
    rated = any(t and t.has("demand") and t.has("origin") for t in map(tables.get, rest))
    named = any(matrix or "demand" in f.name.lower() for f, matrix in roles.found["demand"])
    if records and not (rated or named):
        return _read_records(place, records, options, wanted, supply_of(roles, options))
    return read_folder(roles, options)


def _read_sumo(
    place: Path, networks: list[Path], tables: dict[Path, Table | None], options: FileOptions
) -> City | None:
    """Read a folder's SUMO network and any demand; None if other tables give a city's times."""
    linking = {path: table for path, table in tables.items() if table and _links_zones(table)}
    if any(table.has_time or table.has("length") or has_start(table) for table in linking.values()):
        return None
    for files, what in ((networks, "a SUMO network"), (list(linking), "the demand")):
        if len(files) > 1:
            raise ValueError(f"{place}: both {files[0].name} and {files[1].name} may be {what}")
    return imported(_SUMO_READER)(networks[0], next(iter(linking), None), options)


def _kinds(entries: list[Path]) -> dict[Path, str]:
    """Return the kind of each entry, with each workbook replaced by its sheets."""
    kinds: dict[Path, str] = {}
    for entry in entries:
        kind, parts = kind_of(entry), [entry]
        if kind == file_kinds.WORKBOOK and entry.is_file():
            with contextlib.suppress(ValueError):  # raised again if the workbook is needed
                parts = workbooks.sheets_of(entry)
        kinds |= dict.fromkeys(parts, kind)
    return kinds


def _tables(kind: dict[Path, str], options: FileOptions) -> dict[Path, Table | None]:
    """Open the files that may be tables, with None for any that cannot be read.

    A text file with an unusual name, such as demand.csv.bak, counts only if it links zones and no
    file with a usual suffix has the same stem.
    """
    usual = {_stem(f) for f in kind if has_usual_suffix(f)}
    tables = {}
    for path, own in kind.items():
        if has_usual_suffix(path) or own == file_kinds.PARQUET:
            if own not in (file_kinds.OMX, file_kinds.TNTP, file_kinds.FOLDER):
                tables[path] = _try_table(path, options)
        elif own in (file_kinds.TEXT, file_kinds.WORKBOOK) and _stem(path) not in usual:
            table = _try_table(path, options)
            if own == file_kinds.WORKBOOK or (table and _links_zones(table)):
                tables[path] = table
    return tables


def _is_part(path: Path, kind: dict[Path, str], table: Table | None) -> bool:
    """Return whether a typed table is trip records, though it may be too short to repeat a pair."""
    is_typed = kind[path] == file_kinds.PARQUET or path == file_kinds.FRAMES / "trips"
    if table is None or not is_typed:
        return False
    is_skim = table.has_time and path.stem != "trips" and re.search(TIME_WORDS, key(path.stem))
    return has_start(table, by_content=True) and not is_skim


def _links_zones(table: Table) -> bool:
    return table.has("origin") or has_start(table) or label_column(table) is not None


def _stem(path: Path) -> str:
    return workbooks.file_of(path).name.partition(".")[0]


def _note_unused(place: Path, found: City | Scenario, rest: list[Path]) -> City | Scenario:
    if rest:
        note = f"passed over {', '.join(str(each.relative_to(place)) for each in rest)}"
        if isinstance(found, City):
            found.notes.append(note)
        else:
            _log.info("%s: %s", place.name, note)
    return found


def _read_records(
    place: Path,
    files: list[Path],
    options: FileOptions,
    wanted: Wanted,
    supply: Supply | None = None,
) -> City:
    from savgym.sources.records.trips import read_trips  # pyarrow is slow to import

    return read_trips(place, files, options, wanted, supply)


def _try_table(path: Path, options: FileOptions) -> Table | None:
    """Open a table silently, or return None. If it is needed, reopening reports its faults."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return Table(path, options)
    except ValueError:
        return None
