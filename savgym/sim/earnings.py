"""A step's profit, where there are fares. Not in the paper."""

from typing import Any

import numpy as np

from savgym.sim import types as t
from savgym.sim.jit import kernel
from savgym.sim.types import BatchState, Tables


@kernel
def earn_batch(
    table_fields: Any, state_fields: Any, active: np.ndarray, start: int, stop: int
) -> None:
    """Set each active run's profit, after `step_batch`. Fares and costs count as a trip starts."""
    tables, state = Tables(*table_fields), BatchState(*state_fields)
    for b in range(start, stop):
        if active[b]:
            totals, trips = state.totals[b], state.trips[b]
            profit = 0.0 - tables.step_cost * (totals[t.EMPTY_STEPS] - totals[t.EMPTY])
            for i in range(state.counters[b, t.TRIPS]):
                profit += trips[i, 1] * tables.margins[trips[i, 0]]
            state.profit[b] = profit
