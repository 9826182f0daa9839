"""Reading a SUMO network as a graph whose nodes are the middles of its edges."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from savgym.fleets.streets.sumo.process import require_sumo

_CLASS = "taxi"
# A taxi stops only on an edge with room for it, and not on a motorway.
_LEAST_METRES, _MOST_SPEED = 20, 90 / 3.6


class Edges(NamedTuple):
    """The E edges that taxis may drive on, and the C connections between them.

    Attributes:
        stops: for each edge its id, and the lane and the position at which a taxi stops on it.
        metres: (E,) their lengths.
        points: (E, 2) their middles.
        connected: (E,) a mask of the largest part in which every edge can be reached from any.
        kerbside: (E,) a mask of those that are long and slow enough for a stop.
        tails, heads: (C,) the edges that each connection joins.
        seconds: (C,) the time from middle to middle, at the speed limits.
        signalled: (C,) a mask of the connections that have a traffic light.
    """

    stops: list[tuple[str, int, float]]
    metres: np.ndarray
    points: np.ndarray
    connected: np.ndarray
    kerbside: np.ndarray
    tails: np.ndarray
    heads: np.ndarray
    seconds: np.ndarray
    signalled: np.ndarray


def read_edges(path: Path) -> Edges:
    """Read a .net.xml file, which may be gzipped."""
    require_sumo()
    if not path.is_file():
        raise ValueError(f"the scenario's SUMO network is no longer at {path}; load it anew")
    return _read(path, path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=2)
def _read(path: Path, changed_at: int) -> Edges:
    import sumolib
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    try:
        net = sumolib.net.readNet(str(path), withInternal=True, lxml=False)
        edges = [edge for edge in net.getEdges(withInternal=False) if edge.allows(_CLASS)]
        index = {edge: i for i, edge in enumerate(edges)}
        links = [link for edge in edges for link in _connections(net, edge, index)]
        middle = sumolib.geomhelper.positionAtShapeOffset
        points = [middle(edge.getShape(), edge.getLength() / 2) for edge in edges]
    except Exception as error:
        raise ValueError(f"{path}: not a SUMO network that can be read: {error!r}") from None
    if not links:
        raise ValueError(f"{path}: it has no connected edges that are open to taxis")
    tails, heads, seconds, signalled = map(np.array, zip(*links, strict=True))
    graph = coo_matrix((np.ones(len(links)), (tails, heads)), (len(edges), len(edges)))
    _, part = connected_components(graph, connection="strong")
    metres, speeds = np.array([(edge.getLength(), edge.getSpeed()) for edge in edges]).T
    lanes = (next(x.getIndex() for x in edge.getLanes() if x.allows(_CLASS)) for edge in edges)
    return Edges(
        [
            (e.getID(), lane, round(e.getLength() / 2, 2))
            for e, lane in zip(edges, lanes, strict=True)
        ],
        metres,
        np.array(points),
        part == np.bincount(part).argmax(),
        (metres >= _LEAST_METRES) & (speeds <= _MOST_SPEED),
        tails,
        heads,
        seconds,
        signalled,
    )


def _connections(net: Any, edge: Any, index: dict[Any, int]) -> list[tuple[int, int, float, bool]]:
    """Return the tail, head, seconds and signal of each way on from an edge that taxis may take."""
    found = []
    for ahead, connections in edge.getAllowedOutgoing(_CLASS).items():
        if ahead in index:
            via = connections[0].getViaLaneID()
            seconds = sum(x.getLength() / x.getSpeed() for x in (edge, ahead)) / 2
            seconds += net.getLane(via).getLength() / net.getLane(via).getSpeed() if via else 0
            found.append((index[edge], index[ahead], seconds, bool(connections[0].getTLSID())))
    return found
