"""Passengers whose patience ran out leave. Not in the paper."""

from typing import Any

import numpy as np

from savgym.sim import types as t
from savgym.sim.draws import binomial
from savgym.sim.jit import kernel
from savgym.sim.types import BatchState


@kernel
def abandon_batch(
    state_fields: Any, leave_probability: float, active: np.ndarray, start: int, stop: int
) -> None:
    """Remove the passengers who give up, after `step_batch`. The step's own arrivals all stay."""
    state = BatchState(*state_fields)
    for b in range(start, stop):
        if not active[b]:
            continue
        waiting, arrivals, recent = state.waiting[b].reshape(-1), state.arrivals[b], state.recent[b]
        oldest, total, longest = (state.counters[b, t.STEP] - 1) % max(len(recent), 1), 0, 0
        for pair in range(len(waiting)):
            gone = waiting[pair] - arrivals[pair]
            if len(recent):
                # Queues are first come, first served, so all but the latest arrivals are too old.
                recent[oldest, pair] = arrivals[pair]
                if gone:
                    gone = waiting[pair]
                    for age in range(len(recent)):
                        gone -= recent[age, pair]
                    gone = max(gone, 0)
            elif gone:
                gone = binomial(state.random[b, 1:], gone, leave_probability)
            waiting[pair] -= gone
            state.abandoned[b, pair] = gone
            total += gone
            longest = max(longest, waiting[pair])
        state.totals[b, t.ABANDONED] = total
        state.totals[b, t.WAITING] -= total
        state.counters[b, t.LONGEST_QUEUE] = longest
