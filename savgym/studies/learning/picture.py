"""The learning track's curves, and the page that shows them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from savgym.report import page, plots
from savgym.studies.learning import scores, tables
from savgym.studies.learning.records import TEST_SEEDS, Findings

_LINES = {"max-pressure": "-.", "flow-net": ":"}  # the rivals that are drawn, and their styles
_BESIDE_OWN = 2  # the best shipped trainers that are drawn beside those that were asked for


def curves(found: Findings) -> Figure:
    """Draw a panel for each task, with the training seeds' median wait at each checkpoint."""
    others = [name for name in scores.ranked(found) if name not in found.trainers]
    names = [*found.trainers, *others[: _BESIDE_OWN if found.trainers else None]]
    looks, columns = plots.styles(names), min(len(found.tasks), 2)
    rows = -(-len(found.tasks) // columns)
    figure = Figure(figsize=(2.2 + 4.2 * columns, 0.4 + 3.1 * rows), layout="constrained")
    for i, task in enumerate(found.tasks):
        axes = figure.add_subplot(rows, columns, i + 1)
        plots.dress(axes, "thousands of simulated steps", "wait, minutes", task)
        for name in names:
            _draw(axes, found, name, task, looks[name])
        for name, style in _LINES.items():
            wait = found.rivals[name][task].wait_minutes
            axes.axhline(wait, color="#555555", linestyle=style).set_gid(name)
        plots.logarithmic(axes)
        if i == columns - 1:
            plots.legend(axes)
    figure.supxlabel("Hollow points: not stable on every training seed.", fontsize=9)
    return figure


def _draw(axes: Axes, found: Findings, trainer: str, task: str, look: dict[str, str]) -> None:
    own = [curve for curve in found.curves_of(trainer, task) if curve.points]
    steps, waits, stable = [], [], []
    for checkpoint in found.checkpoint_steps:
        points = [point for curve in own if (point := scores.point_at(curve, checkpoint))]
        if points:
            steps.append(checkpoint / 1000)
            waits.append([point.wait_minutes for point in points])
            stable.append(all(point.verdict == "stable" for point in points))
    plots.curve(axes, trainer, steps, [*map(np.median, waits)], stable, look)
    if steps and trainer in found.trainers:
        plots.band(axes, steps, waits, look["color"])


def page_with(found: Findings, figure: Figure) -> str:
    """Return the track's HTML page: the ranking, the `figure` of the curves, and each task."""
    *by_task, ranking = (page.section(each, found.trainers) for each in tables.sections(found))
    parts = [ranking, page.figure_html("Wait while learning", figure), *by_task]
    method = (
        f"Policies are measured as in the suite, on seeds {TEST_SEEDS}, whose passengers no "
        "training meets. Shipped results were timed on another machine."
    )
    versions = {"savgym": found.savgym_version, **found.dependencies}
    return page.whole("savgym learn", tables.failures(found), parts, method, versions)
