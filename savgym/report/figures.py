"""The figures of a comparison."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from savgym.measure.result import Result
from savgym.report import plots, tables
from savgym.report.records import Findings, results_on

KINDS = ("queues", "wait-by-zone", "wait-by-load", "decision-time")


class Picture(NamedTuple):
    kind: str
    number: int  # from 1: of the scenario, or for "wait-by-load" of the city
    caption: str
    figure: Figure


def pictures(comparison: Findings) -> list[Picture]:
    looks = plots.styles(dict.fromkeys(row.policy for row in comparison.rows))
    return [*_by_scenario(comparison, looks), *_over_all(comparison, looks)]


def _by_scenario(comparison: Findings, looks: plots.Styles) -> Iterator[Picture]:
    for i, scenario in enumerate(comparison.scenarios):
        if results := results_on(comparison, i):
            title, zones = tables.title(scenario), scenario["zone_labels"]
            queues = plots.queues(results, scenario["step_seconds"], looks, title)
            yield Picture("queues", i + 1, "Queues over time", queues)
            by_zone = plots.wait_by_zone(results, zones, looks)
            yield Picture("wait-by-zone", i + 1, "Waits by origin", by_zone)


def _over_all(comparison: Findings, looks: plots.Styles) -> Iterator[Picture]:
    curves: dict[str, dict[str, list[tuple[float, Result]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    seconds = defaultdict(list)
    for row in sorted(comparison.rows, key=lambda row: comparison.scenarios[row.scenario]["load"]):
        if row.result:
            scenario = comparison.scenarios[row.scenario]
            city = f"{scenario['name']}, {scenario['fleet_size']:,} vehicles"
            curves[city][row.policy].append((scenario["load"], row.result))
            seconds[row.policy].append(row.result.decision_seconds)
    for i, (city, by_policy) in enumerate(curves.items()):
        if any(len(points) > 1 for points in by_policy.values()):
            figure = plots.wait_by_load(by_policy, looks, city)
            yield Picture("wait-by-load", i + 1, "Wait against load", figure)
    if seconds:
        milliseconds = {name: 1000 * float(np.mean(times)) for name, times in seconds.items()}
        yield Picture(
            "decision-time", 1, "Time per decision", plots.decision_times(milliseconds, looks)
        )
