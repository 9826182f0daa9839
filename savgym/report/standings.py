"""A suite's cells, and the means over them from which each objective makes its scores."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from savgym.measure.intervals import bootstrap, mean_over_tasks
from savgym.sources.generated.tasks import suites

if TYPE_CHECKING:
    from savgym.studies.suite_result import SuiteResult

Standings: TypeAlias = "SuiteResult"  # named by a string, as it is in a higher layer


@dataclass(frozen=True)
class Cell:
    """One policy on one task.

    Attributes:
        verdict: as in `Result`, or "failed" if the policy raised; `reason` says why. In the
            profit suite, where passengers leave, it is otherwise "bounded".
        wait_minutes, empty_share, backlog_steps: over the second half of 4,000 steps. The backlog
            is in steps of arriving work, and `wait_interval` is a 95% interval over the seeds.
        by_seed: `wait_minutes` and `empty_share` for each of `seeds`.
        drain_steps: each seed's steps to work off a backlog of 60 steps; None if any did not.
        frontier: `low`, `high` and `resolved`, as in `Frontier`, or the search's `error`.
        stand_ins: the cheaper policy that was run in its place for "wait", "drain" or "frontier".
        shipped: whether it came with savgym, and so was timed on another machine.
        profit_per_hour, profit_share, served_share: only in the profit suite, where they are in
            `by_seed` too. The share of the profit is that of `max_profit_per_hour`.
    """

    policy: str
    task: str
    seeds: list[int]
    verdict: str
    reason: str
    growth: float | None = None
    verdict_steps: int | None = None
    wait_minutes: float | None = None
    wait_interval: list[float] | None = None
    empty_share: float | None = None
    backlog_steps: float | None = None
    by_seed: dict[str, list[float]] = dataclasses.field(default_factory=dict, repr=False)
    decision_seconds: float | None = dataclasses.field(default=None, compare=False)
    shield_share: float | None = None
    drain_steps: list[int] | None = None
    frontier: dict[str, Any] | None = None
    stand_ins: dict[str, str] = dataclasses.field(default_factory=dict)
    shipped: bool = dataclasses.field(default=False, compare=False)
    profit_per_hour: float | None = None
    profit_share: float | None = None
    served_share: float | None = None


@dataclass(frozen=True)
class Ratio:
    """A policy's wait or profit over a rival's on the same passengers: a geometric mean.

    Attributes:
        interval: the 95% interval over the seeds; None with one seed.
        seeds: how many both ran; over several tasks, the fewest on any.
    """

    ratio: float
    interval: list[float] | None
    seeds: int


@dataclass(frozen=True)
class Paired:
    """A policy against the rival.

    Attributes:
        by_task: each task's ratio. None unless both are stable there, or made a profit, and have a
            seed in common.
        overall: the geometric mean over the tasks, each counted as in the score. None if some task
            has no seed in common.
    """

    by_task: dict[str, Ratio | None]
    overall: Ratio | None


def cells_of(standings: Standings, name: str) -> list[list[Cell]]:
    """Return a policy's or group's cells by task, then member. A policy is its own only member."""
    found = {(cell.policy, cell.task): cell for cell in standings.cells}
    members = standings.groups.get(name, [name])
    return [[found[member, task] for member in members] for task in standings.tasks]


def reference_of(standings: Standings) -> str:
    """Return the name of the policy whose waits are the unit of the suite's scores."""
    return suites()[standings.suite].reference


def suite_notes(standings: Standings) -> list[str]:
    """Return the suite's own note on what it measures, if it has one."""
    return [*filter(None, [suites()[standings.suite].note])]


def entrants(standings: Standings) -> list[str]:
    """Return the names to rank: the policies that are in no group, then the groups."""
    grouped = {member for members in standings.groups.values() for member in members}
    names = dict.fromkeys(cell.policy for cell in standings.cells if cell.policy not in grouped)
    return [*names, *standings.groups]


def shared_seeds(standings: Standings) -> dict[str, list[int]]:
    """Return, by task, the seeds that every row has run there."""
    by_task = (
        [set(c.seeds) for c in standings.cells if c.task == task] for task in standings.tasks
    )
    shared = (sorted(set.intersection(*seeds)) for seeds in by_task)
    return dict(zip(standings.tasks, shared, strict=True))


def on_seeds(cell: Cell, seeds: list[int]) -> Cell:
    """Return the cell with its measures taken over `seeds` alone; unchanged if `seeds` is empty.

    The verdict and the draining stay, as they are not kept by seed.
    """
    if not seeds or set(seeds) == set(cell.seeds):
        return cell
    places = [cell.seeds.index(seed) for seed in seeds]
    kept = {name: [values[i] for i in places] for name, values in cell.by_seed.items()}
    means: dict[str, Any] = {name: float(np.mean(values)) for name, values in kept.items()}
    return dataclasses.replace(cell, seeds=seeds, by_seed=kept, **means)


def ranked_cells(standings: Standings, name: str) -> list[list[Cell]]:
    """Return `cells_of`, on the seeds that all rows share, so that all met the same passengers."""
    seeds, cells = shared_seeds(standings), cells_of(standings, name)
    return [[on_seeds(cell, seeds[cell.task]) for cell in members] for members in cells]


def by_seed(
    cells: list[Cell], seeds: list[int], measure: str = "wait_minutes", failed: float = np.inf
) -> np.ndarray:
    """Return a measure as (cells, seeds): `failed` where a run lacks it, and NaN where none ran."""
    values = np.full((len(cells), len(seeds)), np.nan)
    for row, cell in zip(values, cells, strict=True):
        row[[seeds.index(seed) for seed in cell.seeds]] = cell.by_seed.get(measure, failed)
    return values


def seeds_of(cells: list[Cell]) -> list[int]:
    return sorted({seed for cell in cells for seed in cell.seeds})


def ratio_of(logs: np.ndarray, rivals: np.ndarray | None = None) -> Ratio:
    """Return the geometric mean ratio from (tasks, members, seeds) `logs`, less any `rivals`."""
    mean, ends = mean_and_ends(logs, rivals)
    seeds = int(np.isfinite(logs).sum(axis=2).min())
    return Ratio(float(np.exp(mean)), ends and np.exp(ends).tolist(), seeds)


def mean_and_ends(
    values: np.ndarray, rivals: np.ndarray | None = None
) -> tuple[float, list[float] | None]:
    """Return the mean of (tasks, members, seeds) `values` less any `rivals`, and its interval."""
    less = np.zeros_like(values[:, :1]) if rivals is None else rivals
    if values.shape[1] == less.shape[1] == 1:
        mean, *ends = mean_over_tasks(values[:, 0] - less[:, 0])
    else:
        mean = np.nanmean(values, axis=2).mean() - np.nanmean(less, axis=2).mean()
        ends = bootstrap(values, rivals)
    return float(mean), list(ends) if np.isfinite(ends).all() else None
