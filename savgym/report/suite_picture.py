"""One picture of which policy holds where."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from savgym.report.scores import Cell, Standings, cells_of
from savgym.report.suite_tables import worst_verdict

_NOT_STABLE = {"unstable": "#f6b891", "undecided": "#dddddd", "failed": "#ffffff"}
_BLUES = colormaps["Blues"]
_PALEST_RATIO = 6  # times the task's shortest wait
_CELL_INCHES, _LETTER_INCHES, _LONGEST_NAME = (0.72, 0.33), 0.075, 40


def where_policies_hold(standings: Standings) -> Figure:
    """A row for each policy, best first, and a column for each task."""
    grid = {name: cells_of(standings, name) for name in standings.scores}
    names, columns = [name[-_LONGEST_NAME:] for name in grid], len(standings.tasks)
    width = max(_CELL_INCHES[0] * columns + _LETTER_INCHES * max(map(len, names)) + 0.4, 7.6)
    figure = Figure((width, _CELL_INCHES[1] * len(grid) + 1.1), layout="constrained")
    axes = figure.add_subplot(xlim=(0, columns), ylim=(len(grid), 0), frame_on=False)
    for x, column in enumerate(zip(*grid.values(), strict=True)):
        stable = [_wait(members) for members in column if worst_verdict(members) == "stable"]
        for y, members in enumerate(column):
            _draw(axes, x, y, members, min(stable, default=1))
    axes.set_xticks(np.arange(columns) + 0.5, standings.tasks, fontsize=9)
    axes.set_yticks(np.arange(len(grid)) + 0.5, names, fontsize=9, parse_math=False)
    for name, text in zip(grid, axes.get_yticklabels(), strict=True):
        text.set_fontweight("bold" if name in standings.policies else "normal")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    key = [
        Patch(color=_shade(1), label="stable: the wait in minutes, darkest where shortest"),
        Patch(color=_NOT_STABLE["unstable"], label="✗ unstable"),
        Patch(color=_NOT_STABLE["undecided"], label="? undecided"),
        Patch(color="none", label="( ) does not drain"),
    ]
    figure.legend(
        handles=key, loc="outside lower center", ncols=4, frameon=False, fontsize=8, columnspacing=1
    )
    return figure


def _draw(axes: Axes, x: int, y: int, members: list[Cell], shortest: float) -> None:
    verdict, ink = worst_verdict(members), "#1c1c1c"
    if verdict == "stable":
        wait = _wait(members)
        colour, text = _shade(wait / shortest), f"{wait:.1f}" if wait < 100 else f"{wait:,.0f}"
        text = text if all(cell.drain_steps for cell in members) else f"({text})"
        text += "*" * ("wait" in members[0].stand_ins)
        ink = "white" if sum(colour[:3]) < 1.6 else ink
    else:
        colour, text = (
            _NOT_STABLE[verdict],
            {"unstable": "✗", "undecided": "?"}.get(verdict, verdict),
        )
    axes.add_patch(Rectangle((x, y), 1, 1, facecolor=colour, edgecolor="white", linewidth=2))
    axes.text(x + 0.5, y + 0.52, text, ha="center", va="center", fontsize=9, color=ink)


def _wait(members: list[Cell]) -> float:
    return float(np.mean([cell.wait_minutes or 0 for cell in members]))


def _shade(ratio: float) -> Any:
    return _BLUES(0.85 - 0.75 * min(np.log(ratio) / np.log(_PALEST_RATIO), 1))
