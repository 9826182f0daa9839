"""The suite's results as tables: for people, and as CSV."""

import csv
import io
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from savgym.measure.intervals import bootstrap
from savgym.report.measures import MEASURES, Cells, shown
from savgym.report.scores import (
    UNSTABLE_RATIO,
    Cell,
    Ratio,
    Standings,
    by_seed,
    cells_of,
    ranked,
    seeds_of,
    shared_seeds,
)
from savgym.report.tables import Section, as_cell, span, without_empty_columns

WORST_LAST = ("stable", "undecided", "unstable", "failed")
_RANKING_NOTE = (
    "The wait ratio is the wait over max-pressure's, as a geometric mean over the tasks, with its "
    f"95% interval over the seeds. A task that is not stable counts as {UNSTABLE_RATIO}. A task "
    "drains if the policy works off a backlog there."
)
_PAIRED_NOTE = (
    "Both met the same passengers, and the 95% intervals are paired by seed. Overall is the "
    "geometric mean, in which a task that is not stable counts as it does in the ranking."
)
_PARTS = {"wait": "verdict and wait", "drain": "backlog", "frontier": "frontier"}


def ranking(standings: Standings) -> Section:
    """The policies that were asked for, among the built-in ones."""
    rows: list[Cells] = []
    for name, score in ranked(standings).items():
        tasks = len(standings.tasks)
        rows.append(
            {
                "policy": name,
                "stable": f"{score.stable}/{tasks}",
                "drains": f"{score.drained}/{tasks}",
                "wait ratio": f"{score.wait_ratio:.3f}",
                "interval": span(score.interval, ".3f") if score.stable else None,
                **shown(score, "empty_share"),
                **origin(standings, name),
            }
        )
    title = "Ranking, by tasks that are stable, then tasks that drain, then the wait"
    return Section(title, without_empty_columns(rows), [_RANKING_NOTE, *seed_note(standings)])


def seed_note(standings: Standings) -> list[str]:
    """Say which seeds the ranking rests on, for the tasks where some row ran others too."""
    tasks: dict[tuple[int, ...], list[str]] = {}
    for task, shared in shared_seeds(standings).items():
        if shared != seeds_of([cell for cell in standings.cells if cell.task == task]):
            tasks.setdefault(tuple(shared), []).append(task)
    notes = []
    for seeds, names in tasks.items():
        where = "every task" if names == standings.tasks else ", ".join(names)
        listed = f"seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}"
        notes.append(
            f"On {where}, each row is scored on {listed} alone, which all have run."
            if seeds
            else f"On {where}, the rows share no seed. Each is scored on its own passengers, so "
            "luck can decide between rows whose intervals overlap."
        )
    return notes


def origin(standings: Standings, name: str) -> Cells:
    """A ranking's last columns."""
    cells = cells_of(standings, name)
    flat = [cell for members in cells for cell in members]
    source = "shipped" if all(cell.shipped for cell in flat) else "this run"
    return {
        "seeds": " or ".join(map(str, sorted({len(cell.seeds) for cell in flat}))),
        "results": f"{len(cells[0])} agents" if name in standings.groups else source,
    }


def by_task(standings: Standings, name: str) -> Section:
    table = without_empty_columns([measures(members) for members in cells_of(standings, name)])
    return Section(name, table, _stand_ins(standings, name))


def against(standings: Standings) -> list[Section]:
    def why_none(name: str, i: int) -> str:
        for each in (name, str(standings.against)):
            if (verdict := worst_verdict(cells_of(standings, each)[i])) != "stable":
                return f"{each}: {verdict}"
        return "no seed in common"

    return paired_sections(standings, "wait", why_none, _PAIRED_NOTE)


def paired_sections(
    standings: Standings, measure: str, why_none: Callable[[str, int], str], note: str
) -> list[Section]:
    """`why_none` says why a policy has no ratio on the task with that index."""

    def row(task: str, found: Ratio | None, otherwise: str) -> Cells:
        return {
            "task": task,
            "ratio": f"{found.ratio:.3f}" if found else otherwise,
            "interval": span(found.interval, ".3f") if found else None,
            "seeds": str(found.seeds) if found else None,
        }

    parts = []
    for name, paired in standings.paired.items():
        rows = [row(*each, why_none(name, i)) for i, each in enumerate(paired.by_task.items())]
        table = without_empty_columns([*rows, row("overall", paired.overall, "")])
        parts.append(Section(f"The {measure} of {name} over {standings.against}", table, [note]))
    return parts


