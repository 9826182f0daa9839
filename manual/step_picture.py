"""Draws step 1 of docs/example.md, for the page on the model: python manual/step_picture.py"""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

VEHICLE = {"marker": "s", "markersize": 17, "color": "#009e73", "linestyle": ""}
PASSENGER = {"marker": "o", "markersize": 10, "color": "#e69f00", "linestyle": ""}
ZONES = {"A": 0.0, "B": 3.0}


def panel(axes: Axes, title: str, waiting: list[int], parked: list[int], road: float) -> None:
    """Draw a state. `road` is how far the three vehicles that were sent have come, or 0."""
    axes.set(xlim=(-0.8, 3.8), ylim=(-0.65, 0.95), aspect="equal")
    axes.axis("off")
    axes.set_title(title, loc="left", fontsize=11)
    for (name, x), queue, vehicles in zip(ZONES.items(), waiting, parked, strict=True):
        axes.add_patch(Circle((x, 0), 0.55, facecolor="#f0f0f0", edgecolor="#888888"))
        axes.text(x, -0.33, name, ha="center", va="center", fontsize=12, weight="bold")
        axes.plot(row_at(x, vehicles, 0.38), [0.1] * vehicles, **VEHICLE)
        axes.plot(row_at(x, queue, 0.24), [0.75] * queue, **PASSENGER)
    for y, tail, head in ((0.2, 0.55, 2.45), (-0.2, 2.45, 0.55)):
        axes.annotate("", (head, y), (tail, y), arrowprops={"arrowstyle": "->", "color": "#888888"})
    if road:
        loaded = row_at(0.55 + road, 2, 0.38)
        axes.plot([*loaded, 2.45 - road], [0.2, 0.2, -0.2], zorder=4, **VEHICLE)
        axes.plot(loaded, [0.2, 0.2], zorder=5, **PASSENGER)


def row_at(middle: float, count: int, gap: float) -> list[float]:
    return [middle + gap * (i - (count - 1) / 2) for i in range(count)]


if __name__ == "__main__":
    figure = Figure(figsize=(7.6, 3.9), layout="constrained")
    first, second, third, fourth = figure.subplots(2, 2).flat
    panel(first, "1. The policy sees the state", [3, 0], [2, 2], 0)
    panel(second, "2. It sends vehicles, and passengers board", [1, 0], [0, 1], 0.4)
    panel(third, "3. New passengers arrive", [1, 1], [0, 1], 0.4)
    panel(fourth, "4. Vehicles move on by one step", [1, 1], [0, 1], 0.95)
    marks = [first.plot([], [], **style)[0] for style in (VEHICLE, PASSENGER)]
    figure.legend(
        marks, ["vehicle", "passenger"], loc="outside lower center", ncols=2, frameon=False
    )
    figure.savefig(Path(__file__).parents[1] / "docs/images/step.png", dpi=120)
