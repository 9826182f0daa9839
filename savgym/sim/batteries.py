"""One step of an electric fleet. Its passengers come and go as in `dynamics`. Not in the paper."""

from typing import Any

import numpy as np

from savgym.sim import types as t
from savgym.sim.dynamics import end_step, move_on, send
from savgym.sim.jit import kernel, merged
from savgym.sim.rounding import round_row
from savgym.sim.types import Batteries, Grid, Model, State


@kernel
def list_orders(battery_fields: Any, actions: np.ndarray, start: int, stop: int) -> None:
    """Round each (zone, level) of finite `actions` (B, n, K, n + 1) as (4) rounds a zone."""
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
        batteries.counters[b, t.ORDERS], batteries.counters[b, t.ASKED_IN_VAIN] = count, cut


@merged
def _asks(requests: np.ndarray) -> bool:
    asks = False
    for i in range(len(requests)):
        asks |= requests[i] > 0
    return asks


@merged
def add_order(orders: np.ndarray, count: int, r: int, k: int, s: int, vehicles: int) -> int:
    """Returns how many there then are."""
    if vehicles <= 0:
        return count
    orders[count, 0], orders[count, 1], orders[count, 2], orders[count, 3] = r, k, s, vehicles
    return count + 1


@kernel
def step_electric(
    model_fields: Any,
    state_fields: Any,
    grid_fields: Any,
    battery_fields: Any,
    active: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Carry out the orders, which are of parked vehicles, by origin and then the fullest first."""
    model, state = Model(*model_fields), State(*state_fields)
    grid, batteries = Grid(*grid_fields), Batteries(*battery_fields)
    for b in range(start, stop):
        if active[b]:
            orders = batteries.orders[b, : batteries.counters[b, t.ORDERS]]
            move_on(state.en_route[b].reshape(-1), state.parked[b])
            cut = _drive(grid, state, batteries, b, orders)
            cut += _plug_in(grid, state, batteries, b, orders)
            state.totals[b, t.CUT] = cut + batteries.counters[b, t.ASKED_IN_VAIN]
            end_step(model, state, b)
            _arrive(batteries, b, state.counters[b, t.STEP])


@merged
def _drive(grid: Grid, state: State, batteries: Batteries, b: int, orders: np.ndarray) -> int:
    """Returns the vehicles cut, since the trip would have left them short of a station."""
    waiting, trips, totals, row_of = (
        state.waiting[b],
        state.trips[b],
        state.totals[b],
        batteries.scratch[b],
    )
    n, count, cut = len(waiting), 0, 0
    totals[t.SERVED], totals[t.EMPTY], totals[t.EMPTY_STEPS] = 0, 0, 0
    for i in range(len(orders)):
        r, k, s, vehicles = orders[i, 0], orders[i, 1], orders[i, 2], orders[i, 3]
        if s == n:
            continue
        loaded_left, empty_left = k - grid.loaded_levels[r, s], k - grid.trip_levels[r, s]
        loaded = min(vehicles, waiting[r, s]) * (loaded_left >= grid.reserve[s])  # (5)
        empty = (vehicles - loaded) * (r != s and empty_left >= grid.reserve[s])
        cut += (vehicles - loaded - empty) * (r != s)
        if not loaded + empty:
            continue
        waiting[r, s] -= loaded
        _send(state, batteries, b, (r, k), (s, loaded_left), grid.loaded_steps[r, s], loaded)
        _send(state, batteries, b, (r, k), (s, empty_left), grid.trip_steps[r, s], empty)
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
def _plug_in(grid: Grid, state: State, batteries: Batteries, b: int, orders: np.ndarray) -> int:
    """Free plugs go to the emptiest. Returns the vehicles that got none, or are full."""
    plugged, charging, cut = batteries.plugged[b], batteries.charging[b], 0
    steps, full, n = len(plugged), plugged.shape[2] - 1, len(charging)
    for r in grid.stations:
        charging[r] -= batteries.unplugged[b, r]
    flat, size = plugged.reshape(-1), plugged[0].size
    for i in range(len(flat)):
        flat[i] = flat[i + size] if i + size < len(flat) else 0
    batteries.counters[b, t.PLUGGED_IN] = 0
    for i in range(len(orders) - 1, -1, -1):
        r, k, vehicles = orders[i, 0], orders[i, 1], orders[i, 3]
        if orders[i, 2] == n:
            j, level = grid.station_of[r], min(k + grid.gain, full)
            taken = min(vehicles, grid.plugs[j] - charging[r]) if j >= 0 and k < full else 0
            _send(state, batteries, b, (r, k), (r, level), steps, taken)
            plugged[steps - 1, j, level] += taken
            charging[r] += taken
            batteries.counters[b, t.PLUGGED_IN] += taken
            cut += vehicles - taken
    for j in range(len(grid.stations)):
        done = 0
        for k in range(full + 1):
            done += plugged[0, j, k]
        batteries.unplugged[b, grid.stations[j]] = done
    return cut


@merged
def _send(
    state: State, batteries: Batteries, b: int, start: Any, end: Any, steps: int, vehicles: int
) -> None:
    """From one (zone, level) to another."""
    if vehicles:
        (r, k), (s, level), arriving = start, end, batteries.arriving[b]
        state.parked[b, r] -= vehicles
        send(vehicles, s, steps, state.parked[b], state.en_route[b].reshape(-1))
        batteries.parked[b, r, k] -= vehicles
        arriving[(state.counters[b, t.STEP] + steps) % len(arriving), s, level] += vehicles
        batteries.inbound[b, s, level] += vehicles
        batteries.charge[b, r] -= vehicles * k
        batteries.charge[b, s] += vehicles * level


@merged
def _arrive(batteries: Batteries, b: int, step: int) -> None:
    due = batteries.arriving[b, step % batteries.arriving.shape[1]].reshape(-1)
    parked, inbound = batteries.parked[b].reshape(-1), batteries.inbound[b].reshape(-1)
    for i in range(len(due)):
        parked[i] += due[i]
        inbound[i] -= due[i]
        due[i] = 0


@kernel
def copy_counts(
    grid_fields: Any, battery_fields: Any, counters: np.ndarray, out: Any, first: int
) -> None:
    """Fill an observation's parked, en_route and plugged, for the runs from `first` on."""
    grid, batteries, (parked, en_route, plugged) = (
        Grid(*grid_fields),
        Batteries(*battery_fields),
        out,
    )
    for i in range(len(parked)):
        b, slots = first + i, batteries.arriving.shape[1]
        _copy(batteries.parked[b], parked[i])
        for lead in range(slots - 1):
            _copy(
                batteries.arriving[b, (counters[b, t.STEP] + 1 + lead) % slots], en_route[i, lead]
            )
        for lead in range(grid.charge_steps):
            for r in range(len(grid.station_of)):
                j, row = grid.station_of[r], plugged[i, lead, r]
                for k in range(len(row)):
                    row[k] = batteries.plugged[b, lead, j, k] if j >= 0 else 0


@merged
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    flat, into = source.reshape(-1), target.reshape(-1)
    for i in range(len(flat)):
        into[i] = flat[i]
