"""`suite`: policies on a suite's tasks, beside the built-in policies' shipped results."""

import dataclasses
import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from savgym.measure.policy import PolicyLike, named_policies, refuse_misfit
from savgym.measure.scales import scales_of
from savgym.measure.schedule import Schedule, checked_seeds
from savgym.model import checks
from savgym.model.files import RELEASE, PathLike
from savgym.objectives.objective import SEEDS, objective_named
from savgym.report.standings import Cell
from savgym.sources.generated.tasks import Suite, suites
from savgym.studies.frontier_search import search
from savgym.studies.suite_result import SuiteResult
from savgym.sweep.fingerprint import dependencies
from savgym.sweep.tasks import Progress, Sweep, Task

_FRONTIER_WIDTH, _FRONTIER_SEEDS = 0.02, 3  # a frontier search uses only the first 3 seeds
# Each probe's budget. Under bursts or regimes it takes longer to tell growth from chance.
_FRONTIER_STEPS, _SWINGING_FRONTIER_STEPS = 8000, 32_000


def suite(
    policies: PolicyLike | Iterable[PolicyLike] | Mapping[str, Any] = (),
    tasks: Iterable[str] | None = None,
    *,
    suite: str = "core",
    seeds: int | Iterable[int] | None = None,
    against: str | None = None,
    frontier: bool = False,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    fresh: bool = False,
    reuse: bool = False,
) -> SuiteResult:
    """Run policies on a suite's tasks, and rank them among the built-in ones.

    Args:
        policies: as for `compare`. In a mapping, a list of policies is a group: the training seeds
            of one method. A built-in name takes its shipped results, unless `fresh` is set
            or `seeds` are others than they had.
        tasks: names such as "lopsided"; by default all.
        suite: "core", whose ten tasks are about stability and the wait; "profit"; or that of a
            fleet model, "electric", "streets" or "pooled".
        seeds: how many, or which; by default 0 to 9.
        against: a label among `policies`, or any policy's name. Each policy's wait or profit is
            then given over that rival's, on the same passengers. It is run unless those seeds are
            shipped.
        frontier: also bracket each policy's largest stable load on each task.
        out, workers, executor, progress, fresh, reuse: as for `compare`.
    """
    kind = suites()[checks.choice("suite", suite, suites())]
    if frontier and not objective_named(kind.objective).judges_stability:
        raise ValueError(f"in the {suite} suite every queue is bounded, so there is no frontier")
    chosen, (named, groups) = _checked_tasks(tasks, kind), _members(policies, kind.reference)
    listed = checked_seeds(SEEDS if seeds is None else seeds)
    labels = [name for name in named if not any(name in members for members in groups.values())]
    if against is not None and not (labels or groups):
        raise ValueError(f"name a policy to set against {against}")
    rival = {} if against is None or against in named | groups else named_policies(against)
    for policy in (named | rival).values():
        _refuse_misfits(policy, chosen, kind)
    known = SuiteResult.load(kind.shipped).cells
    shipped = {(cell.policy, cell.task): cell for cell in known if cell.task in chosen}
    work = []
    for (name, policy), task in itertools.product((named | rival).items(), chosen):
        kept = shipped.get((policy, task)) if isinstance(policy, str) else None
        kept = None if fresh and name not in rival else kept
        stand_ins = kept.stand_ins if kept else None
        if kept and listed not in (kept.seeds, list(SEEDS)):
            # A rival need only pair with the others.
            kept = kept if name in rival and set(listed) <= set(kept.seeds) else None
        searched = frontier and name not in rival
        work.append(measured(name, policy, task, searched, kept, stand_ins, listed, suite))
    cache = None if out is None else Path(out) / "runs"
    cells = Sweep(cache, workers, executor, progress, fresh, reuse).run(work)
    cells += [cell for cell in shipped.values() if cell.policy not in named | groups | rival]
    if not frontier:
        cells = [dataclasses.replace(cell, frontier=None) for cell in cells]
    asked, against = [*labels, *groups], next(iter(rival), against)
    found = SuiteResult(chosen, asked, groups, cells, RELEASE, dependencies(), against, suite)
    if out is not None:
        found.save(out)
    return found


