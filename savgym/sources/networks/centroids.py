"""Which nodes are centroids: points that stand for a zone, and that no route may cut through."""

import dataclasses
import re
import warnings
from typing import NamedTuple

import numpy as np

from savgym.model.network import RoadNetwork
from savgym.sources.notes import Notes

_ROAD_WORDS = "motorway|freeway|highway|trunk|primary|secondary|tertiary|residential|arterial|local"


class CentroidClues(NamedTuple):
    """Evidence on which nodes are centroids: three masks over the nodes, and the link types."""

    zoned: np.ndarray  # whether it is a zone's node, with demand or without
    declared: np.ndarray  # whether its node_type says centroid
    own_number: np.ndarray  # whether its node_id is its zone_id
    kinds: np.ndarray  # (type columns, links) each link's type


def with_centroids(
    network: RoadNetwork, evidence: CentroidClues, wanted: bool | None, where: object, notes: Notes
) -> RoadNetwork:
    """Return the network closed to routes through centroids. `wanted` is the user's option."""
    if wanted is None:
        closed, reason, sure = _infer_centroids(network, evidence)
    else:
        closed, reason, sure = (evidence.zoned | evidence.declared) & wanted, "as asked", True
    closing = dataclasses.replace(network, closed_nodes=np.flatnonzero(closed))
    if closed.any() and not sure:
        before, after = network.travel_seconds(), closing.travel_seconds()
        if (np.isinf(after) & np.isfinite(before)).any():
            closed, reason = closed & False, "since some zones can be reached only that way"
        elif longer := int((after > before * 1.0001).sum()):
            warnings.warn(
                f"{where}: the zones' nodes are taken as centroids, {reason}. No route passes "
                f"through them, which makes {longer:,} trips longer; set centroids to True to "
                "confirm that, or to False",
                stacklevel=2,
            )
    if not closed.any() or (closed == evidence.zoned | evidence.declared).all():
        notes.pins["centroids"] = bool(closed.any())
    if not closed.any():
        notes.append(f"routes may pass through the zones' nodes, {reason}")
        return network
    notes.append(f"no route passes through the {closed.sum():,} centroids, {reason}")
    return closing


def _infer_centroids(network: RoadNetwork, evidence: CentroidClues) -> tuple[np.ndarray, str, bool]:
    """Return a mask of the centroids, the reason, and whether the files leave no doubt."""
    tails, heads, (zoned, declared, own_number, kinds) = network.tails, network.heads, evidence
    none, at_zone = np.zeros(len(zoned), bool), zoned[tails] | zoned[heads]
    if declared.any():
        if (declared[tails] & declared[heads]).any():
            return none, "since the centroids are linked to each other", True
        return declared, "known by their node_type", True
    named = _matching(kinds, "connector|centroid")
    by_name = zoned & ~np.isin(np.arange(len(zoned)), np.r_[tails[~named], heads[~named]])
    if named.any() and by_name.any() and not named.all():
        return by_name, "since only connectors touch them", True
    if (zoned[tails] & zoned[heads]).any():
        return none, "since they are linked to each other", True
    if _matching(kinds[:, at_zone], _ROAD_WORDS).any() or at_zone.all():
        return none, "since they lie on ordinary roads", True
    if any(not set(row[at_zone]) & set(row[~at_zone]) for row in kinds):
        return zoned, "since their links are of a type that no other link has", False
    if own_number[zoned].all():
        return zoned, "since each has its zone's number, and none is linked to another", False
    return none, "since nothing marks them as centroids", True


def _matching(kinds: np.ndarray, words: str) -> np.ndarray:
    found = [kind for kind in set(kinds.ravel().tolist()) if re.search(words, kind)]
    return np.asarray(np.isin(kinds, found).any(axis=0))
