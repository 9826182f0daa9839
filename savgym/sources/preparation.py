"""The options of `load_scenario` that apply to a source's own zones, and the merging of those."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from savgym.model import checks
from savgym.model.registry import imported, registered_name
from savgym.model.scenario import Scenario
from savgym.sources.city import SourceDetails
from savgym.sources.districts import districts_of
from savgym.sources.fares import fare_matrix, in_zone_order
from savgym.sources.merging import in_districts, merged
from savgym.sources.options import FileOptions
from savgym.sources.scaling import scaled

_NO_DETAILS = SourceDetails()


class BeforeMerging(NamedTuple):
    """The options that apply to a source's own zones, as `load_scenario` was given them."""

    loaded_seconds: Any
    fares: Any
    scale: float | None
    streets: Any
    simulator: str | None
    drops_fleet_model: bool
    drops_charging: bool

    def applied(
        self, scenario: Scenario, options: FileOptions, details: SourceDetails = _NO_DETAILS
    ) -> Scenario:
        """Return the scenario with these options. `details` are those of its source."""
        is_on_streets = registered_name(scenario.fleet_model) == "streets"
        dropped = self.drops_fleet_model or (self.drops_charging and scenario.charging is not None)
        if dropped or (is_on_streets and self.streets is False):
            scenario = scenario.replace(fleet_model=None)
        scenario = self._priced(scenario, options)
        if self.scale is not None:
            if getattr(scenario.fleet_model, "recorded_hours", None):
                raise ValueError(
                    f"{scenario.name} holds what it needs of its trip records; give scale when you "
                    "load those"
                )
            scenario = scaled(scenario, self.scale)
            if hours := details.recorded_hours:
                more = dataclasses.replace(hours, trips_per_hour=hours.trips_per_hour * self.scale)
                details = details._replace(recorded_hours=more)
        if self.streets is None or self.streets is False:
            return scenario
        with_streets = imported("savgym.fleets.streets.option:with_streets")
        return with_streets(scenario, self.streets, self.simulator, details)

    def _priced(self, scenario: Scenario, options: FileOptions) -> Scenario:
        if self.loaded_seconds is not None:
            times = in_zone_order("loaded_seconds", self.loaded_seconds, scenario)
            scenario = scenario.replace(loaded_seconds=times)
        if self.fares is True and scenario.fares is None:
            raise ValueError(
                f"{scenario.name} has no fares of its own; give a base and a price a minute"
            )
        if self.fares is None or self.fares is True:
            return scenario
        matrix = None if self.fares is False else fare_matrix(self.fares, scenario, options)
        return scenario.replace(fares=matrix)


class Merge(NamedTuple):
    """The option `zones`: a number of `zones`, or a `lookup` of districts and its `column`."""

    zones: int | None = None
    lookup: Any = None
    column: str | None = None

    @classmethod
    def checked(cls, zones: Any, column: str | None) -> "Merge":
        if isinstance(zones, str | os.PathLike | Mapping):
            return cls(None, zones, column)
        if column is not None:
            raise ValueError("district_column goes with zones as the path of a table")
        return cls(None if zones is None else checks.whole("zones", zones, 1, checks.MAX_ZONES))

    def applied(self, scenario: Scenario, options: FileOptions) -> Scenario:
        if self.lookup is None:
            return merged(scenario, self.zones) if self.zones else scenario
        return in_districts(
            scenario, districts_of(scenario.zones, self.lookup, self.column, options)
        )
