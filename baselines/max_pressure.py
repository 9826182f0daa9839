"""The max-pressure model predictive control of section 3.4."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from savgym.baselines import first_order
from savgym.baselines.exact import solve_exactly
from savgym.baselines.first_order import EMPTY, LOADED, Problem
from savgym.baselines.rounding import round_flows
from savgym.model import checks
from savgym.model.counts import Observation, count_shapes, read_counts
from savgym.model.scenario import Scenario

_HASTE, _OPENING_STEP, _CLOSING_STEP = 0.05, 0.01, 0.03  # see `first_order.improve`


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
    `lam` is the lambda of (6). It keeps nothing between steps. A solver failure raises
    `savgym.SolverError`.
    """

    _MAX_FLOWS = 5_000_000
    _REMEDY = "use a longer step, a shorter horizon, or the policy max-pressure-fast"

    def __init__(self, scenario: Scenario, horizon: int | None = None, lam: float = 0.01) -> None:
        longest = int(scenario.trip_steps.max())
        if horizon is None:
            seconds = max(2400, 1.4 * scenario.travel_seconds.max())
            horizon = max(math.ceil(seconds / scenario.step_seconds - 1e-6), longest + 1)
        self.horizon = checks.whole("horizon", horizon)
        self.lam = checks.number("lam", lam, 0)
        size = scenario.num_zones**2 * self.horizon
        if size > self._MAX_FLOWS:
            raise ValueError(
                f"LP (13) is too large: {scenario.num_zones} zones and a horizon of {self.horizon} "
                f"steps make {size:,} flows, over the limit of {self._MAX_FLOWS:,}; {self._REMEDY}"
            )
        if self.horizon < longest:
            warnings.warn(
                f"a horizon of {self.horizon} steps is below the longest trip, {longest} steps: "
                "some empty trips cannot be planned, and queues may grow without bound",
                stacklevel=2,
            )
        self._shapes = count_shapes(scenario)
        self._trip_steps = np.minimum(scenario.trip_steps, self.horizon).astype(np.uint32)

    def __call__(self, observation: Observation) -> np.ndarray:
        return self.plan(observation).flows

    def plan(self, observation: Observation) -> Plan:
        counts = read_counts(observation, self._shapes)
        waiting, parked, en_route = counts.waiting, counts.parked, counts.en_route
        supply = np.zeros((len(parked), self.horizon), np.float32)
        known = np.vstack([parked, en_route])[: self.horizon]  # vehicles under way enter (9)
        supply[:, : len(known)] = known.T
        flows, value = self._solve(
            Problem(self._trip_steps, waiting.astype(np.float32), supply, self.lam)
        )
        by_slot = flows.transpose(0, 3, 1, 2)
        first = round_flows(np.ascontiguousarray(by_slot[:, 0].sum(axis=0)), parked)
        return Plan(value / self.horizon, first, by_slot[LOADED], by_slot[EMPTY])

    def _solve(self, problem: Problem) -> tuple[np.ndarray, float]:
        if not problem.waiting.any():
            return np.zeros((2, *problem.waiting.shape, self.horizon)), 0.0
        return solve_exactly(problem)


class MaxPressureFast(MaxPressure):
    """Approximates (13) with a first-order method, started from the last step's solution.

    It stops once its feasible plan is within 1% of an upper bound on the optimum, or after 2,000
    iterations or so. Arguments are those of `MaxPressure`.
    """

    _MAX_FLOWS = 50_000_000
    _REMEDY = "use a longer step or a shorter horizon"
    _last: first_order.Iterate | None = None

    def reset(self) -> None:
        self._last = None

    def _solve(self, problem: Problem) -> tuple[np.ndarray, float]:
        n, slots = problem.supply.shape
        if not problem.waiting.any():
            self.reset()
            return super()._solve(problem)
        # The bound says little about the lambda terms, which decide who is served first; the
        # opening restarts are for them.
        restarts, least_step = 3, _OPENING_STEP
        if self._last is None:
            self._last, restarts = first_order.new_iterate(problem), 12
        lot = max(1.0, float(problem.supply.sum()) / n / 25)  # steps are tuned for 25 a zone
        first_order.shift(self._last, problem)
        for attempt in range(60):
            arcs = first_order.improve(problem, self._last, restarts, _HASTE, least_step, lot)
            on_arcs, value = first_order.make_feasible(problem, self._last, arcs)
            if value >= 0.99 * first_order.upper_bound(problem, self._last.fare):
                break
            # A gap that stays open means that some fares have far to rise.
            restarts, least_step = 1, _CLOSING_STEP * min(1.3 ** max(attempt - 10, 0), 100)
        flows = np.zeros((2, n, n, slots))
        flows[tuple(arcs.T)] = on_arcs
        flows[EMPTY, np.arange(n), np.arange(n)] = 0
        return flows, value
