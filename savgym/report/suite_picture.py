"""A suite as one picture: a grid with a row for each policy and a column for each task."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from savgym.report.standings import Cell, Standings, cells_of, suite_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Colour = str | float  # by name, or a shade of blue from the darkest at 0 to the palest at 1
Tile = tuple[Colour, str]  # with its text
_CELL_INCHES, _LETTER_INCHES, _LONGEST_NAME = (0.72, 0.33), 0.075, 40


def grid(
    standings: Standings,
    ranking: Iterable[str],
    tiles: Callable[[Sequence[list[Cell]]], list[Tile]],
    key: list[Tile],
) -> "Figure":
    """Draw the policies of `ranking`. `tiles` gets one task's cells, by policy and then member."""
    from matplotlib import colormaps
    from matplotlib.colors import to_rgb
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch, Rectangle

    def paint(colour: Colour) -> Any:
        is_shade = not isinstance(colour, str)
        return colormaps["Blues"](0.85 - 0.75 * min(float(colour), 1)) if is_shade else colour

    rows = {name: cells_of(standings, name) for name in ranking}
    names, columns = [name[-_LONGEST_NAME:] for name in rows], len(standings.tasks)
    width = max(_CELL_INCHES[0] * columns + _LETTER_INCHES * max(map(len, names)) + 0.4, 7.6)
    figure = Figure((width, _CELL_INCHES[1] * len(rows) + 1.1), layout="constrained")
    axes = figure.add_subplot(xlim=(0, columns), ylim=(len(rows), 0), frame_on=False)
    axes.set_xticks(np.arange(columns) + 0.5, standings.tasks, fontsize=9)
    axes.set_yticks(np.arange(len(rows)) + 0.5, names, fontsize=9, parse_math=False)
    for name, label in zip(rows, axes.get_yticklabels(), strict=True):
        label.set_fontweight("bold" if name in standings.policies else "normal")
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    patches = [Patch(color=paint(colour), label=text) for colour, text in key]
    figure.legend(
        handles=patches,
        title=" ".join(suite_notes(standings)) or None,
        title_fontsize=8,
        loc="outside lower center",
        ncols=4,
        frameon=False,
        fontsize=8,
        columnspacing=1,
    )
    for x, column in enumerate(zip(*rows.values(), strict=True)):
        for y, (colour, text) in enumerate(tiles(column)):
            ink = "white" if sum(to_rgb(fill := paint(colour))) < 1.6 else "#1c1c1c"
            axes.add_patch(Rectangle((x, y), 1, 1, facecolor=fill, edgecolor="white", linewidth=2))
            axes.text(x + 0.5, y + 0.52, text, ha="center", va="center", fontsize=9, color=ink)
    return figure
