"""The reference policy of a pooled fleet: max-weight over tours, after Levin (2022)."""

import math
from typing import Any, NamedTuple

import numpy as np

from savgym.fleets.pooled.hooks import pooled_hooks
from savgym.fleets.pooled.simulation import rider_counts, tour_shapes
from savgym.fleets.pooled.tours import NOBODY, Tours
from savgym.model.counts import Observation, read_counts
from savgym.model.scenario import Scenario, longest_trip
from savgym.sim.jit import kernel, merged

_COLUMNS = 32  # the tours that are weighed for each pair as the first rider, the lone ride included
_LOT = 16  # one choice takes 1 / _LOT of the shorter queue, and at least one vehicle
# The price of a vehicle's step is in steps of waiting. Its rules were set on four generated cities
# that are in no suite, and on the cities of stress's seed 1.
_LEAST_PRICE = 0.2
_PARKED_SHARE = 0.005  # of the fleet, which the price aims to leave parked
_RISE = 0.5  # the most that log(price) rises in one longest trip
_MOST_FALL = 0.25  # the most that log(price) falls in a step for each parked vehicle


class _Queues(NamedTuple):
    """The riders who have not been promised a vehicle, by pair."""

    riders: np.ndarray
    head_wait: np.ndarray  # the steps that the first of them has waited


class MaxWeight:
    """Gives parked vehicles the tours whose riders have waited longest, net of the time they take.

    A tour's weight is the head-of-line wait of each rider's queue, less a price for each step of
    the tour and of the empty drive to its start. The heaviest goes first, until none weighs over 0.
    The price rises while no vehicle is left parked. The policy never reads the demand, and returns
    actions of `SAVPooled-v0`, so no matcher comes between it and the riders.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._tours, self._shapes = pooled_hooks(scenario).tours, tour_shapes(scenario)
        self._empty_steps = scenario.trip_steps * ~np.eye(scenario.num_zones, dtype=bool)
        self._aim = _PARKED_SHARE * scenario.fleet_size
        self._rate = min(_RISE / longest_trip(scenario), _MOST_FALL * self._aim)
        self.reset()

    def reset(self) -> None:
        """Forget the last run."""
        self._head_wait, self._price = np.zeros(self._empty_steps.size), _LEAST_PRICE
        self._promises = np.zeros((0, 3), np.int64)  # a tour, its vehicles, and steps to its start

    def __call__(self, observation: Observation) -> np.ndarray:
        counts = read_counts(rider_counts(observation, self._shapes), self._shapes)
        tours, free, n = self._tours, counts.parked, len(counts.parked)
        riders = np.append(counts.waiting, 0).astype(np.int64)  # the last entry is `NOBODY`'s
        tour, vehicles, lead = self._promises.T
        np.subtract.at(riders, [tours.first[tour], tours.second[tour]], [vehicles, vehicles])
        np.subtract.at(free, tours.first[tour] // n, vehicles * (lead == 0))
        riders, free = np.maximum(riders[:-1], 0), np.maximum(free, 0)
        self._head_wait = (self._head_wait + 1) * (riders > 0)

        action, new = np.zeros((n * n, _COLUMNS), np.float32), np.empty((free.sum(), 3), np.int64)
        fields = tuple(tours), (riders, self._head_wait), self._empty_steps
        count = _promise(*fields, self._price, free, np.full(n, np.inf), new, action)
        promises = np.vstack([self._promises, new[:count]])
        tour, vehicles, _ = promises[promises[:, 2] == 0].T
        np.add.at(action, (tours.first[tour], tour - tours.starts[tours.first[tour]]), vehicles)
        self._promises = promises[promises[:, 2] > 0] - [0, 0, 1]

        change = self._rate * (1 - free.sum() / self._aim)
        self._price = max(self._price * math.exp(change), _LEAST_PRICE)
        return action.reshape(n, n, _COLUMNS)


@kernel
def _promise(
    tour_fields: Any,
    queue_fields: Any,
    empty_steps: np.ndarray,
    price: float,
    free: np.ndarray,
    bounds: np.ndarray,
    promises: np.ndarray,
    action: np.ndarray,
) -> int:
    """Promise `free` (n,) vehicles to tours, and add their empty drives to `action`.

    Returns the rows written to `promises`. `bounds` (n,) start infinite, and each is an upper bound
    on the weight of the tours from one zone.
    """
    tours, queues, n, count = Tours(*tour_fields), _Queues(*queue_fields), len(free), 0
    while True:
        r, zone = int(bounds.argmax()), -1
        for z in range(n):
            if free[z] and (zone < 0 or empty_steps[z, r] < empty_steps[zone, r]):
                zone = z
        if zone < 0 or bounds[r] <= 0:
            return count
        tour, weight = _heaviest(tours, queues, price, r * n, r * n + n)
        weight -= price * empty_steps[zone, r]
        if weight < bounds[r]:  # weights only fall, so the other bounds still hold
            bounds[r] = weight
            continue
        first, second = tours.first[tour], tours.second[tour]
        fewest = min(queues.riders[first], queues.riders[first if second == NOBODY else second])
        vehicles = min(free[zone], max(fewest // _LOT, 1))
        free[zone] -= vehicles
        _take(queues, first, vehicles)
        if second != NOBODY:
            _take(queues, second, vehicles)
        if zone != r:
            action[zone * n + r, 0] += vehicles
            _take(queues, zone * n + r, vehicles)  # an empty vehicle takes whoever goes its way
        row = promises[count]
        row[0], row[1], row[2], count = tour, vehicles, empty_steps[zone, r], count + 1


@merged
def _heaviest(
    tours: Tours, queues: _Queues, price: float, low: int, high: int
) -> tuple[int, float]:
    """Return the heaviest tour whose first rider is of a pair in [low, high), and its weight."""
    best, most = 0, -np.inf
    for first in range(low, high):
        start, stop = tours.starts[first], tours.starts[first + 1]
        for tour in range(start, min(stop, start + _COLUMNS) if queues.riders[first] else start):
            second, weight = tours.second[tour], queues.head_wait[first] - price * tours.steps[tour]
            if second != NOBODY:
                if queues.riders[second] <= (second == first):
                    continue
                weight += queues.head_wait[second]
            if weight > most:
                best, most = tour, weight
    return best, most


@merged
def _take(queues: _Queues, pair: int, riders: int) -> None:
    """Take up to so many riders from a queue, and shrink its head-of-line wait in proportion."""
    left = max(queues.riders[pair] - riders, 0)
    queues.head_wait[pair] *= left / max(queues.riders[pair], 1)
    queues.riders[pair] = left
