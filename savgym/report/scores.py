"""The suite's records, and the score that sums up a policy's ten cells."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from savgym.measure.intervals import mean_interval

REFERENCE = "max-pressure"
# A queue that is not bounded has no wait to speak of, and a policy that starves a few passengers
# may show a short one. Such a task counts as at least this many times the reference's wait.
UNSTABLE_RATIO = 10
_RESAMPLES = 2000


@dataclass(frozen=True)
class Cell:
    """One policy on one task.

    Attributes:
        verdict: as in `Result`, or "failed" if the policy raised; `reason` says why.
        wait_minutes, empty_share, backlog_steps: over the second half of 4,000 steps. The backlog
            is in steps of arriving work, and `wait_interval` is a 95% interval over the seeds.
        by_seed: `wait_minutes` and `empty_share` for each of `seeds`.
        drain_steps: for each seed, to work off a backlog of 60 steps; None if that did not happen.
        frontier: `low`, `high` and `resolved`, as in `Frontier`, or the search's `error`.
        stand_ins: the cheaper policy that was run in its place for "wait", "drain" or "frontier".
        shipped: whether it came with savgym, and so was timed on another machine.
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


@dataclass(frozen=True)
class Score:
    """A policy, or a group of training seeds, over the tasks that were run.

    Attributes:
        stable, drained: on how many tasks it is stable, and drains the backlog; for a group, on how
            many every member does.
        wait_ratio: the geometric mean of its wait over max-pressure's. A task that is not stable
            counts as 10 or more.
        interval: of that ratio, at 95%: over the seeds, or for a group by a bootstrap over its
            members and the seeds.
    """

    stable: int
    drained: int
    wait_ratio: float
    interval: list[float] | None


class Standings(Protocol):
    """The attributes of a `savgym.SuiteResult`."""

    @property
    def tasks(self) -> list[str]: ...
    @property
    def policies(self) -> list[str]: ...
    @property
    def groups(self) -> dict[str, list[str]]: ...
    @property
    def cells(self) -> list[Cell]: ...
    @property
    def scores(self) -> dict[str, Score]: ...
    @property
    def savgym_version(self) -> str: ...
    @property
    def dependencies(self) -> dict[str, str]: ...


def cells_of(standings: Standings, name: str) -> list[list[Cell]]:
    """By task, then by member; a policy is its own only member."""
    found = {(cell.policy, cell.task): cell for cell in standings.cells}
    members = standings.groups.get(name, [name])
    return [[found[member, task] for member in members] for task in standings.tasks]


def ranked(standings: Standings) -> dict[str, Score]:
    """Most tasks stable first, and among those the shortest wait."""
    grouped = {member for members in standings.groups.values() for member in members}
    names = dict.fromkeys(cell.policy for cell in standings.cells if cell.policy not in grouped)
    scores = {name: _score(standings, name) for name in [*names, *standings.groups]}
    return dict(sorted(scores.items(), key=lambda item: (-item[1].stable, item[1].wait_ratio)))


def _score(standings: Standings, name: str) -> Score:
    cells, references = cells_of(standings, name), cells_of(standings, REFERENCE)
    logs = np.array(
        [
            [_log_ratios(cell, reference) for cell in members]
            for members, (reference,) in zip(cells, references, strict=True)
        ]
    ).mean(axis=0)  # (members, seeds)
    ends = bootstrap(logs) if len(logs) > 1 else mean_interval(logs[0])[1:]
    return Score(
        stable=sum(all(cell.verdict == "stable" for cell in members) for members in cells),
        drained=sum(all(cell.drain_steps for cell in members) for members in cells),
        wait_ratio=float(np.exp(logs.mean())),
        interval=None if name == REFERENCE else np.exp(ends).tolist(),
    )


def _log_ratios(cell: Cell, reference: Cell) -> np.ndarray:
    """By seed, on the same passengers. A cell of one seed stands for all."""
    theirs = np.array(reference.by_seed.get("wait_minutes", [np.nan] * len(reference.seeds)))
    ours = np.array(cell.by_seed.get("wait_minutes", [0.0]))
    ratios = np.resize(ours / theirs[: len(ours)], len(theirs))
    return np.log(ratios if cell.verdict == "stable" else np.maximum(ratios, UNSTABLE_RATIO))


def bootstrap(values: Sequence[Sequence[float]] | np.ndarray) -> list[float]:
    """A 95% interval for the mean of (members, seeds) values, with both drawn again."""
    table, random = np.asarray(values), np.random.default_rng(0)
    members, seeds = (random.integers(size, size=(_RESAMPLES, size)) for size in table.shape)
    means = table[members[:, :, None], seeds[:, None]].mean(axis=(1, 2))
    return np.quantile(means, [0.025, 0.975]).tolist()