def measures(members: list[Cell]) -> Cells:
    """A task's cell as text, or those of a group's members together. * marks a stand-in."""
    first, ran = members[0], [cell for cell in members if cell.verdict != "failed"]
    mark = {part: "*" * (part in first.stand_ins) for part in _PARTS}
    verdict, stable = worst_verdict(members), sum(cell.verdict == "stable" for cell in members)

    def mean(name: str, mark: str = "") -> Cells:
        values, measure = [getattr(cell, name) for cell in ran], MEASURES[name]
        text = measure.text(np.mean(values) if values and None not in values else None)
        return {measure.column: text and text + mark}

    return {
        "task": first.task,
        "verdict": f"{stable} of {len(members)} stable" if 0 < stable < len(members) else verdict,
        "drains in, steps": _drain(members) + mark["drain"] if ran else None,
        **mean("wait_minutes", mark["wait"]),
        "interval": _interval(ran) if verdict == "stable" else None,
        **mean("empty_share") | mean("shield_share") | mean("decision_seconds"),
        "frontier": (bracket := _frontier(ran)) and bracket + mark["frontier"],
    }


def worst_verdict(members: list[Cell]) -> str:
    return max((cell.verdict for cell in members), key=WORST_LAST.index)


def _drain(members: list[Cell]) -> str:
    steps = [cell.drain_steps for cell in members if cell.drain_steps]
    return f"{np.mean(steps):,.0f}" if len(steps) == len(members) else "no"


def _interval(members: list[Cell]) -> str:
    ends = members[0].wait_interval
    if len(members) > 1:
        ends = bootstrap(by_seed(members, seeds_of(members))[None])
    return span(ends and [max(ends[0], 0), ends[1]]) or "one seed"


def _frontier(members: list[Cell]) -> str:
    """For a group, the bracket that holds every member's."""
    found = [cell.frontier for cell in members if cell.frontier and "low" in cell.frontier]
    if not found or len(found) < len(members):
        return ""
    return f"{min(each['low'] for each in found):.3f} to {max(each['high'] for each in found):.3f}"


def _stand_ins(standings: Standings, name: str) -> list[str]:
    """What each * in the policy's table stands for."""
    tasks: dict[tuple[str, str], list[str]] = {}
    for cell, *_ in cells_of(standings, name):
        for used in cell.stand_ins.items():
            if used[0] != "frontier" or cell.frontier:
                tasks.setdefault(used, []).append(cell.task)
    return [
        f"* The {_PARTS[part]} on {', '.join(where)}: measured with {policy}."
        for (part, policy), where in tasks.items()
    ]


def failures(standings: Standings) -> list[str]:
    """One line for each policy and error, however many tasks it stopped."""
    tasks: dict[tuple[str, str], list[str]] = {}
    for cell in standings.cells:
        error = cell.reason if cell.verdict == "failed" else (cell.frontier or {}).get("error")
        if error:
            tasks.setdefault((cell.policy, error), []).append(cell.task)
    return [f"{name} failed on {', '.join(on)}: {error}" for (name, error), on in tasks.items()]


def as_csv(standings: Standings) -> bytes:
    """One row for each policy and task."""
    plain = ["verdict", "reason", "growth", "verdict_steps", "wait_minutes", "empty_share"]
    plain += ["decision_seconds", "shield_share", "shipped"]

    def row(cell: Cell) -> dict[str, Any]:
        (low, high), frontier = cell.wait_interval or (None, None), cell.frontier or {}
        return {name: getattr(cell, name) for name in plain} | {
            "wait_low": low,
            "wait_high": high,
            "drain_steps": np.mean(cell.drain_steps) if cell.drain_steps else None,
            "frontier_low": frontier.get("low"),
            "frontier_high": frontier.get("high"),
            "stand_ins": "; ".join(f"{part}: {name}" for part, name in cell.stand_ins.items()),
        }

    return csv_of(standings, ((cell, row(cell)) for cell in standings.cells))


def as_csv_by_seed(standings: Standings) -> bytes:
    def row(cell: Cell, i: int) -> dict[str, Any]:
        lists = {name: cell.by_seed.get(name) for name in ("wait_minutes", "empty_share")}
        listed = {"seed": cell.seeds, **lists, "drain_steps": cell.drain_steps}
        return {name: values and values[i] for name, values in listed.items()}

    rows = ((cell, row(cell, i)) for cell in standings.cells for i in range(len(cell.seeds)))
    return csv_of(standings, rows)


def csv_of(standings: Standings, rows: Iterable[tuple[Cell, dict[str, Any]]]) -> bytes:
    group = {member: name for name, members in standings.groups.items() for member in members}
    whole = [
        {
            "policy": c.policy,
            "group": group.get(c.policy),
            "task": c.task,
            **row,
            "format_version": 1,
        }
        for c, row in rows
    ]
    text = io.StringIO()
    csv.writer(text).writerows([list(whole[0]), *(map(as_cell, row.values()) for row in whole)])
    return text.getvalue().encode()
