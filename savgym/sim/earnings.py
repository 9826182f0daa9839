"""A step's profit, where there are fares. Not in the paper."""

from typing import Any

import numpy as np

from savgym.sim import types as t
from savgym.sim.jit import kernel
from savgym.sim.types import Model, State


@kernel
def earn_batch(
    model_fields: Any, state_fields: Any, active: np.ndarray, start: int, stop: int
) -> None:
    """Follows `step_batch`. A trip's fare and its whole cost count when it starts."""
    model, state = Model(*model_fields), State(*state_fields)
    for b in range(start, stop):
        if active[b]:
            totals, trips = state.totals[b], state.trips[b]
            profit = 0.0 - model.step_cost * (totals[t.EMPTY_STEPS] - totals[t.EMPTY])
            for i in range(state.counters[b, t.TRIPS]):
                profit += trips[i, 1] * model.margins[trips[i, 0]]
            state.profit[b] = profit
