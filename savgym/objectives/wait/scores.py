"""The score and the ratios that sum up a policy's cells in a suite about the wait."""

from dataclasses import dataclass

import numpy as np

from savgym.report.standings import (
    Cell,
    Paired,
    Ratio,
    Standings,
    by_seed,
    cells_of,
    entrants,
    ranked_cells,
    ratio_of,
    reference_of,
    seeds_of,
)

# A queue that is not bounded has no wait to speak of, and a policy that starves a few passengers
# may show a short one. Such a task counts as this many times the reference's wait, and no task
# counts as more, so that giving up on one never pays.
UNSTABLE_RATIO = 10


@dataclass(frozen=True)
class Score:
    """The score of a policy, or of a group of training seeds, over the tasks that were run.

    The wait and the empty share are over the seeds that all rows share on a task, if any.

    Attributes:
        stable, drained: on how many tasks it is stable, and drains the backlog; for a group, on how
            many every member does.
        wait_ratio: the geometric mean of its wait over the reference's. A task that is not stable
            counts as 10, and none as more.
        interval: that ratio's 95% interval: over the seeds, or for a group by a bootstrap over its
            members and the seeds. The reference's waits are only the unit, and count as exact.
        empty_share: the mean over the tasks on which it ran.
    """

    stable: int
    drained: int
    wait_ratio: float
    interval: list[float] | None
    empty_share: float | None = None


def ranked(standings: Standings) -> dict[str, Score]:
    """Rank by the tasks that are stable, then by those that drain, then by the wait."""
    scores = {name: _score(standings, name) for name in entrants(standings)}
    order = {name: (-s.stable, -s.drained, s.wait_ratio) for name, s in scores.items()}
    return {name: scores[name] for name in sorted(scores, key=order.__getitem__)}


def _score(standings: Standings, name: str) -> Score:
    cells = ranked_cells(standings, name)
    overall = ratio_of(_log_ratios(standings, cells))
    shares = [c.empty_share for members in cells for c in members if c.empty_share is not None]
    return Score(
        stable=sum(map(_all_stable, cells)),
        drained=sum(all(cell.drain_steps for cell in members) for members in cells),
        wait_ratio=overall.ratio,
        interval=None if name == reference_of(standings) else overall.interval,
        empty_share=float(np.mean(shares)) if shares else None,
    )


def paired_with(standings: Standings, name: str, rival: str) -> Paired:
    """Return a policy's wait over a rival's on their common seeds, by task and overall."""
    both = [_log_ratios(standings, cells_of(standings, each)) for each in (name, rival)]
    common = np.isfinite(both[0]).all(axis=1) & np.isfinite(both[1]).all(axis=1)  # (tasks, seeds)
    by_task: dict[str, Ratio | None] = dict.fromkeys(standings.tasks)
    pairs = zip(cells_of(standings, name), cells_of(standings, rival), strict=True)
    for i, (ours, theirs) in enumerate(pairs):
        if common[i].any() and _all_stable(ours + theirs):
            logs = np.log(by_seed(ours + theirs, seeds_of(standings.cells))[None, :, common[i]])
            by_task[ours[0].task] = ratio_of(logs[:, : len(ours)], logs[:, len(ours) :])
    if not common.any(axis=1).all():
        return Paired(by_task, None)
    return Paired(by_task, ratio_of(*(np.where(common[:, None], each, np.nan) for each in both)))


def _all_stable(cells: list[Cell]) -> bool:
    return all(cell.verdict == "stable" for cell in cells)


def _log_ratios(standings: Standings, cells: list[list[Cell]]) -> np.ndarray:
    """Return (tasks, members, seeds) log waits over the reference's, capped at `UNSTABLE_RATIO`."""
    seeds, tasks = seeds_of(standings.cells), []
    for members, (reference,) in zip(
        cells, ranked_cells(standings, reference_of(standings)), strict=True
    ):
        unit = np.log(reference.by_seed["wait_minutes"]).mean()
        logs = np.log(by_seed(members, seeds)) - unit
        logs[[cell.verdict != "stable" for cell in members]] += np.inf
        tasks.append(np.minimum(logs, np.log(UNSTABLE_RATIO)))
    return np.array(tasks)
