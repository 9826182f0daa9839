"""Rewards. The built-in ones work on a step's totals, as numbers or as a batch of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from savgym.model import checks, money
from savgym.model.counts import Observation
from savgym.model.registry import imported
from savgym.model.scenario import Scenario, longest_trip
from savgym.sim import types as t
from savgym.sim.mixed import MixedSimulation
from savgym.sim.simulation import Simulation

RewardOption = str | Callable[[Observation, dict[str, Any]], float]
_LOG_SCALE = 0.1  # keeps returns near 1 at a discount of 0.98, as stock value networks expect


class Reward:
    """Computes a step's reward for each run of a simulation, by a built-in or a user's rule."""

    def __init__(
        self,
        simulation: Simulation | MixedSimulation,
        scenario: Scenario,
        kind: RewardOption,
        empty_cost: float,
    ) -> None:
        if not callable(kind):
            checks.choice("reward", kind, (*money.OBJECTIVES, "log", "lyapunov", "throughput"))
        self.simulation, self._kind = simulation, kind
        self._empty_cost = checks.number("empty_cost", empty_cost, 0)
        self._check = self._value = None
        if kind in money.OBJECTIVES:
            module = f"savgym.objectives.{kind}.reward"
            self._check, self._value = imported(f"{module}:check"), imported(f"{module}:value")
        self._squares, self._cities = np.zeros(simulation.batch), [scenario] * simulation.batch
        scales: Any = self._scales(scenario)
        if isinstance(simulation, MixedSimulation) and simulation.batch > 1:
            scales = (np.full(simulation.batch, each) for each in scales)
        self.arrivals, self.leaving_steps = scales

    def enter(self, b: int, scenario: Scenario) -> None:
        """Rescale run b's reward for its new city in a `MixedSimulation`."""
        self._cities[b] = scenario
        if self.simulation.batch == 1:
            self.arrivals, self.leaving_steps = self._scales(scenario)
        else:
            self.arrivals[b], self.leaving_steps[b] = self._scales(scenario)

    def before_step(self) -> None:
        if self._kind == "lyapunov":
            self._squares = self.simulation.squared_queues()

    def __call__(self, totals: Any, moved: np.ndarray) -> Any:
        """Return the last step's reward. `totals` is indexed by column of `BatchState.totals`.

        A user's function is called only for the runs in the mask `moved`.
        """
        if self._value:
            return self._value(self, totals)
        if self._kind == "log":
            # The step's own arrivals are noise that no action changes.
            left = totals[t.WAITING] - totals[t.ARRIVALS] + self.leaving_steps * totals[t.ABANDONED]
            cost = left + self.delay_steps(totals) + self._empty_cost * totals[t.EMPTY_STEPS]
            return -_LOG_SCALE * np.log1p(cost / self.arrivals)
        if self._kind == "throughput":
            return self.net(totals[t.SERVED], totals)
        if callable(self._kind):
            own = np.zeros(len(moved))
            for b in np.flatnonzero(moved).tolist():
                own[b] = float(self._kind(self.simulation.observe(b), self._user_info(b)))
            cost = self._empty_cost * totals[t.EMPTY_STEPS] / self.arrivals
            return np.reshape(own, np.shape(cost)) - cost
        fall = self._squares - self.simulation.squared_queues()  # minus the drift in (49)
        return self.net(fall.reshape(np.shape(totals[t.WAITING])), totals)

    def delay_steps(self, totals: Any) -> Any:
        """Return the steps that the last step's passengers will lose after leaving their queues."""
        if not (names := self._cities[0].hooks.delays):
            return 0
        extras = self.simulation.extras()
        return np.reshape(sum(extras[name] for name in names), np.shape(totals[t.WAITING]))

    def net(self, value: Any, totals: Any) -> Any:
        """Return `value` less the cost of the step's empty driving, over the mean arrivals."""
        return (value - self._empty_cost * totals[t.EMPTY_STEPS]) / self.arrivals

    def by_zone(self) -> np.ndarray:
        """Return (n,) the first run's reward "wait", split by where each queue or trip starts."""
        simulation, city = self.simulation, self._cities[0]
        assert isinstance(simulation, Simulation)
        served, _, empty = simulation.by_pair()
        costs = simulation.queues()[0] + self._empty_cost * empty * city.trip_steps
        costs += self.delay_steps(simulation.totals[0]) * served / max(served.sum(), 1)
        if city.patience:
            costs += self.leaving_steps * simulation.state.abandoned[0].reshape(costs.shape)
        return -costs.sum(axis=1) / self.arrivals

    def _user_info(self, b: int) -> dict[str, Any]:
        """Return the `info` for a user's reward function, which has more than the environment's."""
        simulation, city = self.simulation, self._cities[b]
        info: dict[str, Any] = dict(zip(t.TOTALS, simulation.totals[b].tolist(), strict=True))
        served, loaded, empty = simulation.by_pair(b)
        info |= {"served_by_pair": served, "empty_by_pair": empty}
        info["loaded_steps"] = int((loaded * city.loaded_steps).sum())
        if city.hooks.delays:  # the model's own count of `loaded_steps` is among them
            info |= {name: values[b].item() for name, values in simulation.extras().items()}
        return info if city.fares is None else info | {"profit": float(simulation.profit[b])}

    def _scales(self, scenario: Scenario) -> tuple[float, float]:
        """Return the mean arrivals per step, and the cost of an abandonment in steps of waiting."""
        if self._check:
            self._check(scenario, self._empty_cost)
        # Leaving ends a passenger's cost in the queue. So that this never pays, it costs a second
        # full patience, plus the longest that serving them could have kept a vehicle from others.
        leaving_steps = 0.0
        if scenario.patience:
            patience = scenario.patience.seconds / scenario.step_seconds
            leaving_steps = patience + 2 * longest_trip(scenario)
        return float(scenario.demand_per_step.sum()), leaving_steps
