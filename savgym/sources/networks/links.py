"""Road networks from a table of links, alone or with GMNS's optional files."""

import functools
import re
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from savgym.model.network import RoadNetwork
from savgym.sources.networks.allowed_uses import has_lanes, open_to_cars
from savgym.sources.networks.centroids import CentroidClues, with_centroids
from savgym.sources.networks.link_times import link_seconds
from savgym.sources.notes import ROWS, Notes
from savgym.sources.options import FileOptions
from savgym.sources.tables.table import Table
from savgym.sources.text import ByLabel, key, warn_of_spellings, zone_label

_TYPE_COLUMNS = ("linktype", "linktypename", "facilitytype", "type", "highway")
_MOSTLY = 0.9
_FORWARD, _BOTH, _BACKWARD = range(3)
_YES, _NO = ("true", "1", "yes", "t", "y"), ("false", "0", "no", "f", "n")
_ONE_WAY = dict.fromkeys(_YES, _FORWARD) | dict.fromkeys((*_NO, "reversible", "alternating"), _BOTH)
_ONE_WAY |= dict.fromkeys(("-1", "reverse"), _BACKWARD)  # as in OpenStreetMap
_TWO_WAY = dict.fromkeys(_YES, _BOTH) | dict.fromkeys(_NO, _FORWARD)


class GmnsTables(NamedTuple):
    """The optional GMNS tables that accompany the links."""

    nodes: Table | None
    config: Table | None
    use_groups: Table | None


class _Nodes(NamedTuple):
    labels: list[str]
    zones: list[str] | None  # each node's zone_id, or ""
    declared: np.ndarray  # whether the file marks each node as a centroid
    coordinates: np.ndarray | None


@dataclass(frozen=True)
class Streets:
    """Links between numbered nodes, and the nodes that each possible zone label may mean."""

    where: str
    tails: np.ndarray
    heads: np.ndarray
    seconds: np.ndarray
    kinds: np.ndarray
    nodes: _Nodes
    nodes_of: dict[str, list[int]]

    def network(
        self, zones: list[str], places: dict[str, str], centroids: bool | None, notes: Notes
    ) -> RoadNetwork:
        """Return the road network for these zones. `places` locates each zone for errors."""
        labels, zone_ids, declared, coordinates = self.nodes
        own = np.array([self._central(self.nodes_of[zone]) for zone in zones])
        if areas := [zone for zone in zones if len(self.nodes_of[zone]) > 1]:
            warnings.warn(
                f"{places[areas[0]]}: {len(areas):,} zones, such as {areas[0]}, are areas with "
                "several nodes, and each is placed at its most central. To choose another, give "
                "it the node_type centroid",
                stacklevel=2,
            )
        alone = [each[0] for each in self.nodes_of.values() if len(each) == 1] if zone_ids else own
        numbered = [a == b for a, b in zip(labels, zone_ids or [""] * len(labels), strict=True)]
        zoned = np.isin(np.arange(len(labels)), alone)
        network = RoadNetwork(self.tails, self.heads, self.seconds, own, coordinates=coordinates)
        evidence = CentroidClues(zoned, declared, np.array(numbered), self.kinds)
        return with_centroids(network, evidence, centroids, self.where, notes)

    def _central(self, nodes: list[int]) -> int:
        """Return the node nearest an area's middle, or without coordinates its best-linked one."""
        if len(nodes) == 1:
            return nodes[0]
        linked = [node for node in nodes if self._is_through[node]] or nodes
        if (points := self.nodes.coordinates) is None:
            return linked[int(np.bincount(self.tails, minlength=max(linked) + 1)[linked].argmax())]
        return linked[int(np.hypot(*(points[linked] - points[nodes].mean(axis=0)).T).argmin())]

    @functools.cached_property
    def _is_through(self) -> np.ndarray:
        """A mask of the nodes in the network's largest part in which every node can reach any."""
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import connected_components

        n = len(self.nodes.labels)
        graph = coo_matrix((np.ones(len(self.tails)), (self.tails, self.heads)), (n, n))
        part = connected_components(graph, connection="strong")[1]
        return np.asarray(part == np.bincount(part).argmax())


