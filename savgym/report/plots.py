"""Figures. They use no pyplot, so they need no screen and leave no global state."""

import io
import itertools
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from savgym.measure.result import Result
from savgym.model.files import PathLike, write_atomically
from savgym.report.measures import MEASURES

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
Styles = dict[str, dict[str, Any]]
Curves = Mapping[str, list[tuple[float, Result]]]  # by policy: a load or a fleet, and its result
_BY_LEVEL = {"wait": "mean_wait_minutes", "served": "served_share", "profit": "profit_per_hour"}
_BAND = "range of the seeds"
_LEVELS = {"load": ("load", "capacity limit"), "fleet": ("vehicles", "minimum fleet")}


def styles(names: Iterable[str]) -> Styles:
    """Return a line style and a colour for each name."""
    looks = itertools.cycle(itertools.product(("-", "--", ":"), COLOURS))
    return {n: {"linestyle": k[0], "color": k[1]} for n, k in zip(names, looks, strict=False)}


def chart(xlabel: str, ylabel: str, title: str = "") -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.6, 3.9), layout="constrained")
    dress(axes := figure.add_subplot(), xlabel, ylabel, title)
    return figure, axes


def dress(axes: Axes, xlabel: str, ylabel: str, title: str) -> None:
    """Give the axes their labels and title, a grid, and the shared style."""
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def legend(axes: Axes) -> None:
    """Add a legend, beside the axes, of the lines that were named with `line` or `set_gid`."""
    # Given by hand, as Matplotlib would hide a name that starts with "_" and typeset one with "$".
    lines = [line for line in axes.lines if line.get_gid()]
    names = [str(line.get_gid())[-40:] for line in lines]
    banded = any(each.get_gid() == _BAND for each in axes.collections)
    keys = [*lines, *[Patch(color="#777777", alpha=0.2, lw=0)] * banded]
    names += [_BAND] * banded
    box = axes.legend(keys, [" "] * len(keys), frameon=False, loc=2, bbox_to_anchor=(1, 1))
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False, fontsize=9)


def line(axes: Axes, name: str, x: Any, y: Any, **style: Any) -> None:
    axes.plot(x, y, **style)[0].set_gid(name)


def band(axes: Axes, x: Any, by_seed: Sequence[Sequence[float]], colour: str) -> None:
    """Shade from the least to the most of the seeds' values at each x, if there are several."""
    if all(len(each) > 1 for each in by_seed):
        low, high = ([end(each) for each in by_seed] for end in (min, max))
        axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0).set_gid(_BAND)


def curve(axes: Axes, name: str, x: Any, y: Any, filled: list[bool], look: dict[str, Any]) -> None:
    """Draw a named line whose points are each filled or hollow."""
    line(axes, name, x, y, **look)
    faces = [look["color"] if each else "white" for each in filled]
    axes.scatter(x, y, facecolors=faces, edgecolors=look["color"], zorder=3)


def save(figure: Figure, path: PathLike) -> None:
    write_atomically(path, image_bytes(figure, Path(path).suffix.lstrip(".") or "png"))


def image_bytes(figure: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=120)
    return buffer.getvalue()


def queues(results: Mapping[str, Result], step_seconds: float, looks: Styles, title: str) -> Figure:
    figure, axes = chart("hours", "passengers waiting", title)
    for name, result in results.items():
        hours = np.array(result.queue_steps) * step_seconds / 3600
        line(axes, name, hours, result.queue, linewidth=1.2, **looks[name])
        if result.queue_range:
            band(axes, hours, list(zip(*result.queue_range, strict=True)), looks[name]["color"])
    levels = [max(result.mean_queue, 1) for result in results.values()]
    if max(levels) > 8 * min(levels):
        logarithmic(axes)
    else:
        axes.set_ylim(bottom=0)
    legend(axes)
    return figure


def by_level(
    curves: Curves, measure: str, level: str, limit: float | None, looks: Styles, title: str
) -> Figure:
    """Plot a `measure` of `_BY_LEVEL` against the "load" or the "fleet", and mark the `limit`."""
    ylabel = MEASURES[attribute := _BY_LEVEL[measure]].axis
    xlabel, limit_name = _LEVELS[level]
    # Where passengers leave, no run is judged.
    judged = any(r.growth is not None for points in curves.values() for _, r in points)
    figure, axes = chart(xlabel + " (hollow points: no verdict of stable)" * judged, ylabel, title)
    for name, points in curves.items():
        levels, results = zip(*points, strict=True)
        filled = [result.verdict == "stable" or not judged for result in results]
        curve(axes, name, levels, [getattr(r, attribute) for r in results], filled, looks[name])
        band(axes, levels, [r.by_seed[attribute] for r in results], looks[name]["color"])
    if limit is not None:
        axes.axvline(limit, color="#777777", linestyle="-.").set_gid(limit_name)
    if measure == "wait":
        logarithmic(axes)
    legend(axes)
    return figure


