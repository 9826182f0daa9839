"""A guard that gives any policy the stability of max-pressure."""

from typing import Any

import numpy as np

from savgym import capacity
from savgym.measure.policy import Policy, as_policy
from savgym.model import checks
from savgym.model.counts import Observation, checked_count, count_shapes
from savgym.model.resetting import reset_policy
from savgym.model.scenario import Scenario, longest_trip


class Shield:
    """Runs `policy`, but from `threshold` waiting until `release` waiting, runs `fallback`.

    `threshold` is by default the passengers who arrive in 40 minutes or two longest trips,
    whichever is more; `release` is 1.25 times the minimum fleet, or half the threshold if that is
    less. Both policies may be names.

    Attributes:
        active: whether the fallback made the last decision.
        steps, interventions: decisions since `reset()`, and how many the fallback made.
    """

    def __init__(
        self,
        policy: Policy | str,
        scenario: Scenario,
        threshold: float | None = None,
        release: float | None = None,
        fallback: Policy | str = "max-pressure",
    ) -> None:
        scenario = scenario.as_forecast()
        if threshold is None:
            steps = max(2400 / scenario.step_seconds, 2 * longest_trip(scenario))
            threshold = max(10.0, float(steps * scenario.demand_per_step.sum()))
        self.threshold = checks.positive("threshold", threshold)
        if release is None:
            # Just above max-pressure's own steady queue: it serves the longest trips last of all.
            release = min(threshold / 2, max(5.0, 1.25 * capacity.min_fleet(scenario)))
        self.release = checks.number("release", release, 0)
        if self.release > self.threshold:
            raise ValueError(f"release must be at most the threshold, {threshold:g}; got {release}")
        self._seed: int | None = None
        self._counted = tuple(count_shapes(scenario))
        self.policy, self.fallback = as_policy(policy, scenario), as_policy(fallback, scenario)
        self.active, self.steps, self.interventions = False, 0, 0

    def reset(self, seed: int | None = None) -> None:
        """Forget the last run."""
        self.active, self.steps, self.interventions = False, 0, 0
        self._seed = seed
        reset_policy(self.policy, seed)
        reset_policy(self.fallback, seed)

    def watch(self, backlog: float) -> bool:
        """Count a decision at this backlog, and return whether the fallback should make it."""
        was_active = self.active
        self.active = bool(backlog > (self.release if was_active else self.threshold))
        if self.active and not was_active:
            reset_policy(self.fallback, self._seed)
        self.steps += 1
        self.interventions += self.active
        return self.active

    def __call__(self, observation: Observation) -> Any:
        for name in self._counted:
            checked_count(name, observation.get(name, 0))
        takes_over = self.watch(float(np.sum(observation["waiting"], dtype=np.float64)))
        return (self.fallback if takes_over else self.policy)(observation)


def shielded(scenario: Scenario, policy: str, **options: Any) -> Shield:
    """Return a `Shield`. The scenario comes first, as `make_policy` passes it."""
    return Shield(policy, scenario, **options)
