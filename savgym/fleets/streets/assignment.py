"""The matching "assignment": vehicles and passengers are paired at the least total cost.

Vehicles that are about to be free take part, so that a passenger can wait for a near one in place
of calling a far one. Only those free within the next step are sent; the rest are paired anew then.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from savgym.fleets.streets import records as r
from savgym.fleets.streets.driving import drive_ends_at, start_trip
from savgym.fleets.streets.pairing import least_cost_pairs
from savgym.fleets.streets.settings import ZONE_PRICE_SECONDS
from savgym.sim.jit import compiled, kernel

# On seven generated cities, none of the other values tried for these three did clearly better
# with both `nearest` and `look-ahead`.
LOOK_AHEAD_SECONDS = 180.0  # a vehicle takes part if it is free within this time
LP_PRICE_WEIGHT = 0.5  # of the gain in a vehicle's dual price, from its place to the passenger's
WAIT_WEIGHT = 0.05  # of the time that a passenger has waited
_PASSENGERS_PER_VEHICLE = 4  # about the most that take part, so that long queues cost no time
_MOST_COSTS = 40_000_000  # in one matrix; that is 2,000 passengers for the largest fleet, all idle
_BARRED = 1e9  # the cost of a pair that may not be matched


class Candidates(NamedTuple):
    """The V vehicles and R requests that may be paired now, as a user's cost function gets them.

    Attributes:
        default_cost: (V, R) the costs of the matching "assignment", in seconds.
        pickup_seconds: (V, R) the time until the vehicle could be with the passenger.
        busy_seconds: (V,) the time until the vehicle is free.
        vehicle_zones: (V,) where it will be then.
        waited_seconds, ride_seconds: (R,) the wait so far, and the ride at a speed of 1.
        origin_zones, destination_zones: (R,) indices of the scenario's zones.
    """

    default_cost: np.ndarray
    pickup_seconds: np.ndarray
    busy_seconds: np.ndarray
    vehicle_zones: np.ndarray
    waited_seconds: np.ndarray
    ride_seconds: np.ndarray
    origin_zones: np.ndarray
    destination_zones: np.ndarray


def match_by_assignment(
    roads: tuple,
    run: tuple,
    prices: tuple[np.ndarray, np.ndarray],
    fixed_patience: bool,
    now: float,
    users_cost: Callable[[Candidates], Any] | None = None,
) -> None:
    """Pair vehicles and passengers, and send the vehicles that are free within a step.

    `prices` are the LP's for each place, and the policy's for each zone. With `fixed_patience`, a
    vehicle must come before its passenger gives up.
    """
    vehicles, requests, cost = _costs(roads, run, prices, fixed_patience, now)
    if not cost.size:
        return
    if users_cost:
        seen = _candidates(r.Roads(*roads), r.RunState(*run), vehicles, requests, cost, now)
        cost = np.maximum(
            _checked(users_cost(seen), cost.shape), np.where(cost < _BARRED, -np.inf, cost)
        )
    rows, columns = least_cost_pairs(cost, lambda: _by_zone(roads, run, vehicles, requests))
    _send(roads, run, vehicles, requests, cost, rows, columns, now)


def _by_zone(
    road_fields: tuple, run_fields: tuple, vehicles: np.ndarray, requests: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return the order of the vehicles, and of the requests, by zone and then by place."""
    zone_of, run = r.Roads(*road_fields).zone_of, r.RunState(*run_fields)
    both = run.vehicles["place"][vehicles], run.trips["origin"][requests]
    return tuple(np.lexsort((places, zone_of[places])) for places in both)


