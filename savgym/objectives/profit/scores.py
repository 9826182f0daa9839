"""The score and the ratios that sum up a policy's cells in the profit suite."""

from dataclasses import dataclass

import numpy as np

from savgym.report.standings import (
    Cell,
    Paired,
    Standings,
    by_seed,
    cells_of,
    entrants,
    mean_and_ends,
    ranked_cells,
    ratio_of,
    seeds_of,
)


@dataclass(frozen=True)
class ProfitScore:
    """The score of a policy, or of a group of training seeds, over the profit tasks that ran.

    Attributes:
        profit_share: the mean over the tasks of its profit over `max_profit_per_hour`. Where it
            raised, that is 0, as if it had served no one.
        interval: that share's 95% interval, over the seeds and a group's members.
        served_share, empty_share: the means over the tasks on which it ran.
    """

    profit_share: float
    interval: list[float] | None
    served_share: float | None
    empty_share: float | None


def ranked(standings: Standings) -> dict[str, ProfitScore]:
    """Return the score of each policy or group, highest profit share first."""
    scores = {name: score_of(ranked_cells(standings, name)) for name in entrants(standings)}
    return dict(sorted(scores.items(), key=lambda each: -each[1].profit_share))


def score_of(cells: list[list[Cell]]) -> ProfitScore:
    """Return the score of one policy's or group's cells, indexed by task and then by member."""
    flat = [cell for members in cells for cell in members]

    def mean(name: str) -> float | None:
        values = [getattr(cell, name) for cell in flat if cell.verdict != "failed"]
        return float(np.mean(values)) if values else None

    share, ends = mean_and_ends(_shares(cells, seeds_of(flat)))
    return ProfitScore(share, ends, mean("served_share"), mean("empty_share"))


def paired_with(standings: Standings, name: str, rival: str) -> Paired:
    """Return a policy's profit over a rival's, where both made a profit on every common seed."""
    seeds = seeds_of(standings.cells)
    shares = [_shares(cells_of(standings, each), seeds) for each in (name, rival)]
    common = np.isfinite(np.concatenate(shares, axis=1)).all(axis=1, keepdims=True)
    has_ratio = common.any(axis=(1, 2))
    for each in shares:
        has_ratio &= ~(common & (each <= 0)).any(axis=(1, 2))
    ours, theirs = (np.log(np.where(common & (each > 0), each, np.nan)) for each in shares)
    by_task = {
        task: ratio_of(ours[[i]], theirs[[i]]) if has_ratio[i] else None
        for i, task in enumerate(standings.tasks)
    }
    return Paired(by_task, ratio_of(ours, theirs) if has_ratio.all() else None)


def _shares(cells: list[list[Cell]], seeds: list[int]) -> np.ndarray:
    """Return the (tasks, members, seeds) profit shares: 0 for a failure, and NaN if not run."""
    return np.array([by_seed(members, seeds, "profit_share", 0) for members in cells])
