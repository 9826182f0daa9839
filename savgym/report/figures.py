"""The figures of a comparison."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from savgym.measure.result import Result
from savgym.report import plots, tables
from savgym.report.records import Findings, results_on

_BY_LEVEL = [f"{y}-by-{x}" for y in ("wait", "served", "profit") for x in ("load", "fleet")]
KINDS = ("queues", "wait-by-zone", *_BY_LEVEL, "decision-time")


class Picture(NamedTuple):
    kind: str
    number: int  # counts scenarios from 1; for a figure by load or by fleet, it counts cities
    caption: str
    figure: Figure


def pictures(comparison: Findings) -> list[Picture]:
    looks = plots.styles(dict.fromkeys(row.policy for row in comparison.rows))
    by_level = (each for x in ("load", "fleet") for each in _by_level(comparison, x, looks))
    return [*_by_scenario(comparison, looks), *by_level, *_times(comparison, looks)]


def _by_scenario(comparison: Findings, looks: plots.Styles) -> Iterator[Picture]:
    for i, scenario in enumerate(comparison.scenarios):
        if results := results_on(comparison, i):
            title, zones = tables.title(scenario), scenario["zone_labels"]
            queues = plots.queues(results, scenario["step_seconds"], looks, title)
            yield Picture("queues", i + 1, "Queues over time", queues)
            by_zone = plots.wait_by_zone(results, zones, looks)
            yield Picture("wait-by-zone", i + 1, "Waits by origin", by_zone)


def _by_level(comparison: Findings, level: str, looks: plots.Styles) -> Iterator[Picture]:
    """Yield figures for each city that ran at several loads or with several fleet sizes."""
    key: Literal["load", "fleet_size"] = "load" if level == "load" else "fleet_size"
    curves: dict[str, dict[str, list[tuple[float, Result]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    last = {}
    for row in sorted(comparison.rows, key=lambda row: comparison.scenarios[row.scenario][key]):
        if row.result:
            scenario = comparison.scenarios[row.scenario]
            fleet, trips = scenario["fleet_size"], scenario["trips_per_hour"]
            fixed = f"{fleet:,} vehicles" if level == "load" else f"{trips:,.0f} trips/h"
            city = f"{scenario['name']}, {fixed}"
            last[city] = scenario
            curves[city][row.policy].append((scenario[key], row.result))
    for i, (city, by_policy) in enumerate(curves.items()):
        points = [point for each in by_policy.values() for point in each]
        if len({x for x, _ in points}) > 1:
            has_fares = all(result.profit_per_hour is not None for _, result in points)
            fewest = last[city].get("min_fleet", last[city]["load"] * last[city]["fleet_size"])
            limit = 1 if level == "load" else fewest
            shown = {"wait": True, "served": last[city]["patience"], "profit": has_fares}
            for measure in filter(shown.get, shown):
                figure = plots.by_level(by_policy, measure, level, limit, looks, city)
                caption = f"{measure.title()} against {key.replace('_', ' ')}"
                yield Picture(f"{measure}-by-{level}", i + 1, caption, figure)


def _times(comparison: Findings, looks: plots.Styles) -> Iterator[Picture]:
    seconds = defaultdict(list)
    for row in comparison.rows:
        if row.result:
            seconds[row.policy].append(row.result.decision_seconds)
    if seconds:
        milliseconds = {name: 1000 * float(np.mean(times)) for name, times in seconds.items()}
        figure = plots.decision_times(milliseconds, looks)
        yield Picture("decision-time", 1, "Time per decision", figure)
