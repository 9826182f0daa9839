"""The road network of section 3.1 and its shortest paths."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from savgym.model import checks


@dataclass(frozen=True, eq=False)
class RoadNetwork:
    """Directed links between nodes numbered from 0.

    Attributes:
        tails, heads: (links,) the node where each link starts and ends.
        seconds: (links,) free-flow times; 0 is allowed.
        zone_nodes: (zones,) the node of each zone.
        closed_nodes: nodes where a route may start or end but not pass through.
        coordinates: (nodes, 2) for maps, if known.
    """

    tails: np.ndarray
    heads: np.ndarray
    seconds: np.ndarray
    zone_nodes: np.ndarray
    closed_nodes: np.ndarray = ()  # type: ignore[assignment]
    coordinates: np.ndarray | None = None

    def __post_init__(self) -> None:
        for name in ("tails", "heads", "zone_nodes", "closed_nodes"):
            nodes = checks.frozen(name, getattr(self, name))
            if nodes.ndim != 1 or not np.all((nodes >= 0) & (nodes == nodes.round())):
                raise ValueError(f"{name} must be a list of node numbers, counted from 0")
            if nodes.max(initial=0) > checks.MAX_COUNT:
                raise ValueError(f"{name} has node {nodes.max():.0f}; number the nodes from 0 up")
            object.__setattr__(self, name, checks.frozen(name, nodes, np.int64))
        object.__setattr__(self, "seconds", checks.frozen("seconds", self.seconds))
        if not self.tails.shape == self.heads.shape == self.seconds.shape:
            raise ValueError(
                "tails, heads and seconds need one entry per link, got shapes "
                f"{self.tails.shape}, {self.heads.shape} and {self.seconds.shape}"
            )
        bad = np.flatnonzero(~(np.isfinite(self.seconds) & (self.seconds >= 0)))
        if bad.size:
            raise ValueError(f"link {bad[0]} takes {self.seconds[bad[0]]} seconds; give 0 or more")
        checks.zone_count(len(self.zone_nodes))
        if not 0 < len(np.unique(self.zone_nodes)) == len(self.zone_nodes):
            raise ValueError("zone_nodes must name at least one node, and each only once")
        if self.coordinates is not None:
            points = checks.frozen("coordinates", self.coordinates)
            if points.shape[1:] != (2,) or len(points) < self.num_nodes:
                raise ValueError(
                    f"coordinates must have shape ({self.num_nodes}, 2), got {points.shape}"
                )
            if not np.isfinite(points).all():
                raise ValueError("coordinates must be finite")
            object.__setattr__(self, "coordinates", points)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @property
    def num_nodes(self) -> int:
        """The number of nodes: one more than the highest node number in use."""
        named = np.concatenate([self.tails, self.heads, self.zone_nodes, self.closed_nodes])
        return int(named.max()) + 1

    def travel_seconds(self) -> np.ndarray:
        """Return (zones, zones) shortest-path times, origins in rows; inf if there is no route."""
        from scipy.sparse.csgraph import dijkstra

        graph, exits, _ = self._graph()
        # A few origins at a time, since each one's answer is as long as the list of nodes.
        blocks = np.array_split(exits[self.zone_nodes], len(self.zone_nodes) // 64 + 1)
        seconds = np.vstack([dijkstra(graph, indices=b)[:, self.zone_nodes] for b in blocks])
        np.fill_diagonal(seconds, 0.0)
        return seconds

    def nearest_of(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, for every node, the index of the nearest of `nodes`, and the seconds from there.

        They are infinite outside the network's largest part in which every node can reach any.
        """
        from scipy.sparse.csgraph import connected_components, dijkstra

        (graph, exits, _), size = self._graph(), self.num_nodes
        there, _, start = dijkstra(
            graph, indices=exits[nodes], min_only=True, return_predecessors=True
        )
        part = connected_components(graph, connection="strong")[1][:size]
        index = np.zeros(graph.shape[0], np.int64)
        index[exits[nodes]] = np.arange(len(nodes))
        in_largest = part == np.bincount(part).argmax()
        return index[start[:size].clip(0)], np.where(in_largest, there[:size], np.inf)

    def routes(self, origin: int) -> list[np.ndarray]:
        """Return, for each zone, the links of the shortest path to it from zone `origin`."""
        from scipy.sparse.csgraph import dijkstra

        graph, exits, link_between = self._graph()
        start = exits[self.zone_nodes[origin]]
        _, previous = dijkstra(graph, indices=start, return_predecessors=True)
        routes = []
        for zone, node in enumerate(self.zone_nodes):
            links = []
            while zone != origin and previous[node] >= 0:
                links.append(link_between[previous[node], node])
                node = previous[node]
            routes.append(np.array(links[::-1], dtype=np.int64))
        return routes

    def _graph(self) -> tuple[Any, np.ndarray, dict[tuple[int, int], int]]:
        """Return the sparse graph, each node's exit node, and the link between each pair of nodes.

        A closed node's exit is a copy of it that no link enters, so no route passes through it.
        """
        from scipy.sparse import csr_matrix

        size = self.num_nodes + len(self.closed_nodes)
        exits = np.arange(self.num_nodes)
        exits[self.closed_nodes] = np.arange(self.num_nodes, size)
        tails = exits[self.tails]
        # Slowest first, so that the quickest of parallel links is the one that stays.
        order = np.argsort(-self.seconds, kind="stable")
        ends = zip(tails[order].tolist(), self.heads[order].tolist(), strict=True)
        link_between = dict(zip(ends, order.tolist(), strict=True))
        kept = np.array(list(link_between.values()), dtype=np.int64)
        graph = csr_matrix((self.seconds[kept], (tails[kept], self.heads[kept])), (size, size))
        return graph, exits, link_between