def read_streets(links: Table, extras: GmnsTables, options: FileOptions, notes: Notes) -> Streets:
    """Read the links that are open to cars, with a two-way link as two directed ones."""
    every_end = links.ends(links.require("origin"), links.require("destination"))
    nodes = _nodes(extras.nodes, list(dict.fromkeys(every_end[0] + every_end[1])), links)
    warn_of_spellings(links.path, nodes.labels, "node")
    number, nodes_of = ByLabel({label: i for i, label in enumerate(nodes.labels)}), _by_zone(nodes)
    ends = np.array([[number[label] for label in end] for end in every_end])
    centroids = [own[0] for own in nodes_of.values() if len(own) == 1 and nodes.zones]
    is_open = open_to_cars(links, extras.use_groups) & has_lanes(links, ends, centroids)
    if not is_open.all():
        notes.add(ROWS, f"{(~is_open).sum():,} links that are closed to cars are left out")
        links.keep(is_open)
    tails, heads = ends[:, is_open]
    seconds, ways = link_seconds(links, extras.config, options, notes), _directions(links)
    two_way = {*zip(tails[ways == _BOTH].tolist(), heads[ways == _BOTH].tolist(), strict=True)}
    if sum((b, a) in two_way for a, b in two_way) > _MOSTLY * len(two_way):  # as OSMnx lists them
        notes.append("two-way streets are listed in both directions, so each row is one direction")
        mirrored = [(b, a) in two_way for a, b in zip(tails.tolist(), heads.tolist(), strict=True)]
        ways = np.where((ways == _BOTH) & mirrored, _FORWARD, ways)
    notes.append(
        f"{(ways != _BOTH).sum():,} links read as one-way and {(ways == _BOTH).sum():,} as two-way"
    )
    along, against = np.flatnonzero(ways != _BACKWARD), np.flatnonzero(ways != _FORWARD)
    tails, heads = np.r_[tails[along], heads[against]], np.r_[heads[along], tails[against]]
    typed = [i for i, name in enumerate(links.header) if key(name) in _TYPE_COLUMNS]
    typed = [i for i in typed if links.use(i, "the link's type") is not None]
    types = [[*map(key, links.labels(i, True))] for i in typed]
    kinds = np.array(types, str).reshape(-1, len(ways))
    rows = np.r_[along, against]
    return Streets(str(links.path), tails, heads, seconds[rows], kinds[:, rows], nodes, nodes_of)


def _by_zone(nodes: _Nodes) -> dict[str, list[int]]:
    """Return each zone's nodes, preferring declared centroids, then a node with its label."""
    found: dict[str, list[int]] = {}
    for i, zone in enumerate(nodes.zones or nodes.labels):
        found.setdefault(zone, []).append(i)
    return ByLabel(
        {
            zone: [i for i in own if nodes.declared[i]]
            or [i for i in own if nodes.labels[i] == zone]
            or own
            for zone, own in found.items()
            if zone
        }
    )


def _nodes(table: Table | None, linked: list[str], links: Table) -> _Nodes:
    """Return the nodes, from the node file or the links. A faulty file without zones only warns."""
    if table is not None:
        try:
            return _from_node_file(table, linked, links)
        except ValueError as error:
            if "zoneid" in map(key, table.header):
                raise
            warnings.warn(f"{error}; so {table.path.name} is not used", stacklevel=2)
    return _Nodes(linked, None, np.zeros(len(linked), bool), None)


def _from_node_file(table: Table, linked: list[str], links: Table) -> _Nodes:
    column = table.find("node")
    column = table.find("nodeindex nodeno id osmid") if column is None else column
    labels, seen = table.labels(table.require("node") if column is None else column), ByLabel()
    for i, label in enumerate(labels):
        if seen.get(label) is not None:
            raise ValueError(f"{table.at(i)}: a second node {label}")
        seen[label] = i
    for label in [label for label in linked if label not in seen][:1]:
        row = next(i for i, (_, cells) in enumerate(links.rows) if label in map(zone_label, cells))
        raise ValueError(f"{links.at(row)}: node {label} is not in the node file")

    def texts(names: str) -> list[str]:
        found = table.find(names)
        return [""] * len(labels) if found is None else table.labels(found, True)

    typed = [key(kind) == "centroid" for kind in texts("nodetype")]
    declared = np.logical_or(typed, [key(flag) in _YES for flag in texts("iscentroid")])
    zones = texts("zoneid")
    return _Nodes(labels, zones if any(zones) else None, declared, _coordinates(table))


def _coordinates(table: Table) -> np.ndarray | None:
    for names in ("xcoord ycoord", "x y", "posx posy", "longitude latitude", "lon lat", "lng lat"):
        try:
            x, y = map(table.find, names.split())
            if x is not None and y is not None:
                points = table.numbers(x, y).reshape(-1, 2)
                return points if np.isfinite(points).all() else None
        except ValueError as error:
            warnings.warn(f"{error}; so maps will not show roads", stacklevel=2)
    return None


def _directions(links: Table) -> np.ndarray:
    for names, meanings in (("directed oneway", _ONE_WAY), ("twoway bidirectional", _TWO_WAY)):
        if (column := links.find(names)) is not None:
            cells = links.labels(column, True)
            flags = ["-1" if re.fullmatch(r"[-\u2212]1([.,]0*)?", c) else key(c) for c in cells]
            for row, flag in enumerate(flags):
                if flag and flag not in meanings:
                    raise ValueError(
                        f"{links.at(row)}: {links.header[column]} must be true or false"
                    )
            return np.array([meanings.get(flag, _FORWARD) for flag in flags])
    return np.full(len(links.rows), _FORWARD)