@compiled
def _costs(
    road_fields: tuple, run_fields: tuple, prices: tuple, fixed_patience: bool, now: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the vehicles (V,) and the requests (R,) that take part, and their costs (V, R)."""
    roads, run = r.Roads(*road_fields), r.RunState(*run_fields)
    horizon = now + max(LOOK_AHEAD_SECONDS, roads.step_seconds)
    vehicles = np.flatnonzero(run.vehicles["free_at"] < horizon)
    wanted = min(_PASSENGERS_PER_VEHICLE * len(vehicles), _MOST_COSTS // max(len(vehicles), 1))
    requests = _first_in_line(run, wanted, fixed_patience)
    origins, bonuses = np.empty(len(requests), np.int64), np.empty(len(requests))
    for k, i in enumerate(requests):
        origins[k] = run.trips[i]["origin"]
        waited = now - run.trips[i]["requested_at"]
        bonuses[k] = _worth(roads, prices, origins[k]) + WAIT_WEIGHT * waited
    cost, pace = np.empty((len(vehicles), len(requests))), drive_ends_at(roads, now, 1.0) - now
    for j, v in enumerate(vehicles):
        place, free_at = run.vehicles[v]["place"], max(run.vehicles[v]["free_at"], now)
        seconds, own = roads.seconds[place], free_at - now + _worth(roads, prices, place)
        for k in range(len(requests)):
            cost[j, k] = own + pace * seconds[origins[k]] - bonuses[k]
        for k in range(len(requests) * fixed_patience):
            there_at = drive_ends_at(roads, free_at, seconds[origins[k]])
            if there_at > run.trips[requests[k]]["gives_up_at"]:
                cost[j, k] = _BARRED
    return vehicles, requests, cost


@kernel
def _worth(roads: r.Roads, prices: tuple, place: int) -> float:
    """Return what a vehicle is worth at a place, in seconds."""
    return LP_PRICE_WEIGHT * prices[0][place] + ZONE_PRICE_SECONDS * prices[1][roads.zone_of[place]]


@compiled
def _first_in_line(run: r.RunState, wanted: int, latest_first: bool) -> np.ndarray:
    """Return every place's first passenger, then every second one, and so on up to `wanted`.

    `latest_first` starts at the ends of the queues, where those with patience left are.
    """
    firsts = run.lists[r.QUEUES :, r.LAST if latest_first else r.FIRST]
    found, count = np.empty(wanted + len(firsts), np.int64), 0
    for i in firsts[: len(firsts) * (wanted > 0)]:
        found[count] = i
        count += i != r.NONE
    ahead = 0
    while ahead < count < wanted:
        trip = run.trips[found[ahead]]
        found[count] = trip["previous"] if latest_first else trip["next"]
        ahead, count = ahead + 1, count + (found[count] != r.NONE)
    return found[:count]


@kernel
def _send(
    road_fields: tuple,
    run_fields: tuple,
    vehicles: np.ndarray,
    requests: np.ndarray,
    cost: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    now: float,
) -> None:
    roads, run = r.Roads(*road_fields), r.RunState(*run_fields)
    for k in range(len(rows)):
        v, allowed = vehicles[rows[k]], cost[rows[k], columns[k]] < _BARRED
        if allowed and run.vehicles[v]["free_at"] < now + roads.step_seconds:
            start_trip(roads, run, requests[columns[k]], v, now)


def _candidates(
    roads: r.Roads,
    run: r.RunState,
    vehicles: np.ndarray,
    requests: np.ndarray,
    cost: np.ndarray,
    now: float,
) -> Candidates:
    fleet, trips = run.vehicles[vehicles], run.trips[requests]
    origins, destinations = trips["origin"], trips["destination"]
    busy, pace = np.maximum(fleet["free_at"] - now, 0), drive_ends_at(roads, now, 1.0) - now
    return Candidates(
        default_cost=np.where(cost < _BARRED, cost, np.inf),
        pickup_seconds=busy[:, None] + pace * roads.seconds[np.ix_(fleet["place"], origins)],
        busy_seconds=busy,
        vehicle_zones=roads.zone_of[fleet["place"]],
        waited_seconds=now - trips["requested_at"],
        ride_seconds=roads.seconds[origins, destinations] * roads.ride_factors[trips["pair"]],
        origin_zones=roads.zone_of[origins],
        destination_zones=roads.zone_of[destinations],
    )


def _checked(returned: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Check what a user's cost function returned. Infinity bars a pair."""
    try:
        cost = np.array(returned, np.float64, order="C")
    except (TypeError, ValueError):
        cost = np.zeros(())
    if cost.shape != shape:
        raise ValueError(
            f"the matching function must return a cost for each vehicle and request, of shape "
            f"{shape}; got {f'shape {cost.shape}' if cost.ndim else repr(returned)[:40]}"
        )
    if not (cost > -_BARRED).all():
        raise ValueError(f"the matching function gave the cost {cost[~(cost > -_BARRED)][0]}")
    return np.minimum(cost, _BARRED)
