"""The manager's second half: a level for each of the policy's flows, and trips to the stations."""

from typing import Any, NamedTuple

import numpy as np

from savgym.fleets.electric.dynamics import add_order
from savgym.fleets.electric.manager.plugging import plug_steps, unpacked
from savgym.fleets.electric.manager.rules import (
    ERRAND,
    PASSING,
    QUEUE,
    STARVED,
    TOP_UP,
    TOP_UP_TRIP,
    TOP_UP_WAIT,
    ManagerTables,
)
from savgym.fleets.electric.records import ASKED_IN_VAIN, ORDERS, EnergyTables
from savgym.sim.jit import kernel, merged


class _Origin(NamedTuple):
    """One zone of one run, while its orders are given."""

    zone: int
    floor: int
    left: np.ndarray  # (K,) vehicles without an order
    queues: np.ndarray  # (n,) passengers without a vehicle
    owed: np.ndarray  # (S,)
    orders: np.ndarray
    counters: np.ndarray


@kernel
def give_orders(fields: Any, waiting: np.ndarray, flows: np.ndarray, start: int, stop: int) -> None:
    """Turn whole `flows` (B, n, n) of the vehicles that `set_aside` showed into sorted orders."""
    rules, grid, batteries, work = unpacked(fields)
    n = waiting.shape[1]
    for b in range(start, stop):
        orders, counters = batteries.orders[b], batteries.counters[b]
        for r in range(n):
            at = _Origin(
                r, work.floor[b, r], work.left[b, r], work.queues[b], work.owed[b], orders, counters
            )
            j, wishes = grid.station_of[r], work.wishes[b]
            count = _list_wishes(rules.by_need[r], flows[b, r], waiting[b, r], at.queues, wishes)
            if j < 0:
                _send_low(rules, grid, at)
            unmet = _follow(rules, grid, at, wishes[:count])
            if j < 0:
                _send_others(rules, grid, at, unmet)
            else:
                free = min(work.free[b, j], unmet) if rules.until else work.free[b, j]
                _plug(at, n, work.plugging[b, j], free)
        _sort(orders[: counters[ORDERS]])
        counters[ASKED_IN_VAIN] = 0


@merged
def _list_wishes(
    by_need: np.ndarray, flows: np.ndarray, waiting: np.ndarray, queues: np.ndarray, out: np.ndarray
) -> int:
    """Copy one origin's queues, list its nonzero flows in `out` branch-free, and count them."""
    count = np.uint64(0)
    for i in range(len(by_need)):
        s = np.uint64(by_need[i])
        out[count, 0], queues[s] = s, waiting[s]
        count += np.uint64(flows[s] > 0)
    for i in range(count):
        s = np.uint64(out[i, 0])
        sent = np.int32(flows[s])
        out[i, 1], out[i, 2] = min(sent, waiting[s]), max(sent - waiting[s], 0)
    return int(count)


@merged
def _send_low(rules: ManagerTables, grid: EnergyTables, at: _Origin) -> None:
    """Send a zone's low vehicles to a station, with a passenger if one is going that way."""
    full = len(at.left) - 1
    below = at.floor if rules.until else min(at.floor + int(ERRAND * full), full)
    for k in range(below if _any(at.left[:below]) else 0):
        while at.left[k] and not rules.until:
            best = at.zone
            for s in range(len(at.queues)):
                able = at.queues[s] and grid.loaded_levels[at.zone, s] + grid.reserve[s] <= k
                best = s if able and grid.reserve[s] < grid.reserve[best] else best
            if best == at.zone:
                break
            at.queues[best] -= _order(at, k, best, at.queues[best])
        if at.left[k] and k < at.floor:
            _to_station(rules, grid, at, k, at.left[k], np.inf)


@merged
def _follow(rules: ManagerTables, grid: EnergyTables, at: _Origin, wishes: np.ndarray) -> int:
    """Pick vehicles for one origin's flows, and return how many of the trips found none.

    Trips to a station get the emptiest that can make them. The others get the fullest, in order of
    the charge they need.
    """
    r, unmet, top = at.zone, 0, len(at.left) - 1
    for i in range(len(wishes)):
        s = np.uint64(wishes[i, 0])
        wanted = min(wishes[i, 1], at.queues[s])
        if wanted:
            least, top = grid.loaded_levels[r, s] + grid.reserve[s], _fullest(at.left, top)
            sent = _pick(at, s, wanted, least, top, (grid.station_of[s] >= 0) & (s != r))
            at.queues[s] -= sent
            unmet += wanted - sent
    for i in range(len(wishes)):
        s, wanted = np.uint64(wishes[i, 0]), wishes[i, 2]
        if wanted and s != r:
            stop, top = np.uint64(rules.via[r, s]), _fullest(at.left, top)
            wanted -= 0 if rules.until else _call_in_passing(grid, at, stop, wanted, top)
            to_station = grid.station_of[stop] >= 0
            least = grid.trip_levels[r, stop] + (0 if to_station else rules.low[stop])
            unmet += wanted - _pick(at, stop, wanted, least, top, to_station)
    return unmet


