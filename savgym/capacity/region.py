"""The stable region (20)-(23) and the programs over it, (25) and (30).

Routes are fixed, so (21) makes a pair's flow the same on each of its `trip_steps` moves. What is
left is one flow per pair: (20) weighs it by `trip_steps`, (22) balances it at each zone, and (23)
keeps it above the demand. Where loaded trips have their own times, the demand takes `loaded_steps`.
A fleet model may have a region of its own, which its hooks give.
"""

from collections.abc import Callable

import numpy as np

from savgym.model import checks, lp
from savgym.model.balance import balancing_flows, fleet_bound, fleet_needed
from savgym.model.demand import Replay
from savgym.model.scenario import Scenario, with_steady_demand
from savgym.model.validation import by_regime


def min_fleet(scenario: Scenario, epsilon: float = 0.0, *, peak: bool = False) -> float:
    """Return the fewest vehicles that can keep up with the mean demand: the minimum-fleet LP (25).

    `epsilon` is the paper's buffer, added to the fleet and to every pair's demand per step. With
    `peak`, return the most that any one regime, period of a profile or hour of a replay would need
    if it lasted. A fleet model may have its own answer, which is infinite if no fleet will do.
    """
    epsilon = checks.number("epsilon", epsilon, 0)
    if scenario.hooks.own_capacity:
        if epsilon:
            only_for_papers_capacity("epsilon", scenario)
        return max(each.hooks.min_fleet() for each in (_peaks(scenario) if peak else [scenario]))
    if not peak:
        return epsilon + fleet_needed(scenario, scenario.demand_per_step + epsilon)  # (25d)
    count, demand_in = _periods(scenario)
    bounds = [fleet_bound(scenario, demand_in(period) + epsilon) for period in range(count)]
    most = 0.0
    for period in np.argsort(bounds)[::-1]:
        if bounds[period] <= most:  # no remaining period can need more, so skip their LPs
            break
        most = max(most, fleet_needed(scenario, demand_in(period) + epsilon))
    return epsilon + most


def load(scenario: Scenario, *, peak: bool = False) -> float:
    """Return the demand divided by the most that could be served. Below 1 is in the stable region.

    It is `min_fleet / fleet_size`, unless something other than the vehicles sets the limit.
    """
    if peak and not scenario.hooks.own_capacity:
        return min_fleet(scenario, peak=True) / scenario.fleet_size
    return max(each.hooks.load() for each in (_peaks(scenario) if peak else [scenario]))


def in_stable_region(scenario: Scenario) -> bool:
    """Return whether some policy is stable: the mean demand is strictly inside (20)-(23)."""
    return load(scenario) < 1 - 1e-9


def max_stable_demand(scenario: Scenario) -> float:
    """Return the trips per hour, in the scenario's pattern, at which the stable region ends."""
    return replacement_ratio(scenario) * scenario.fleet_size


def replacement_ratio(scenario: Scenario, *, keep_pattern: bool = True) -> float:
    """Return the most passengers that one vehicle can serve per hour, by (30).

    `keep_pattern` keeps the demand's proportions, as in (31). Otherwise the demand may be chosen
    freely, among all pairs of different zones and the trips within a zone that the scenario has.
    """
    if keep_pattern and scenario.hooks.own_capacity:
        return float(scenario.demand_per_hour.sum() / load(scenario) / scenario.fleet_size)
    if keep_pattern:
        return float(scenario.demand_per_hour.sum() / min_fleet(scenario))
    only_for_papers_capacity("keep_pattern=False", scenario)
    n = scenario.num_zones
    allowed = ~np.eye(n, dtype=bool) | (scenario.demand_per_hour > 0)
    steps, least = scenario.loaded_steps, scenario.loaded_steps[allowed].min()
    if (allowed & (steps == least) & (least == steps.T)).any():
        # Nothing beats shuttling on the shortest trip, if the way back is as short.
        return float(3600 / (least * scenario.step_seconds))
    program = lp.new_program([*np.zeros(n), 0], [*np.zeros(n), 1])  # (22), and (20) with F = 1
    # An empty trip needs a column only where it is quicker than a loaded one.
    quicker = ~np.eye(n, dtype=bool) & (scenario.trip_steps < steps)
    for served, pairs, lengths in ((1, allowed, steps), (0, quicker, scenario.trip_steps)):
        origins, destinations = np.nonzero(pairs)
        ends = np.where(origins != destinations, [origins, destinations], -1)
        ones = np.ones(len(origins))
        rows = np.column_stack([*ends, np.full(len(origins), n)])
        lp.add_columns(program, -served, rows, np.column_stack([ones, -ones, lengths[pairs]]))
    flows = lp.solve(program, "program (30)").col_value
    return float(np.sum(flows[: allowed.sum()]) * 3600 / scenario.step_seconds)


def empty_flows(scenario: Scenario) -> np.ndarray:
    """Return (zones, zones) the empty trips per hour of the minimum fleet."""
    return scenario.hooks.empty_flows() * (3600 / scenario.step_seconds)


def papers_empty_flows(scenario: Scenario) -> np.ndarray:
    """Return `empty_flows` in the paper's model, with which policies plan under any fleet model."""
    per_step = balancing_flows(scenario.trip_steps, scenario.demand_per_step)
    return per_step * (3600 / scenario.step_seconds)


def detour_share(scenario: Scenario) -> float:
    """Return the extra steps of empty driving that the fleet model needs per loaded step."""
    if not scenario.hooks.own_capacity:
        return 0.0
    demand, steps = scenario.demand_per_step, scenario.trip_steps
    added = (steps * (scenario.hooks.empty_flows() - balancing_flows(steps, demand))).sum()
    return max(float(added / (scenario.loaded_steps * demand).sum()), 0.0)


def only_for_papers_capacity(what: str, scenario: Scenario) -> None:
    """Refuse a scenario whose fleet model has a stable region of its own."""
    if scenario.hooks.own_capacity:
        raise ValueError(
            f"{what} belongs to the paper's model, and {scenario.name} has the fleet model "
            f"{type(scenario.fleet_model).__name__}; ask it of scenario.replace(fleet_model=None)"
        )


def _peaks(scenario: Scenario) -> list[Scenario]:
    """Return a steady scenario for each period that may be the cycle's peak."""
    count, demand_in = _periods(scenario)
    return [with_steady_demand(scenario, x) for x in map(demand_in, range(count)) if x.any()]


def _periods(scenario: Scenario) -> tuple[int, Callable[[int], np.ndarray]]:
    """Return the number of periods that may be the peak, and a function for each one's demand."""
    replay, profile, mean = scenario.arrivals, scenario.profile, scenario.demand_per_step
    if isinstance(replay, Replay):
        hours = max(1, round(replay.span_seconds / 3600))
        hour = (replay.seconds * (hours / replay.span_seconds)).astype(int)
        order = np.argsort(hour, kind="stable")
        pairs = (replay.origins * scenario.num_zones + replay.destinations)[order]
        groups = np.split(pairs, np.flatnonzero(np.diff(hour[order])) + 1)

        def in_hour(i: int) -> np.ndarray:
            trips = np.bincount(groups[i], minlength=mean.size).reshape(mean.shape)
            return trips * (hours / scenario.cycle_steps)

        return len(groups), in_hour
    means = by_regime(scenario)
    if profile is not None and profile.factors.ndim == 1:
        means = means * (profile.factors.max() / profile.factors.mean())
    elif profile is not None:
        means = np.concatenate([profile.rates(each) for each in means])
    return len(means), lambda i: means[i]
