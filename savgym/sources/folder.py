"""A city from a demand matrix and either travel times or links, in CSV, GMNS or OMX files."""

import functools
import warnings
from collections.abc import Collection
from pathlib import Path

import numpy as np

from savgym.sources.city import City, Supply, Travel, require_known
from savgym.sources.file_roles import Roles
from savgym.sources.networks.links import GmnsTables, read_streets
from savgym.sources.notes import TRAVEL, Notes
from savgym.sources.options import FileOptions
from savgym.sources.tables.matrices import ZoneMatrix, no_path_mask, table_matrix
from savgym.sources.tables.omx import omx_matrix
from savgym.sources.text import warn_of_spellings

OF_LINKS = ("length_unit", "speed_unit", "centroids")
_OF_TABLES = ["time_unit", "transpose", "encoding", "decimal", "matrix", "time_matrix", "columns"]
_OF_TABLES += ["demand_hours"]


def read_folder(roles: Roles, options: FileOptions) -> City:
    options.allow("tables and matrices", *_OF_TABLES, *OF_LINKS)
    demand = _matrix(roles, "demand", options, notes := options.notes)
    zones, seconds, network = _travel(roles, options, demand.places, notes)
    if network is None:
        options.allow("a table of travel times", *_OF_TABLES)
    trips = options.hourly(np.nan_to_num(demand.arranged(zones)), demand.stated)
    return City(tuple(zones), seconds, trips, network, notes=notes)


def supply_of(roles: Roles, options: FileOptions) -> Supply | None:
    """Return a reader of the folder's travel times or links for untimed requests, or None."""
    found = roles.found["links"] or roles.found["travel time"]
    return functools.partial(_travel, roles, options) if found else None


def _matrix(roles: Roles, role: str, options: FileOptions, notes: Notes) -> ZoneMatrix:
    if (candidate := roles.single(role)) is None:
        raise roles.missing(role)
    path, name = candidate
    notes.append(f"{role} from {path.name}" + (f", matrix {name}" if name else ""))
    option = "matrix" if role == "demand" else "time_matrix"
    notes.pins[option] = f"{path.name}:{name}" if name else path.name
    notes.used.add(path)
    return omx_matrix(path, name, role, options) if name else table_matrix(roles.table(path), role)


def _travel(roles: Roles, options: FileOptions, places: dict[str, str], notes: Notes) -> Travel:
    place, found, network = roles.place, roles.found, None
    if found["links"] and found["travel time"] and not options.time_matrix:
        names = " and ".join(found[role][0][0].name for role in ("links", "travel time"))
        raise ValueError(f"{place}: both {names} give travel times; choose one with time_matrix")
    if not found["travel time"] and (links := roles.single("links")):
        notes.append(f"links from {links[0].name}")
        notes.used |= roles.used
        extras = GmnsTables._make(map(roles.optional, ("nodes", "config", "use groups")))
        streets = read_streets(roles.table(links[0]), extras, options, notes)
        require_known(places, streets.nodes_of, "the network")
        zones = _ordered(places)
        network = streets.network(zones, places, options.centroids, notes)
        seconds = network.travel_seconds()
        notes.add(TRAVEL, "each pair's time is that of its shortest path over the links")
    else:
        times = _matrix(roles, "travel time", options, notes)
        require_known(places, times.places, "the travel times")
        zones = _ordered(times.places)
        warn_of_spellings(place, zones, "zone")
        seconds = _with_gaps_marked(place, times.arranged(zones), zones)
        unit = options.unit(place, times.stated)
        notes.add_inferred(int(np.isinf(seconds).sum()), len(zones), "go through other zones")
        seconds = (seconds.T if options.transpose else seconds) * unit
    notes.used |= roles.used
    return Travel(zones, seconds, network)


def _with_gaps_marked(place: Path, times: np.ndarray, zones: list[str]) -> np.ndarray:
    """Return the times with missing ones infinite between zones, and 0 within a zone."""
    between, marked = ~np.eye(len(zones), dtype=bool), no_path_mask(times)
    for gaps, fault in ((np.isnan(times), "no travel time"), (marked, "a time that means no path")):
        for r, s in (pairs := np.argwhere(gaps & between))[:1]:
            value = f" ({times[r, s]:g})" * bool(np.isfinite(times[r, s]))
            warnings.warn(
                f"{place}: {len(pairs):,} pairs have {fault}, such as {zones[r]} to {zones[s]}"
                f"{value}; they are routed through other zones",
                stacklevel=8,
            )
    return np.where(np.isnan(times) | marked, np.where(between, np.inf, 0), times)


def _ordered(labels: Collection[str]) -> list[str]:
    """Return the labels sorted by number if all are numeric, or else in the file's order."""
    return sorted(labels, key=int) if all(map(str.isdecimal, labels)) else list(labels)
