"""The stable region (20)-(23) and the programs over it, (25) and (30).

Routes are fixed, so (21) makes a pair's flow the same on each of its `trip_steps` moves. What is
left is one flow per pair: (20) weighs it by `trip_steps`, (22) balances it at each zone, and (23)
keeps it above the demand.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from savgym import _checks, _lp
from savgym.demand import Replay

if TYPE_CHECKING:
    from savgym.scenario import Scenario


def min_fleet(scenario: Scenario, epsilon: float = 0.0, *, peak: bool = False) -> float:
    """(25): the vehicles needed to serve the mean demand.

    `epsilon` is the paper's buffer, added to the fleet and to every pair's demand per step. With
    `peak`, the most that any one period of a profile (or any hour of a replay) would need if it
    lasted.
    """
    epsilon = _checks.number("epsilon", epsilon, 0)
    steps = scenario.trip_steps
    fleets = []
    for demand in _periods(scenario) if peak else [scenario.demand_per_step]:
        loaded = demand + epsilon  # (25d)
        fleets.append(epsilon + (steps * (loaded + _balancing_flows(steps, loaded))).sum())  # (25a)
    return float(max(fleets))


def load(scenario: Scenario, *, peak: bool = False) -> float:
    """`min_fleet / fleet_size`. Below 1 is inside the stable region."""
    return min_fleet(scenario, peak=peak) / scenario.fleet_size


def in_stable_region(scenario: Scenario) -> bool:
    """Whether the mean demand is strictly inside (20)-(23), so that some policy is stable."""
    return load(scenario) < 1 - 1e-9


def max_stable_demand(scenario: Scenario) -> float:
    """Trips per hour, in the scenario's pattern, at which the stable region ends."""
    return replacement_ratio(scenario) * scenario.fleet_size


def replacement_ratio(scenario: Scenario, *, keep_pattern: bool = True) -> float:
    """(30): the most passengers that one vehicle can serve per hour.

    `keep_pattern` is (31). Without it the demand may be chosen freely, among all pairs of
    different zones and those trips within a zone that the scenario has.
    """
    if keep_pattern:
        return float(scenario.demand_per_hour.sum() / min_fleet(scenario))
    n = scenario.num_zones
    origins, destinations = np.nonzero(~np.eye(n, dtype=bool) | (scenario.demand_per_hour > 0))
    program = _lp.new_program([*np.zeros(n), 0], [*np.zeros(n), 1])  # (22), and (20) with F = 1
    ends = np.where(origins != destinations, [origins, destinations], -1)
    ones = np.ones(len(origins))
    _lp.add_columns(
        program,
        -1.0,
        np.column_stack([*ends, np.full(len(origins), n)]),
        np.column_stack([ones, -ones, scenario.trip_steps[origins, destinations]]),
    )
    return float(
        np.sum(_lp.solve(program, "program (30)").col_value) * 3600 / scenario.step_seconds
    )


def empty_flows(scenario: Scenario) -> np.ndarray:
    """(zones, zones) empty trips per hour in the optimum of (25)."""
    flows = _balancing_flows(scenario.trip_steps, scenario.demand_per_step)
    return flows * (3600 / scenario.step_seconds)


def _balancing_flows(trip_steps: np.ndarray, loaded: np.ndarray) -> np.ndarray:
    """The cheapest flows that, added to `loaded`, satisfy (25b)."""
    surplus = loaded.sum(axis=0) - loaded.sum(axis=1)
    # Solved at unit scale, so that the solver's absolute tolerances mean the same for any demand.
    scale = np.abs(surplus).max()
    if scale <= 1e-13 * loaded.sum():
        return np.zeros(loaded.shape)
    return _cheapest_flows(trip_steps.tobytes(), (surplus / scale).tobytes()) * scale


@functools.lru_cache(maxsize=4)  # most questions about a scenario lead to this one program
def _cheapest_flows(trip_steps_bytes: bytes, surplus_bytes: bytes) -> np.ndarray:
    surplus = np.frombuffer(surplus_bytes)
    n = len(surplus)
    trip_steps = np.frombuffer(trip_steps_bytes, np.int64).reshape(n, n)
    moves = ~np.eye(n, dtype=bool)
    # The last zone's balance follows from the others, and rounding could make it contradict them.
    program = _lp.new_program(surplus[:-1], surplus[:-1], presolve="off")
    ends = np.argwhere(moves)
    _lp.add_columns(program, trip_steps[moves], np.where(ends == n - 1, -1, ends), [1, -1])
    flows = np.zeros((n, n))
    flows[moves] = np.maximum(_lp.solve(program, "program (25)").col_value, 0)
    return flows


def _periods(scenario: Scenario) -> list[np.ndarray]:
    """The demand per step in each period of the cycle that may be its peak."""
    replay, profile, mean = scenario.arrivals, scenario.profile, scenario.demand_per_step
    if isinstance(replay, Replay):
        hours = max(1, round(replay.span_seconds / 3600))
        hour = (replay.seconds * (hours / replay.span_seconds)).astype(int)
        order = np.argsort(hour, kind="stable")
        pairs = (replay.origins * scenario.num_zones + replay.destinations)[order]
        groups = np.split(pairs, np.flatnonzero(np.diff(hour[order])) + 1)
        # An hour with under half the most loaded driving is not tried: each try is a program.
        work = np.array([scenario.trip_steps.ravel()[group].sum() for group in groups])
        tried = [i for i in np.argsort(-work)[:24] if work[i] >= work.max() / 2]
        counts = [np.bincount(groups[i], minlength=mean.size).reshape(mean.shape) for i in tried]
        return [count * (hours / scenario.cycle_steps) for count in counts]
    if profile is None:
        return [mean]
    if profile.factors.ndim == 1:
        return [mean * (profile.factors.max() / profile.factors.mean())]
    return list(profile.rates(mean))
