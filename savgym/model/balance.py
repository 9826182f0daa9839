"""Program (25) on plain arrays: the empty trips that balance a demand, and the fleet it needs."""

import functools

import numpy as np

from savgym.model import lp


def fleet_needed(trip_steps: np.ndarray, loaded: np.ndarray) -> float:
    """(25a): the vehicles kept busy by `loaded` (n, n) trips a step and the empty ones between."""
    return float((trip_steps * (loaded + balancing_flows(trip_steps, loaded))).sum())


def balancing_flows(trip_steps: np.ndarray, loaded: np.ndarray) -> np.ndarray:
    """The cheapest flows that, added to `loaded`, satisfy (25b)."""
    surplus = loaded.sum(axis=0) - loaded.sum(axis=1)
    # Solved at unit scale, so that the solver's absolute tolerances mean the same for any demand.
    scale = np.abs(surplus).max()
    if scale <= 1e-13 * loaded.sum():
        return np.zeros(loaded.shape)
    return _cheapest_flows(trip_steps.tobytes(), (surplus / scale).tobytes()) * scale


@functools.lru_cache(maxsize=4)  # most questions about a scenario lead to this one program
def _cheapest_flows(trip_steps_bytes: bytes, surplus_bytes: bytes) -> np.ndarray:
    surplus = np.frombuffer(surplus_bytes)
    n = len(surplus)
    trip_steps = np.frombuffer(trip_steps_bytes, np.int64).reshape(n, n)
    moves = ~np.eye(n, dtype=bool)
    # The last zone's balance follows from the others, and rounding could make it contradict them.
    program = lp.new_program(surplus[:-1], surplus[:-1], presolve="off")
    ends = np.argwhere(moves)
    lp.add_columns(program, trip_steps[moves], np.where(ends == n - 1, -1, ends), [1, -1])
    flows = np.zeros((n, n))
    flows[moves] = np.maximum(lp.solve(program, "program (25)").col_value, 0)
    return flows
