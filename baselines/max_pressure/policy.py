"""The max-pressure model predictive control of section 3.4."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from savgym.baselines.max_pressure.horizon import SERVED_SHARE, LongHorizon, short_horizon
from savgym.baselines.max_pressure.program import EMPTY, LOADED, NO_TRIPS, STAY, Problem, Solution
from savgym.baselines.max_pressure.solvers.exact import Exact
from savgym.baselines.max_pressure.solvers.first_order import FirstOrder
from savgym.model import checks
from savgym.model.counts import Counts, Observation, count_shapes, read_counts
from savgym.model.scenario import Scenario, longest_trip
from savgym.sim.departures import round_flows

_MAX_FLOWS = 50_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    """A feasible solution of max-pressure's LP (13). Slot 1, index 0, is now.

    Attributes:
        objective: its value in (6).
        flows: (n, n) its first slot, rounded to whole vehicles: the action.
        loaded, empty: (T, n, n) the paper's v and f - v. T is the horizon that was used.
    """

    objective: float
    flows: np.ndarray
    loaded: np.ndarray
    empty: np.ndarray


class _Decision(NamedTuple):
    found: Solution
    slots: int
    flows: np.ndarray  # the first slot, rounded


class MaxPressure:
    """The reference policy: solves LP (13) to optimality and carries out its first slot.

    A `horizon` that is given is T at every step, as in the paper. Without one, T is 2,400 s or 1.4
    longest trips while that plan serves 98% of those waiting, and four longest trips or more when
    it does not; the attribute `horizon` is then the short one.

    `lam` is the lambda of (6). Each solve starts from the last, until `reset()`. A solver failure
    raises `savgym.SolverError`.
    """

    _SOLVER: type[Exact | FirstOrder] = Exact

    def __init__(self, scenario: Scenario, horizon: int | None = None, lam: float = 0.01) -> None:
        longest = longest_trip(scenario)
        self.horizon = (
            short_horizon(scenario) if horizon is None else checks.whole("horizon", horizon)
        )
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
        self._times = np.array([scenario.trip_steps, scenario.loaded_steps], np.uint32)
        most = _MAX_FLOWS // scenario.num_zones**2
        self._long = LongHorizon(scenario, most) if horizon is None else None
        self._forget()

    def reset(self) -> None:
        """Forget the warm starts, and the history of the backlog that sets the horizon."""
        self._forget()

    def _forget(self) -> None:
        """Do the work of `reset`, which a user's subclass may replace without calling it."""
        self._solver, self._long_solver = self._SOLVER(), self._SOLVER()
        if self._long:
            self._long.reset()

    def __call__(self, observation: Observation) -> np.ndarray:
        return self._solve(read_counts(observation, self._shapes)).flows

    def plan(self, observation: Observation) -> Plan:
        """Return the whole solution for an observation. Its first slot is the action."""
        counts = read_counts(observation, self._shapes)
        found, slots, flows = self._solve(counts)
        kind, origin, destination, slot, flow = found.trips.where(found.trips.kind < STAY)
        dense = np.zeros((2, slots, *counts.waiting.shape))
        np.add.at(dense, (kind, slot, origin, destination), flow)
        return Plan(found.value / slots, flows, dense[LOADED], dense[EMPTY])

    def _solve(self, counts: Counts) -> _Decision:
        if not counts.waiting.any():
            self._forget()
            return _decide(
                Solution(NO_TRIPS, 0.0, np.zeros(counts.waiting.shape)), self.horizon, counts
            )
        if self._long is None or self._long.short_may_do(counts.waiting):
            found = self._solver.solve(self._problem(counts, self.horizon))
            served = found.trips.flow[found.trips.kind == LOADED].sum()
            if self._long is None or served >= SERVED_SHARE * counts.waiting.sum():
                return _decide(found, self.horizon, counts)
        slots = self._long.next(counts.waiting)
        decision = _decide(self._long_solver.solve(self._problem(counts, slots)), slots, counts)
        self._long.watch(counts, decision.flows)
        return decision

    def _problem(self, counts: Counts, slots: int) -> Problem:
        supply = np.zeros((len(counts.parked), slots), np.float32)
        known = np.vstack([counts.parked, counts.en_route])[:slots]
        supply[:, : len(known)] = known.T  # vehicles under way enter (9)
        waiting = counts.waiting.astype(np.float32)
        trip_steps, loaded_steps = np.minimum(self._times, np.uint32(slots))
        return Problem(trip_steps, loaded_steps, waiting, supply, self.lam)


class MaxPressureFast(MaxPressure):
    """Approximates (13) with a first-order method, started from the last step's solution.

    It stops once its feasible plan is within 1% of an upper bound on the optimum, or after 2,000
    iterations or so. Arguments are those of `MaxPressure`.
    """

    _SOLVER = FirstOrder


def _decide(found: Solution, slots: int, counts: Counts) -> _Decision:
    _, origin, destination, slot, flow = found.trips
    now, flows = np.searchsorted(slot, 1), np.zeros(counts.waiting.shape)
    np.add.at(flows, (origin[:now], destination[:now]), flow[:now])
    return _Decision(found, slots, round_flows(flows, counts.parked))
