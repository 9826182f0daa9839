"""The `FleetHooks` of a pooled fleet.

The compiled parts are imported only when they are asked for, which keeps `import savgym` quick.
"""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from savgym.fleets.pooled import capacity
from savgym.fleets.pooled.matcher_rules import MatcherRules, greedy_rules, priced_rules
from savgym.fleets.pooled.tours import NOBODY, Tours, tours_of
from savgym.model.balance import fleet_needed
from savgym.model.fleet_hooks import Fact, FleetHooks
from savgym.model.registry import imported
from savgym.model.scenario import Scenario, scaled_demand

if TYPE_CHECKING:
    from savgym.fleets.pooled.settings import Pooling

_HERE = __package__


class PooledHooks(FleetHooks):
    """The hooks of a scenario with `Pooling`. `FleetHooks` documents each method."""

    has_zone_levers, delays = True, ("pickup_steps", "detour_steps")
    adapts_named_policies, step_cost = True, 5

    def __init__(self, scenario: Scenario, pooling: "Pooling") -> None:
        super().__init__(scenario, own_capacity=True)
        self.pooling = pooling

    @functools.cached_property
    def tours(self) -> Tours:
        """Every tour that the city's times allow."""
        return tours_of(self.scenario, self.pooling.max_detour)

    @functools.cached_property
    def optimum(self) -> capacity.Optimum:
        """The solution of the minimum-fleet LP over tours."""
        return capacity.optimum(self.scenario, self.tours, self.pooling.max_detour)

    @functools.cached_property
    def rules(self) -> MatcherRules:
        """The matcher's tables, for the demand that policies are told."""
        if self.pooling.matcher == "greedy":
            return greedy_rules(self._told, self.tours)
        return priced_rules(self._told, self.tours, pooled_hooks(self._told).optimum)

    @functools.cached_property
    def rides_per_rider(self) -> float:
        """A guess at the matcher's rides for each rider: a half, but more in a quiet city."""
        return max(1 - self._told.hooks.load(), 0.5)

    @functools.cached_property
    def _told(self) -> Scenario:
        return self.scenario.as_forecast()

    def settled_model(self) -> "Pooling":
        tours_of(self.scenario, self.pooling.max_detour)  # which refuses too many
        return self.pooling

    def description(self) -> dict[str, Any]:
        detour, matcher = self.pooling.max_detour, self.pooling.matcher
        title = f"two seats, detours to {detour:.0%}" + ", greedy" * (matcher == "greedy")
        return {"fleet_model": title, "max_detour": detour, "matcher": matcher}

    def min_fleet(self) -> float:
        return float(self.optimum.rider_prices @ self.scenario.demand_per_step.ravel())

    def empty_flows(self) -> np.ndarray:
        return self.optimum.empty

    def least_empty_per_loaded(self) -> float:
        found = self.optimum
        empty = np.vdot(found.empty, self.scenario.trip_steps)
        return float(empty / (found.tour_flows @ self.tours.steps[found.tours]))

    def rounding_share(self) -> float:
        city, found = self.scenario, self.optimum
        empty = np.vdot(found.empty, city.travel_seconds)
        driving = (empty + found.tour_flows @ self.tours.seconds[found.tours]) / city.step_seconds
        return float(1 - driving / self.min_fleet())

    def counterpart(self) -> tuple[str, Scenario]:
        return "one seat", self.scenario.replace(fleet_model=None)

    def capacity_facts(self) -> list[Fact]:
        one_seat = fleet_needed(self.scenario, self.scenario.demand_per_step)
        gain = one_seat / self.min_fleet()
        return [
            ("one_seat_min_fleet", "fewest vehicles with one seat", one_seat),
            ("pooling_gain", "capacity relative to one seat", gain),
            ("tours", "tours for two riders", int((self.tours.second != NOBODY).sum())),
        ]

    def simulation(self, batch: int) -> Any:
        return imported(f"{_HERE}.matched_simulation:MatchedSimulation")(self.scenario, batch)

    def interface(self, action: str, simulation: Any, **options: Any) -> Any:
        is_matched = bool(simulation.levers.size)
        return None if is_matched else imported(f"{_HERE}.envs:TourChoice")(simulation, **options)

    def own_interfaces(self, simulation: Any, shape: tuple[int, ...]) -> list[Any]:
        columns = int(np.prod(shape)) // self.scenario.num_zones**2
        choice = imported(f"{_HERE}.envs:TourChoice")
        return [choice(simulation, len(shape) == 1, columns - 1)] if columns > 1 else []

    def adapted(self, policy: Any, **options: Any) -> Any:
        """Build a policy on a one-seat copy of the scenario, whose demand estimates the rides.

        Returns None for a policy that is written for pooling.
        """
        from savgym.measure.policy import managed, needs_fleet_model, targets

        if isinstance(policy, str) and needs_fleet_model(policy):
            if not needs_fleet_model(outer := targets(policy)[0]):
                raise ValueError(
                    f"{outer} is for one seat, so put it inside: greedy@policy={outer}"
                )
            return None
        rides = scaled_demand(self._told, self.rides_per_rider)
        one_seat = self._told.replace(fleet_model=None, **rides)
        return managed(one_seat, policy, **options)

    def scenario_for(self, policy: Any) -> Scenario:
        if not isinstance(policy, imported(f"{_HERE}.greedy:Greedy")):
            return self.scenario
        greedy = dataclasses.replace(self.pooling, matcher="greedy")
        return self.scenario.replace(fleet_model=greedy)

    def ledger(self, simulation: Any, detailed: bool) -> Any:
        return imported(f"{_HERE}.ledger:PooledLedger")(simulation)

    def memory_steps(self) -> int:
        """Return the steps that a typical rider waits for the next of the same pair."""
        demand = self.scenario.demand_per_step[self.scenario.demand_per_step > 0]
        return round(float(np.exp(-(demand @ np.log(demand)) / demand.sum())))  # a geometric mean

    def usual_backlog(self, one_seat: float) -> float:
        # A vehicle clears two riders at once, and each pair may hold one for a partner.
        return 2 * one_seat + self.memory_steps()

    def summary(self, means: dict[str, float]) -> dict[str, float]:
        return imported(f"{_HERE}.ledger:pooling_measures")(means, self.scenario.step_seconds)


def pooled_hooks(scenario: Scenario) -> PooledHooks:
    """Return a scenario's hooks, or raise if its fleet does not pool."""
    if not isinstance(scenario.hooks, PooledHooks):
        raise ValueError(
            f"this is for a pooled fleet, and {scenario.name} has none; give "
            "fleet_model=savgym.Pooling() or --pooling, or try task-pooled-dense"
        )
    return scenario.hooks
