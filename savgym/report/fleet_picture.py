"""Service against fleet size."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from savgym.report import plots
from savgym.report.measures import MEASURES
from savgym.report.records import FleetProbe

_WIDE = 4  # the largest fleet over the smallest, above which the axis is logarithmic


def service_by_fleet(
    probes: Mapping[str, list[FleetProbe]], target: Mapping[str, float], least: float, title: str
) -> Figure:
    """Plot service against fleet size: a panel for each target, and a curve for each policy."""
    figure = Figure(figsize=(7.6, 1.2 + 2.7 * len(target)), layout="constrained")
    panels = figure.subplots(len(target), sharex=True, squeeze=False)[:, 0]
    looks = plots.styles(probes)
    for axes, (measure, level) in zip(panels, target.items(), strict=True):
        plots.dress(axes, "", MEASURES[measure].axis, title if axes is panels[0] else "")
        for name, tried in probes.items():
            points: list[Any] = tried
            sizes, values = ([each[key] for each in points] for key in ("fleet_size", measure))
            met = [each["meets"] for each in tried]
            shown = f"{name}: {sizes[met.index(True)]:,}" if any(met) else name
            plots.curve(axes, shown, sizes, values, met, looks[name])
            by_seed = [each["by_seed"].get(measure, []) for each in tried]
            plots.band(axes, sizes, by_seed, looks[name]["color"])
        axes.axhline(level, color="#777777", linestyle=":").set_gid("target")
        if least < math.inf:
            line = axes.axvline(least, color="#777777", linestyle="-.")
            line.set_gid(f"minimum fleet: {least:,.1f}")
        if measure == "served_share":
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        else:
            plots.logarithmic(axes)
    panels[-1].set_xlabel("vehicles (hollow points miss the target)")
    sizes = [each["fleet_size"] for tried in probes.values() for each in tried]
    sizes += [least] * (least < math.inf)
    if max(sizes) > _WIDE * min(sizes):
        panels[-1].set_xscale("log")
        plots.plain_ticks(panels[-1].xaxis, min(sizes), max(sizes))
    else:
        panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    plots.legend(panels[0])
    return figure
