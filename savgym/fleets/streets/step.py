"""The kernels that join a run's vehicles and trips to the batch's counts and totals by zone."""

import numpy as np

from savgym.fleets.streets import records as r
from savgym.fleets.streets.driving import follow_flows, pass_time
from savgym.fleets.streets.passengers import abandon
from savgym.fleets.streets.sampler import draw
from savgym.sim import types as t
from savgym.sim.departures import list_departures
from savgym.sim.dynamics import end_step
from savgym.sim.jit import compiled, kernel


@kernel
def place_vehicles(
    roads: tuple, targets: tuple, run_fields: tuple, by_lead: np.ndarray, now: float
) -> None:
    """Give the vehicles places and times, from their counts (steps until free, zones)."""
    run, step_seconds, v = r.RunState(*run_fields), r.Roads(*roads).step_seconds, 0
    for lead in range(by_lead.shape[0]):
        for zone in range(by_lead.shape[1]):
            for _ in range(by_lead[lead, zone]):
                run.vehicles[v]["place"] = draw(targets, zone, run.random[1:])
                run.vehicles[v]["free_at"] = now + lead * step_seconds
                v += 1


@kernel
def start_step(
    table_fields: tuple,
    state_fields: tuple,
    roads: tuple,
    targets: tuple,
    run: tuple,
    flows: np.ndarray,
    flows_board: bool,
    b: int,
) -> tuple[int, int]:
    """Follow run b's flows, and draw its arrivals by zone. Return the step, and how many arrive."""
    state = t.BatchState(*state_fields)
    step, listed = state.counters[b, t.STEP], state.trips[b]
    count, cut = list_departures(flows[b], state.parked[b], listed, state.scratch[b])
    follow_flows(
        roads, run, targets, listed[:count], flows_board, step * r.Roads(*roads).step_seconds
    )
    end_step(t.Tables(*table_fields), state, b)
    state.totals[b, t.CUT] = cut
    return step, state.totals[b, t.ARRIVALS]


@kernel
def finish_step(
    state_fields: tuple,
    roads: tuple,
    run_fields: tuple,
    fares: np.ndarray,
    cost_per_second: float,
    b: int,
) -> None:
    """Record who boarded and who left in run b's step, and the step's totals and profit."""
    state, run, step_seconds = (
        t.BatchState(*state_fields),
        r.RunState(*run_fields),
        r.Roads(*roads).step_seconds,
    )
    now, left, totals = (
        state.counters[b, t.STEP] * step_seconds,
        state.abandoned[b],
        state.totals[b],
    )
    pass_time(roads, run_fields, now)
    if len(left):
        left[:] = 0
        abandon(run_fields, now, left)
    queues, paid = state.waiting[b].reshape(-1), 0.0
    totals[t.SERVED] = totals[t.EMPTY] = totals[t.ABANDONED] = 0
    for pair in range(len(queues)):
        gone = left[pair] if len(left) else 0
        queues[pair] -= run.boarded[pair] + gone
        totals[t.SERVED] += run.boarded[pair]
        totals[t.EMPTY] += run.moved[pair]
        totals[t.ABANDONED] += gone
        paid += run.boarded[pair] * fares[pair] if len(fares) else 0.0
    empty = run.seconds[r.FETCHING] + run.seconds[r.REPOSITIONING]
    totals[t.WAITING] -= totals[t.SERVED] + totals[t.ABANDONED]
    totals[t.EMPTY_STEPS] = round(empty / step_seconds)
    if len(fares):
        state.profit[b] = paid - cost_per_second * (empty + run.seconds[r.LOADED])


@compiled
def listed_departures(loaded: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Return rows of pair, loaded and empty, for the pairs that have either."""
    pairs = np.flatnonzero(loaded + empty)
    rows = np.empty((len(pairs), 3), np.int32)
    for k, pair in enumerate(pairs):
        rows[k, 0], rows[k, 1], rows[k, 2] = pair, loaded[pair], empty[pair]
    return rows
