"""The street level's limit: the minimum-fleet LP (25) over places, in seconds, with the stop.

It is a bound: it counts only the empty driving that balances the demand, and pick-ups add more.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from savgym.fleets.streets.street_map import StreetMap
from savgym.model.balance import priced_balance


class Workload(NamedTuple):
    """What a demand asks of a fleet at its usual speed, as mean numbers of vehicles.

    Attributes:
        loaded, empty, stopped: the vehicles that carry passengers, drive empty and stand at stops.
        empty_trips: (n, n) the empty trips per second between different zones.
        prices: (P,) the dual price of a vehicle at each place, in seconds of driving.
    """

    loaded: float
    empty: float
    stopped: float
    empty_trips: np.ndarray
    prices: np.ndarray


def workload(streets: StreetMap, demand_per_hour: np.ndarray, stop_seconds: float) -> Workload:
    """Return the least work that serves a demand between zones (n, n)."""
    seconds, trips = streets.places.seconds, streets.split(demand_per_hour / 3600)
    empty, prices = priced_balance(seconds, trips)
    between_zones = streets.by_pair(empty).reshape(demand_per_hour.shape)
    np.fill_diagonal(between_zones, 0)
    loaded = streets.by_pair(trips * seconds) @ streets.ride_factors
    stopped = stop_seconds * trips.sum()
    return Workload(float(loaded), float(np.vdot(empty, seconds)), stopped, between_zones, prices)


def least_fleet(work: Workload, speeds: Sequence[float]) -> float:
    """Return the fewest vehicles that can do the `work`, given each hour's factor on the speed.

    At best the stops fall in the slowest hours. If they take up all hours slower than the speed v,
    each further second of stopping forgoes v seconds of driving. Each v gives a bound, and the
    largest is exact.
    """
    driving, factors = work.loaded + work.empty, np.unique(speeds)
    hours_worth = np.maximum(factors[:, None], speeds).mean(axis=1)
    return float(((driving + factors * work.stopped) / hours_worth).max())
