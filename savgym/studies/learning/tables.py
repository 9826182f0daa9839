"""The learning track's tables: a ranking of the trainers, and one table for each task."""

import math
import statistics
from collections.abc import Iterable

import numpy as np

from savgym.measure.intervals import interquartile_mean
from savgym.report.tables import Section, csv_bytes, span
from savgym.studies.learning import scores
from savgym.studies.learning.records import REFERENCE, Curve, Findings, Point

_MARKS = {"stable": "", "undecided": " (undecided)", "unstable": " (unstable)"}


def sections(found: Findings) -> list[Section]:
    """Return the table of each task, and then the ranking."""
    return [*(by_task(found, task) for task in found.tasks), ranking(found)]


def ranking(found: Findings) -> Section:
    """Return the trainers by their score, above the policies that did not train here."""
    table = [["", "score", "interval", "stable", f"beats {REFERENCE}", "CPU seconds"]]
    for name, each in scores.ranked(found).items():
        seconds = [curve.cpu_seconds for curve in found.curves_of(name) if curve.cpu_seconds]
        counts = (f"{count}/{each.trainings}" for count in (each.stable, each.beats_reference))
        timed = f"{statistics.mean(seconds):,.0f}" if seconds else ""
        table.append(
            [name, f"{each.interquartile_mean:.2f}", span(each.interval) or "", *counts, timed]
        )
    for name, points in found.rivals.items():
        own = [scores.score(points[task], found.rivals[REFERENCE][task]) for task in found.tasks]
        table.append([name, f"{interquartile_mean(np.array([own]))[0]:.2f}", "", "", "", ""])
    note = (
        f"A score is {REFERENCE}'s wait over the policy's, or {scores.LEAST_SCORE:g} if it is not "
        "stable. This is their interquartile mean."
    )
    return Section(f"Learning from scratch in {found.steps:,} steps", table, [note])


def by_task(found: Findings, task: str) -> Section:
    """Return each trainer's final waits on a task, and the median steps to two milestones."""
    table = [["", "final wait, minutes", "first stable", f"first beats {REFERENCE}"]]
    reference = found.rivals[REFERENCE][task]
    for name in scores.ranked(found):
        curves = found.curves_of(name, task)
        waits = ", ".join(_wait(each.points[-1]) if each.points else "failed" for each in curves)
        stable = _median_steps(map(scores.steps_until_stable, curves))
        ahead = _median_steps(scores.steps_until_ahead(each, reference) for each in curves)
        table.append([name, waits, stable, ahead])
    table += [[name, _wait(points[task]), "", ""] for name, points in found.rivals.items()]
    return Section(task, table, ["A wait for each training seed, and the seeds' median steps."])


def _wait(point: Point) -> str:
    minutes = point.wait_minutes
    return (f"{minutes:.2f}" if minutes < 100 else f"{minutes:,.0f}") + _MARKS[point.verdict]


def _median_steps(by_seed: Iterable[int | None]) -> str:
    """Return the median in round thousands, or "never" unless most of the seeds got there."""
    median = statistics.median_high(math.inf if each is None else each for each in by_seed)
    if median == math.inf:
        return "never"
    return f"{round(median, -3) if median > 10_000 else median:,}"


def failures(found: Findings) -> list[str]:
    """Return one line for each different error that stopped a trainer."""
    stopped: dict[tuple[str, str], list[Curve]] = {}
    for curve in found.curves:
        if curve.error:
            stopped.setdefault((curve.trainer, curve.error), []).append(curve)
    return [
        f"{name} failed on {', '.join(dict.fromkeys(each.task for each in curves))}: {error}"
        for (name, error), curves in stopped.items()
    ]


def as_csv(found: Findings) -> bytes:
    """Return every point of every curve as a row of CSV, and a row for each failed training."""
    rows: list[list[object]] = [
        ["trainer", "task", "training_seed", "steps", "verdict", "wait_minutes", "score", "error"]
    ]
    for curve in found.curves:
        which, reference = [curve.trainer, curve.task, curve.seed], found.rivals[REFERENCE]
        for point in curve.points:
            score = scores.score(point, reference[curve.task])
            rows.append([*which, point.steps, point.verdict, point.wait_minutes, score, None])
        if curve.error:
            rows.append([*which, None, "failed", None, scores.LEAST_SCORE, curve.error])
    return csv_bytes(rows)
