"""One step of an electric fleet (not in the paper). Passengers come and go as in `sim.dynamics`."""

from typing import Any, NamedTuple

import numpy as np

from savgym.fleets.electric.records import (
    ASKED_IN_VAIN,
    CONVOYS,
    ORDERS,
    PLUGGED_IN,
    Batteries,
    EnergyTables,
)
from savgym.sim import types as t
from savgym.sim.dynamics import board, end_step, move_on, send
from savgym.sim.jit import kernel, merged
from savgym.sim.rounding import round_row
from savgym.sim.types import BatchState, Tables


@kernel
def list_orders(battery_fields: Any, actions: np.ndarray, start: int, stop: int) -> None:
    """Turn finite `actions` (B, n, K, n + 1) into orders, applying (4) to each (zone, level)."""
    batteries = Batteries(*battery_fields)
    n, levels = batteries.parked.shape[1:]
    for b in range(start, stop):
        orders, whole, count, cut = batteries.orders[b], batteries.scratch[b], 0, 0
        for r in range(n):
            for k in range(levels - 1, -1, -1):
                if _asks(actions[b, r, k]):
                    sent, over = round_row(actions[b, r, k], batteries.parked[b, r, k], whole)
                    cut += over
                    for s in range(n + 1 if sent else 0):
                        count = add_order(orders, count, r, k, s, whole[s])
        batteries.counters[b, ORDERS], batteries.counters[b, ASKED_IN_VAIN] = count, cut


@merged
def _asks(requests: np.ndarray) -> bool:
    asks = False
    for i in range(len(requests)):
        asks |= requests[i] > 0
    return asks


@merged
def add_order(orders: np.ndarray, count: int, r: int, k: int, s: int, vehicles: int) -> int:
    """Append an order for `vehicles` at level k from r to s, if any. Return the new `count`."""
    if vehicles <= 0:
        return count
    order = orders[np.uint64(count)]
    order[0], order[1], order[2], order[3] = r, k, s, vehicles
    return count + 1


