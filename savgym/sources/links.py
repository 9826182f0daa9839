"""Road networks from a table of links, alone or with GMNS's node and config files."""

from dataclasses import dataclass

import numpy as np

from savgym.model import checks
from savgym.model.network import RoadNetwork
from savgym.sources.options import FileOptions
from savgym.sources.table import Table
from savgym.sources.text import key, require_amounts

_METRES = {"mi mile miles": 1609.344, "km kilometer kilometers kilometre kilometres": 1000.0}
_METRES |= {"m meter meters metre metres": 1.0, "ft foot feet": 0.3048}
_METRES_PER_SECOND = {"mph mih": 0.44704, "kph kmh kmph": 1 / 3.6, "ms mps": 1.0}
_TRUTH = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


@dataclass(frozen=True)
class Streets:
    """Links between numbered nodes, and the nodes that each possible zone label may mean."""

    tails: np.ndarray
    heads: np.ndarray
    seconds: np.ndarray
    nodes_of: dict[str, list[int]]
    closed: np.ndarray
    coordinates: np.ndarray | None

    def network(self, zones: list[str], places: dict[str, str]) -> RoadNetwork:
        for zone in zones:
            if len(self.nodes_of[zone]) > 1:
                raise ValueError(
                    f"{places[zone]}: zone {zone} has {len(self.nodes_of[zone])} nodes; give one "
                    "of them the node_type centroid"
                )
        nodes = np.array([self.nodes_of[zone][0] for zone in zones])
        return RoadNetwork(
            self.tails, self.heads, self.seconds, nodes, self.closed, self.coordinates
        )


def read_streets(
    links: Table, nodes: Table | None, config: Table | None, options: FileOptions, notes: list[str]
) -> Streets:
    ends = [links.labels(links.require(role)) for role in ("origin", "destination")]
    labels = (
        nodes.labels(nodes.require("node")) if nodes else list(dict.fromkeys(ends[0] + ends[1]))
    )
    number: dict[str, int] = {}
    for i, label in enumerate(labels):
        if number.setdefault(label, i) != i and nodes:
            raise ValueError(f"{nodes.at(i)}: a second node {label}")
    for row, pair in enumerate(zip(*ends, strict=True)):
        for label in set(pair) - number.keys() if nodes else ():
            raise ValueError(f"{links.at(row)}: node {label} is not in the node file")
    tails, heads = (np.array([number[label] for label in end]) for end in ends)
    seconds, both = _seconds(links, config, options, notes), _two_way(links)
    notes.append(f"{(~both).sum():,} links read as one-way and {both.sum():,} as two-way")
    tails, heads = np.r_[tails, heads[both]], np.r_[heads, tails[both]]
    seconds = np.r_[seconds, seconds[both]]

    nodes_of = {label: [i] for label, i in number.items()}
    centroid, coordinates = np.zeros(len(labels), bool), None
    if nodes:
        if (column := nodes.find("nodetype")) is not None:
            centroid = np.array([key(kind) == "centroid" for kind in nodes.labels(column, True)])
        if (column := nodes.find("zoneid")) is not None and any(
            zones := nodes.labels(column, True)
        ):
            nodes_of = {}
            for i, zone in enumerate(zones):
                nodes_of.setdefault(zone, []).append(i)
            nodes_of = {z: [i for i in m if centroid[i]] or m for z, m in nodes_of.items() if z}
        x, y = nodes.find("xcoord x"), nodes.find("ycoord y")
        if x is not None and y is not None:
            points = nodes.numbers(x, y).reshape(-1, 2)
            coordinates = points if np.isfinite(points).all() else None
    # Centroids on connectors are no shortcut. Linked to each other, they are junctions.
    if (centroid[tails] & centroid[heads]).any():
        centroid[:] = False
    elif centroid.any():
        notes.append("routes do not pass through centroids")
    return Streets(tails, heads, seconds, nodes_of, np.flatnonzero(centroid), coordinates)


def _seconds(
    links: Table, config: Table | None, options: FileOptions, notes: list[str]
) -> np.ndarray:
    length, speed = links.find("length"), links.find("freespeed")
    named = links.time_column()
    if named and (any(links.labels(named[0], True)) or speed is None):
        times = require_amounts(links.numbers(named[0]), links.at, "travel time")
        return times * options.unit(links.at_header, named[1], notes)
    if length is None or speed is None:
        raise ValueError(
            f"{links.at_header}: no travel time; add a column named seconds, minutes or hours, or "
            "GMNS's length and free_speed"
        )
    lengths, speeds = links.numbers(length, speed).reshape(-1, 2).T
    require_amounts(lengths, links.at, "length")
    for row in np.flatnonzero(~(speeds > 0) & (lengths > 0))[:1]:
        raise ValueError(f"{links.at(row)}: free_speed must be above 0")
    ratios = lengths / np.where(lengths > 0, speeds, 1)
    if config is None:
        notes.append("no config.csv, so length / free_speed is taken as a time")
        return ratios * options.unit(links.path, options.time_unit or "hours", notes)
    if options.time_unit:
        raise ValueError(f"{config.path} states the units, so time_unit does not apply")
    for column, units, power in (("longlength", _METRES, 1), ("speed", _METRES_PER_SECOND, -1)):
        unit = config.labels(config.require(column))[0]
        sizes = {name: size for names, size in units.items() for name in names.split()}
        if key(unit) not in sizes:
            raise ValueError(f"{config.at(0)}: {checks.unknown('unit', unit, sizes)}")
        ratios = ratios * sizes[key(unit)] ** power
        notes.append(f"{'lengths' if power > 0 else 'speeds'} read as {unit}")
    return ratios


def _two_way(links: Table) -> np.ndarray:
    for name, two_way in (("directed oneway", False), ("twoway bidirectional", True)):
        if (column := links.find(name)) is not None:
            flags = [key(cell) for cell in links.labels(column, True)]
            for row, flag in enumerate(flags):
                if flag and flag not in _TRUTH:
                    raise ValueError(
                        f"{links.at(row)}: {links.header[column]} must be true or false"
                    )
            return np.array([bool(flag) and _TRUTH[flag] == two_way for flag in flags])
    return np.zeros(len(links.rows), bool)
