"""Rewards. The built-in ones work on a step's totals, as numbers or as a batch of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario, longest_trip
from savgym.sim import types as t
from savgym.sim.mixed import MixedSimulation
from savgym.sim.simulation import Simulation

RewardOption = str | Callable[[Observation, dict[str, int]], float]
_LOG_SCALE = 0.1  # keeps returns near 1 at a discount of 0.98, as stock value networks expect


class Reward:
    def __init__(
        self,
        simulation: Simulation | MixedSimulation,
        scenario: Scenario,
        kind: RewardOption,
        empty_cost: float,
    ) -> None:
        if not callable(kind):
            checks.choice("reward", kind, ("wait", "log", "lyapunov", "throughput"))
        self._simulation, self._kind = simulation, kind
        self._empty_cost = checks.number("empty_cost", empty_cost, 0)
        self._squares = np.zeros(simulation.batch)
        scales: Any = _scales(scenario)
        if isinstance(simulation, MixedSimulation) and simulation.batch > 1:
            scales = (np.full(simulation.batch, each) for each in scales)
        self.arrivals, self._leaving_steps = scales

    def enter(self, b: int, scenario: Scenario) -> None:
        """Run b of a `MixedSimulation` is now in this city."""
        if self._simulation.batch == 1:
            self.arrivals, self._leaving_steps = _scales(scenario)
        else:
            self.arrivals[b], self._leaving_steps[b] = _scales(scenario)

    def before_step(self) -> None:
        if self._kind == "lyapunov":
            self._squares = self._simulation.squared_queues()

    def __call__(self, totals: Any) -> Any:
        """`totals` is indexed by column of `State.totals`."""
        if self._kind == "wait":
            value = -totals[t.WAITING] - self._leaving_steps * totals[t.ABANDONED]
        elif self._kind == "log":
            # The step's own arrivals are noise that no action changes.
            left = (
                totals[t.WAITING] - totals[t.ARRIVALS] + self._leaving_steps * totals[t.ABANDONED]
            )
            cost = left + self._empty_cost * totals[t.EMPTY_STEPS]
            return -_LOG_SCALE * np.log1p(cost / self.arrivals)
        elif self._kind == "throughput":
            value = totals[t.SERVED]
        elif callable(self._kind):
            simulation = self._simulation
            rows = simulation.totals.tolist()
            infos = [dict(zip(t.TOTALS, row, strict=True)) for row in rows]
            own = [float(self._kind(simulation.observe(b), info)) for b, info in enumerate(infos)]
            cost = self._empty_cost * totals[t.EMPTY_STEPS] / self.arrivals
            return np.reshape(own, np.shape(cost)) - cost
        else:  # minus the drift in (49)
            fall = self._squares - self._simulation.squared_queues()
            value = fall.reshape(np.shape(totals[t.WAITING]))
        return (value - self._empty_cost * totals[t.EMPTY_STEPS]) / self.arrivals


def _scales(scenario: Scenario) -> tuple[float, float]:
    """The mean arrivals per step, and the steps of waiting that a passenger's leaving costs."""
    # Leaving ends a passenger's cost in the queue. So that this never pays, it costs a second
    # full patience, plus the longest that serving them could have kept a vehicle from others.
    leaving_steps = 0.0
    if scenario.patience:
        patience = scenario.patience.seconds / scenario.step_seconds
        leaving_steps = patience + 2 * longest_trip(scenario)
    return float(scenario.demand_per_step.sum()), leaving_steps
