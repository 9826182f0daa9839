"""`Streets`: the settings of the street level."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from savgym.fleets.streets.source_zones import SourceZones
from savgym.model import checks
from savgym.model.fleet_hooks import FleetHooks
from savgym.model.fleet_model import FleetModel
from savgym.model.registry import imported
from savgym.model.scenario import Scenario
from savgym.sources.city import RecordedHours

MATCHINGS = ("assignment", "closest", "zones")
SIMULATORS = ("savgym", "sumo")
MOST_PLACES = 2_000  # a matrix of the seconds between so many takes 32 MB
ZONE_PRICE_SECONDS = 180.0  # what a policy's price of 1 is worth in the assignment
_SPEED_RANGE = 0.01, 100

Matching = str | Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Streets(FleetModel):
    """The fleet model in which vehicles and passengers are at places, and time is not rounded.

    A trip is a drive to the passenger, a ride and a stop. The policy still sees zones, and decides
    every step. Give it to `load_scenario` as `fleet_model=`, or its settings as `streets={...}`.

    Attributes:
        matching: who gets which vehicle. "assignment" is a least-cost assignment, "closest" takes
            the closest idle pair first, and "zones" follows the policy's flows. A function gives
            the assignment's costs; see docs/streets.md.
        stop_seconds: how long a vehicle stands after each ride.
        speeds: a factor on the speed for each hour, such as 0.8 in a rush hour. They repeat.
        places: about how many places there are. By default that follows from the source.
        simulator: what moves the vehicles: "savgym", or "sumo" if the source is a SUMO network.
        source_zones, sumo_network, recorded_hours: what `load_scenario` keeps of the source: its
            zones before any merging, the path of its SUMO network, and its records by the hour.
    """

    matching: Matching = "assignment"
    stop_seconds: float = 60.0
    speeds: Sequence[float] = (1.0,)
    places: int | None = None
    simulator: str = "savgym"
    source_zones: SourceZones | None = field(default=None, repr=False)
    sumo_network: str | None = field(default=None, repr=False)
    recorded_hours: RecordedHours | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not callable(self.matching):
            checks.choice("matching", self.matching, MATCHINGS)
        checked: dict[str, Any] = {
            "stop_seconds": checks.number("stop_seconds", self.stop_seconds, 0),
            "speeds": _checked_speeds(self.speeds),
            "simulator": checks.choice("simulator", self.simulator, SIMULATORS),
        }
        if self.places is not None:
            checked["places"] = checks.whole("places", self.places, 1, MOST_PLACES)
        for name, kind in (("source_zones", SourceZones), ("recorded_hours", RecordedHours)):
            if isinstance(stored := getattr(self, name), dict):  # as a scenario file holds it
                checked[name] = kind(**stored)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.simulator == "sumo" and len(set(self.speeds) | {1}) > 1:
            raise ValueError("SUMO's vehicles have speeds of their own; drop speeds or simulator")

    @property
    def cycle_seconds(self) -> float | None:
        """The time after which the speeds repeat, or None if they never change."""
        return 3600.0 * len(self.speeds) if len(self.speeds) > 1 else None

    def dispatch(self, scenario: Scenario, *_: Any, **__: Any) -> Any:
        """Raise, since the street level follows single vehicles, which counts do not hold."""
        raise ValueError("Streets has a compiled step of its own, so dispatch cannot be called")

    def min_fleet(self, scenario: Scenario) -> float:
        """Return a lower bound on the vehicles that can keep up; see docs/streets.md."""
        return self.hooks(scenario).min_fleet()

    def hooks(self, scenario: Scenario) -> FleetHooks:
        """Return the street level's simulation, capacity and measures."""
        return imported(f"{__package__}.hooks:StreetHooks")(scenario, self)


def _checked_speeds(given: Any) -> tuple[float, ...]:
    if isinstance(given, str):
        raise ValueError(
            f"speeds must be hourly factors, or 'records' in load_scenario; got {given!r}"
        )
    speeds, (least, most) = np.atleast_1d(checks.frozen("speeds", given)), _SPEED_RANGE
    if speeds.ndim != 1 or not speeds.size or not ((speeds >= least) & (speeds <= most)).all():
        raise ValueError(
            f"speeds must be a list of hourly factors from {least} to {most}, got {given!r:.60}"
        )
    return tuple(speeds.tolist())
