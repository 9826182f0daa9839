"""The matcher, which bundles riders into rides, so that a policy for one seat can dispatch them.

It runs anew after every step, so a ride that is not dispatched binds no one. docs/pooling.md has
its rules in words.
"""

from typing import Any, NamedTuple

import numpy as np

from savgym.fleets.pooled.dynamics import ORDERS, Dispatch, add_order
from savgym.fleets.pooled.matcher_rules import MatcherRules
from savgym.rebalancing.targets import total
from savgym.sim import types as t
from savgym.sim.departures import list_departures
from savgym.sim.jit import kernel, merged

# These were set on four generated cities that are in no suite.
_MEMORY_TRIPS = 1.5  # how far back the means of the queue and the parked vehicles look
_LEAST_PARKED = 0.5  # vehicles that are added to that mean, which keeps the price finite
_GAP_SHARE = 0.5  # the share of a pair's mean time between arrivals that is taken off a hold
QUEUED, PARKED = range(2)  # columns of `MatcherState.means`


class MatcherState(NamedTuple):
    """What the matcher keeps of B runs."""

    rides: np.ndarray  # (B, any, 2) shared rides on offer: an index into the rules, and how many
    ride_count: np.ndarray  # (B,) the rows of `rides` in use
    age: np.ndarray  # (B, pairs) the steps since a pair's last arrival
    means: np.ndarray  # (B, 2) running means of the rides left waiting, and the vehicles parked
    counts: np.ndarray  # (B, pairs) scratch
    holds: np.ndarray  # (B, pairs) scratch


def new_state(zones: int, batch: int) -> MatcherState:
    """Return the matcher's state for a batch of runs that have not begun."""
    pairs = zones**2
    return MatcherState(
        # Each pair has at most one row with itself, and each other row empties a queue.
        rides=np.zeros((batch, 2 * pairs + 1, 2), np.int32),
        ride_count=np.zeros(batch, np.int64),
        age=np.zeros((batch, pairs), np.int32),
        means=np.zeros((batch, 2)),
        counts=np.zeros((batch, pairs), np.int32),
        holds=np.zeros((batch, pairs)),
    )


@kernel
def match(
    rule_fields: Any,
    own_fields: Any,
    state_fields: Any,
    levers: np.ndarray,
    shown_waiting: np.ndarray,
    shown_en_route: np.ndarray,
    active: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Bundle the active runs' riders, and write the `waiting` and `en_route` that a policy sees."""
    rules, own = MatcherRules(*rule_fields), MatcherState(*own_fields)
    state = t.BatchState(*state_fields)
    for b in range(start, stop):
        if not active[b]:
            continue
        riders, offered = state.waiting[b].reshape(-1), shown_waiting[b].reshape(-1)
        left, holds = own.counts[b], own.holds[b]
        # What a vehicle-step costs others in steps of waiting, as in a queue with many servers.
        price = own.means[b, QUEUED] / (own.means[b, PARKED] + _LEAST_PARKED)
        for pair in range(len(riders)):
            own.age[b, pair] = (own.age[b, pair] + 1) * (state.arrivals[b, pair] == 0)
            left[pair], offered[pair] = riders[pair], 0
        _fill_holds(rules, price, riders, own.age[b], levers[b], holds)
        own.ride_count[b] = _pair_up(rules, price, holds, state.parked[b], left, own.rides[b])
        for k in range(own.ride_count[b]):
            offered[rules.shown_as[own.rides[b, k, 0]]] += own.rides[b, k, 1]
        for pair in range(len(riders)):
            offered[pair] += left[pair] * (holds[pair] == 0)
        _fold(state.en_route[b], shown_en_route[b])


@merged
def _fill_holds(
    rules: MatcherRules,
    price: float,
    riders: np.ndarray,
    age: np.ndarray,
    levers: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (pairs,) with the steps for which a lone rider of each pair is still held.

    They are infinite where there is no rider, which spares `_pair_up` a test for every tour.
    """
    n = len(levers)
    for r in range(n):
        kept, added = 1 + min(levers[r], 0.0), max(levers[r], 0.0) * rules.mean_ride_steps
        for pair in range(r * n, r * n + n):
            gap = _GAP_SHARE * rules.gap[pair] / max(riders[pair], 1)
            hold = max(price * rules.lone_waste[pair] - gap, 0.0)
            out[pair] = max(kept * hold + added - age[pair], 0.0) if riders[pair] else np.inf


@merged
def _pair_up(
    rules: MatcherRules,
    price: float,
    holds: np.ndarray,
    parked: np.ndarray,
    left: np.ndarray,
    rides: np.ndarray,
) -> int:
    """List shared `rides`, taking their riders from `left` (pairs,), and return the rows used."""
    count = 0
    for i in range(len(rules.tour)):
        first, second = rules.first[i], rules.second[i]
        # A tour must beat what its riders would do otherwise: wait on, and then go alone.
        if price * rules.waste_avoided[i] - rules.delay[i] < holds[first] + holds[second]:
            continue
        if rules.needs_vehicle[i] > parked[rules.start[i]]:
            continue
        tours = min(left[first], left[second]) >> (first == second)
        rides[count, 0], rides[count, 1], count = i, tours, count + (tours > 0)
        for pair in (first, second):
            left[pair] -= tours
            holds[pair] = holds[pair] if left[pair] else np.inf
    return count


@merged
def _fold(en_route: np.ndarray, out: np.ndarray) -> None:
    """Copy `en_route` to the shorter `out`, whose last row takes all that come later too."""
    source, target = en_route.reshape(-1), out.reshape(-1)
    for i in range(len(target)):
        target[i] = source[i]
    for lead in range(len(out), len(en_route)):
        for s in range(out.shape[1]):
            out[-1, s] += en_route[lead, s]


@kernel
def order_rides(
    rule_fields: Any,
    own_fields: Any,
    state_fields: Any,
    dispatch_fields: Any,
    starts: np.ndarray,
    shown_waiting: np.ndarray,
    flows: np.ndarray,
    active: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Round a policy's `flows` (B, pairs), and list them as orders: a pair's shared rides first."""
    rules, own = MatcherRules(*rule_fields), MatcherState(*own_fields)
    state, dispatch = t.BatchState(*state_fields), Dispatch(*dispatch_fields)
    for b in range(start, stop):
        if not active[b]:
            continue
        listed, asked, offered = state.trips[b], own.counts[b], shown_waiting[b].reshape(-1)
        count, cut = list_departures(flows[b], state.parked[b], listed, state.scratch[start])
        asked[:], dispatch.rows[b, ORDERS], state.totals[b, t.CUT] = 0, 0, cut
        queued, parked = total(offered), total(state.parked[b])
        for i in range(count):
            pair, vehicles = listed[i, 0], listed[i, 1]
            asked[pair], taken = vehicles, min(vehicles, offered[pair])
            queued -= taken
            parked -= vehicles if pair % (state.parked.shape[1] + 1) else taken
        for k in range(own.ride_count[b]):
            i = own.rides[b, k, 0]
            vehicles = min(own.rides[b, k, 1], asked[rules.shown_as[i]])
            asked[rules.shown_as[i]] -= vehicles
            add_order(dispatch, b, rules.tour[i], vehicles)
        for i in range(count):
            add_order(dispatch, b, starts[listed[i, 0]], asked[listed[i, 0]])
        means, weight = own.means[b], 1 / (_MEMORY_TRIPS * rules.mean_ride_steps)
        means[QUEUED] += weight * (queued - means[QUEUED])
        means[PARKED] += weight * (parked - means[PARKED])
