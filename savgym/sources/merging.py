"""Reduce the number of zones, deterministically, by clustering points or merging zones."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from savgym.model.demand import Profile, Regimes, Replay
from savgym.model.scenario import Scenario

_MOST_ROUNDS = 40


def cluster_points(points: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Return each point's cluster by weighted k-means, numbered from west to east."""
    from scipy.spatial import cKDTree

    random, centres = np.random.RandomState(0), [points[weights.argmax()]]
    squares = np.full(len(points), np.inf)
    while len(centres) < min(count, len(points)):  # k-means++
        squares = np.minimum(squares, np.square(points - centres[-1]).sum(axis=1))
        chances = squares * weights / (squares @ weights)
        centres.append(points[random.choice(len(points), p=chances)])
    means, found = np.array(centres), np.zeros(len(points), int)
    for _ in range(_MOST_ROUNDS):
        before, found = found, cKDTree(means).query(points)[1]
        mass = np.bincount(found, weights, len(means))
        sums = np.column_stack([np.bincount(found, weights * x, len(means)) for x in points.T])
        means[mass > 0] = sums[mass > 0] / mass[mass > 0, None]
        if (before == found).all():
            break
    return means[:, 0].argsort(kind="stable").argsort()[found]


def merged(scenario: Scenario, count: int) -> Scenario:
    """Return the scenario with nearby zones merged into `count`, named after the most central."""
    if count >= scenario.num_zones:
        return scenario
    centres, group = _medoids(_squared_distances(scenario), _sizes(scenario), count)
    return _grouped(scenario, group, centres, tuple(scenario.zones[i] for i in centres))


def in_districts(scenario: Scenario, districts: Sequence[str]) -> Scenario:
    """Return the scenario with its zones merged into these districts, one for each zone."""
    index = {name: k for k, name in enumerate(dict.fromkeys(districts))}
    group = np.array([index[name] for name in districts])
    centres = _centres(_squared_distances(scenario), _sizes(scenario), group)
    return _grouped(scenario, group, centres, tuple(index))


def _sizes(scenario: Scenario) -> np.ndarray:
    """Return (n,) each zone's trips in and out, made just above 0 where it has none."""
    size = scenario.demand_per_hour.sum(axis=0) + scenario.demand_per_hour.sum(axis=1)
    return size + 1e-6 * size.mean()


def _squared_distances(scenario: Scenario) -> np.ndarray:
    """Return (n, n) the squared times there and back. Squares keep the groups compact."""
    seconds = scenario.travel_seconds
    return np.square(seconds + seconds.T) * ~np.eye(len(seconds), dtype=bool)


def _grouped(
    scenario: Scenario, group: np.ndarray, centres: np.ndarray, names: tuple[str, ...]
) -> Scenario:
    """Return the scenario with each zone merged into its `group`, which has a centre and a name.

    Demand and plugs are summed. Times and fares are means over the trips, so their totals are kept
    too. Empty driving within a merged zone is lost.
    """
    demand, seconds, size = scenario.demand_per_hour, scenario.travel_seconds, _sizes(scenario)
    member = np.eye(len(names))[group]

    def summed(matrix: np.ndarray) -> np.ndarray:
        return member.T @ matrix @ member

    # Where no one travels between two groups, the zones' sizes weigh their times.
    weights = np.where(summed(demand)[np.ix_(group, group)] > 0, demand, np.outer(size, size))
    changes: dict[str, Any] = {
        "travel_seconds": summed(weights * seconds) / summed(weights),
        "demand_per_hour": summed(demand),
        "zones": names,
    }
    for name in ("loaded_seconds", "fares"):
        if (matrix := getattr(scenario, name)) is not None:
            changes[name] = summed(weights * matrix) / summed(weights)
    profile, regimes, law = scenario.profile, scenario.regimes, scenario.arrivals
    if profile is not None and profile.factors.ndim == 3:
        changes["profile"] = Profile(summed(profile.rates(demand)), profile.period_seconds)
    if regimes is not None:
        changes["regimes"] = Regimes(summed(regimes.demands_per_hour), regimes.mean_seconds)
    if isinstance(law, Replay):
        ends = group[law.origins], group[law.destinations]
        changes["arrivals"] = Replay(law.seconds, *ends, law.span_seconds)
    if scenario.forecast_per_hour is not None:
        changes["forecast_per_hour"] = summed(scenario.forecast_per_hour)
    if (network := scenario.network) is not None:
        changes["network"] = dataclasses.replace(network, zone_nodes=network.zone_nodes[centres])
    if scenario.coordinates is not None:
        changes["coordinates"] = (member.T * size) @ scenario.coordinates / (size @ member)[:, None]
    labels = dict(zip(scenario.zones, (names[k] for k in group), strict=True))
    changes["fleet_model"] = scenario.hooks.regrouped_model(labels, names)
    return scenario.replace(**changes)


def _medoids(cost: np.ndarray, size: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted medoids and each zone's group."""
    chosen = [int((cost @ size).argmin())]
    nearest = cost[chosen[0]]
    while len(chosen) < count:
        gains = np.maximum(nearest - cost, 0) @ size
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        nearest = np.minimum(nearest, cost[chosen[-1]])
    better = np.sort(chosen)
    for _ in range(_MOST_ROUNDS):
        centres, group = better, cost[better].argmin(axis=0)
        group[centres] = np.arange(count)
        better = np.sort(_centres(cost, size, group))
        if (better == centres).all():
            break
    return centres, group


def _centres(cost: np.ndarray, size: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return the most central zone of each group."""
    members = (np.flatnonzero(group == k) for k in range(group.max() + 1))
    return np.array([m[(cost[np.ix_(m, m)] @ size[m]).argmin()] for m in members])