@merged
def _call_in_passing(grid: EnergyTables, at: _Origin, s: Any, wanted: int, top: int) -> int:
    """Divert empty vehicles bound for s to a station on their way, and return how many.

    The station must be running out of work while another has a long queue.
    """
    r, full, sent, longest = at.zone, len(at.left) - 1, 0, 0.0
    for j in range(len(at.owed)):
        longest = max(longest, at.owed[j])
    refill = plug_steps(grid, full)
    for j in range(len(at.owed) if longest > refill else 0):
        stop = grid.stations[j]
        there = grid.trip_levels[r, stop]
        detour = there + grid.trip_levels[stop, s] - grid.trip_levels[r, s]
        room = min(grid.trip_steps[r, stop] + STARVED * refill, longest - refill) - at.owed[j]
        if stop != r and stop != s and detour <= PASSING * full and room > 0:
            each = refill * QUEUE / grid.plugs[j]
            most, fullest = int(np.ceil(room / each)), min(top, there + int(QUEUE * full))
            going = _pick(at, stop, min(wanted - sent, most), there, fullest, True)
            at.owed[j] += going * each
            sent += going
    return sent


@merged
def _send_others(rules: ManagerTables, grid: EnergyTables, at: _Origin, unmet: int) -> None:
    """Give vehicles too low for the policy's `unmet` trips another passenger, or a trip to charge.

    Idle vehicles go to charge too, if a plug is near and soon free.
    """
    r, full = at.zone, len(at.left) - 1
    for i in range(len(at.queues) if unmet else 0):
        s = rules.by_need[r, i]
        least = grid.loaded_levels[r, s] + grid.reserve[s]
        unmet -= _pick(at, s, min(unmet, at.queues[s]), least, full, True)
    top_up = 0 if rules.until else int(min(TOP_UP * full, full - grid.reserve[r] / TOP_UP_TRIP))
    below = full + 1 if unmet else top_up
    for k in range(at.floor, below if _any(at.left[:below]) else 0):
        if at.left[k] and unmet:
            unmet -= _to_station(rules, grid, at, k, unmet, np.inf)
        if at.left[k] and k < top_up:
            _to_station(rules, grid, at, k, at.left[k], TOP_UP_WAIT * plug_steps(grid, full))


@kernel
def _to_station(
    rules: ManagerTables, grid: EnergyTables, at: _Origin, k: int, most: int, longest: float
) -> int:
    """Send up to `most` vehicles at level k to charge, and return how many go.

    They go where charging would start soonest, if the wait there is below `longest` steps. The
    threshold rule takes the nearest station.
    """
    r, best, soonest = at.zone, -1, np.inf
    for j in range(len(at.owed)):
        s = grid.stations[j]
        steps = grid.trip_steps[r, s] + (0.0 if rules.until else at.owed[j])
        if steps < soonest and grid.trip_levels[r, s] <= k and at.owed[j] < longest:
            best, soonest = j, steps
    if best < 0:
        return 0 if longest < np.inf else _order(at, k, rules.toward[r], most)
    s = grid.stations[best]
    each = plug_steps(grid, len(at.left) - 1 - k + grid.trip_levels[r, s]) / grid.plugs[best]
    sent = _order(at, k, s, int(min(most * 1.0, np.ceil((longest - at.owed[best]) / each))))
    at.owed[best] += 0.0 if rules.until else sent * each
    return sent


@merged
def _plug(at: _Origin, column: int, chosen: np.ndarray, free: int) -> None:
    """Order the `chosen` vehicles (K,) to plug in, and up to `free` idle ones, emptiest first."""
    for k in range(len(chosen) - 1 if free else 0):
        idle = min(at.left[k], free)
        chosen[k], free = chosen[k] + idle, free - idle
    for k in range(len(chosen) - 2, -1, -1):
        count = at.counters[ORDERS]
        at.counters[ORDERS] = add_order(at.orders, count, at.zone, k, column, chosen[k])


@merged
def _pick(at: _Origin, s: Any, wanted: int, least: int, top: int, emptiest: bool) -> int:
    """Send to s the emptiest or fullest vehicles in levels `least` to `top`. Return how many."""
    least, sent = max(least, at.floor), 0
    k = least if emptiest else top
    while sent < wanted and least <= k <= top:
        if at.left[np.uint64(k)]:
            sent += _order(at, k, s, wanted - sent)
        k += 1 if emptiest else -1
    return sent


@merged
def _fullest(left: np.ndarray, top: int) -> int:
    while top and not left[np.uint64(top)]:
        top -= 1
    return top


@merged
def _any(counts: np.ndarray) -> bool:
    some = np.int32(0)
    for i in range(len(counts)):
        some |= counts[i]
    return some != 0


@merged
def _order(at: _Origin, k: int, s: int, most: int) -> int:
    """Order up to `most` vehicles at level k to zone s, and return how many."""
    sent = min(at.left[np.uint64(k)], most)
    at.left[np.uint64(k)] -= sent
    at.counters[ORDERS] = add_order(at.orders, at.counters[ORDERS], at.zone, k, s, sent)
    return sent


@merged
def _sort(orders: np.ndarray) -> None:
    """Sort nearly sorted orders in place for `step_electric`: by origin, then fullest first."""
    for i in range(1, len(orders)):
        at, r, k, s, vehicles = i, orders[i, 0], orders[i, 1], orders[i, 2], orders[i, 3]
        while at and (orders[at - 1, 0], -orders[at - 1, 1]) > (r, -k):
            for column in range(4):
                orders[at, column] = orders[at - 1, column]
            at -= 1
        orders[at, 0], orders[at, 1], orders[at, 2], orders[at, 3] = r, k, s, vehicles
