"""Whole vehicles from the fractional flows of a linear program."""

import numpy as np

from savgym.sim.dynamics import whole_departures
from savgym.sim.jit import compiled


@compiled
def round_flows(flows: np.ndarray, parked: np.ndarray) -> np.ndarray:
    """Round as the environment would, so that it has nothing left to cut."""
    whole, trips = np.zeros(flows.shape, np.float32), np.empty((len(flows), 3), np.int32)
    for r in range(len(flows)):
        end, _ = whole_departures(flows[r], parked[r], trips, 0)
        for i in range(end):
            whole[r, trips[i, 0]] = trips[i, 1]
    return whole
