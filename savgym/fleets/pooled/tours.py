"""The tours of a city: every way for one vehicle to carry one rider, or two.

A shared tour starts at its first rider's origin, fetches the second, and drops them in either
order. Riders are known by their pair, where r * n + s is the trip from zone r to zone s.
"""

import functools
from typing import NamedTuple

import numpy as np

from savgym.model.scenario import Scenario, passenger_seconds
from savgym.model.validation import ROUNDING_TOLERANCE
from savgym.sources.generated.random_cities import quickest

NOBODY = -1  # the second rider of a lone ride
MOST_TOURS, MOST_ZONES = 10_000_000, 200  # so many tours take about 1 GB while they are listed
# A city is refused early if a fraction f of its origins already has more tours than
# (_SURELY_OVER * f + _LEAST_SAMPLE) * MOST_TOURS.
_SURELY_OVER, _LEAST_SAMPLE = 1.2, 0.03
_SAME_SECONDS = 1e-6  # times that differ by less are equal


class Tours(NamedTuple):
    """A city's tours, as arrays with one entry for each, grouped by their first rider.

    A group starts with the lone ride. Its shared tours follow: the one with a partner of the same
    pair, and then the others by their driving time less the mean of their two direct times.

    Attributes:
        starts: (n * n + 1,) where each pair's group starts.
        first, second: the riders' pairs. A lone ride's `second` is -1.
        end: the zone of the last drop-off.
        steps: the steps until the vehicle can be dispatched again.
        pickup_steps: the steps until it reaches the second rider.
        seconds: the driving time.
        saved_seconds: the riders' direct times together, less `seconds`.
        detour_seconds: the time that the riders together spend aboard beyond their direct times.
    """

    starts: np.ndarray
    first: np.ndarray
    second: np.ndarray
    end: np.ndarray
    steps: np.ndarray
    pickup_steps: np.ndarray
    seconds: np.ndarray
    saved_seconds: np.ndarray
    detour_seconds: np.ndarray


def tours_of(scenario: Scenario, max_detour: float) -> Tours:
    """Return the tours that a scenario's times allow, whatever its demand; refuse too many."""
    if (n := scenario.num_zones) > MOST_ZONES:
        raise ValueError(
            f"pooling takes at most {MOST_ZONES} zones, and {scenario.name} has {n:,}; merge them "
            "with zones=60 or --zones 60"
        )
    tours = _listed(passenger_seconds(scenario).tobytes(), n, scenario.step_seconds, max_detour)
    if tours is None:
        raise ValueError(
            f"{scenario.name} has more tours than the limit of {MOST_TOURS:,}, with {n} zones and "
            f"a max_detour of {max_detour:g}; merge zones with zones={min(60, n // 2)} or --zones "
            f"{min(60, n // 2)}" + ", or lower max_detour (--max-detour)" * (max_detour > 0)
        )
    return tours


@functools.lru_cache(maxsize=2)  # each changed copy of a scenario asks again
def _listed(times: bytes, n: int, step_seconds: float, max_detour: float) -> Tours | None:
    """Return the tours for the (n, n) loaded `times`, or None if there are too many."""
    direct, groups, count = np.frombuffer(times).reshape(n, n), {}, 0
    shortest = quickest(direct) * ~np.eye(n, dtype=bool)
    for done, origin in enumerate(np.random.default_rng(0).permutation(n).tolist(), 1):
        groups[origin] = _tours_from(origin, direct, shortest, max_detour)
        count += groups[origin].shape[1]
        if count > MOST_TOURS * min(done / n * _SURELY_OVER + _LEAST_SAMPLE, 1):
            return None
    ordered = [_in_order(groups.pop(origin)) for origin in range(n)]
    first, second, end, pickup, seconds, saved, detour = np.hstack(ordered)
    pickup, driving = (np.ceil(x / step_seconds - ROUNDING_TOLERANCE) for x in (pickup, seconds))
    whole = np.searchsorted(first, np.arange(n * n + 1)), first, second, end, driving + 1, pickup
    real = seconds, saved, detour
    return Tours(*(x.astype(np.int32) for x in whole), *(x.astype(np.float32) for x in real))


def _tours_from(r1: int, direct: np.ndarray, shortest: np.ndarray, max_detour: float) -> np.ndarray:
    """Return (7, tours) the tours that start in zone r1.

    The rows are first, second and end, and the seconds of the pick-up, tour, saving and detour.
    """
    n, zones = len(direct), np.arange(len(direct))
    between = direct * ~np.eye(n, dtype=bool)  # two pick-ups or drop-offs in a zone are one stop
    longest = direct * (1 + max_detour) + _SAME_SECONDS
    # Each row below is a first rider's destination, and a second origin near enough to that way.
    s1, r2 = np.nonzero(between[r1] + shortest.T <= longest[r1, :, None])
    s1, r2, s2 = s1[:, None], r2[:, None], zones[None]
    pickup, alone = between[r1, r2], (direct[r1, s1], direct[r2, s2])
    none = np.zeros(n)
    found = [np.array([r1 * n + zones, none + NOBODY, zones, none, direct[r1], none, none])]
    for first_off, end in ((s1, s2), (s2, s1)):
        both_aboard, last_leg = direct[r2, first_off], between[first_off, end]
        rides = pickup + both_aboard + last_leg * (end is s1), both_aboard + last_leg * (end is s2)
        seconds = pickup + both_aboard + last_leg
        saved = alone[0] + alone[1] - seconds
        allowed = (rides[0] <= longest[r1, s1]) & (rides[1] <= longest[r2, s2])
        allowed &= saved > _SAME_SECONDS
        if end is s1:  # with an origin or a destination in common, the other order has this tour
            allowed &= (r2 != r1) & (s2 != s1)
        kept = np.nonzero(allowed)
        columns = r1 * n + s1, r2 * n + s2, end, pickup, seconds, saved, *rides, *alone
        table = np.array([np.broadcast_to(x, allowed.shape)[kept] for x in columns])
        found.append(np.vstack([table[:6], np.maximum(table[6:8] - table[8:], 0).sum(axis=0)]))
    return np.hstack(found)


def _in_order(tours: np.ndarray) -> np.ndarray:
    first, second, _, _, seconds, saved, _ = tours
    return tours[:, np.lexsort((seconds - saved, first != second, second != NOBODY, first))]
