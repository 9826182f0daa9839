"""Why a policy falls behind: where its backlog grows, and where the fleet's time goes."""

from typing import NamedTuple

import numpy as np

from savgym import capacity
from savgym.capacity.region import detour_share
from savgym.measure import ledger
from savgym.measure.trend import Evidence
from savgym.model.balance import balancing_flows
from savgym.model.scenario import Scenario
from savgym.sim import types as t

_MOST_ZONES, _ENOUGH = 3, 0.8  # name up to 3 zones, and stop once they hold 80% of the growth


class FleetTime(NamedTuple):
    """Shares of the fleet's time, which add up to 1.

    Attributes:
        needed_empty: the least empty driving that balances the trips that were served, with
            any detours that the fleet model needs.
        parked_while_waiting: parked vehicles, at most one for each passenger who was left waiting.
        activity: time in the fleet model's own activity, such as charging.
    """

    loaded: float
    needed_empty: float
    needless_empty: float
    parked_while_waiting: float
    parked_otherwise: float
    activity: float


def fleet_time_labels(scenario: Scenario) -> list[str]:
    """Return the names of a `FleetTime`'s shares. Pick-ups are not called needless."""
    beyond = "needless" if scenario.hooks.in_whole_steps else "further"
    driving = ["loaded", "needed empty driving", f"{beyond} empty driving"]
    return [*driving, "parked while others wait", "parked otherwise", str(scenario.hooks.activity)]


def fleet_time(
    scenario: Scenario, series: np.ndarray, served: np.ndarray, busy: float
) -> FleetTime:
    """Return how the fleet's time was spent in the ledger rows `series` (seeds, steps, columns).

    `served` (pairs,) counts the passengers served in those rows. `busy` is the mean number of
    vehicles in the fleet model's activity.
    """
    n, fleet, steps = scenario.num_zones, scenario.fleet_size, scenario.trip_steps
    idle = series[..., ledger.IDLE]
    left_waiting = series[..., t.WAITING] - series[..., t.ARRIVALS]
    if not scenario.hooks.in_whole_steps:  # many of those who wait have a vehicle on its way
        left_waiting = series[..., ledger.UNSERVED]
    parked, in_vain = idle.mean() / fleet, np.minimum(idle, left_waiting).mean() / fleet
    loaded, empty = (series[..., each].sum() for each in (ledger.LOADED_STEPS, t.EMPTY_STEPS))
    if (per_loaded := scenario.hooks.least_empty_per_loaded()) is None:
        balancing = (steps * balancing_flows(steps, served.reshape(n, n) * 1.0)).sum()
        needed = min(balancing + detour_share(scenario) * loaded, empty)
    else:
        needed = min(per_loaded * loaded, empty)
    # A trip is recorded whole when it starts, so these totals only split the time on the road.
    unit = (1 - parked - busy / fleet) / (loaded + empty) if loaded + empty else 0.0
    shares = loaded * unit, needed * unit, (empty - needed) * unit, in_vain, parked - in_vain
    return FleetTime._make(map(float, (*shares, busy / fleet)))


def where_it_grows(scenario: Scenario, evidence: Evidence) -> str | None:
    """Return a phrase naming the zones whose queues grew most; None if none grew, or one zone."""
    n, (before, after) = scenario.num_zones, evidence.queues
    gains = np.maximum((after - before).sum(axis=0).reshape(n, n).sum(axis=1), 0)
    if n == 1 or not gains.any():
        return None
    order = np.argsort(-gains, kind="stable")[:_MOST_ZONES]
    shares = gains[order].cumsum() / gains.sum()
    count = min(int(np.searchsorted(shares, _ENOUGH)) + 1, len(order))
    *others, last = (scenario.zones[zone] for zone in order[:count])
    named = f"zones {', '.join(others)} and {last}" if others else f"zone {last}"
    return f"{shares[count - 1]:.0%} of the queues' growth is in {named}"


def in_words(scenario: Scenario, time: FleetTime) -> str:
    """Return a sentence on how the fleet's time was spent, and how much the load leaves spare."""
    spare = max(1 - capacity.load(scenario), 0)
    activity = f"{time.activity:.0%} {scenario.hooks.activity}, " * (time.activity > 0)
    return (
        f"The fleet's time was {time.loaded:.0%} loaded, {activity}{time.needed_empty:.0%} needed "
        f"empty driving, {time.needless_empty:.1%} {fleet_time_labels(scenario)[2]} and "
        f"{time.parked_while_waiting:.1%} parked while others waited, where the load leaves "
        f"{spare:.1%} spare"
    )
