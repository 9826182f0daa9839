"""What the profit suite measures of one policy on one task; see docs/profit-suite.md.

These numbers are frozen with the tasks, so that published results stay comparable.
"""

from typing import Any

import numpy as np

from savgym.capacity import max_profit_per_hour
from savgym.measure import ledger
from savgym.measure.batches import driven_runs
from savgym.measure.evaluation import Watch
from savgym.measure.policy import PolicyLike, as_policy
from savgym.model.scenario import Scenario
from savgym.sim import types as t

# A fleet that starts parked earns more than it can keep up, so the first steps do not count. The
# measured ones are one cycle of the task with a profile.
WARM_UP, STEPS = 120, 480


def settled(
    policy: PolicyLike, watch: Watch, scenario: Scenario, seeds: list[int]
) -> dict[str, Any]:
    """Run each seed, and return a `Cell`'s measures over the `STEPS` after the warm-up."""
    policy = as_policy(policy, scenario, guess=True)
    parts = driven_runs(policy, scenario, seeds)
    earned = []
    for part in parts:
        part.advance(WARM_UP, set(), watch)
        before = [run.profit() for run in part.runs]
        part.advance(WARM_UP + STEPS, set(), watch)
        earned += [run.profit() - start for run, start in zip(part.runs, before, strict=True)]
    runs = [run for part in parts for run in part.runs]
    profits = [each * 3600 / (STEPS * scenario.step_seconds) for each in earned]
    late = np.array([run.ledger.series[WARM_UP:].sum(axis=0) for run in runs]).T  # by column, seed
    driven = late[t.EMPTY_STEPS] + late[ledger.LOADED_STEPS]
    by_seed = {
        "profit_per_hour": np.array(profits),
        "profit_share": np.array(profits) / max_profit_per_hour(scenario),
        "served_share": late[t.SERVED] / np.maximum(late[t.SERVED] + late[t.ABANDONED], 1),
        "empty_share": late[t.EMPTY_STEPS] / np.maximum(driven, 1),
    }
    return {name: float(values.mean()) for name, values in by_seed.items()} | {
        "by_seed": {name: values.tolist() for name, values in by_seed.items()},
        "decision_seconds": float(np.mean([run.mean_decision_seconds for run in runs])),
    }
