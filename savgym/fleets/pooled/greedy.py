"""`Greedy`: a policy that brings the greedy matcher, so that matchers compare in one scenario."""

from typing import Any

from savgym.fleets.pooled.hooks import pooled_hooks
from savgym.measure.policy import PolicyLike, as_policy
from savgym.model.counts import Observation
from savgym.model.resetting import reset_policy
from savgym.model.scenario import Scenario


class Greedy:
    """Wraps `policy`, so that `evaluate` and the studies run it behind the greedy matcher.

    An environment does not see this, and uses its scenario's matcher.
    """

    def __init__(self, scenario: Scenario, policy: PolicyLike = "nearest") -> None:
        pooled_hooks(scenario)  # which raises unless the fleet pools
        self.policy = as_policy(policy, scenario)

    def reset(self, seed: int | None = None) -> None:
        """Forget the last run."""
        reset_policy(self.policy, seed)

    def __call__(self, observation: Observation) -> Any:
        return self.policy(observation)
