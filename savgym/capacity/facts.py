"""The lines of `savgym capacity` that only one of the two models has."""

from typing import Any

from savgym.capacity.plugs import plug_worth
from savgym.capacity.region import circulation, replacement_ratio
from savgym.model.charging import rounding_of
from savgym.model.circulation import what_binds
from savgym.model.scenario import Scenario

Fact = tuple[str, str, Any]  # its key in JSON, its label, and a value or one for each zone


def own_facts(scenario: Scenario) -> list[Fact]:
    found, charging = circulation(scenario), scenario.charging
    if found is None or charging is None:
        ratio = replacement_ratio(scenario, keep_pattern=False)
        return [("replacement_ratio_any_pattern", "the same with the best pattern of trips", ratio)]
    binding = zip(("vehicles", "plugs"), what_binds(found, scenario.fleet_size), strict=True)
    worth, rounding = plug_worth(scenario), rounding_of(scenario, charging)
    return [
        ("binds", "the limit is set by", " and ".join(name for name, binds in binding if binds)),
        ("plugs", "plugs in zone {zone}", {zone: charging.plugs[zone] for zone in worth}),
        ("plug_worth", "one more plug in zone {zone} adds, trips/h", worth),
        ("levels", "levels of charge", charging.levels),
        (
            "energy_rounding_percent",
            "rounding changes the demand's energy by, %",
            _percent(rounding.demand_energy),
        ),
        (
            "plug_rounding_percent",
            "rounding changes a plug's power by, %",
            _percent(rounding.plug_power),
        ),
    ]


def _percent(share: float) -> float:
    return round(100 * share, 2) + 0.0  # which turns -0 into 0
