"""The driving times of a SUMO network, fitted to probe cars.

Speed limits alone give far too short times, since cars also brake, turn and wait at lights.
"""

from pathlib import Path

import numpy as np

from savgym.fleets.streets.sumo.network import Edges
from savgym.fleets.streets.sumo.process import SumoProcess
from savgym.fleets.streets.sumo.taxis import Order
from savgym.model.network import RoadNetwork

_CARS, _DRIVES, _PLACES_PER_CAR = 30, 600, 4  # so few cars that they hardly meet
_SIGNAL_SECONDS = (0, 5, 10, 20, 40)  # the delays at a traffic light that the fit chooses among
_STRETCH_SECONDS, _MOST_SECONDS = 600, 1_000_000


def probed_seconds(path: Path, edges: Edges, places: np.ndarray) -> tuple[np.ndarray, str]:
    """Return the (P, P) seconds between the edges `places`, and a note on how they were fitted.

    A drive takes a fixed time, plus a multiple of its quickest route's time at the speed limits
    with a delay for each traffic light.
    """
    fits, drives = [], None
    for delay in _SIGNAL_SECONDS if edges.signalled.any() else (0,):
        links = edges.seconds + delay * edges.signalled
        routes = RoadNetwork(edges.tails, edges.heads, links, places).travel_seconds()
        drives = (
            _probe(path, [edges.stops[k] for k in places], routes) if drives is None else drives
        )
        starts, ends, taken = drives
        (fixed, factor), error = _fit(routes[starts, ends], taken)
        fits.append((error, delay, fixed, factor, routes))
    error, delay, fixed, factor, routes = min(fits, key=lambda fit: fit[:2])
    note = (
        f"times fitted to {len(taken):,} drives of probe cars: {fixed:.0f} s, plus {factor:.2f} "
        f"times the route at the speed limits with {delay} s for each light; they scatter by "
        f"{error:.0f} s"
    )
    return ((fixed + factor * routes) * ~np.eye(len(places), dtype=bool)).round(1), note


def _fit(routes: np.ndarray, taken: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the fixed time and the factor, neither negative, and the root mean square error."""
    from scipy.optimize import nnls

    found, norm = nnls(np.c_[np.ones(len(routes)), routes], taken)
    return found, norm / len(taken) ** 0.5


def _probe(
    path: Path, stops: list[tuple[str, int, float]], routes: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Drive cars from place to place, and return each drive's start, end and seconds.

    Every other drive is to one of the nearest places, as a pick-up is.
    """
    random, count = np.random.RandomState(0), len(stops)
    at = random.randint(count, size=min(_CARS, -(-count // _PLACES_PER_CAR))).tolist()
    sumo, orders, starts = SumoProcess(str(path), stops, at, 0, 0), [], []
    for trip in range(_DRIVES):
        turn, car = divmod(trip, len(at))
        ranks = count - 1 if turn % 2 else max(count // 10, 1)
        starts.append(at[car])
        at[car] = int(np.argsort(routes[at[car]], kind="stable")[1 + random.randint(ranks)])
        orders.append(Order(trip, car, None, at[car], 0))
    times, new = {"sets_out_at": np.zeros(_DRIVES), "arrives_at": np.full(_DRIVES, np.nan)}, orders
    for until in range(_STRETCH_SECONDS, _MOST_SECONDS, _STRETCH_SECONDS):
        for trip, name, time in sumo.run(new, until)[0]:
            times[name][trip] = time
        if np.isfinite(taken := times["arrives_at"] - times["sets_out_at"]).all():
            sumo.close()
            return np.array(starts), np.array([each.destination for each in orders]), taken
        new = []
    raise RuntimeError(f"{path}: the probe cars are stuck in SUMO")
