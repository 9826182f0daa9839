"""Service against fleet size."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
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
    detoured = any(each["detour_minutes"] for tried in probes.values() for each in tried)
    for axes, (measure, level) in zip(panels, target.items(), strict=True):
        with_detour = detoured and measure == "mean_wait_minutes"
        axis = MEASURES["with_detour" if with_detour else measure].axis
        plots.dress(axes, "", axis, title if axes is panels[0] else "")
        for name, tried in probes.items():
            points: list[Any] = tried
            sizes, detours = [x["fleet_size"] for x in tried], [x["detour_minutes"] for x in tried]
            added = np.multiply(detours, with_detour)
            values = (added + [each[measure] for each in points]).tolist()
            met = [each["meets"] for each in tried]
            shown = f"{name}: {sizes[met.index(True)]:,}" if any(met) else name
            plots.curve(axes, shown, sizes, values, met, looks[name])
            by_seed = [
                [x + more for x in each["by_seed"].get(measure, [])]
                for each, more in zip(tried, added, strict=True)
            ]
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
    drawn: list[float] = [each["fleet_size"] for tried in probes.values() for each in tried]
    drawn += [least] * (least < math.inf)
    if max(drawn) > _WIDE * min(drawn):
        panels[-1].set_xscale("log")
        plots.plain_ticks(panels[-1].xaxis, min(drawn), max(drawn))
    else:
        panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    plots.legend(panels[0])
    return figure
