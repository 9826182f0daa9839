"""A city from a demand matrix and either travel times or links, in CSV, GMNS or OMX files."""

import re
import warnings
from collections.abc import Collection
from pathlib import Path

import numpy as np

from savgym.model import checks
from savgym.sources.city import City
from savgym.sources.links import read_streets
from savgym.sources.matrices import (
    DEMAND_WORDS,
    TIME_WORDS,
    ZoneMatrix,
    omx_matrix,
    omx_names,
    table_matrix,
)
from savgym.sources.options import FileOptions
from savgym.sources.table import Table
from savgym.sources.text import key

# A table's role is the first of these that its file name matches.
_ROLES = {
    "config": "^config$",
    "nodes": "^nodes?$",
    "ignored": "^(link|segment|lane|movement|signal).+(tod|lane|plan)$|^timeset",
    "links": "link|edge|road|network",
    "travel time": TIME_WORDS,
    "demand": DEMAND_WORDS,
}
_Candidate = tuple[Path, str | None]  # a file and, in an OMX file, a matrix


def read_folder(place: Path, files: list[Path], options: FileOptions) -> City:
    allowed = ("time_unit", "transpose", "encoding", "decimal", "matrix", "time_matrix")
    options.allow("tables and matrices", *allowed)
    found, notes = _by_role(place, files, options), list[str]()

    def the(role: str) -> _Candidate | None:
        if len(found[role]) > 1:
            names = ", ".join(matrix or path.name for path, matrix in found[role])
            option = "matrix" if role == "demand" else "time_matrix"
            remedy = f"choose one with {option}" if found[role][0][1] else "keep one in the folder"
            raise ValueError(f"{place}: the {role} could be any of {names}; {remedy}")
        return found[role][0] if found[role] else None

    def table(role: str) -> Table | None:
        return None if (candidate := the(role)) is None else Table(candidate[0], options)

    def matrix(role: str) -> ZoneMatrix:
        if (candidate := the(role)) is None:
            wanted = "demand.csv" if role == "demand" else "travel_times.csv or links.csv"
            option = "matrix" if role == "demand" else "time_matrix"
            raise ValueError(
                f"{place}: found no {role}; add {wanted}, or name an OMX matrix with {option}"
            )
        path, name = candidate
        notes.append(f"{role} from {path.name}" + (f", matrix {name}" if name else ""))
        return omx_matrix(path, name, role) if name else table_matrix(Table(path, options), role)

    demand, network = matrix("demand"), None
    if found["links"] and found["travel time"] and not options.time_matrix:
        names = " and ".join(found[role][0][0].name for role in ("links", "travel time"))
        raise ValueError(f"{place}: both {names} give travel times; keep one in the folder")
    if not found["travel time"] and (links := table("links")):
        streets = read_streets(links, table("nodes"), table("config"), options, notes)
        _require_known(demand, streets.nodes_of, "the network")
        zones = _ordered(demand.places)
        network = streets.network(zones, demand.places)
        seconds = network.travel_seconds()
    else:
        times = matrix("travel time")
        _require_known(demand, times.places, "the travel times")
        zones = _ordered(times.places)
        seconds = times.arranged(zones) * options.unit(place, times.unit, notes)
        np.fill_diagonal(seconds, np.nan_to_num(seconds.diagonal(), posinf=0))
        for r, s in (missing := np.argwhere(np.isnan(seconds)))[:1]:
            warnings.warn(
                f"{place}: {len(missing)} pairs have no travel time, such as {zones[r]} to "
                f"{zones[s]}; they are routed through other zones",
                stacklevel=4,
            )
        seconds[np.isnan(seconds)] = np.inf
        seconds = seconds.T if options.transpose else seconds
    trips = np.nan_to_num(demand.arranged(zones))
    notes.append(orientation(options))
    return City(
        tuple(zones), seconds, trips.T if options.transpose else trips, network, notes=notes
    )


def orientation(options: FileOptions) -> str:
    rows, columns = (
        ("destinations", "origins") if options.transpose else ("origins", "destinations")
    )
    return f"demand read as trips per hour, with {rows} in rows and {columns} in columns"


def _by_role(place: Path, files: list[Path], options: FileOptions) -> dict[str, list[_Candidate]]:
    found: dict[str, list[_Candidate]] = {role: [] for role in _ROLES}
    matrices: list[_Candidate] = []
    for path in files:
        role = next(
            (role for role, words in _ROLES.items() if re.search(words, key(path.stem))), None
        )
        if path.suffix.lower() != ".omx":
            found[role or "ignored"].append((path, None))
            continue
        names = omx_names(path)
        matrices += [(path, name) for name in names]
        timed = [name for name in names if re.search(TIME_WORDS, key(name))]
        others = [name for name in names if name not in timed]
        wanted = [name for name in others if re.search(DEMAND_WORDS, key(name))]
        if role == "travel time":
            timed, wanted = timed or names, wanted if timed else []
        elif role == "demand" or timed:
            wanted = wanted or [name for name in others if "dist" not in key(name)]
        found["travel time"] += [(path, name) for name in timed]
        found["demand"] += [(path, name) for name in wanted]
    for role, name in (("demand", options.matrix), ("travel time", options.time_matrix)):
        if name is not None:
            found = {other: [c for c in each if c[1] != name] for other, each in found.items()}
            found[role] = [candidate for candidate in matrices if candidate[1] == name]
            if not found[role]:
                raise ValueError(
                    f"{place}: {checks.unknown('matrix', name, (str(m) for _, m in matrices))}"
                )
    return found


def _require_known(demand: ZoneMatrix, known: Collection[str], source: str) -> None:
    for zone, place in demand.places.items():
        if zone not in known:
            close = [other for other in known if key(other) == key(zone)]
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise ValueError(f"{place}: zone {zone!r} is not in {source}{hint}")


def _ordered(labels: Collection[str]) -> list[str]:
    """Numbers in their order, and names in the file's."""
    return sorted(labels, key=int) if all(map(str.isdecimal, labels)) else list(labels)
