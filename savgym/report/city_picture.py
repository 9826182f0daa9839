"""A map of what a scenario holds, on which a wrongly read city shows at a glance."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from savgym import capacity
from savgym.model.scenario import Scenario, mean_trip_seconds
from savgym.report.plots import COLOURS
from savgym.sources.map_layout import road_segments, zone_points

_MOST_ARROWS, _MOST_LABELS = 80, 60


def city_map(scenario: Scenario) -> Figure:
    """Draw the passengers' trips, and beside them the empty trips of the minimum-fleet LP (25)."""
    demand, points = scenario.demand_per_hour, zone_points(scenario)
    requests, surplus = demand.sum(axis=1), demand.sum(axis=0) - demand.sum(axis=1)
    empty, area = capacity.empty_flows(scenario), 700 * min(1, 20 / len(points)) ** 0.7
    figure = Figure(figsize=(11, 6), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw(left, scenario, points, demand, f"{demand.sum():,.0f} requests an hour")
    left.scatter(*points.T, area * requests / requests.max(), COLOURS[2], alpha=0.6, linewidths=0)
    left.set_xlabel(f"area: requests from a zone, up to {_rate(requests.max())} an hour")
    _draw(right, scenario, points, empty, f"{empty.sum():,.0f} empty trips an hour, at the least")
    largest = max(np.abs(surplus).max(), 1e-3 * requests.max())
    colours = np.where(surplus > 0, COLOURS[0], COLOURS[1])
    right.scatter(*points.T, area * np.abs(surplus) / largest, colours, alpha=0.6, linewidths=0)
    right.set_xlabel(
        f"area: vehicles left over (blue) or lacking (orange), up to {_rate(largest)} an hour"
    )
    _add_notes(right, points, scenario.hooks.zone_notes())
    longest, mean = scenario.travel_seconds.max() / 60, mean_trip_seconds(scenario) / 60
    figure.suptitle(
        f"{scenario.name}: {scenario.num_zones:,} zones, trips of {mean:.3g} minutes on average "
        f"and {longest:.3g} at most",
        parse_math=False,
    )
    return figure


def _draw(
    axes: Axes, scenario: Scenario, points: np.ndarray, flows: np.ndarray, title: str
) -> None:
    if (roads := road_segments(scenario)) is not None:
        axes.add_collection(LineCollection(list(roads), colors="#e2e2e2", linewidths=0.8, zorder=0))
    elif scenario.coordinates is None:
        title += " (zones placed by travel time)"
    between = flows * ~np.eye(len(flows), dtype=bool)
    shown = np.argsort(between, axis=None)[-_MOST_ARROWS:]
    for r, s in zip(*np.unravel_index(shown[between.ravel()[shown] > 0], flows.shape), strict=True):
        width = 0.2 + 2.8 * between[r, s] / between.max()
        arrow = {"arrowstyle": "->", "connectionstyle": "arc3,rad=0.1", "alpha": 0.45, "lw": width}
        axes.annotate("", points[s], points[r], arrowprops=arrow | {"color": "#333333"})
    if np.count_nonzero(between) > _MOST_ARROWS:
        title += f"\narrows: the {_MOST_ARROWS} largest flows"
    axes.scatter(points[:, 0], points[:, 1], s=4, color="#555555", zorder=3)
    labelled = zip(scenario.zones, points, strict=True) if len(points) <= _MOST_LABELS else ()
    for label, point in labelled:
        axes.annotate(
            label[:20], point, (5, 5), textcoords="offset points", size=8, parse_math=False
        )
    axes.set_title(title, fontsize=10)
    axes.set(xticks=[], yticks=[], frame_on=False)
    axes.margins(0.08)
    axes.set_aspect("equal", "datalim")


def _add_notes(axes: Axes, points: np.ndarray, notes: dict[int, str]) -> None:
    box = {"boxstyle": "round,pad=0.25", "facecolor": "#ffe9a8", "edgecolor": "#b87400"}
    for zone, text in notes.items():
        place = {"xytext": (0, -15), "textcoords": "offset points", "ha": "center"}
        axes.annotate(text, points[zone], size=8, bbox=box, zorder=6, **place)  # type: ignore[arg-type]


def _rate(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