@kernel
def step_electric(
    table_fields: Any,
    state_fields: Any,
    grid_fields: Any,
    battery_fields: Any,
    active: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Advance each active run by one step. Its orders must be sorted by origin, fullest first.

    The orders may name only vehicles that are parked.
    """
    tables, state = Tables(*table_fields), BatchState(*state_fields)
    grid, batteries = EnergyTables(*grid_fields), Batteries(*battery_fields)
    for b in range(start, stop):
        if active[b]:
            orders = batteries.orders[b, : batteries.counters[b, ORDERS]]
            fleet = _fleet(state, batteries, b)
            move_on(fleet.en_route, fleet.by_zone)
            cut = _drive(grid, state, fleet, b, orders, batteries.scratch[b])
            cut += _plug_in(grid, batteries, fleet, b, orders)
            state.totals[b, t.CUT] = cut + batteries.counters[b, ASKED_IN_VAIN]
            end_step(tables, state, b)
            _arrive(fleet)


class _Fleet(NamedTuple):
    """Flat views of one run's vehicles. `now` is the current step's index in `firsts`."""

    by_zone: np.ndarray
    en_route: np.ndarray
    parked: np.ndarray
    inbound: np.ndarray
    charge: np.ndarray
    convoys: np.ndarray
    firsts: np.ndarray
    counters: np.ndarray
    levels: int
    now: int


@merged
def _fleet(state: BatchState, batteries: Batteries, b: int) -> _Fleet:
    return _Fleet(
        state.parked[b],
        state.en_route[b].reshape(-1),
        batteries.parked[b].reshape(-1),
        batteries.inbound[b].reshape(-1),
        batteries.charge[b],
        batteries.convoys[b],
        batteries.firsts[b],
        batteries.counters[b],
        batteries.parked.shape[2],
        state.counters[b, t.STEP] % (batteries.firsts.shape[1] - 1),
    )


@merged
def _drive(
    grid: EnergyTables,
    state: BatchState,
    fleet: _Fleet,
    b: int,
    orders: np.ndarray,
    row_of: np.ndarray,
) -> int:
    """Carry out the orders to drive. Return the vehicles held back for lack of charge."""
    waiting, trips, totals = state.waiting[b], state.trips[b], state.totals[b]
    n, count, cut = len(waiting), 0, 0
    totals[t.SERVED], totals[t.EMPTY], totals[t.EMPTY_STEPS] = 0, 0, 0
    for i in range(len(orders)):
        # Unsigned indices spare Numba its test for negative ones.
        r, k, s, vehicles = (
            np.uint32(orders[i, 0]),
            orders[i, 1],
            np.uint32(orders[i, 2]),
            orders[i, 3],
        )
        if s == n:
            continue
        loaded_left, empty_left = k - grid.loaded_levels[r, s], k - grid.trip_levels[r, s]
        loaded = board(waiting[r], s, vehicles * (loaded_left >= grid.reserve[s]))
        empty = (vehicles - loaded) * (r != s and empty_left >= grid.reserve[s])
        cut += (vehicles - loaded - empty) * (r != s)
        if not loaded + empty:
            continue
        _send(fleet, (r, k), (s, loaded_left), grid.loaded_steps[r, s], loaded)
        _send(fleet, (r, k), (s, empty_left), grid.trip_steps[r, s], empty)
        row = row_of[s]  # a pair has one row, whatever its vehicles' levels
        if not (0 <= row < count and trips[row, 0] == r * n + s):
            row, row_of[s], count = count, count, count + 1
            trips[row, 0], trips[row, 1], trips[row, 2] = r * n + s, 0, 0
        trips[row, 1] += loaded
        trips[row, 2] += empty
        totals[t.SERVED] += loaded
        totals[t.EMPTY] += empty
        totals[t.EMPTY_STEPS] += empty * grid.trip_steps[r, s]
    state.counters[b, t.TRIPS] = count
    return cut


@merged
def _plug_in(
    grid: EnergyTables, batteries: Batteries, fleet: _Fleet, b: int, orders: np.ndarray
) -> int:
    """Give free plugs to the emptiest vehicles that ask. Return how many got none or were full."""
    plugged, charging, cut = batteries.plugged[b], batteries.charging[b], 0
    steps, full, n = len(plugged), plugged.shape[2] - 1, len(charging)
    for r in grid.stations:
        charging[r] -= batteries.unplugged[b, r]
    flat, size = plugged.reshape(-1), plugged[0].size
    for i in range(len(flat)):
        flat[i] = flat[i + size] if i + size < len(flat) else 0
    batteries.counters[b, PLUGGED_IN] = 0
    for i in range(len(orders) - 1, -1, -1):
        r, k, vehicles = orders[i, 0], orders[i, 1], orders[i, 3]
        if orders[i, 2] == n:
            j, level = grid.station_of[r], min(k + grid.gain, full)
            taken = min(vehicles, grid.plugs[j] - charging[r]) if j >= 0 and k < full else 0
            _send(fleet, (r, k), (r, level), steps, taken)
            plugged[steps - 1, j, level] += taken
            charging[r] += taken
            batteries.counters[b, PLUGGED_IN] += taken
            cut += vehicles - taken
    for j in range(len(grid.stations)):
        done = 0
        for k in range(full + 1):
            done += plugged[0, j, k]
        batteries.unplugged[b, grid.stations[j]] = done
    return cut


@merged
def _send(fleet: _Fleet, start: Any, end: Any, steps: int, vehicles: int) -> None:
    """Send vehicles from `start` to `end`, each a (zone, level), to arrive in `steps` steps."""
    if vehicles:
        (r, k), (s, level) = start, end
        fleet.by_zone[r] -= vehicles
        send(vehicles, s, steps, fleet.by_zone, fleet.en_route)
        fleet.parked[np.uint64(r * fleet.levels + k)] -= vehicles
        fleet.charge[r] -= vehicles * k
        fleet.charge[s] += vehicles * level
        _enter(fleet, s * fleet.levels + level, steps, vehicles)


@merged
def _enter(fleet: _Fleet, place: int, steps: int, vehicles: int) -> None:
    """Add a convoy to the calendar, due in `steps` steps at the flat (zone, level) `place`."""
    convoys, firsts, new, due = fleet.convoys, fleet.firsts, fleet.firsts[-1], _slot(fleet, steps)
    if new < 0:
        new = fleet.counters[CONVOYS]
        fleet.counters[CONVOYS] += 1
    else:
        firsts[-1] = convoys[new, 2]
    convoy = convoys[np.uint64(new)]
    convoy[0], convoy[1], convoy[2], firsts[due] = place, vehicles, firsts[due], new
    fleet.inbound[np.uint64(place)] += vehicles


@merged
def _slot(fleet: _Fleet, steps: int) -> np.uint64:
    slots, slot = len(fleet.firsts) - 1, fleet.now + steps
    return np.uint64(slot - slots * (slot >= slots))


@merged
def _arrive(fleet: _Fleet) -> None:
    """Park the convoys that are due, and return their rows to the free list."""
    convoys, firsts, due = fleet.convoys, fleet.firsts, _slot(fleet, 1)
    each, unused, firsts[due] = firsts[due], firsts[-1], -1
    while each >= 0:
        convoy = convoys[np.uint32(each)]
        place, vehicles = np.uint32(convoy[0]), convoy[1]
        fleet.parked[place] += vehicles
        fleet.inbound[place] -= vehicles
        each, convoy[2], unused = convoy[2], unused, each
    firsts[-1] = unused


@kernel
def enter_all(state_fields: Any, battery_fields: Any, b: int, en_route: np.ndarray) -> None:
    """Put `en_route` (L, n * K) in run b's empty calendar."""
    fleet = _fleet(BatchState(*state_fields), Batteries(*battery_fields), b)
    for lead in range(len(en_route)):
        for place in range(en_route.shape[1]):
            if en_route[lead, place]:
                _enter(fleet, place, lead + 1, en_route[lead, place])


@kernel
def list_en_route(state_fields: Any, battery_fields: Any, first: int, out: np.ndarray) -> None:
    """Add to `out` (runs, L, n * K) the calendars of the runs from `first` on."""
    for i in range(len(out)):
        fleet = _fleet(BatchState(*state_fields), Batteries(*battery_fields), first + i)
        for lead in range(out.shape[1]):
            each = fleet.firsts[_slot(fleet, lead + 1)]
            while each >= 0:
                out[i, lead, fleet.convoys[each, 0]] += fleet.convoys[each, 1]
                each = fleet.convoys[each, 2]


@kernel
def fill_charge(
    parked: np.ndarray, en_route: np.ndarray, charge: np.ndarray, full: int, out: np.ndarray
) -> None:
    """Write to `out` (B, n) the mean state of charge of each zone's parked and inbound vehicles."""
    for b in range(len(out)):
        row = out[b]
        for r in range(len(row)):
            row[r] = parked[b, r]
        for lead in range(en_route.shape[1]):
            for r in range(len(row)):
                row[r] += en_route[b, lead, r]
        for r in range(len(row)):
            row[r] = charge[b, r] / max(row[r] * full, 1)
