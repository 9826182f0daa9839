"""The option `streets` of `load_scenario`, which applies before a source's zones are merged."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from savgym.fleets.streets.settings import Streets
from savgym.model import checks
from savgym.model.scenario import Scenario, one_fleet_model
from savgym.sources.city import SourceDetails

_SETTINGS = ("matching", "stop_seconds", "speeds", "places", "simulator")
_OF_THE_SOURCE = ("source_zones", "sumo_network", "recorded_hours")


def with_streets(
    scenario: Scenario, given: Any, simulator: Any, details: SourceDetails
) -> Scenario:
    """Return the scenario at street level. `given` is True, some settings, or a whole `Streets`.

    A scenario that is at street level already keeps its places, and the settings not given.
    """
    own = scenario.fleet_model
    if not isinstance(own, Streets):
        one_fleet_model(own, own := Streets())
    if isinstance(given, Streets):
        kept = (name for name in _OF_THE_SOURCE if getattr(given, name) is not None)
        changes = {name: getattr(given, name) for name in (*_SETTINGS, *kept)}
    elif isinstance(given, Mapping) or given is True:
        settings = {} if given is True else given
        changes = {checks.choice("street setting", k, _SETTINGS): settings[k] for k in settings}
    else:
        raise ValueError(
            f"streets must be True, False or settings like {{'matching': 'closest'}}, got {given!r}"
        )
    changes |= {name: value for name, value in details._asdict().items() if value is not None}
    changes |= {} if simulator is None else {"simulator": simulator}
    if isinstance(changes.get("speeds"), str) and changes["speeds"] == "records":
        changes["speeds"] = _recorded_speeds(scenario, details.recorded_hours or own.recorded_hours)
    return scenario.replace(fleet_model=dataclasses.replace(own, **changes))


def _recorded_speeds(scenario: Scenario, recorded: Any) -> tuple[float, ...]:
    if recorded is None or not recorded.speeds.any():
        raise ValueError(
            f"{scenario.name} has no recorded trip times; give speeds as hourly factors"
        )
    if not recorded.clock_hours.size:
        raise ValueError("speeds from records follow their hours; give profile=True or replay=True")
    return tuple(recorded.speeds[recorded.clock_hours].tolist())
