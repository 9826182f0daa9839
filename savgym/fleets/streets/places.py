"""The places of a street scenario, and the seconds between them.

The rules here are frozen, since a stored scenario holds its source's zones and not its places.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from savgym.fleets.streets.settings import MOST_PLACES
from savgym.fleets.streets.source_zones import SourceZones
from savgym.model.network import RoadNetwork

USUAL_PLACES = 400
_FINE_ENOUGH = 300  # so many zones or nodes are places as they stand
_LEAST_SCATTERED = 4  # points in a zone; with fewer, too many pick-ups would take no time
# The mean distance within a disc, over the distance between the centres of two touching discs.
_WITHIN_OVER_BETWEEN = 0.45
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


class Places(NamedTuple):
    """P places, listed zone by zone.

    Attributes:
        source_zone: (P,) the index in `SourceZones` of the zone that each lies in.
        seconds: (P, P) driving times. The diagonal is the time of a trip within a place.
        kind: a phrase that says what the places are.
    """

    source_zone: np.ndarray
    seconds: np.ndarray
    kind: str


def places_of(
    zones: SourceZones,
    network: RoadNetwork | None,
    wanted: int | None,
    one_place_per_zone: bool = False,
) -> Places:
    """Return the network's nodes, the zones themselves, or points in them: the first that will do.

    `wanted` is the user's number of places, if any. `one_place_per_zone` makes each zone one place.
    """
    m = len(zones.labels)
    if wanted is not None and wanted < m:
        raise ValueError(f"places must be at least the source's {m:,} zones, got {wanted:,}")
    enough = max(wanted or _FINE_ENOUGH, m + 1)
    if network is not None and zones.nodes is not None and not one_place_per_zone:
        nodes = _road_nodes(network, zones.nodes.tobytes(), enough, wanted or MOST_PLACES)
        if nodes:
            return nodes
    if wanted:
        each = min(round(wanted / m), MOST_PLACES // m)
    else:
        each = 1 if m >= _FINE_ENOUGH else max(-(-USUAL_PLACES // m), _LEAST_SCATTERED)
    if each == 1 or one_place_per_zone:
        return Places(np.arange(m), zones.seconds, "the source's zones")
    return _scattered(zones.seconds.tobytes(), zones.points.tobytes(), each)


@functools.lru_cache(maxsize=4)
def _road_nodes(network: RoadNetwork, zone_nodes: bytes, least: int, most: int) -> Places | None:
    """Return a network's nodes as places, each in the zone nearest to it; None if under `least`.

    Only nodes that can be reached and left count. Above `most`, an even sample is taken. A zone's
    own node is a place if it is an ordinary one, or if the zone has no other.
    """
    own = np.frombuffer(zone_nodes, np.int64)
    if network.num_nodes < least:
        return None
    home, apart = network.nearest_of(own)
    others = np.setdiff1d(np.flatnonzero(np.isfinite(apart)), np.r_[own, network.closed_nodes])
    if len(others) + len(own) < least:
        return None
    count = min(len(others), most - len(own))
    others = others[np.arange(count) * len(others) // max(count, 1)]
    kept = ~np.isin(own, network.closed_nodes) | ~np.isin(np.arange(len(own)), home[others])
    nodes, zone = np.r_[own[kept], others], np.r_[np.flatnonzero(kept), home[others]]
    order = np.argsort(zone, kind="stable")
    seconds = dataclasses.replace(network, zone_nodes=nodes[order]).travel_seconds()
    return Places(zone[order], seconds, "the network's nodes") if seconds.max() < np.inf else None


@functools.lru_cache(maxsize=4)  # every copy of a scenario asks for the same places
def _scattered(zone_seconds: bytes, zone_points: bytes, each: int) -> Places:
    """Return `each` points in a disc around every zone, keeping the mean time between zones.

    A disc's size follows from the zone's own trip time, or else it reaches half way to the nearest
    zone. Two points are as far apart as they would be if their zones lay in a plane.
    """
    points = np.frombuffer(zone_points).reshape(-1, 2) @ [1, 1j]
    m = len(points)
    between, others = np.frombuffer(zone_seconds).reshape(m, m), ~np.eye(m, dtype=bool)
    nearest = np.min((between + between.T) / 2, axis=1, where=others, initial=np.inf)
    by_nearest = _WITHIN_OVER_BETWEEN * np.where(nearest < np.inf, nearest, 0)
    within = np.where(between.diagonal() > 0, between.diagonal(), by_nearest)
    offsets = within[:, None] * _disc(each) * np.exp(1j * np.arange(m))[:, None]  # (m, each)
    centres = between * others * np.exp(1j * np.angle(points - points[:, None]))
    seconds = np.abs(centres[:, None, :, None] + offsets - offsets[:, :, None, None])
    means = seconds.mean(axis=(1, 3))
    seconds *= np.divide(between, means, np.ones((m, m)), where=others & (means > 0))[
        :, None, :, None
    ]
    # Rounded, so that the last bits of a sine cannot decide a match.
    seconds = seconds.reshape(m * each, -1).round(1)
    return Places(np.repeat(np.arange(m), each), seconds, f"{each:,} points in each zone")


def _disc(count: int) -> np.ndarray:
    """Return points that fill a disc evenly, as complex numbers, on average 1 apart."""
    turns = np.arange(count)
    points = np.sqrt(turns + 0.5) * np.exp(1j * _GOLDEN_ANGLE * turns)
    mean_distance = np.abs(points - points[:, None]).sum() / (count * (count - 1))
    return (points - points.mean()) / mean_distance
