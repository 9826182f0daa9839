"""Remakes the learning track's shipped results and their page: python benchmarks/learning_track.py

Name trainers or rivals to remake only theirs, or give --page to redraw the page from the results as
they are. Work is kept in runs/learning-track, so the command resumes. It takes about two and a half
hours of one core.
"""

import argparse
import dataclasses
import json
from pathlib import Path

from shipping import arguments, redraw

from savgym.model.files import stamped, write_atomically
from savgym.report import plots
from savgym.report.tables import Table
from savgym.studies.learning import picture, tables, track
from savgym.studies.learning.records import (
    BUDGET,
    RIVALS,
    STOCK_TRAINERS,
    TASKS,
    TRAINING_SEEDS,
    Curve,
    task_scenario,
)
from savgym.studies.learning.result import SHIPPED, VERSION, LearningResult
from savgym.studies.learning.task import measured_point
from savgym.sweep.fingerprint import dependencies
from savgym.sweep.tasks import Sweep

DOCS = Path(__file__).parents[1] / "docs"


def ship(new_curves: list[Curve], new_rivals: dict[str, dict]) -> None:
    """Add to the shipped results. Each curve has a line, so that a diff shows which changed."""
    for curve in (each for each in new_curves if each.error):
        raise RuntimeError(f"{curve.trainer} on {curve.task}: {curve.error}")
    old = json.loads(SHIPPED.read_text()) if SHIPPED.exists() else {"curves": [], "rivals": {}}
    remade = {curve.trainer for curve in new_curves}
    curves = [each for each in old["curves"] if each["trainer"] not in remade]
    curves += map(dataclasses.asdict, new_curves)
    curves.sort(key=lambda each: list(STOCK_TRAINERS).index(each["trainer"]))
    about = {"tasks": list(TASKS), "steps": BUDGET, "trainers": [], "dependencies": dependencies()}
    head = json.dumps(stamped("learning", VERSION, about | {"rivals": old["rivals"] | new_rivals}))
    lines = ",\n".join(map(json.dumps, curves))
    write_atomically(SHIPPED, f'{head[:-1]}, "curves": [\n{lines}\n]}}\n')


def remake(name: str, sweep: Sweep) -> None:
    if name in RIVALS:
        points = {task: measured_point(name, task_scenario(task), 0) for task in TASKS}
        ship([], {name: {task: dataclasses.asdict(each) for task, each in points.items()}})
    else:
        trainer, seeds = track.trainer_function(name), range(TRAINING_SEEDS)
        work = [track.training_job(name, trainer, task, s, BUDGET) for s in seeds for task in TASKS]
        ship(sweep.run(work), {})


def side_by_side(found: LearningResult, *columns: int) -> Table:
    """Some columns of the tasks' tables, with the tasks beside each other."""
    by_task = [tables.by_task(found, task).table[1:] for task in found.tasks]
    short = {" (unstable)": " ✗", " (undecided)": " ?", ",000": "k"}
    table = [["", *(f"`{task}`" for task in found.tasks)]]
    for rows in zip(*by_task, strict=True):
        cells = [" / ".join(filter(None, (row[k] for k in columns))) for row in rows]
        for words, mark in short.items():
            cells = [cell.replace(words, mark) for cell in cells]
        table += [[f"`{rows[0][0]}`", *cells]] * any(cells)
    return table


def draw_page() -> None:
    found = LearningResult.load(SHIPPED)
    plots.save(picture.curves(found), DOCS / "images" / "learning-track.png")
    header, *rows = tables.ranking(found).table
    ranking = [header, *([f"`{name}`", *rest] for name, *rest in rows)]
    made = {"ranking": ranking, "waits": side_by_side(found, 1), "steps": side_by_side(found, 2, 3)}
    redraw(DOCS / "learning.md", made)


if __name__ == "__main__":
    given = arguments(argparse.ArgumentParser(description=__doc__), [*RIVALS, *STOCK_TRAINERS])
    for each in [] if given.page else given.policies:
        remake(each, Sweep("runs/learning-track", given.workers))
    draw_page()
