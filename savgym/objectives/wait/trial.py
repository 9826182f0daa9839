"""What the suite measures of one policy on one task; see docs/suite.md.

These numbers are frozen with the tasks, so that published results stay comparable.
"""

from typing import Any

import numpy as np

from savgym.measure import ledger
from savgym.measure.batches import driven_runs
from savgym.measure.evaluation import Watch, runs_by_look
from savgym.measure.intervals import positive_interval
from savgym.measure.policy import PolicyLike, as_policy
from savgym.measure.run import Run
from savgym.measure.scales import scales_of
from savgym.measure.schedule import Schedule
from savgym.measure.summary import summarise
from savgym.model.scenario import Scenario
from savgym.sim import types as t

STEPS, MOST_STEPS = 4000, 32_000  # the length that is measured, and the verdict's budget
# Backlogs are in steps of arriving work. One has drained once its mean over a stretch is within
# `_NEAR` of the policy's usual level, and is given up at `_LOST` above that level.
BACKLOG, _NEAR, _LOST = 60, 6, 300
_STRETCH, DRAIN_STEPS = 240, 12_000  # a stretch is one cycle of the task with a profile


class _Doubling(Schedule):
    def looks(self, scenario: Scenario) -> list[int]:
        return [STEPS << k for k in range(((self.max_steps or MOST_STEPS) // STEPS).bit_length())]


def from_empty(
    policy: PolicyLike,
    watch: Watch | None,
    scenario: Scenario,
    seeds: list[int],
    most_steps: int = MOST_STEPS,
) -> dict[str, Any]:
    """Run from empty queues; return the measures at `STEPS`, and the verdict by `most_steps`."""
    policy, measured = as_policy(policy, scenario, guess=True), None
    schedule = _Doubling(seeds, max_steps=most_steps)
    for runs, judgement in runs_by_look(policy, scenario, schedule, watch=watch):
        result = summarise(runs, judgement)
        measured = measured or second_half(runs) | {
            "decision_seconds": result.decision_seconds,
            "shield_share": result.shield_share,
        }
    judged = ("verdict", "reason", "growth", "verdict_steps")
    return (measured or {}) | {name: getattr(result, name) for name in judged}


def second_half(runs: list[Run]) -> dict[str, Any]:
    """Return the measures of the runs' second half. The wait comes from Little's law.

    It includes the fleet model's `delays`, such as a detour.
    """
    scenario, half = runs[0].scenario, runs[0].ledger.steps // 2
    late = np.array([run.ledger.series[half:].mean(axis=0) for run in runs]).T  # by column, seed
    delays = sum(
        np.array([np.mean(run.ledger.extras[name][half:]) for run in runs])
        for name in scenario.hooks.delays
    )
    waits = (late[t.WAITING] + delays) / late[t.ARRIVALS] * scenario.step_seconds / 60
    driven = late[t.EMPTY_STEPS] + late[ledger.LOADED_STEPS]
    shares = late[t.EMPTY_STEPS] / np.where(driven > 0, driven, 1)
    return {
        "wait_minutes": float(waits.mean()),
        "wait_interval": positive_interval(waits),
        "empty_share": float(shares.mean()),
        "backlog_steps": float(late[ledger.WORK].mean() / scales_of(scenario).arriving_work),
        "by_seed": {"wait_minutes": waits.tolist(), "empty_share": shares.tolist()},
    }


def steps_to_drain(
    policy: PolicyLike, watch: Watch, scenario: Scenario, seeds: list[int], usual_backlog: float
) -> list[int] | None:
    """Return each seed's steps to drain `BACKLOG` to the usual level; None if any seed fails to."""
    policy, drained = as_policy(policy, scenario, guess=True), dict[int, int]()
    usual_backlog = min(usual_backlog, BACKLOG / 2)  # or a long queue would count as no backlog
    arriving = scales_of(scenario).arriving_work
    start = Schedule([], backlog=BACKLOG).first_state(scenario)
    for part in driven_runs(policy, scenario, seeds, start):
        for steps in range(_STRETCH, DRAIN_STEPS + 1, _STRETCH):
            part.advance(steps, set(), watch)
            for run in (run for run in part.runs if run.seed not in drained):
                work = run.ledger.series[-_STRETCH:, ledger.WORK].mean()
                if (excess := work / arriving - usual_backlog) > _LOST:
                    return None
                if excess <= _NEAR:
                    drained[run.seed] = steps
            if all(run.seed in drained for run in part.runs):
                break
        else:
            return None
    return [drained[seed] for seed in seeds]
