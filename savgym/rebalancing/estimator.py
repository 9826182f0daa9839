"""An estimate of the demand from what a policy sees."""

import warnings
from collections import deque
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.counts import Counts, Observation, count_shapes, read_clock, read_counts
from savgym.model.demand import dispersion
from savgym.model.rates import leave_probability, patience_steps, rates_by_period
from savgym.model.scenario import Scenario
from savgym.rebalancing.correction import Correction
from savgym.sim.departures import round_flows
from savgym.sim.simulation import checked_action

# A step's arrivals are taken as real up to a bound that chance passes about once in exp(16) steps,
# or up to twice the most that any step has brought.
_RARITY, _OF_LARGEST = 16, 2
# The share of a step's departures that may go otherwise than they were sent, as when a vehicle is
# late for its trip. Each can pass for one arrival, so this also bounds the estimate's error.
_MISMATCH_SHARE = 0.25
_WARN_AFTER = 100  # steps in a row whose counts do not follow from the flows that were sent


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
        arrivals = self._seen.since_last(read_counts(observation, self._shapes))
        if arrivals is not None:
            self._correction.update(arrivals[None], 1, self._rates[self._period][None])
            self._corrected = True
        periods = len(self._rates)
        self._period = int(read_clock(observation)[0] % 1 * periods + 1e-4) % periods

    def sent(self, flows: Any) -> None:
        """Record the flows that the policy sent in answer to the last observation."""
        self._seen.sent(checked_action(flows, self._shapes["waiting"]))


class SeenArrivals:
    """Infers a step's arrivals from the counts before and after it and the action between them."""

    def __init__(self, scenario: Scenario) -> None:
        self._shape, self._no_one_leaves = scenario.trip_steps.shape, not scenario.patience
        mean = float(rates_by_period(scenario).sum(axis=(1, 2)).max())
        rare = _RARITY * dispersion(scenario.arrivals)
        self._plausible = mean + (2 * rare * mean) ** 0.5 + rare  # Bernstein's inequality
        # Without fares leaving is ignored, so that seeded runs and saved agents stay as they are.
        priced = scenario.fares is not None
        self._patience = patience_steps(scenario) if priced else None
        self._stay_share = 1 - leave_probability(scenario) if priced else 1
        self.reset()

    def reset(self) -> None:
        """Forget all earlier counts and flows."""
        self._last: Counts | None = None
        self._flows: np.ndarray | None = None
        self._largest = self._mismatched_steps = 0
        # Under a fixed patience, the arrivals who may wait for another dispatch, and their sum.
        self._recent, self._may_stay = deque[np.ndarray](), np.zeros(self._shape)

    def since_last(self, counts: Counts) -> np.ndarray | None:
        """Return (n, n) the arrivals since the previous counts, or None if they are unknown.

        They are unknown if `counts` do not follow from the previous ones and the flows sent, or if
        the queues leap, as when a backlog is put in. A leap that recurs counts as demand.
        """
        last, flows, self._last, self._flows = self._last, self._flows, counts, None
        left = counts.left_behind
        if left is None and last and flows is not None:
            left = self._left_behind(counts, last, flows)
        if left is None:
            self._recent.clear()
            self._may_stay[:] = 0
            self._remember(counts.waiting)
            return None
        if self._stay_share < 1:  # right on average, and so below 0 at times
            arrivals = counts.waiting - self._stay_share * left
        else:
            stayed = np.minimum(left, self._may_stay) if self._patience else left
            self._remember(arrivals := np.maximum(counts.waiting - stayed, 0))
        total, most = arrivals.sum(), max(self._plausible, _OF_LARGEST * self._largest)
        self._largest = max(self._largest, total)
        return arrivals if total <= most else None

    def _remember(self, arrivals: np.ndarray) -> None:
        if self._patience and self._patience > 1:
            self._recent.append(arrivals)
            self._may_stay += arrivals
            if len(self._recent) == self._patience:
                self._may_stay -= self._recent.popleft()

    def sent(self, flows: np.ndarray) -> None:
        if self._last is None:
            raise ValueError("call observe() before sent()")
        self._flows = round_flows(flows.astype(float), self._last.parked)

    def _left_behind(self, counts: Counts, last: Counts, flows: np.ndarray) -> np.ndarray | None:
        """Return (n, n) the passengers whom `flows` left waiting, or None if other flows ran.

        That happens behind a shield, or after steps that were not shown. The test compares where
        the vehicles are bound, and not when they get there, which differs between simulators.
        """
        left = np.maximum(last.waiting - flows, 0)
        before, after = (each.parked + each.en_route.sum(axis=0) for each in (last, counts))
        mismatched = np.abs(before + flows.sum(axis=0) - flows.sum(axis=1) - after).sum() / 2
        if self._no_one_leaves:
            mismatched += np.maximum(left - counts.waiting, 0).sum()
        sent = flows.sum() - np.maximum(flows - last.waiting, 0).trace()
        follows = mismatched <= _MISMATCH_SHARE * sent
        self._mismatched_steps = 0 if follows else self._mismatched_steps + 1
        if self._mismatched_steps == _WARN_AFTER:
            warnings.warn(
                f"for {_WARN_AFTER} steps the vehicles did not go where the policy sent them, "
                "so it cannot count the arrivals, and is not adapting to the demand",
                stacklevel=1,
            )
        return left if follows else None
