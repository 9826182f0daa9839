"""One step of a pooled fleet: an action becomes orders, and each order sends vehicles on a tour."""

from typing import Any, NamedTuple

import numpy as np

from savgym.fleets.pooled.tours import NOBODY, Tours
from savgym.sim import types as t
from savgym.sim.dynamics import end_step, move_on, send
from savgym.sim.jit import kernel, merged
from savgym.sim.rounding import round_row

# Columns of `Dispatch.sums`, and keys of `info`. All of a tour counts in the step that starts it.
SUMS = "pooled", "pickup_steps", "detour_steps", "loaded_steps", "driven_steps", "saved_steps"
POOLED, PICKUP_STEPS, DETOUR_STEPS, LOADED_STEPS, DRIVEN_STEPS, SAVED_STEPS = range(len(SUMS))
ORDERS, BOARDINGS = range(2)  # columns of `Dispatch.rows`


class Dispatch(NamedTuple):
    """What B runs are to send in their next step, and what they sent in their last."""

    orders: np.ndarray  # (B, any, 2) a tour, and vehicles that are parked at its start
    boardings: np.ndarray  # (B, any, 3) as `Step.boardings`
    rows: np.ndarray  # (B, 2) how many rows of those two are in use
    sums: np.ndarray  # (B, len(SUMS))


@kernel
def order_tours(
    state_fields: Any,
    dispatch_fields: Any,
    starts: np.ndarray,
    actions: np.ndarray,
    active: np.ndarray,
    scratch: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Round the `actions` (B, n, n, columns) of `SAVPooled-v0`, and list them as orders.

    Shared tours come first, so that no lone ride takes their riders. `scratch` has n + 1 rows
    of an action, flat.

    """
    state, dispatch = t.BatchState(*state_fields), Dispatch(*dispatch_fields)
    _, n, _, columns = actions.shape
    for b in range(start, stop):
        if not active[b]:
            continue
        dispatch.rows[b, ORDERS] = state.totals[b, t.CUT] = 0
        for r in range(n):
            whole = scratch[r * n * columns :]
            whole[: n * columns] = 0
            state.totals[b, t.CUT] += round_row(
                actions[b, r].reshape(-1), state.parked[b, r], whole
            )[1]
        for pair in range(n * n):
            for k in range(1, columns):
                if starts[pair] + k < starts[pair + 1]:
                    add_order(dispatch, b, starts[pair] + k, scratch[pair * columns + k])
                else:
                    state.totals[b, t.CUT] += scratch[pair * columns + k]
        for pair in range(n * n):
            add_order(dispatch, b, starts[pair], scratch[pair * columns])


@merged
def add_order(dispatch: Dispatch, b: int, tour: int, vehicles: int) -> None:
    """Append an order to run b's, unless it has no vehicles."""
    if vehicles:
        row = dispatch.rows[b, ORDERS]
        dispatch.orders[b, row, 0], dispatch.orders[b, row, 1] = tour, vehicles
        dispatch.rows[b, ORDERS] = row + 1


@kernel
def step_pooled(
    table_fields: Any,
    state_fields: Any,
    dispatch_fields: Any,
    tour_fields: Any,
    step_seconds: float,
    active: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Carry out the active runs' orders, in turn, and end their step."""
    tables, state = t.Tables(*table_fields), t.BatchState(*state_fields)
    dispatch, tours = Dispatch(*dispatch_fields), Tours(*tour_fields)
    n, trip_steps = state.parked.shape[1], tables.trip_steps.reshape(-1)
    for b in range(start, stop):
        if not active[b]:
            continue
        waiting, en_route = state.waiting[b].reshape(-1), state.en_route[b].reshape(-1)
        parked, totals, sums, trips = (
            state.parked[b],
            state.totals[b],
            dispatch.sums[b],
            state.trips[b],
        )
        totals[t.SERVED] = totals[t.EMPTY] = totals[t.EMPTY_STEPS] = dispatch.rows[b, BOARDINGS] = 0
        sums[:] = 0
        move_on(en_route, parked)
        for i in range(dispatch.rows[b, ORDERS]):
            tour, vehicles = dispatch.orders[b, i, 0], dispatch.orders[b, i, 1]
            first, second, end = tours.first[tour], tours.second[tour], tours.end[tour]
            r, loaded, empty = first // n, min(vehicles, waiting[first]), 0
            if second == NOBODY:
                empty = (vehicles - loaded) * (r != end)
                send(empty, end, trip_steps[first], parked, en_route)
                totals[t.EMPTY] += empty
                totals[t.EMPTY_STEPS] += empty * trip_steps[first]
            else:
                loaded = min(loaded, waiting[second] // (1 + (second == first)))
                totals[t.CUT] += vehicles - loaded
                _board(dispatch, b, waiting, second, loaded, tours.pickup_steps[tour])
                sums[POOLED] += 2 * loaded
                sums[PICKUP_STEPS] += loaded * tours.pickup_steps[tour]
                sums[DETOUR_STEPS] += loaded * tours.detour_seconds[tour] / step_seconds
                sums[SAVED_STEPS] += loaded * tours.saved_seconds[tour] / step_seconds
            _board(dispatch, b, waiting, first, loaded, 0)
            send(loaded, end, tours.steps[tour], parked, en_route)
            parked[r] -= loaded + empty
            totals[t.SERVED] += loaded * (1 + (second != NOBODY))
            sums[LOADED_STEPS] += loaded * tours.steps[tour]
            sums[DRIVEN_STEPS] += loaded * tours.seconds[tour] / step_seconds
            trips[i, 0], trips[i, 1], trips[i, 2] = r * n + end, loaded, empty
        state.counters[b, t.TRIPS] = dispatch.rows[b, ORDERS]
        end_step(tables, state, b)


@merged
def _board(
    dispatch: Dispatch, b: int, waiting: np.ndarray, pair: int, riders: int, delay: int
) -> None:
    """Take riders from a pair's queue, and record that they board in `delay` steps."""
    row = dispatch.boardings[b, dispatch.rows[b, BOARDINGS]]
    row[0], row[1], row[2] = pair, riders, delay
    dispatch.rows[b, BOARDINGS] += riders > 0
    waiting[pair] -= riders


@kernel
def earn_pooled(
    state_fields: Any,
    dispatch_fields: Any,
    fares: np.ndarray,
    step_cost: float,
    active: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Set each active run's profit. Both riders pay their own pair's fare (pairs,)."""
    state, dispatch = t.BatchState(*state_fields), Dispatch(*dispatch_fields)
    for b in range(start, stop):
        if active[b]:
            totals, sums, boardings = state.totals[b], dispatch.sums[b], dispatch.boardings[b]
            dispatches = totals[t.EMPTY] + totals[t.SERVED] - sums[POOLED] / 2
            profit = -step_cost * (totals[t.EMPTY_STEPS] + sums[LOADED_STEPS] - dispatches)
            for i in range(dispatch.rows[b, BOARDINGS]):
                profit += boardings[i, 1] * fares[boardings[i, 0]]
            state.profit[b] = profit
