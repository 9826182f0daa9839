"""Reduce the number of zones, deterministically, by clustering points or merging zones."""

import dataclasses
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
    """Return the scenario with nearby zones merged into `count`, named after the most central.

    Demand and plugs are summed. Times and fares are means over the trips, so their totals are kept
    too. Empty driving within a merged zone is lost.
    """
    if count >= scenario.num_zones:
        return scenario
    demand, seconds = scenario.demand_per_hour, scenario.travel_seconds
    size = demand.sum(axis=0) + demand.sum(axis=1)
    size = size + 1e-6 * size.mean()
    centres, group = _medoids(seconds + seconds.T, size, count)
    member = np.eye(count)[group]

    def summed(matrix: np.ndarray) -> np.ndarray:
        return member.T @ matrix @ member

    # Where no one travels between two groups, the zones' sizes weigh their times.
    weights = np.where(summed(demand)[np.ix_(group, group)] > 0, demand, np.outer(size, size))
    changes: dict[str, Any] = {
        "travel_seconds": summed(weights * seconds) / summed(weights),
        "demand_per_hour": summed(demand),
        "zones": tuple(scenario.zones[i] for i in centres),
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
    labels = dict(zip(scenario.zones, (changes["zones"][k] for k in group), strict=True))
    changes["fleet_model"] = scenario.hooks.regrouped_model(labels)
    return scenario.replace(**changes)


def _medoids(apart: np.ndarray, size: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted medoids and each zone's group. Squared distances keep groups compact."""
    cost = np.square(apart) * ~np.eye(len(size), dtype=bool)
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
        members = (np.flatnonzero(group == k) for k in range(count))
        better = np.sort([m[(cost[np.ix_(m, m)] @ size[m]).argmin()] for m in members])
        if (better == centres).all():
            break
    return centres, group
