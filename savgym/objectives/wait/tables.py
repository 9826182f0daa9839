"""The results of a suite about the wait, as tables: for people, and as CSV."""

from typing import Any

import numpy as np

from savgym.measure.intervals import bootstrap
from savgym.objectives.wait.scores import UNSTABLE_RATIO, ranked
from savgym.report.measures import MEASURES, Cells, shown
from savgym.report.standings import (
    Cell,
    Standings,
    by_seed,
    cells_of,
    reference_of,
    seeds_of,
    suite_notes,
)
from savgym.report.suite_tables import origin, paired_sections, seed_note
from savgym.report.tables import Section, span, without_empty_columns

WORST_LAST = ("stable", "undecided", "unstable", "failed")
_RANKING_NOTE = (
    "The wait ratio is the wait over {}'s, as a geometric mean over the tasks, with its "
    f"95% interval over the seeds. A task that is not stable counts as {UNSTABLE_RATIO}. A task "
    "drains if the policy works off a backlog there."
)
_PAIRED_NOTE = (
    "Both met the same passengers, and the 95% intervals are paired by seed. Overall is the "
    "geometric mean, in which a task that is not stable counts as it does in the ranking."
)
_PARTS = {"wait": "verdict and wait", "drain": "backlog", "frontier": "frontier"}


def ranking(standings: Standings) -> Section:
    """Return the table that ranks the policies that were asked for among the built-in ones."""
    tasks = len(standings.tasks)
    rows: list[Cells] = [
        {
            "policy": name,
            "stable": f"{score.stable}/{tasks}",
            "drains": f"{score.drained}/{tasks}",
            "wait ratio": f"{score.wait_ratio:.3f}",
            "interval": span(score.interval, ".3f") if score.stable else None,
            **shown(score, "empty_share"),
            **origin(standings, name),
        }
        for name, score in ranked(standings).items()
    ]
    title = "Ranking, by tasks that are stable, then tasks that drain, then the wait"
    return Section(
        title,
        without_empty_columns(rows),
        [
            _RANKING_NOTE.format(reference_of(standings)),
            *suite_notes(standings),
            *seed_note(standings),
        ],
    )


def by_task(standings: Standings, name: str) -> Section:
    table = without_empty_columns([measures(members) for members in cells_of(standings, name)])
    return Section(name, table, [*suite_notes(standings), *_stand_ins(standings, name)])


def against(standings: Standings) -> list[Section]:
    """Return a table of wait ratios for each policy that is compared with the rival."""

    def why_none(name: str, i: int) -> str:
        for each in (name, str(standings.against)):
            if (verdict := worst_verdict(cells_of(standings, each)[i])) != "stable":
                return f"{each}: {verdict}"
        return "no seed in common"

    return paired_sections(standings, "wait", why_none, _PAIRED_NOTE)


def measures(members: list[Cell]) -> Cells:
    """Return the table row for one task, from a policy's or a group's cells. * marks a stand-in."""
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
    """Return the frontier as text. For a group it is the bracket that holds every member's."""
    found = [cell.frontier for cell in members if cell.frontier and "low" in cell.frontier]
    if not found or len(found) < len(members):
        return ""
    return f"{min(each['low'] for each in found):.3f} to {max(each['high'] for each in found):.3f}"


def _stand_ins(standings: Standings, name: str) -> list[str]:
    """Return a footnote for each stand-in that a * marks in the policy's table."""
    tasks: dict[tuple[str, str], list[str]] = {}
    for cell, *_ in cells_of(standings, name):
        for used in cell.stand_ins.items():
            if used[0] != "frontier" or cell.frontier:
                tasks.setdefault(used, []).append(cell.task)
    return [
        f"* The {_PARTS[part]} on {', '.join(where)}: measured with {policy}."
        for (part, policy), where in tasks.items()
    ]


def csv_row(cell: Cell) -> dict[str, Any]:
    """Return a cell's columns in suite.csv."""
    plain = ["verdict", "reason", "growth", "verdict_steps", "wait_minutes", "empty_share"]
    plain += ["decision_seconds", "shield_share", "shipped"]
    (low, high), frontier = cell.wait_interval or (None, None), cell.frontier or {}
    return {name: getattr(cell, name) for name in plain} | {
        "wait_low": low,
        "wait_high": high,
        "drain_steps": np.mean(cell.drain_steps) if cell.drain_steps else None,
        "frontier_low": frontier.get("low"),
        "frontier_high": frontier.get("high"),
        "stand_ins": "; ".join(f"{part}: {name}" for part, name in cell.stand_ins.items()),
    }


def seed_row(cell: Cell, i: int) -> dict[str, Any]:
    """Return the columns of a cell's i-th seed in suite-by-seed.csv."""
    lists = {name: cell.by_seed.get(name) for name in ("wait_minutes", "empty_share")}
    listed = {"seed": cell.seeds, **lists, "drain_steps": cell.drain_steps}
    return {name: values and values[i] for name, values in listed.items()}
