"""An estimate of the demand from what a policy sees."""

from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.counts import Counts, Observation, count_shapes, read_clock, read_counts
from savgym.model.scenario import Scenario
from savgym.sim.build import rates_by_period
from savgym.sim.departures import round_flows
from savgym.sim.simulation import checked_action


class DemandEstimator:
    """A running mean of the arrivals over about the last `memory` passengers.

    It starts from the forecast, which counts as `memory` passengers and fades as they do. Arrivals
    follow from two observations and the action between them. With patience those who leave are
    not seen, so the estimate runs low.

    ```python
    def policy(obs):
        estimator.observe(obs)
        flows = decide(obs, estimator.demand_per_hour)
        estimator.sent(flows)
        return flows
    ```
    """

    def __init__(self, scenario: Scenario, memory: float = 4000) -> None:
        self._forecast = forecast = scenario.as_forecast()
        self._shapes, self._memory = count_shapes(forecast), checks.positive("memory", memory)
        # A profile is known, so a quiet hour counts for less time, and not as less demand.
        self._pace = rates_by_period(forecast).sum(axis=(1, 2)) / forecast.demand_per_step.sum()
        self._seen = SeenArrivals(forecast)
        self.reset()

    def reset(self) -> None:
        self._steps = self._memory / float(self._forecast.demand_per_step.sum())
        self._arrived = self._forecast.demand_per_step * self._steps
        self._seen.reset()
        self._last_pace = 1.0

    @property
    def demand_per_hour(self) -> np.ndarray:
        """(n, n) the estimate; with a profile, of the mean over its cycle."""
        return self._arrived * (3600 / self._forecast.step_seconds / self._steps)

    def observe(self, observation: Observation) -> None:
        """Take in a step's observation. It adds nothing unless it follows from the last."""
        arrivals = self._seen.since_last(read_counts(observation, self._shapes))
        if arrivals is not None:
            kept = np.exp(-self._last_pace * self._arrived.sum() / self._steps / self._memory)
            self._arrived = kept * self._arrived + arrivals
            self._steps = kept * self._steps + self._last_pace
        period = int(read_clock(observation)[0] % 1 * len(self._pace) + 1e-4) % len(self._pace)
        self._last_pace = float(self._pace[period])

    def sent(self, flows: Any) -> None:
        """Take in the action that answered the last observation."""
        self._seen.sent(checked_action(flows, self._shapes["waiting"]))


class SeenArrivals:
    """A step's arrivals, from the counts before and after it and the action between them."""

    def __init__(self, scenario: Scenario) -> None:
        self._back_at_once = scenario.trip_steps == 1
        self.reset()

    def reset(self) -> None:
        self._last: Counts | None = None
        self._flows: np.ndarray | None = None

    def since_last(self, counts: Counts) -> np.ndarray | None:
        """(n, n), or None if `counts` do not follow from the last ones and what was sent."""
        last, flows, self._last, self._flows = self._last, self._flows, counts, None
        if last is None or flows is None or not self._follows(counts, last, flows):
            return None
        return np.maximum(counts.waiting - np.maximum(last.waiting - flows, 0), 0)

    def sent(self, flows: np.ndarray) -> None:
        if self._last is None:
            raise ValueError("call observe() before sent()")
        self._flows = round_flows(flows.astype(float), self._last.parked)

    def _follows(self, counts: Counts, last: Counts, flows: np.ndarray) -> bool:
        """Whether the vehicles are where `flows` put them; behind a shield they may not be."""
        moved = flows.copy()
        np.fill_diagonal(moved, np.minimum(flows.diagonal(), last.waiting.diagonal()))
        before, after = (c.parked + c.en_route.sum(axis=0) for c in (last, counts))
        back = (moved * self._back_at_once).sum(axis=0)
        parked = last.parked + last.en_route[0] - moved.sum(axis=1) + back
        bound = before + moved.sum(axis=0) - moved.sum(axis=1)
        return bool((parked == counts.parked).all() and (bound == after).all())
