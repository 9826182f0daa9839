"""The `FleetHooks` of the street level.

The compiled parts are imported only when they are asked for, which keeps `import savgym` quick.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from savgym.fleets.streets import capacity
from savgym.fleets.streets.settings import Streets
from savgym.fleets.streets.source_zones import SourceZones
from savgym.fleets.streets.street_map import StreetMap
from savgym.model.fleet_hooks import Fact, FleetHooks
from savgym.model.registry import imported
from savgym.model.scenario import Scenario
from savgym.model.validation import cycle_seconds

if TYPE_CHECKING:
    from savgym.fleets.streets.tables import StreetTables

_HERE = __package__


class StreetHooks(FleetHooks):
    """The hooks of a scenario with `Streets`. `FleetHooks` documents each method."""

    activity, in_whole_steps, has_zone_levers = "stopped", False, True

    def __init__(self, scenario: Scenario, streets: Streets) -> None:
        super().__init__(scenario, own_capacity=True)
        self.streets = streets

    @functools.cached_property
    def street_map(self) -> StreetMap:
        """The scenario's places, and its demand between them."""
        return StreetMap(self.scenario, self.streets)

    @functools.cached_property
    def tables(self) -> "StreetTables":
        """The records that the kernels read."""
        build = imported(f"{_HERE}.tables:street_tables")
        return build(self.scenario, self.streets, self.street_map)

    @functools.cached_property
    def vehicle_prices(self) -> np.ndarray:
        """The (P,) dual price of a vehicle at each place, for the demand that policies are told."""
        if self.scenario.forecast_per_hour is None:
            return self._workload.prices.round(1)
        told = self.scenario.as_forecast().demand_per_hour
        return capacity.workload(self.street_map, told, self.streets.stop_seconds).prices.round(1)

    @functools.cached_property
    def _workload(self) -> capacity.Workload:
        demand = self.scenario.demand_per_hour
        return capacity.workload(self.street_map, demand, self.streets.stop_seconds)

    def settled_model(self) -> Streets:
        city, streets, source = self.scenario, self.streets, self.streets.source_zones
        if streets.simulator == "sumo" and streets.sumo_network is None:
            raise ValueError(f"the simulator sumo needs a .net.xml as the source, not {city.name}")
        if streets.sumo_network and streets.places:
            raise ValueError("the places of a SUMO network are its edges; drop the setting places")
        if streets.cycle_seconds and city.profile and cycle_seconds(city) % streets.cycle_seconds:
            raise ValueError(
                f"there are speeds for {len(streets.speeds)} hours, but the profile repeats after "
                f"{cycle_seconds(city) / 3600:g}; give one for each of its hours"
            )
        if len(streets.speeds) > math.ceil(cycle_seconds(city) / 3600):
            raise ValueError(
                f"there are speeds for {len(streets.speeds)} hours, but the replay lasts "
                f"{cycle_seconds(city) / 3600:g}; give one for each hour from its start"
            )
        if source is None:
            return streets
        if not np.array_equal(np.unique(source.merged_into), np.arange(city.num_zones)):
            raise ValueError(
                f"these Streets hold the places of another city than {city.name}; give new ones"
            )
        if source.replayed is None or source.has_ends_of(city.arrivals):
            return streets
        return dataclasses.replace(streets, source_zones=dataclasses.replace(source, replayed=None))

    def regrouped_model(self, labels: Mapping[str, str], zones: tuple[str, ...]) -> Streets:
        if len(labels) < self.scenario.num_zones:  # some zones go, and their places with them
            return dataclasses.replace(self.streets, source_zones=None)
        source = self.streets.source_zones or SourceZones.of(self.scenario)
        index = {zone: i for i, zone in enumerate(zones)}
        groups = np.array([index[labels[zone]] for zone in self.scenario.zones])
        merged = dataclasses.replace(source, merged_into=groups[source.merged_into])
        return dataclasses.replace(self.streets, source_zones=merged)

    def description(self) -> dict[str, Any]:
        matching, simulator = self.streets.matching, self.streets.simulator
        named = matching if isinstance(matching, str) else getattr(matching, "__name__", "own")
        title = "streets" + " in SUMO" * (simulator == "sumo")
        title += f", matching {named}" * (matching != "assignment")
        return {"fleet_model": title, "matching": named, "simulator": simulator}

    def min_fleet(self) -> float:
        hours = math.ceil(cycle_seconds(self.scenario) / 3600)
        return capacity.least_fleet(self._workload, np.resize(self.streets.speeds, hours).tolist())

    def empty_flows(self) -> np.ndarray:
        return self._workload.empty_trips * self.scenario.step_seconds

    def least_empty_per_loaded(self) -> float:
        return self._workload.empty / max(self._workload.loaded, 1e-300)

    def capacity_facts(self) -> list[Fact]:
        places, work = self.street_map.places, self._workload
        return [
            ("places", "places", len(places.source_zone)),
            ("place_kind", "the places are", places.kind),
            ("loaded_vehicles", "vehicles that carry passengers, at a speed of 1", work.loaded),
            ("empty_vehicles", "the fewest that drive empty", work.empty),
            ("stopped_vehicles", "vehicles that stand at stops", work.stopped),
        ]

    def simulation(self, batch: int) -> Any:
        in_sumo = self.streets.simulator == "sumo"
        kind = "sumo.simulation:SumoSimulation" if in_sumo else "simulation:StreetSimulation"
        return imported(f"{_HERE}.{kind}")(self.scenario, batch)

    def adapted(self, policy: Any, **options: Any) -> Any:
        from savgym.measure.policy import is_built_in, managed

        if isinstance(policy, str) and is_built_in(policy):
            return None  # it runs here as it is
        return managed(self.scenario.replace(fleet_model=None), policy, **options)

    def scenario_for(self, policy: Any) -> Scenario:
        while not isinstance(policy, imported(f"{_HERE}.policies:Matched")):
            if not isinstance(policy, imported("savgym.baselines:Shield")):
                return self.scenario
            policy = policy.policy
        streets = dataclasses.replace(self.streets, matching=policy.matching)
        return self.scenario.replace(fleet_model=streets)

    def ledger(self, simulation: Any, detailed: bool) -> Any:
        return imported(f"{_HERE}.ledger:StreetLedger")(simulation, detailed)

    def summary(self, means: dict[str, float]) -> dict[str, float]:
        return {f"{name}_vehicles": mean for name, mean in means.items()}

    def trip_table(self, ledger: Any) -> Any:
        return imported(f"{_HERE}.planning.trips:trip_table")(self.scenario, ledger.trips())

    def report_parts(self, ledger: Any, folder: Path) -> list[str]:
        return imported(f"{_HERE}.planning.report:report_parts")(self.scenario, ledger, folder)


def street_hooks(scenario: Scenario) -> StreetHooks:
    """Return a scenario's hooks, or raise if it is not at street level."""
    if not isinstance(scenario.hooks, StreetHooks):
        raise ValueError(
            f"this is for the street level, and {scenario.name} is not at it; give streets=True "
            "or --streets"
        )
    return scenario.hooks
