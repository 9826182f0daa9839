"""Measuring several policies over the same steps, though their verdicts take different lengths."""

import dataclasses
from typing import Any, NamedTuple

from savgym.measure.evaluation import Watch, runs_by_look
from savgym.measure.policy import PolicyLike, as_policy
from savgym.measure.result import Result
from savgym.measure.schedule import Schedule
from savgym.measure.summary import summarise
from savgym.model.scenario import Scenario
from savgym.sweep.job import Job
from savgym.sweep.tasks import Task, single

# The attributes of a `Result` that come from a policy's longest runs, and not the shared steps.
_JUDGED = ("verdict", "reason", "growth", "growth_interval", "verdict_steps", "drift")
_OVER_TIME = ("queue_steps", "queue", "queue_range", "unserved")


class _Look(NamedTuple):
    """One policy's runs at one length. The results are as `Result.to_dict` gives them."""

    whole: dict[str, Any]
    second_half: dict[str, Any]
    needs_warm_up: bool


def measured_alike(
    policies: list[PolicyLike], scenario: Scenario, schedule: Schedule, long_run: bool
) -> Task:
    """Run policies, as a task that returns each one's `Result` or the message of its failure.

    All measures cover the schedule's first length. If `long_run` is set, they cover the first
    length by which every policy's drift has ended, less a warm-up if any needs one.
    """
    ahead = schedule.first_steps(scenario)
    firsts = yield [single(Job(_looks, each, (scenario, schedule), ahead)) for each in policies]
    ran = [[_Look(*look) for look in each.value] for each in firsts if not each.error]
    settled = [next((k for k in looks if not k.whole["drift"]), looks[-1]) for looks in ran]
    length, warm_up = schedule.looks(scenario)[0], False
    if long_run:
        length = max([length, *(look.whole["steps"] for look in settled)])
        warm_up = any(look.needs_warm_up for look in settled)

    def finish(policy: PolicyLike, outcome: Any) -> Task:
        if outcome.error:
            return outcome.error
        looks = [_Look(*look) for look in outcome.value]
        shared = next((look for look in looks if look.whole["steps"] >= length), looks[-1])
        if shared.whole["steps"] < length and long_run:
            steps = length * len(schedule.distinct_seeds(scenario))
            again = yield Job(_looks, policy, (scenario, schedule, length), steps)
            if again.error:
                return again.error
            shared, *_ = looks = [_Look(*look) for look in again.value]
        judged = {name: looks[-1].whole[name] for name in _JUDGED + _OVER_TIME}
        return Result(**(shared.second_half if warm_up else shared.whole) | judged)

    return (yield [finish(*each) for each in zip(policies, firsts, strict=True)])


def _looks(
    policy: PolicyLike, watch: Watch, scenario: Scenario, schedule: Schedule, first: int = 0
) -> list[_Look]:
    """Run a policy until its verdict, and return its results at each length from `first` on."""
    found, policy = [], as_policy(policy, scenario, guess=True)
    for runs, judgement in runs_by_look(policy, scenario, schedule, watch=watch, first=first):
        whole, second_half = (
            summarise(runs, dataclasses.replace(judgement, warm_up_steps=skipped)).to_dict()
            for skipped in (0, runs[0].second_half_start)
        )
        found.append(_Look(whole, second_half, judgement.warm_up_steps > 0))
    return found
