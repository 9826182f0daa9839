"""An instance of LP (13), a solution of it, and the two bounds that show how good one is.

With f = loaded + empty, (8) holds by itself and (13) is a flow over nodes (zone, slot), tied
together by (10). Its duals are the `worth` of a vehicle at a node, and the `toll` that (10) charges
for a passenger. A pair's `price`, its queue less its toll, is what serving it earns.
"""

from typing import NamedTuple

import numpy as np

from savgym.sim.jit import kernel, merged

# Kinds of arc. A pair's slack is its passengers left unserved.
LOADED, EMPTY, STAY, SLACK = range(4)
OPTIMAL_GAP = 1e-7  # from the upper bound, relative; HiGHS's own tolerances allow about as much


class Problem(NamedTuple):
    """One instance of (13), with n zones and T slots."""

    trip_steps: np.ndarray  # (n, n), at most T
    loaded_steps: np.ndarray  # (n, n) with a passenger, at most T
    waiting: np.ndarray  # (n, n)
    supply: np.ndarray  # (n, T) vehicles parked, in slot 1, or coming in
    lam: float


class Trips(NamedTuple):
    """A list of arcs and their flows, in order of slot. Slot 0 is now."""

    kind: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    slot: np.ndarray
    flow: np.ndarray

    def where(self, chosen: np.ndarray) -> "Trips":
        return Trips._make(column[chosen] for column in self)


NO_TRIPS = Trips._make(np.zeros(0, kind) for kind in (*[np.int64] * 4, float))


class Solution(NamedTuple):
    trips: Trips  # feasible; only the loaded and empty ones count
    value: float  # T times the objective (6)
    price: np.ndarray  # (n, n) each pair's dual price


@merged
def steps_of(problem: Problem, kind: int, r: int, s: int) -> int:
    """Return the steps that a loaded or an empty trip from zone r to zone s takes."""
    return problem.loaded_steps[r, s] if kind == LOADED else problem.trip_steps[r, s]


def is_optimal(problem: Problem, found: Solution) -> bool:
    bound = upper_bound(problem, found.price)
    return bool(bound - found.value <= OPTIMAL_GAP * max(bound, 1.0))


def repaired(problem: Problem, trips: Trips) -> tuple[Trips, float]:
    """Return `trips` cut down to satisfy (7)-(12), and T times their value in (6)."""
    n, slots = problem.supply.shape
    at_hand = np.zeros((n, 2 * slots))
    at_hand[:, :slots] = problem.supply
    trips = trips._replace(flow=trips.flow.copy())
    return trips, _cut_down(problem, trips, at_hand, problem.waiting.astype(float))


@kernel
def _cut_down(problem: Problem, trips: Trips, at_hand: np.ndarray, left: np.ndarray) -> float:
    value, now = 0.0, 0
    for i in range(len(trips.flow)):
        kind, r, s, t = trips.kind[i], trips.origin[i], trips.destination[i], trips.slot[i]
        while now < t:
            for zone in range(len(at_hand)):
                at_hand[zone, now + 1] += at_hand[zone, now]
            now += 1
        flow = max(min(trips.flow[i], at_hand[r, t]), 0.0) if kind < STAY else 0.0
        if kind == LOADED:
            flow = min(flow, left[r, s])
            left[r, s] -= flow
            value += (problem.waiting[r, s] + problem.lam / (t + 1)) * flow
        at_hand[r, t] -= flow
        at_hand[s, t + steps_of(problem, kind, r, s)] += flow
        trips.flow[i], value = flow, value - problem.lam * flow
    return value


def upper_bound(problem: Problem, price: np.ndarray) -> float:
    """Return the Lagrangian bound on T times the optimum of (6), with (10) priced at `price`."""
    n, slots = problem.supply.shape
    routes, waiting = _best_routes(problem, price, np.zeros((2 * slots, n))), problem.waiting * 1.0
    return float(min(routes + np.vdot(waiting, waiting - price), np.vdot(waiting, waiting)))


@kernel
def _best_routes(problem: Problem, price: np.ndarray, worth: np.ndarray) -> float:
    (n, slots), bound = problem.supply.shape, 0.0
    for t in range(slots - 1, -1, -1):
        early = problem.lam / (t + 1)
        for r in range(n):
            best = worth[t + 1, r]
            for s in range(n):
                best = max(best, worth[np.uint32(t + problem.trip_steps[r, s]), s] - problem.lam)
                if problem.waiting[r, s] > 0:
                    there = worth[np.uint32(t + problem.loaded_steps[r, s]), s]
                    best = max(best, price[r, s] + early - problem.lam + there)
            worth[t, r] = best
            bound += best * problem.supply[r, t]
    return bound
