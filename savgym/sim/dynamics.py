"""One step of the Markov chain, equations (1) to (5)."""

from typing import Any

import numpy as np

from savgym.sim import types as t
from savgym.sim.arrivals import draw_arrivals, next_regime
from savgym.sim.draws import binomial
from savgym.sim.jit import compiled, kernel, merged
from savgym.sim.types import Model, State

_HUGE = 1e300  # requests are capped here, which keeps the sum of a row finite
# Times a power of 2, this de Bruijn number has other top five bits for each of the 32 powers.
_DE_BRUIJN = 0x077CB531
_POWER_OF = np.argsort([(_DE_BRUIJN << power) % 2**32 >> 27 for power in range(32)])


@kernel
def step_batch(
    model_fields: Any,
    state_fields: Any,
    actions: np.ndarray,
    active: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Step the active environments in [start, stop) with finite `actions` (B, n, n).

    The records come as plain tuples, whose type Numba finds several times faster.
    """
    model, state = Model(*model_fields), State(*state_fields)
    for b in range(start, stop):
        if active[b]:
            for column in range(len(t.TOTALS)):
                state.totals[b, column] = 0
            _dispatch(model, state, b, actions[b])
            if state.abandoned.shape[1]:
                _abandon(model, state, b)
            _join(model, state, b)
            state.counters[b, t.STEP] += 1


@merged
def _dispatch(model: Model, state: State, b: int, action: np.ndarray) -> None:
    """Send vehicles, board passengers and move everything on the road one step."""
    waiting, parked, en_route = state.waiting[b], state.parked[b], state.en_route[b]
    trips, totals = state.trips[b], state.totals[b]
    n, count = len(parked), 0
    for r in range(n):
        # The departures from r become trips[count:end], as (destination, vehicles).
        end, cut = whole_departures(action[r], parked[r], trips, count)  # (4)
        totals[t.CUT] += cut
        for i in range(count, end):
            s, vehicles = trips[i, 0], trips[i, 1]
            loaded = min(vehicles, waiting[r, s])  # (5)
            empty = vehicles - loaded if r != s else 0
            waiting[r, s] -= loaded
            parked[r] -= loaded + empty  # (3), vehicles out
            trips[i, 0], trips[i, 1], trips[i, 2] = r * n + s, loaded, empty
            totals[t.SERVED] += loaded
            totals[t.EMPTY] += empty
            totals[t.EMPTY_STEPS] += empty * model.trip_steps[r, s]
        count = end
    state.counters[b, t.TRIPS] = count

    for s in range(n):
        parked[s] += en_route[0, s]  # (3), vehicles in
    for k in range(len(en_route) - 1):  # (1) and (2): on a fixed route, all move on
        for s in range(n):
            en_route[k, s] = en_route[k + 1, s]
    for s in range(n):
        en_route[-1, s] = 0
    for i in range(count):
        origin, to = divmod(np.uint32(trips[i, 0]), np.uint32(n))
        phi = model.trip_steps[origin, to] - 1
        if phi:
            en_route[phi - 1, to] += trips[i, 1] + trips[i, 2]
        else:
            parked[to] += trips[i, 1] + trips[i, 2]


@merged
def whole_departures(row: np.ndarray, parked: int, out: np.ndarray, start: int) -> tuple[int, int]:
    """Round one origin's request to whole vehicles, at most `parked`, by largest remainder.

    Writes (destination, vehicles) to `out[start:end]`; returns `end` and the vehicles cut.
    """
    end, asked = start, 0.0
    for first in range(0, len(row), 32):
        # Most entries are 0. Marking the others in a word of bits finds them at SIMD speed.
        block, marks = row[first : first + 32], np.uint32(0)
        for i in range(len(block)):
            marks = np.uint32(marks | np.uint32(np.uint32(block[i] > 0) << np.uint32(i)))
        while marks:
            out[end, 0] = first + _lowest_bit(marks)
            marks = np.uint32(marks & (marks - np.uint32(1)))
            end += 1
    for i in range(start, end):
        asked += min(row[out[i, 0]] * 1.0, _HUGE)
    wanted = int(min(asked, 2.0**40) + 0.5)
    sent = min(wanted, parked)
    if sent == 0:
        return start, wanted
    scale = parked / asked if asked > parked else 1.0
    left, unused = sent, False
    for i in range(start, end):
        share = min(row[out[i, 0]] * 1.0, _HUGE) * scale
        out[i, 1] = int(share)
        out[i, 2] = int((share - int(share)) * 2.0**30)  # the remainder, in fixed point
        left -= out[i, 1]
        unused |= out[i, 1] == 0
    for _ in range(left):
        best = start
        for i in range(start + 1, end):
            if out[i, 2] > out[best, 2]:
                best = i
        out[best, 1] += 1
        out[best, 2] = -1
    if unused:  # `out` has room only for departures that have a vehicle
        last, end = end, start
        for i in range(start, last):
            out[end, 0], out[end, 1] = out[i, 0], out[i, 1]
            end += out[i, 1] > 0
    return end, wanted - sent


@compiled
def round_flows(flows: np.ndarray, parked: np.ndarray) -> np.ndarray:
    """Round as the environment would, so that it has nothing left to cut."""
    whole, trips = np.zeros(flows.shape, np.float32), np.empty((len(flows), 3), np.int32)
    for r in range(len(flows)):
        end, _ = whole_departures(flows[r], parked[r], trips, 0)
        for i in range(end):
            whole[r, trips[i, 0]] = trips[i, 1]
    return whole


@merged
def _lowest_bit(marks: np.uint32) -> int:
    word = np.int64(marks)
    return _POWER_OF[((word & -word) * _DE_BRUIJN >> 27) & 31]


@kernel
def _abandon(model: Model, state: State, b: int) -> None:
    """Passengers whose patience ran out leave. Not in the paper."""
    waiting, recent, n = state.waiting[b], state.recent[b], len(state.parked[b])
    oldest = state.counters[b, t.STEP] % max(len(recent), 1)
    for pair in range(n * n):
        r, s = divmod(pair, n)
        if not waiting[r, s]:
            gone = 0
        elif len(recent):
            # Queues are first come, first served, so all but the latest arrivals are too old.
            gone = waiting[r, s] + recent[oldest, pair]
            for age in range(len(recent)):
                gone -= recent[age, pair]
            gone = max(gone, 0)
        else:
            gone = binomial(state.random[b, 1:], waiting[r, s], model.leave_probability)
        waiting[r, s] -= gone
        state.abandoned[b, pair] = gone
        state.totals[b, t.ABANDONED] += gone


@merged
def _join(model: Model, state: State, b: int) -> None:
    """(5): the step's new passengers join their queues."""
    step, arrivals, recent = state.counters[b, t.STEP], state.arrivals[b], state.recent[b]
    regime = state.counters[b, t.REGIME]
    draw_arrivals(model, step, regime, state.random[b], arrivals)
    if model.switch_probability:
        state.counters[b, t.REGIME] = next_regime(model, regime, state.random[b, 2:])
    waiting = state.waiting[b].reshape(-1)
    new, total, longest = 0, 0, np.int32(0)
    for pair in range(len(arrivals)):
        waiting[pair] += arrivals[pair]
        new += arrivals[pair]
        total += waiting[pair]
        longest = max(longest, waiting[pair])
    state.totals[b, t.ARRIVALS], state.totals[b, t.WAITING] = new, total
    state.counters[b, t.LONGEST_QUEUE] = longest
    if len(recent):
        for pair in range(len(arrivals)):
            recent[step % len(recent), pair] = arrivals[pair]


@kernel
def all_finite(flat: np.ndarray) -> bool:
    bad = False
    for i in range(len(flat)):
        bad |= not abs(flat[i]) < np.inf
    return not bad
