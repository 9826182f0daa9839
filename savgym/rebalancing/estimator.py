"""An estimate of the demand from what a policy sees."""

from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.counts import Observation, as_batch, count_shapes, read_clock
from savgym.model.rates import rates_by_period
from savgym.model.scenario import Scenario
from savgym.rebalancing.correction import Correction
from savgym.rebalancing.seen_arrivals import SeenArrivals
from savgym.sim.departures import round_flows
from savgym.sim.simulation import checked_action


class DemandEstimator:
    """Estimates the demand by correcting its forecast, as `flow-net` and the adaptive policies do.

    A slow running mean covers about the last 1,000 passengers for each zone, or `memory` in all. A
    quick one, of 30 for each zone, takes over as far as it disagrees by more than chance. Arrivals
    follow from two observations and the action between them. Where there are fares, it allows
    for those who leave; with patience alone they are not seen, so the estimate runs low.

    ```python
    def policy(obs):
        estimator.observe(obs)
        flows = decide(obs, estimator.demand_per_hour)
        estimator.sent(flows)
        return flows
    ```
    """

    def __init__(self, scenario: Scenario, memory: float | None = None) -> None:
        self._forecast = forecast = scenario.as_forecast()
        self._memory = None if memory is None else checks.positive("memory", memory)
        self._shapes, self._rates = (
            count_shapes(forecast),
            rates_by_period(forecast).astype(np.float32),
        )
        self._seen, self._correction = SeenArrivals(forecast), Correction(1, forecast.num_zones)
        self.reset()

    def reset(self) -> None:
        """Forget the arrivals seen so far, and go back to the forecast."""
        self._correction.restart(0, self._forecast, self._memory)
        self._seen.reset()
        self._period, self._corrected = 0, False

    @property
    def demand_per_hour(self) -> np.ndarray:
        """The (n, n) estimated trips per hour; with a profile, their mean over its cycle."""
        if not self._corrected:
            return self._forecast.demand_per_hour.copy()
        per_step = self._correction.applied_to(self._correction.forecast)[0]
        return per_step.astype(float) * (3600 / self._forecast.step_seconds)

    def observe(self, observation: Observation) -> None:
        """Update the estimate from a step's observation, if it follows from the previous one."""
        arrivals, known = self._seen.since_last(as_batch(observation, self._shapes))
        if known[0]:
            self._correction.update(arrivals, 1, self._rates[self._period][None])
            self._corrected = True
        periods = len(self._rates)
        self._period = int(read_clock(observation)[0] % 1 * periods + 1e-4) % periods

    def sent(self, flows: Any) -> None:
        """Record the flows that the policy sent in answer to the last observation."""
        flows = checked_action(flows, self._shapes["waiting"])
        if self._seen.last is None:
            raise ValueError("call observe() before sent()")
        self._seen.sent(round_flows(flows.astype(float), self._seen.last.parked[0])[None])
