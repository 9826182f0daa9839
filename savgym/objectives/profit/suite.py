"""Profit as a suite's objective: its trial of a policy, its picture, and its `Objective`."""

from collections.abc import Mapping, Sequence

from savgym.measure.policy import PolicyLike
from savgym.model.scenario import Scenario
from savgym.objectives.objective import Objective
from savgym.objectives.profit import scores, tables, trial
from savgym.report.standings import Cell
from savgym.report.suite_picture import Tile, grid
from savgym.sweep.job import Job
from savgym.sweep.tasks import Task

_PALEST_SHARE = 0.5  # the palest tile is at this share of the task's highest profit
_KEY: list[Tile] = [(0, "profit as a share of the fluid bound, darkest where highest")]


def _trial(policy: PolicyLike, scenario: Scenario, seeds: list[int], _: Mapping[str, str]) -> Task:
    """Run the policy for a fixed time."""
    ahead = (trial.WARM_UP + trial.STEPS) * len(seeds)
    outcome = yield Job(trial.settled, policy, (scenario, seeds), ahead)
    if outcome.error:
        return {"verdict": "failed", "reason": outcome.error}
    return {"verdict": "bounded", "reason": "passengers leave"} | outcome.value


def _tiles(column: Sequence[list[Cell]]) -> list[Tile]:
    """Return each policy's tile for one task: its share of the bound."""
    shares = [scores.score_of([members]).profit_share for members in column]
    return [
        ("#ffffff", "failed")
        if any(cell.verdict == "failed" for cell in members)
        else ((1 - share / max(*shares, 1e-9)) / (1 - _PALEST_SHARE), f"{share:.3f}")
        for members, share in zip(column, shares, strict=True)
    ]


OBJECTIVE = Objective(
    title="savgym profit suite",
    method=f"All is measured over {trial.STEPS} steps, after the first {trial.WARM_UP}.",
    judges_stability=False,
    trial=_trial,
    ranked=scores.ranked,
    paired_with=scores.paired_with,
    ranking=tables.ranking,
    by_task=tables.by_task,
    against=tables.against,
    caption="What each policy earns",
    picture=lambda standings: grid(standings, scores.ranked(standings), _tiles, _KEY),
    csv_row=tables.csv_row,
    seed_row=tables.seed_row,
)
