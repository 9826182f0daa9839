"""The base class of the policies that plan on the forecast, or on an estimate of the demand."""

import numpy as np

from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.rebalancing.estimator import DemandEstimator

# Preparing solves (25), so it waits until this share of the demand has moved to other origins or
# destinations. On city-10-5 and city-20-3, a third of it gave the same waits in thrice the time.
_MOVED_SHARE = 0.03


class Anticipating:
    """A policy that plans on a demand: the forecast, or with `adaptive` a running estimate."""

    def __init__(self, scenario: Scenario, adaptive: bool) -> None:
        if not isinstance(adaptive, bool | np.bool_):
            raise ValueError(f"adaptive must be True or False, got {adaptive!r}")
        self._forecast = self._told = scenario.as_forecast()
        self._estimator = DemandEstimator(scenario) if adaptive else None
        self._prepare(self._told)

    def _prepare(self, told: Scenario) -> None:
        """Work out whatever depends on the demand."""
        raise NotImplementedError

    def _decide(self, observation: Observation) -> np.ndarray:
        raise NotImplementedError

    def reset(self) -> None:
        """Forget the last run."""
        if self._estimator is not None:
            self._estimator.reset()
            self._told = self._forecast
            self._prepare(self._told)

    def __call__(self, observation: Observation) -> np.ndarray:
        if self._estimator is None:
            return self._decide(observation)
        self._estimator.observe(observation)
        estimate = self._estimator.demand_per_hour
        change = estimate - self._told.demand_per_hour
        moved = max(np.abs(change.sum(axis=axis)).sum() for axis in (0, 1))
        if moved > _MOVED_SHARE * estimate.sum():
            self._told = self._forecast.replace(demand_per_hour=estimate, arrivals="poisson")
            self._prepare(self._told)
        flows = self._decide(observation)
        self._estimator.sent(flows)
        return flows
