"""The manager's second half: a level for each of the policy's flows, and trips to the stations."""

from typing import Any, NamedTuple

import numpy as np

from savgym.rebalancing.charging_rules import (
    ERRAND,
    TOP_UP,
    TOP_UP_TRIP,
    TOP_UP_WAIT,
    Rules,
)
from savgym.rebalancing.plugging import plug_steps, unpacked
from savgym.sim import types as t
from savgym.sim.batteries import add_order
from savgym.sim.jit import kernel, merged
from savgym.sim.types import Grid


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
    """Follows `set_aside`. `flows` (B, n, n) are whole, and of the vehicles that it showed."""
    rules, grid, batteries, desk = unpacked(fields)
    n = waiting.shape[1]
    for b in range(start, stop):
        orders, counters = batteries.orders[b], batteries.counters[b]
        queues, loaded, empty = desk.rows[b, 0], desk.rows[b, 1], desk.rows[b, 2]
        for r in range(n):
            at = _Origin(
                r, desk.floor[b, r], desk.left[b, r], queues, desk.owed[b], orders, counters
            )
            j, asked = grid.station_of[r], 0
            for s in range(n):
                sent, queues[s] = np.int32(flows[b, r, s]), waiting[b, r, s]
                loaded[s] = min(sent, queues[s])
                empty[s] = sent - loaded[s]
                asked += sent
            if j < 0:
                _send_low(rules, grid, at)
            unmet = _follow(rules, grid, at, loaded, empty) if asked else 0
            if j < 0:
                _send_others(rules, grid, at, unmet)
            else:
                free = min(desk.free[b, j], unmet) if rules.until else desk.free[b, j]
                _plug(at, n, desk.plugging[b, j], free)
        _sort(orders[: counters[t.ORDERS]])
        counters[t.ASKED_IN_VAIN] = 0


@merged
def _send_low(rules: Rules, grid: Grid, at: _Origin) -> None:
    """To a station; with a passenger, if one is going that way."""
    full = len(at.left) - 1
    for k in range(at.floor if rules.until else min(at.floor + int(ERRAND * full), full)):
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
def _follow(rules: Rules, grid: Grid, at: _Origin, loaded: np.ndarray, empty: np.ndarray) -> int:
    """Trips to a station get the emptiest that can make them. Of the others, those that take most
    charge get the fullest. Returns how many the policy wanted in vain."""
    r, unmet = at.zone, 0
    for s in rules.by_need[r]:
        wanted = min(loaded[s], at.queues[s])
        if wanted:
            least = grid.loaded_levels[r, s] + grid.reserve[s]
            sent = _pick(at, s, wanted, least, (grid.station_of[s] >= 0) & (s != r))
            at.queues[s] -= sent
            unmet += wanted - sent
    for s in rules.by_need[r]:
        if empty[s] and s != r:
            stop = rules.via[r, s]
            to_station = grid.station_of[stop] >= 0
            least = grid.trip_levels[r, stop] + (0 if to_station else rules.low[stop])
            unmet += empty[s] - _pick(at, stop, empty[s], least, to_station)
    return unmet


@merged
def _send_others(rules: Rules, grid: Grid, at: _Origin, unmet: int) -> None:
    """Those too low for what the policy wanted take another passenger, or go to charge. So do idle
    ones, if a plug is near and free."""
    r, full = at.zone, len(at.left) - 1
    for i in range(len(at.queues) if unmet else 0):
        s = rules.by_need[r, i]
        least = grid.loaded_levels[r, s] + grid.reserve[s]
        unmet -= _pick(at, s, min(unmet, at.queues[s]), least, True)
    top_up = 0 if rules.until else int(min(TOP_UP * full, full - grid.reserve[r] / TOP_UP_TRIP))
    for k in range(at.floor, full + 1 if unmet else top_up):
        if at.left[k] and unmet:
            unmet -= _to_station(rules, grid, at, k, unmet, np.inf)
        if at.left[k] and k < top_up:
            _to_station(rules, grid, at, k, at.left[k], TOP_UP_WAIT * plug_steps(grid, full))


@kernel
def _to_station(rules: Rules, grid: Grid, at: _Origin, k: int, most: int, longest: float) -> int:
    """To the one where charging would start soonest, if the wait there is below `longest`. The
    threshold rule takes the nearest. Returns how many go."""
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
    """Those that were chosen, and the emptiest of the idle ones."""
    for k in range(len(chosen) - 1):
        idle = min(at.left[k], free)
        free -= idle
        at.counters[t.ORDERS] = add_order(
            at.orders, at.counters[t.ORDERS], at.zone, k, column, chosen[k] + idle
        )


@kernel
def _pick(at: _Origin, s: int, wanted: int, least: int, emptiest: bool) -> int:
    """Send the emptiest or the fullest of those shown with `least` or more. Returns how many."""
    least, sent = max(least, at.floor), 0
    k = least if emptiest else len(at.left) - 1
    while sent < wanted and least <= k < len(at.left):
        if at.left[k]:
            sent += _order(at, k, s, wanted - sent)
        k += 1 if emptiest else -1
    return sent


@merged
def _order(at: _Origin, k: int, s: int, most: int) -> int:
    sent = min(at.left[k], most)
    at.left[k] -= sent
    at.counters[t.ORDERS] = add_order(at.orders, at.counters[t.ORDERS], at.zone, k, s, sent)
    return sent


@merged
def _sort(orders: np.ndarray) -> None:
    """By origin and then the fullest first, as `step_electric` takes them. Few are out of place."""
    for i in range(1, len(orders)):
        for at in range(i, 0, -1):
            before, after = orders[at - 1], orders[at]
            if before[0] < after[0] or (before[0] == after[0] and before[1] >= after[1]):
                break
            for column in range(4):
                before[column], after[column] = after[column], before[column]