def wait_by_zone(results: Mapping[str, Result], zones: Sequence[str], looks: Styles) -> Figure:
    figure, axes = chart("origin zone", MEASURES["mean_wait_minutes"].axis)
    for i, (name, result) in enumerate(results.items()):
        places = np.arange(len(zones)) + 0.6 * ((i + 0.5) / len(results) - 0.5)  # side by side
        marker = {"-": "o", "--": "s", ":": "^"}[looks[name]["linestyle"]]
        look = {"color": looks[name]["color"], "marker": marker, "markersize": 4, "linestyle": ""}
        line(axes, name, places, np.array(result.zone_wait_minutes, float), **look)
    shown = range(0, len(zones), -(-len(zones) // 26))
    labels = [zones[i][:16] for i in shown]
    turned = 90 * (max(map(len, labels)) > 2)
    axes.set_xticks(list(shown), labels, fontsize=8, rotation=turned, parse_math=False)
    logarithmic(axes)
    legend(axes)
    return figure


def decision_times(milliseconds: Mapping[str, float], looks: Styles) -> Figure:
    figure, axes = chart("milliseconds per decision", "")
    figure.set_figheight(1.2 + 0.3 * len(milliseconds))
    colours, rows = [looks[name]["color"] for name in milliseconds], range(len(milliseconds))
    axes.scatter(list(milliseconds.values()), rows, c=colours, zorder=3)
    axes.set_yticks(rows, [name[-40:] for name in milliseconds], parse_math=False)
    axes.set(xscale="log", ylim=(len(rows) - 0.5, -0.5))
    plain_ticks(axes.xaxis, *axes.get_xlim())
    return figure


def learning_curve(curve: Sequence[Mapping[str, float]], reference: str) -> Figure:
    measure = "profit_share" if "profit_share" in curve[0] else "wait_minutes"
    label = {
        "wait_minutes": "mean wait on validation seeds, minutes",
        "profit_share": "profit on validation seeds, share of the fluid bound",
    }
    figure, axes = chart("millions of simulated steps", label[measure])
    steps, values = [point["steps"] / 1e6 for point in curve], [point[measure] for point in curve]
    line(axes, "agent", steps, values, marker="o", color=COLOURS[0])
    if behind := [i for i, point in enumerate(curve) if point.get("falls_behind")]:
        marked = np.take(steps, behind), np.take(values, behind)
        line(axes, "falls behind", *marked, marker="x", markersize=11, linestyle="", color="black")
    start = "resumed" if steps[0] else "untrained"
    axes.axhline(values[0], color=COLOURS[0], linestyle=":").set_gid(start)
    axes.axhline(curve[0][f"reference_{measure}"], color=COLOURS[1]).set_gid(reference)
    if measure == "wait_minutes":
        logarithmic(axes)
    if curve[0].get("reference_wait_minutes", -np.inf) > 2 * max(values):
        # Far below the reference the curve looks flat, so the gap between them holds a close-up.
        close = axes.inset_axes((0.35, 0.42, 0.6, 0.45))
        close.plot(steps, values, marker="o", markersize=3, color=COLOURS[0])
        close.axhline(values[0], color=COLOURS[0], linestyle=":")
        close.tick_params(labelsize=8)
    legend(axes)
    return figure


def logarithmic(axes: Axes) -> None:
    """Make the y axis logarithmic, with plain numbers as ticks, if any value is positive."""
    if not axes.dataLim.ymax > 0:
        return
    axes.set_yscale("log", nonpositive="mask")
    plain_ticks(axes.yaxis, *axes.get_ylim())


def plain_ticks(axis: Axis, low: float, high: float) -> None:
    ticks = (1, 2, 5) if high > 50 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=(1,) if high > 2000 * low else ticks))
    if high < 2.5 * low:  # too narrow for those to be more than a few
        axis.set_major_locator(MaxNLocator(7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())