def _checked_tasks(tasks: Iterable[str] | None, suite: Suite) -> list[str]:
    listed = suite.tasks if tasks is None else [tasks] if isinstance(tasks, str) else tasks
    names = [str(task).removeprefix(suite.prefix) for task in listed]
    for task in (name for name in names if name not in suite.tasks):
        homes = (
            f"; it is in the suite {name}" for name, it in suites().items() if task in it.tasks
        )
        raise checks.unknown("task", task, suite.tasks, next(homes, ""))
    if not names:
        raise ValueError("give at least one task")
    return [task for task in suite.tasks if task in names]


def _refuse_misfits(policy: PolicyLike, tasks: list[str], suite: Suite) -> None:
    errors = {}
    for task in tasks:
        try:
            refuse_misfit(policy, suite.scenario(task))
        except ValueError as error:
            errors[task] = error
    if errors:
        fit = ",".join(task for task in tasks if task not in errors)
        raise ValueError(
            f"{next(iter(errors.values()))}" + (f" It fits --task {fit}" if fit else "")
        )


def _members(policies: Any, reference: str) -> tuple[dict[str, PolicyLike], dict[str, list[str]]]:
    """Return every policy by its label, and the labels of each group's members."""
    if isinstance(policies, Iterable) and not isinstance(policies, str | os.PathLike | Mapping):
        policies = list(policies)
    if isinstance(policies, list | Mapping) and not policies:
        return {}, {}
    named: dict[str, PolicyLike] = {}
    groups = {}
    for name, given in named_policies(policies).items():
        if name == reference and given != reference:
            raise ValueError(f"{reference!r} is the reference's label; give your policy another")
        if not isinstance(given, list | tuple):
            members = {name: given}
        elif given:
            members = named_policies({f"{name} #{i + 1}": each for i, each in enumerate(given)})
            groups[name] = list(members)
        else:
            raise ValueError(f"the group {name!r} has no policies")
        if taken := members.keys() & named.keys():
            raise ValueError(f"two policies have the label {taken.pop()!r}")
        named |= members
    return named, groups


def measured(
    name: str,
    policy: PolicyLike,
    task: str,
    frontier: bool,
    kept: Cell | None = None,
    stand_ins: Mapping[str, str] | None = None,
    seeds: Sequence[int] = SEEDS,
    suite: str = "core",
) -> Task:
    """Measure a policy on a suite's task, as a sweep task that returns the `Cell`.

    If a cell is `kept` from earlier, only its missing frontier is run.
    """
    stand_ins = dict(kept.stand_ins if kept else stand_ins or {})
    kind, cell = suites()[suite], kept
    if cell is None:
        trial = objective_named(kind.objective).trial
        found = yield from trial(policy, kind.scenario(task), list(seeds), stand_ins)
        cell = Cell(name, task, list(seeds), **found)
    if frontier and not cell.frontier and cell.verdict != "failed":
        searcher, scenario = stand_ins.get("frontier", policy), kind.scenario(task)
        steps = _SWINGING_FRONTIER_STEPS if scales_of(scenario).swing else _FRONTIER_STEPS
        schedule = Schedule(list(seeds[:_FRONTIER_SEEDS]), None, steps)
        found = yield from search(searcher, scenario, schedule, _FRONTIER_WIDTH)
        if isinstance(found, str):
            bracket: dict[str, Any] = {"error": found}
        else:
            bracket = {"low": found.low, "high": found.high, "resolved": found.resolved}
        cell = dataclasses.replace(cell, frontier=bracket)
    return dataclasses.replace(cell, policy=name, stand_ins=stand_ins)
