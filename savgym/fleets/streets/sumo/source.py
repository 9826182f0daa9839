"""A SUMO network as a source: its edges are the zones, and probe cars give the times."""

from pathlib import Path

import numpy as np

from savgym.fleets.streets.settings import MOST_PLACES
from savgym.fleets.streets.sumo.network import Edges, read_edges
from savgym.fleets.streets.sumo.probes import probed_seconds
from savgym.sources.city import City, SourceDetails, require_known
from savgym.sources.notes import Notes
from savgym.sources.options import FileOptions
from savgym.sources.tables.matrices import ZoneMatrix, table_matrix
from savgym.sources.tables.table import Table

_TRIPS_PER_HOUR_AND_KM = 8  # the demand without a table, for each kilometre of the places' edges


def read_sumo(path: Path, demand_file: Path | None, options: FileOptions) -> City:
    """Read a network, with a table of the trips per hour between its edges or an even demand."""
    options.allow(
        "a SUMO network",
        "encoding",
        *("decimal", "columns", "transpose", "demand_hours") * bool(demand_file),
    )
    edges, notes = read_edges(path), options.notes
    table = table_matrix(Table(demand_file, options), "demand") if demand_file else None
    places = _places(path, edges, table, notes)
    labels, metres = [edges.stops[k][0] for k in places], edges.metres[places]
    if table:
        trips = options.hourly(np.nan_to_num(table.arranged(labels)), table.stated)
    else:
        trips = np.outer(metres, metres) * ~np.eye(len(places), dtype=bool)
        trips *= _TRIPS_PER_HOUR_AND_KM * metres.sum() / 1000 / trips.sum()
        notes.append("with no table of demand, trips start and end evenly along the edges")
    seconds, note = probed_seconds(path, edges, places)
    notes.append(note)
    notes.used = set(filter(None, (path, demand_file)))
    details = SourceDetails(sumo_network=str(path.resolve()))
    return City(
        tuple(labels),
        seconds,
        trips,
        notes=notes,
        coordinates=edges.points[places],
        details=details,
    )


def _places(path: Path, edges: Edges, table: ZoneMatrix | None, notes: Notes) -> np.ndarray:
    """Return the edges that are places: those of the table, or else all where a taxi can stop."""
    if table:
        index = {stop[0]: k for k, stop in enumerate(edges.stops)}
        require_known(table.places, index, f"the edges of {path.name} that are open to taxis")
        for edge, where in table.places.items():
            if not edges.connected[index[edge]]:
                raise ValueError(
                    f"{where}: edge {edge!r} cannot be reached from the rest of {path.name}, or "
                    "has no way back"
                )
        places = np.sort([index[edge] for edge in table.places])
    else:
        places = np.flatnonzero(edges.connected & edges.kerbside)
        notes.append(
            f"taxis can reach, leave and stop on {len(places):,} of {len(edges.stops):,} edges"
        )
        if len(places) > MOST_PLACES:
            notes.append(f"an even sample of {MOST_PLACES:,} of those are the places")
            places = places[np.arange(MOST_PLACES) * len(places) // MOST_PLACES]
    if len(places) < 2:
        raise ValueError(f"{path}: it has fewer than two edges that taxis can drive between")
    return places
