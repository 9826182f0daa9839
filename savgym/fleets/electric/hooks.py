"""The `FleetHooks` of an electric fleet.

The compiled parts are imported only when they are asked for, which keeps `import savgym` quick.
"""

import dataclasses
import functools
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from savgym.fleets.electric import energy as levels
from savgym.fleets.electric.capacity import circulation, plugs
from savgym.fleets.electric.capacity.program import Circulation
from savgym.model.counts import first_parked
from savgym.model.fleet_hooks import Fact, FleetHooks, Supply
from savgym.model.scenario import Scenario, mean_trip_seconds

if TYPE_CHECKING:
    from savgym.fleets.electric.charging import Charging
    from savgym.sim.simulation import Simulation

LEAST_TRIPS = 10  # a random city's battery lasts at least this many trips of mean length
_HEADROOM = 1.5  # and at least this multiple of the longest way station -> trip -> station
_WARN_ABOVE = 0.1  # the `Rounding.worst` above which the user is warned
_TRACE = 1e-6  # a share of the demand; the interior-point method leaves less on unused pairs


class ElectricHooks(FleetHooks):
    """The hooks of a scenario with `Charging`. `FleetHooks` documents each method."""

    activity, shortage, papers_bounds_hold = "charging", "the plugs are too few", True

    def __init__(self, scenario: Scenario, charging: "Charging") -> None:
        super().__init__(scenario, own_capacity=True)
        self._charging = charging
        self.own_state = (
            f"{scenario.name} is electric, and this is made for a fleet without batteries. Its "
            "environments are SAVElectric-v0, SAVShares-v0 and SAVChoice-v0, for one city and "
            "unpadded. Any policy runs on it as managed@policy=NAME or "
            "savgym.baselines.Managed(policy, scenario), so train on "
            "scenario.replace(charging=None), or with --plugs off"
        )

    @functools.cached_property
    def energy(self) -> levels.Energy:
        """The batteries and plugs in whole levels and steps."""
        return levels.energy_of(self.scenario, self._charging)

    def settled_model(self) -> "Charging":
        return levels.with_levels(self.scenario, self._charging)

    def regrouped_model(self, labels: Mapping[str, str], zones: tuple[str, ...]) -> "Charging":
        counts = Counter[str]()
        for zone, label in labels.items():
            counts[label] += self._charging.plugs.get(zone, 0)
        return dataclasses.replace(self._charging, plugs=+counts)

    def possible_trips(self) -> np.ndarray:
        return levels.possible_trips(self.energy)

    def warn_of_rounding(self) -> None:
        if (off := levels.rounding_of(self.scenario, self._charging)).worst > _WARN_ABOVE:
            warnings.warn(
                f"{self.scenario.name}: counting charge in {self.energy.levels} levels changes the "
                f"demand's energy by {off.demand_energy:+.0%} and a plug's power by "
                f"{off.plug_power:+.0%}; try other levels or another step",
                stacklevel=3,
            )

    def is_plausible(self) -> bool:
        city, charging = self.scenario, self._charging
        least = max(LEAST_TRIPS * mean_trip_seconds(city), least_range(city, self.energy.plugs > 0))
        return charging.battery_kwh * 3600 >= least * charging.driving_kw * (1 - 1e-9)

    def description(self) -> dict[str, Any]:
        count = int(self.energy.plugs.sum())
        return {"fleet_model": _plugs_text(count), "plugs": count}

    def zone_notes(self) -> dict[int, str]:
        return {zone: _plugs_text(count) for zone, count in enumerate(self.energy.plugs) if count}

    def min_fleet(self) -> float:
        city = self.scenario
        return circulation.least_fleet(city, city.demand_per_step, self.energy, city.fleet_size)

    def load(self) -> float:
        return self._optimum().load

    def empty_flows(self) -> np.ndarray:
        empty = self._optimum().empty
        return empty * (empty > _TRACE * self.scenario.demand_per_step.sum())

    def capacity_facts(self) -> list[Fact]:
        binds = circulation.what_binds(self._optimum(), self.scenario.fleet_size)
        limits = " and ".join(np.array(["vehicles", "plugs"])[list(binds)])
        worth = plugs.plug_worth(self.scenario)
        off = levels.rounding_of(self.scenario, self._charging)
        energy, power = (round(100 * share, 2) + 0.0 for share in off)  # 0.0 turns -0 into 0
        return [
            ("binds", "the limit is set by", limits),
            ("plugs", "plugs in zone {zone}", {zone: self._charging.plugs[zone] for zone in worth}),
            ("plug_worth", "one more plug in zone {zone} adds, trips/h", worth),
            ("levels", "levels of charge", self.energy.levels),
            ("energy_rounding_percent", "rounding changes the demand's energy by, %", energy),
            ("plug_rounding_percent", "rounding changes a plug's power by, %", power),
        ]

    def simulation(self, batch: int) -> "Simulation":
        from savgym.fleets.electric.simulation import ElectricSimulation

        return ElectricSimulation(self.scenario, batch)

    def interface(self, action: str, simulation: Any, **options: Any) -> Any:
        from savgym.fleets.electric.interfaces import Levels, ManagedZones

        if action == "flows":
            return Levels(simulation, **options)
        if options.get("graph"):
            raise ValueError(
                f"the graph shows no charge, and {self.scenario.name} is electric. Drop "
                "graph=True; or train without batteries, and run the agent behind Managed"
            )
        return ManagedZones(simulation, options["decoder"])

    def adapted(self, policy: Any, **options: Any) -> Any:
        from savgym.fleets.electric.manager.policies import Managed

        return Managed(policy, self.scenario, **options)

    def first_state(self) -> dict[str, np.ndarray]:
        shapes = levels.level_shapes(self.scenario, self.energy)
        state = {name: np.zeros(shapes[name]) for name in ("parked", "en_route")}
        state["parked"][:, -1] = first_parked(self.scenario)  # all batteries are full
        return state

    def memory_steps(self) -> int:
        """Return the steps to empty a battery by driving or to fill it, whichever is longer."""
        energy, demand = self.energy, self.scenario.demand_per_step
        if not (taken := float((demand * energy.loaded_levels).sum())):
            return 0
        driving = (demand * self.scenario.loaded_steps).sum() / taken
        return int(np.ceil(energy.levels * max(driving, energy.charge_steps / energy.gain)))

    def supplies(self) -> list[Supply]:
        level = 1 / (self.scenario.fleet_size * self.energy.levels)  # of the fleet's full charge
        per_trip = level * self.energy.loaded_levels.ravel()
        return [Supply("charge", "the fleet's charge", per_trip, level)]

    def summary(self, means: dict[str, float]) -> dict[str, float]:
        plug_use = means["charging"] / int(self.energy.plugs.sum())
        return {"mean_charge": means["charge"], "plug_use": plug_use}

    def _optimum(self) -> Circulation:
        city = self.scenario
        return circulation.least_load(city, city.demand_per_step, self.energy, city.fleet_size)


def least_range(city: Scenario, stations: np.ndarray) -> float:
    """Return the seconds of driving that a random city's battery must last, with these stations."""
    times = city.travel_seconds * ~np.eye(city.num_zones, dtype=bool)
    there, back = times[stations].min(axis=0), times[:, stations].min(axis=1)
    return _HEADROOM * float((there[:, None] + city.travel_seconds + back).max())


def _plugs_text(count: int) -> str:
    return f"{count:,} plug{'s' * (int(count) != 1)}"
