"""The minimum-fleet LP (25): the empty trips that balance a demand, and the fleet that it needs."""

import functools
from typing import Protocol

import numpy as np

from savgym.model import lp

# (25) has many tied optima, and the features of SAVRebalance-v0 depend on which is found. Up to
# this size, which takes about a second, all pairs go in at once, as its seeded runs require.
_WHOLE_PROGRAM_ZONES = 400
_PAIRS_PER_ZONE = 4  # columns added per round; at 2,000 zones, 8 took a quarter longer
_TOLERANCE = 1e-7  # of a reduced cost, in steps; it is HiGHS's default


class Times(Protocol):
    """A scenario's (n, n) steps from one dispatch to the next, empty and with a passenger."""

    @property
    def trip_steps(self) -> np.ndarray: ...
    @property
    def loaded_steps(self) -> np.ndarray: ...


def vehicles_busy(times: Times, loaded: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Return (n, n) the vehicles kept busy by these trips per step: the terms of (20)."""
    return times.trip_steps * (loaded + empty) + (times.loaded_steps - times.trip_steps) * loaded


def fleet_needed(times: Times, loaded: np.ndarray) -> float:
    """Return the minimum fleet (25a) for `loaded` (n, n) trips per step, empty trips included."""
    return float(vehicles_busy(times, loaded, balancing_flows(times.trip_steps, loaded)).sum())


def fleet_bound(times: Times, loaded: np.ndarray) -> float:
    """Return an upper bound on `fleet_needed` with no LP: each surplus goes to all shortages."""
    surplus = loaded.sum(axis=0) - loaded.sum(axis=1)
    spare, short = np.maximum(surplus, 0), np.maximum(-surplus, 0)
    empty_steps = spare @ times.trip_steps @ short / short.sum() if short.any() else 0.0
    return float((times.loaded_steps * loaded).sum() + empty_steps)


def balancing_flows(trip_steps: np.ndarray, loaded: np.ndarray) -> np.ndarray:
    """Return (n, n) the cheapest empty flows that, added to `loaded`, balance each zone (25b)."""
    return _balanced(trip_steps, loaded, len(loaded) <= _WHOLE_PROGRAM_ZONES)[0]


def priced_balance(times: np.ndarray, loaded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `balancing_flows` for `times` in any unit, and (n,) a vehicle's dual price by zone.

    An empty trip raises its vehicle's price by at most its time, and by just that if it is made.
    """
    return _balanced(times, loaded, len(loaded) <= 2 * _PAIRS_PER_ZONE)


def _balanced(times: np.ndarray, loaded: np.ndarray, whole: bool) -> tuple[np.ndarray, np.ndarray]:
    surplus = loaded.sum(axis=0) - loaded.sum(axis=1)
    # Solved at unit scale, so that the solver's absolute tolerances mean the same for any demand.
    scale = np.abs(surplus).max()
    if scale <= 1e-13 * loaded.sum():
        return np.zeros(loaded.shape), np.zeros(len(loaded))
    surplus /= scale
    if not whole:
        # Round far below the solver's tolerance, so that a rescaled demand hits the cache.
        surplus = np.round(surplus * 2.0**32) / 2.0**32 + 0.0
    flows, prices = _cheapest_flows(times.astype(float).tobytes(), surplus.tobytes(), whole)
    return flows * scale, prices


@functools.lru_cache(maxsize=4)  # most questions about a scenario lead to the same LP
def _cheapest_flows(
    times_bytes: bytes, surplus_bytes: bytes, whole: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the flows and the prices. If `whole`, all pairs go into the program at once."""
    surplus = np.frombuffer(surplus_bytes)
    n = len(surplus)
    times = np.frombuffer(times_bytes).reshape(n, n)
    # The last zone's balance follows from the others, and rounding could make it contradict them.
    program = lp.new_program(surplus[:-1], surplus[:-1], presolve="off")
    left_out = ~np.eye(n, dtype=bool)
    entering = left_out.copy() if whole else _first_pairs(times, surplus)
    listed = np.zeros((0, 2), np.int64)
    # Column generation, since a transport problem uses under n of its n * n pairs: pairs with a
    # negative reduced cost are added until none is left.
    while True:
        ends = np.argwhere(entering)
        lp.add_columns(program, times[entering], np.where(ends == n - 1, -1, ends), [1, -1])
        listed, left_out = np.vstack([listed, ends]), left_out & ~entering
        solution = lp.solve(program, "program (25)")
        price = np.r_[solution.row_dual, 0.0]
        reduced = times - price[:, None] + price
        entering = _least_of_each_zone(reduced, left_out & (reduced < -_TOLERANCE))
        if not entering.any():
            flows = np.zeros((n, n))
            flows[tuple(listed.T)] = np.maximum(solution.col_value, 0)
            return flows, -price
        program.setOptionValue("simplex_strategy", lp.PRIMAL_SIMPLEX)  # the basis stays feasible


def _first_pairs(trip_steps: np.ndarray, surplus: np.ndarray) -> np.ndarray:
    """Return a mask of the first columns: short trips to shortages, and a hub for feasibility."""
    pairs = _least_of_each_zone(trip_steps, np.outer(surplus > 0, surplus < 0))
    hub = (trip_steps.sum(axis=0) + trip_steps.sum(axis=1)).argmin()
    pairs[hub], pairs[:, hub], pairs[hub, hub] = True, True, False
    return pairs


def _least_of_each_zone(cost: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return a mask (n, n) of the few cheapest allowed pairs in each row and in each column."""
    chosen = np.zeros(cost.shape, bool)
    if allowed.any():
        # Costs are whole steps and tie widely. Without the noise all rows would pick alike.
        noise = np.random.default_rng(0).random(cost.shape, np.float32)
        ranked = np.where(allowed, cost + noise / 2, np.inf)
        for marks, values in ((chosen, ranked), (chosen.T, ranked.T)):
            least = np.argpartition(values, _PAIRS_PER_ZONE, axis=1)[:, :_PAIRS_PER_ZONE]
            np.put_along_axis(marks, least, True, axis=1)
    return chosen & allowed
