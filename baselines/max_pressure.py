"""The max-pressure model predictive control of section 3.4."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from savgym.baselines.rounding import round_flows
from savgym.baselines.solvers.exact import Exact
from savgym.baselines.solvers.first_order import FirstOrder
from savgym.baselines.solvers.problem import EMPTY, LOADED, NO_TRIPS, STAY, Problem, Solution
from savgym.model import checks
from savgym.model.counts import Counts, Observation, count_shapes, read_counts
from savgym.model.scenario import Scenario

_MAX_FLOWS = 50_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """A feasible solution of (13). Slot 1, index 0, is now.

    Attributes:
        objective: its value in (6).
        flows: (n, n) its first slot, rounded to whole vehicles: the action.
        loaded, empty: (T, n, n) the paper's v and f - v.
    """

    objective: float
    flows: np.ndarray
    loaded: np.ndarray
    empty: np.ndarray


class MaxPressure:
    """The reference policy: solves LP (13) to optimality and carries out its first slot.

    `horizon` is T in steps: by default 2,400 s or 1.4 times the longest trip, whichever is longer.
    `lam` is the lambda of (6). Each solve starts from the last, until `reset()`. A solver failure
    raises `savgym.SolverError`.
    """

    _SOLVER: type[Exact | FirstOrder] = Exact

    def __init__(self, scenario: Scenario, horizon: int | None = None, lam: float = 0.01) -> None:
        longest = int(scenario.trip_steps.max())
        if horizon is None:
            seconds = max(2400, 1.4 * scenario.travel_seconds.max())
            horizon = max(math.ceil(seconds / scenario.step_seconds - 1e-6), longest + 1)
        self.horizon = checks.whole("horizon", horizon)
        self.lam = checks.number("lam", lam, 0)
        size = scenario.num_zones**2 * self.horizon
        if size > _MAX_FLOWS:
            raise ValueError(
                f"LP (13) is too large: {scenario.num_zones} zones and a horizon of {self.horizon} "
                f"steps make {size:,} flows, over the limit of {_MAX_FLOWS:,}; use a longer step "
                "or a shorter horizon"
            )
        if self.horizon < longest:
            warnings.warn(
                f"a horizon of {self.horizon} steps is below the longest trip, {longest} steps: "
                "some empty trips cannot be planned, and queues may grow without bound",
                stacklevel=2,
            )
        self._shapes = count_shapes(scenario)
        self._trip_steps = np.minimum(scenario.trip_steps, self.horizon).astype(np.uint32)
        self.reset()

    def reset(self) -> None:
        """Forget the last solution, from which the next solve would start."""
        self._solver = self._SOLVER()

    def __call__(self, observation: Observation) -> np.ndarray:
        counts = read_counts(observation, self._shapes)
        return _first_slot(self._solve(counts), counts)

    def plan(self, observation: Observation) -> Plan:
        counts = read_counts(observation, self._shapes)
        found = self._solve(counts)
        kind, origin, destination, slot, flow = found.trips.where(found.trips.kind < STAY)
        dense = np.zeros((2, self.horizon, *counts.waiting.shape))
        np.add.at(dense, (kind, slot, origin, destination), flow)
        first = _first_slot(found, counts)
        return Plan(found.value / self.horizon, first, dense[LOADED], dense[EMPTY])

    def _solve(self, counts: Counts) -> Solution:
        if not counts.waiting.any():
            self.reset()
            return Solution(NO_TRIPS, 0.0, np.zeros(counts.waiting.shape))
        supply = np.zeros((len(counts.parked), self.horizon), np.float32)
        known = np.vstack([counts.parked, counts.en_route])[: self.horizon]
        supply[:, : len(known)] = known.T  # vehicles under way enter (9)
        waiting = counts.waiting.astype(np.float32)
        return self._solver.solve(Problem(self._trip_steps, waiting, supply, self.lam))


class MaxPressureFast(MaxPressure):
    """Approximates (13) with a first-order method, started from the last step's solution.

    It stops once its feasible plan is within 1% of an upper bound on the optimum, or after 2,000
    iterations or so. Arguments are those of `MaxPressure`.
    """

    _SOLVER = FirstOrder


def _first_slot(found: Solution, counts: Counts) -> np.ndarray:
    _, origin, destination, slot, flow = found.trips
    now, flows = np.searchsorted(slot, 1), np.zeros(counts.waiting.shape)
    np.add.at(flows, (origin[:now], destination[:now]), flow[:now])
    return round_flows(flows, counts.parked)
