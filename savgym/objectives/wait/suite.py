"""The wait as a suite's objective: its trial of a policy, its picture, and its `Objective`."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from savgym.measure.policy import PolicyLike
from savgym.model.scenario import Scenario
from savgym.objectives.objective import Objective
from savgym.objectives.wait import scores, tables, trial
from savgym.report.standings import Cell
from savgym.report.suite_picture import Tile, grid
from savgym.sweep.job import Job
from savgym.sweep.tasks import Task

_USUAL_DRAIN_STEPS = 1200  # for the progress bar
_PALEST_RATIO = 6  # the palest tile is at this many times the task's shortest wait
_NOT_STABLE = {
    "unstable": ("#f6b891", "✗"),
    "undecided": ("#dddddd", "?"),
    "failed": ("#ffffff", "failed"),
}
_KEY: list[Tile] = [
    (0, "stable: the wait in minutes, darkest where shortest"),
    (_NOT_STABLE["unstable"][0], "✗ unstable"),
    (_NOT_STABLE["undecided"][0], "? undecided"),
    ("none", "( ) does not drain"),
]


def _trial(
    policy: PolicyLike, scenario: Scenario, seeds: list[int], stand_ins: Mapping[str, str]
) -> Task:
    """Run the policy from an empty start, and then, unless it is unstable, from a backlog."""
    runner, drainer = stand_ins.get("wait", policy), stand_ins.get("drain", policy)
    draining = _USUAL_DRAIN_STEPS * len(seeds)
    ahead = trial.STEPS * len(seeds) + draining
    first = usual = yield Job(trial.from_empty, runner, (scenario, seeds), ahead)
    error, steps = first.error, None
    if not error and first.value["verdict"] != "unstable":
        if stand_ins.get("drain") != stand_ins.get("wait"):
            usual = yield Job(trial.from_empty, drainer, (scenario, seeds), ahead)
        if not (error := usual.error):
            level = usual.value["backlog_steps"]
            drained = yield Job(trial.steps_to_drain, drainer, (scenario, seeds, level), draining)
            error, steps = drained.error, drained.value
    return {"verdict": "failed", "reason": error} if error else first.value | {"drain_steps": steps}


def _tiles(column: Sequence[list[Cell]]) -> list[Tile]:
    """Return each policy's tile for one task: its wait if it is stable, or else its verdict."""
    waits = [float(np.mean([cell.wait_minutes or 0 for cell in members])) for members in column]
    verdicts = [*map(tables.worst_verdict, column)]
    shortest = min((x for x, v in zip(waits, verdicts, strict=True) if v == "stable"), default=1)

    def tile(members: list[Cell], verdict: str, wait: float) -> Tile:
        if verdict != "stable":
            return _NOT_STABLE[verdict]
        text = f"{wait:.1f}" if wait < 100 else f"{wait:,.0f}"
        text = text if all(cell.drain_steps for cell in members) else f"({text})"
        stand_in = "*" * ("wait" in members[0].stand_ins)
        return math.log(wait / shortest, _PALEST_RATIO), text + stand_in

    return [*map(tile, column, verdicts, waits)]


OBJECTIVE = Objective(
    title="savgym suite",
    method=f"Waits and empty shares are over the second half of {trial.STEPS:,} steps.",
    judges_stability=True,
    trial=_trial,
    ranked=scores.ranked,
    paired_with=scores.paired_with,
    ranking=tables.ranking,
    by_task=tables.by_task,
    against=tables.against,
    caption="Which policy holds where",
    picture=lambda standings: grid(standings, scores.ranked(standings), _tiles, _KEY),
    csv_row=tables.csv_row,
    seed_row=tables.seed_row,
)
