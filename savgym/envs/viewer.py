"""Pictures of the fleet, as a map or as text."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from savgym.sim.links import Roads, trip_point
from savgym.sim.simulation import Simulation
from savgym.sim.types import Gauge
from savgym.sources.map_layout import road_segments, zone_points

_COLOURS = {"waiting": "#d55e00", "parked": "#009e73", "loaded": "#0072b2", "empty": "#b030c0"}


def as_text(roads: Roads, run: Simulation, history: Iterable[np.ndarray]) -> str:
    """Return a table of each zone's waiting passengers, parked and inbound vehicles, and gauges."""
    zones = roads.scenario.zones
    inbound = np.zeros((len(zones), 2), int)
    for _, s, _, loaded, empty in roads.under_way(history):
        inbound[s] += loaded, empty
    table = np.column_stack(
        [run.last_step().waiting.sum(axis=1, dtype=float), run.idle_vehicles(), inbound]
    )
    width = max(4, *map(len, zones))
    lines = [f"{'zone':<{width}}    waiting     parked  loaded in   empty in"]
    for label, numbers in zip([*zones, "all"], [*table, table.sum(axis=0)], strict=True):
        lines.append(f"{label:<{width}}" + "".join(f"{number:11.0f}" for number in numbers))
    for gauge in run.gauges():
        cells = [gauge.label, *map(gauge.text, range(len(zones))), gauge.text()]
        wide = max(map(len, cells)) + 4
        lines = [line + cell.rjust(wide) for line, cell in zip(lines, cells, strict=True)]
    return "\n".join(map(str.rstrip, lines)) + "\n"


class MapViewer:
    """Draws a map with half-discs at the zones, sized by their counts, and dots for vehicles."""

    def __init__(self, roads: Roads, window: bool) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.collections import LineCollection
        from matplotlib.figure import Figure
        from matplotlib.markers import MarkerStyle

        self._roads, self._window = roads, window
        scenario = roads.scenario
        if window:
            from matplotlib import pyplot

            self._figure: Any = pyplot.figure(figsize=(6.4, 6.4), dpi=100)
        else:
            self._figure = Figure(figsize=(6.4, 6.4), dpi=100)
            FigureCanvasAgg(self._figure)
        axes = self._figure.add_axes((0.02, 0.07, 0.96, 0.87))
        axes.set_axis_off()
        self._zones, self._segments = zone_points(scenario), road_segments(scenario)
        if self._segments is not None:
            axes.add_collection(LineCollection(list(self._segments), colors="#d0d0d0", zorder=0))
        axes.scatter(*self._zones.T, s=6, color="#888888")
        if scenario.num_zones <= 60:
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "lw": 0}
            for label, point in zip(scenario.zones, self._zones, strict=True):
                style = {"fontsize": 9, "parse_math": False, "zorder": 5, "bbox": box}
                axes.annotate(label[:20], point, (8, 8), textcoords="offset points", **style)
        self._layers = {}
        for name, colour in _COLOURS.items():
            fill: Any = {"waiting": "left", "parked": "right"}.get(name, "full")
            self._layers[name] = axes.scatter(
                [], [], s=60, color=colour, marker=MarkerStyle("o", fill), linewidths=0, label=name
            )
        axes.margins(0.06)
        axes.set_aspect("equal", "datalim")
        self._legend = self._figure.legend(loc="lower center", ncols=4, frameon=False)
        self._figure.suptitle(scenario.name, parse_math=False)
        self._axes = axes
        self._bars: list[_Bars] = []
        self._area = 900 / scenario.fleet_size * min(1, 24 / scenario.num_zones) ** 0.25

    def draw(self, run: Simulation, history: Iterable[np.ndarray]) -> np.ndarray | None:
        """Draw the run, and return the RGB image, or None if it is shown in a window."""
        trips = list(self._roads.under_way(history))
        city = self._roads, self._zones, self._segments
        places = np.array([trip_point(*city, *trip[:3]) for trip in trips]).reshape(-1, 2)
        moving = np.array([trip[3:] for trip in trips]).reshape(-1, 2)
        shown = {
            "waiting": (self._zones, run.last_step().waiting.sum(axis=1), 16),
            "parked": (self._zones, run.idle_vehicles(), 16),
            "loaded": (places, moving[:, 0], 5),
            "empty": (places, moving[:, 1], 7),
        }
        for (name, (points, numbers, size)), text in zip(
            shown.items(), self._legend.get_texts(), strict=True
        ):
            self._layers[name].set_offsets(points)
            self._layers[name].set_sizes(np.minimum(numbers * size * self._area, 6000))
            text.set_text(f"{name} {int(numbers.sum()):,}")
        for i, gauge in enumerate(run.gauges()):
            if i == len(self._bars):
                self._bars.append(_Bars(self._axes, self._zones, gauge.colour, i))
            self._bars[i].show(gauge)
        if self._window:
            from matplotlib import pyplot

            pyplot.pause(0.1)
            return None
        self._figure.canvas.draw()
        return np.array(self._figure.canvas.buffer_rgba())[..., :3].copy()

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._figure)


class _Bars:
    """One gauge: a bar in the given `row` under each zone, and its total under the map."""

    def __init__(self, axes: Any, zones: np.ndarray, colour: str, row: int) -> None:
        from matplotlib.collections import LineCollection
        from matplotlib.transforms import offset_copy

        size = min(1, 24 / len(zones)) ** 0.5
        self._length = 0.07 * size * (np.ptp(zones, axis=0).max() or 1)
        self._starts = zones - [self._length / 2, 0]
        lower = offset_copy(axes.transData, axes.figure, 0, -(10 + 6 * row) * size, "points")
        style = {"transform": lower, "linewidths": 4 * size, "zorder": 4, "capstyle": "butt"}
        self._lines = [LineCollection([], colors=each, **style) for each in ("#dddddd", colour)]
        for lines in self._lines:
            axes.add_collection(lines, autolim=False)
        self._text = axes.figure.text(0.34 + 0.3 * row, 0.062, "", color=colour, ha="center")

    def show(self, gauge: Gauge) -> None:
        starts, filled = self._starts[gauge.room > 0], gauge.shares[gauge.room > 0]
        for lines, part in zip(self._lines, (np.ones(len(filled)), filled), strict=True):
            ends = starts + np.outer(part, [self._length, 0])
            lines.set_segments(list(np.stack([starts, ends], axis=1)))
        self._text.set_text(f"▬ {gauge.label} {gauge.text()}")
