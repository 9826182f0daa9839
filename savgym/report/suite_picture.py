"""One picture of a suite: which policy holds where, or earns what."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from savgym.report import profit_scores
from savgym.report.scores import Cell, Standings, cells_of, ranked
from savgym.report.suite_tables import worst_verdict

_NOT_STABLE = {"unstable": "#f6b891", "undecided": "#dddddd", "failed": "#ffffff"}
_BLUES = colormaps["Blues"]
_PALEST_RATIO = 6  # times the task's shortest wait
_PALEST_SHARE = 0.5  # of the task's highest profit
_CELL_INCHES, _LETTER_INCHES, _LONGEST_NAME = (0.72, 0.33), 0.075, 40


def where_policies_hold(standings: Standings) -> Figure:
    grid = {name: cells_of(standings, name) for name in ranked(standings)}
    key = [
        Patch(color=_shade(1), label="stable: the wait in minutes, darkest where shortest"),
        Patch(color=_NOT_STABLE["unstable"], label="✗ unstable"),
        Patch(color=_NOT_STABLE["undecided"], label="? undecided"),
        Patch(color="none", label="( ) does not drain"),
    ]
    figure, axes = _frame(standings, list(grid), key)
    for x, column in enumerate(zip(*grid.values(), strict=True)):
        stable = [_wait(members) for members in column if worst_verdict(members) == "stable"]
        for y, members in enumerate(column):
            _draw(axes, x, y, *_held(members, min(stable, default=1)))
    return figure


def what_policies_earn(standings: Standings) -> Figure:
    grid = {name: cells_of(standings, name) for name in profit_scores.ranked(standings)}
    label = "profit as a share of the fluid bound, darkest where highest"
    figure, axes = _frame(standings, list(grid), [Patch(color=_shade(1), label=label)])
    for x, column in enumerate(zip(*grid.values(), strict=True)):
        shares = [profit_scores.score_of([members]).profit_share for members in column]
        for y, (members, share) in enumerate(zip(column, shares, strict=True)):
            behind = (1 - share / max(*shares, 1e-9)) / (1 - _PALEST_SHARE)
            if any(cell.verdict == "failed" for cell in members):
                _draw(axes, x, y, _NOT_STABLE["failed"], "failed")
            else:
                _draw(axes, x, y, _shade(_PALEST_RATIO ** min(behind, 1)), f"{share:.3f}")
    return figure


def _frame(standings: Standings, grid: list[str], key: list[Patch]) -> tuple[Figure, Axes]:
    """A row for each policy, best first, and a column for each task."""
    names, columns = [name[-_LONGEST_NAME:] for name in grid], len(standings.tasks)
    width = max(_CELL_INCHES[0] * columns + _LETTER_INCHES * max(map(len, names)) + 0.4, 7.6)
    figure = Figure((width, _CELL_INCHES[1] * len(grid) + 1.1), layout="constrained")
    axes = figure.add_subplot(xlim=(0, columns), ylim=(len(grid), 0), frame_on=False)
    axes.set_xticks(np.arange(columns) + 0.5, standings.tasks, fontsize=9)
    axes.set_yticks(np.arange(len(grid)) + 0.5, names, fontsize=9, parse_math=False)
    for name, text in zip(grid, axes.get_yticklabels(), strict=True):
        text.set_fontweight("bold" if name in standings.policies else "normal")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    figure.legend(
        handles=key, loc="outside lower center", ncols=4, frameon=False, fontsize=8, columnspacing=1
    )
    return figure, axes


def _held(members: list[Cell], shortest: float) -> tuple[Any, str]:
    """The colour and the text."""
    if (verdict := worst_verdict(members)) != "stable":
        return _NOT_STABLE[verdict], {"unstable": "✗", "undecided": "?"}.get(verdict, verdict)
    wait = _wait(members)
    text = f"{wait:.1f}" if wait < 100 else f"{wait:,.0f}"
    text = text if all(cell.drain_steps for cell in members) else f"({text})"
    return _shade(wait / shortest), text + "*" * ("wait" in members[0].stand_ins)


def _draw(axes: Axes, x: int, y: int, colour: Any, text: str) -> None:
    ink = "white" if sum(to_rgb(colour)) < 1.6 else "#1c1c1c"
    axes.add_patch(Rectangle((x, y), 1, 1, facecolor=colour, edgecolor="white", linewidth=2))
    axes.text(x + 0.5, y + 0.52, text, ha="center", va="center", fontsize=9, color=ink)


def _wait(members: list[Cell]) -> float:
    return float(np.mean([cell.wait_minutes or 0 for cell in members]))


def _shade(ratio: float) -> Any:
    return _BLUES(0.85 - 0.75 * min(np.log(ratio) / np.log(_PALEST_RATIO), 1))
