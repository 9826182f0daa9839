"""Policies that bring their own matching, so that matchings can be compared in one scenario."""

from typing import Any

from savgym.fleets.streets.hooks import street_hooks
from savgym.fleets.streets.settings import Matching, Streets
from savgym.measure.policy import PolicyLike, as_policy, import_users, is_import_path
from savgym.model.counts import Observation
from savgym.model.resetting import reset_policy
from savgym.model.scenario import Scenario


class Matched:
    """A policy that is measured under its own `matching`, in place of the scenario's.

    `matching` is as in `savgym.Streets`, or a function's name as "module:function". `policy` moves
    the vehicles that it leaves. In an environment, the scenario's matching applies all the same.
    """

    def __init__(
        self, scenario: Scenario, matching: Matching, policy: PolicyLike = "serve-only"
    ) -> None:
        street_hooks(scenario)
        self.matching, self.policy = matching_named(matching), as_policy(policy, scenario)

    def reset(self, seed: int | None = None) -> None:
        """Forget the last run."""
        reset_policy(self.policy, seed)

    def __call__(self, observation: Observation) -> Any:
        return self.policy(observation)


def closest_first(scenario: Scenario, policy: PolicyLike = "serve-only") -> Matched:
    """Return the rule that sends the closest idle vehicle. By default it moves no other."""
    return Matched(scenario, "closest", policy)


def matching_named(matching: Matching) -> Matching:
    """Check a matching, and import it if it is a function's name."""
    if isinstance(matching, str) and is_import_path(matching):
        return import_users(matching, "matching")
    return Streets(matching).matching
