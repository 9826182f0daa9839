"""Trips that are too quick to be real, such as an aborted ride, and would pass for a fast road."""

import numpy as np

from savgym.model import checks
from savgym.sources.records.drops import DropLog

_TOO_FAST = 10  # times the usual speed; of 20 km/h, that is 200
_LEAST_SECONDS = 10  # of a trip, where the usual one takes a minute or more
_WELL_KNOWN = 3  # the fewest trips from which a pair's time is trusted
_NEIGHBOURS = 20  # the nearest such pairs of each zone, over which routes are found
_REASON = "an impossible speed"


def drop_by_distance(distance: np.ndarray, seconds: np.ndarray, drops: DropLog) -> None:
    """Drop the trips that cover their `distance`, in any unit, far faster than the usual one."""
    speeds = np.divide(distance, seconds, out=np.zeros(len(seconds)), where=seconds > 0)
    if len(known := speeds[speeds > 0]):
        drops.drop(speeds > _TOO_FAST * np.median(known[:: len(known) // 100_000 + 1]), _REASON)


def drop_by_zones(ends: np.ndarray, seconds: np.ndarray, drops: DropLog) -> None:
    """Drop the trips that take only moments, or a tenth of what others need between their zones."""
    from scipy.sparse.csgraph import dijkstra

    if not (timed := drops.kept & (seconds > 0)).any():
        return
    if np.median(seconds[timed][:: timed.sum() // 100_000 + 1]) >= 60:
        drops.drop(seconds < _LEAST_SECONDS, _REASON)
    if (n := int(ends.max()) + 1) > checks.MAX_ZONES:
        return
    pairs, timed = ends[:, 0] * n + ends[:, 1], timed & drops.kept
    trips = np.bincount(pairs[timed], minlength=n * n).reshape(n, n)
    logs = np.bincount(pairs[timed], np.log(seconds[timed]), n * n).reshape(n, n)
    usual = np.where(trips >= _WELL_KNOWN, np.exp(logs / np.maximum(trips, 1)), np.inf)
    reach = np.sort(usual, axis=1)[:, min(_NEIGHBOURS, n - 1), None]
    routes = dijkstra(np.where(usual <= reach, usual, np.inf), directed=False)
    least = np.nan_to_num(np.minimum(routes, usual), posinf=0).ravel()
    drops.drop(seconds * _TOO_FAST < least[pairs], _REASON)
