"""One step of the Markov chain, equations (1) to (5)."""

from typing import Any

import numpy as np

from savgym.sim import types as t
from savgym.sim.arrivals import draw_poisson, next_regime, period_of
from savgym.sim.departures import list_departures
from savgym.sim.jit import kernel, merged
from savgym.sim.types import BatchState, Tables


@kernel
def step_batch(
    table_fields: Any,
    state_fields: Any,
    actions: np.ndarray,
    active: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Step the active environments in [start, stop) with finite `actions` (B, pairs).

    Non-Poisson arrivals must have been drawn already. `Tables` and `BatchState` come as plain
    tuples, whose type Numba finds several times faster.
    """
    tables, state = Tables(*table_fields), BatchState(*state_fields)
    trip_steps, loaded_steps = tables.trip_steps.reshape(-1), tables.loaded_steps.reshape(-1)
    for b in range(start, stop):
        if not active[b]:
            continue
        parked, trips = state.parked[b], state.trips[b]
        totals, counters = state.totals[b], state.counters[b]
        waiting, en_route = state.waiting[b].reshape(-1), state.en_route[b].reshape(-1)
        listed = list_departures(actions[b], parked, trips, state.scratch[start])
        counters[t.TRIPS], totals[t.CUT] = listed
        move_on(en_route, parked)
        _depart(trips[: counters[t.TRIPS]], trip_steps, waiting, parked, en_route, totals)
        if len(loaded_steps):
            _retime(trips[: counters[t.TRIPS]], trip_steps, loaded_steps, parked, en_route)
        end_step(tables, state, b)


@kernel
def end_step_alone(table_fields: Any, state_fields: Any, b: int) -> None:
    """Call `end_step` from Python, for a fleet model that moves its vehicles in Python."""
    end_step(Tables(*table_fields), BatchState(*state_fields), b)


@merged
def end_step(tables: Tables, state: BatchState, b: int) -> None:
    """Finish run b's step after dispatch: queue the arrivals, and advance the regime and time."""
    counters, arrivals = state.counters[b], state.arrivals[b]
    if tables.law == t.POISSON:
        period = period_of(counters, tables.cycle_steps, tables.periods)
        draw_poisson(
            tables.rates[period], tables.table[period], state.random[b], state.picks[b], arrivals
        )
    counters[t.LONGEST_QUEUE] = _join(arrivals, state.waiting[b].reshape(-1), state.totals[b])
    if tables.switch_probability:
        counters[t.REGIME] = next_regime(
            counters[t.REGIME],
            len(tables.rates) // tables.periods,
            tables.switch_probability,
            state.random[b, 2:],
        )
    counters[t.STEP] += 1


@merged
def move_on(en_route: np.ndarray, parked: np.ndarray) -> None:
    """Advance the vehicles en route a step, by (1) and (2), and park those that arrive, by (3)."""
    n, later = len(parked), en_route[len(parked) :]
    for s in range(n):
        parked[s] += en_route[s]
    for i in range(len(later)):
        en_route[i] = later[i]
    last = en_route[len(later) :]
    for s in range(n):
        last[s] = 0


@merged
def _depart(
    trips: np.ndarray,
    trip_steps: np.ndarray,
    waiting: np.ndarray,
    parked: np.ndarray,
    en_route: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Board passengers and send vehicles. Each row of `trips` becomes (pair, loaded, empty)."""
    n, served, empties, empty_steps = len(parked), 0, 0, 0
    for i in range(len(trips)):
        # Unsigned indices need no test for a count from the end.
        pair, vehicles, r = np.uint32(trips[i, 0]), trips[i, 1], np.uint32(trips[i, 2])
        s, steps = pair - r * n, trip_steps[pair]
        loaded = board(waiting, pair, vehicles)
        empty = (vehicles - loaded) * (r != s)
        parked[r] -= loaded + empty  # (3), vehicles out
        send(loaded + empty, s, steps, parked, en_route)
        trips[i, 1], trips[i, 2] = loaded, empty
        served += loaded
        empties += empty
        empty_steps += empty * steps
    totals[t.SERVED], totals[t.EMPTY], totals[t.EMPTY_STEPS] = served, empties, empty_steps


@merged
def board(waiting: np.ndarray, pair: Any, vehicles: Any) -> Any:
    """Board one passenger of the pair's queue per vehicle, by (5), and return how many boarded."""
    loaded = vehicles if vehicles < waiting[pair] else waiting[pair]
    waiting[pair] -= loaded
    return loaded


@merged
def _retime(
    trips: np.ndarray,
    trip_steps: np.ndarray,
    loaded_steps: np.ndarray,
    parked: np.ndarray,
    en_route: np.ndarray,
) -> None:
    """Give loaded vehicles their `loaded_steps`. Outside `_depart`, it costs nothing if unused."""
    for i in range(len(trips)):
        pair, loaded = trips[i, 0], trips[i, 1]
        send(-loaded, pair % len(parked), trip_steps[pair], parked, en_route)
        send(loaded, pair % len(parked), loaded_steps[pair], parked, en_route)


@merged
def send(vehicles: int, s: Any, steps: int, parked: np.ndarray, en_route: np.ndarray) -> None:
    """Add vehicles that reach zone s in `steps` to the flat `en_route`, or to `parked` if in 1."""
    if steps > 1:
        en_route[np.uint64((steps - 2) * len(parked) + s)] += vehicles
    else:
        parked[s] += vehicles


@merged
def _join(arrivals: np.ndarray, waiting: np.ndarray, totals: np.ndarray) -> np.int32:
    """Add the step's arrivals to their queues, by (5), and return the longest queue."""
    new, total, longest = 0, 0, np.int32(0)
    for pair in range(len(arrivals)):
        waiting[pair] += arrivals[pair]
        queue = waiting[pair]
        new += arrivals[pair]
        total += queue
        longest = queue if queue > longest else longest
    totals[t.ARRIVALS], totals[t.WAITING] = new, total
    return longest


@kernel
def all_finite(flat: np.ndarray) -> bool:
    bad = False
    for i in range(len(flat)):
        bad |= not abs(flat[i]) < np.inf
    return not bad
