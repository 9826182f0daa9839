"""`Charging`: the settings of an electric fleet."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from savgym.fleets.electric.energy import MAX_LEVELS, with_levels
from savgym.model import checks
from savgym.model.fleet_hooks import FleetHooks
from savgym.model.fleet_model import FleetModel
from savgym.model.scenario import Scenario


@dataclass(frozen=True)
class Charging(FleetModel):
    """The fleet model with batteries and plugs. Give it as `fleet_model=`, or as `charging=`.

    Attributes:
        battery_kwh: what a vehicle can use of its battery.
        driving_kw: its mean use while it drives, loaded or empty. At 0 it never runs out.
        plug_kw: the power of each plug, which is constant up to a full battery.
        plugs: how many there are, by the zone's label. A zone with any is a station.
        levels: the steps in which charge is counted. Without it a scenario takes the fewest, up to
            250, that round both the demand's energy and a plug's power by under 3%.
    """

    battery_kwh: float
    driving_kw: float
    plug_kw: float
    plugs: Mapping[str, int] = dataclasses.field(default_factory=dict, hash=False)
    levels: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.plugs, Mapping):
            raise ValueError(f"plugs must be counts by zone, like {{'10': 20}}; got {self.plugs!r}")
        plugs = {
            str(zone): checks.whole(f"the plugs in zone {zone}", count, 0, checks.MAX_FLEET)
            for zone, count in self.plugs.items()
        }
        if not any(plugs.values()):
            raise ValueError("there are no plugs; give some by zone, like plugs={'10': 20}")
        checked = {
            "battery_kwh": checks.positive("battery_kwh", self.battery_kwh),
            "driving_kw": checks.number("driving_kw", self.driving_kw, 0),
            "plug_kw": checks.positive("plug_kw", self.plug_kw),
            "plugs": plugs,
        }
        if self.levels is not None:
            checked["levels"] = checks.whole("levels", self.levels, 1, MAX_LEVELS)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def dispatch(self, scenario: Scenario, *_: Any, **__: Any) -> Any:
        """Raise, since an electric fleet's state and step are its own, and are compiled."""
        raise ValueError(scenario.hooks.own_state)

    def min_fleet(self, scenario: Scenario) -> float:
        """Return the fewest vehicles, with those that charge; infinite if the plugs are too few."""
        return with_levels(scenario, self).hooks(scenario).min_fleet()

    def hooks(self, scenario: Scenario) -> FleetHooks:
        """Return the electric fleet's simulation, capacity, manager and measures."""
        from savgym.fleets.electric.hooks import ElectricHooks

        return ElectricHooks(scenario, self)
