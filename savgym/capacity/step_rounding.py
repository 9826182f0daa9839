"""How much of a fleet's size comes from counting time in whole steps."""

import math
import warnings

from savgym.capacity.region import empty_flows, min_fleet
from savgym.model.scenario import Scenario, passenger_seconds

_WARN_ABOVE = 0.15  # the `rounding_share` above which the user is warned


def rounding_share(scenario: Scenario) -> float:
    """Return the share of the minimum fleet's time in which vehicles only wait for a dispatch.

    A trip is rounded up to whole steps, and takes one more before its vehicle can leave again.
    """
    if (own := scenario.hooks.rounding_share()) is not None:
        return own
    loaded, empty = scenario.demand_per_hour, empty_flows(scenario)
    driving = (loaded * passenger_seconds(scenario) + empty * scenario.travel_seconds).sum() / 3600
    steps = (loaded * scenario.loaded_steps + empty * scenario.trip_steps).sum()
    counted, least = steps * scenario.step_seconds / 3600, min_fleet(scenario)
    return float((counted - driving) / (max(counted, least) if least < math.inf else counted))


def warn_of_step_rounding(scenario: Scenario) -> None:
    """Warn if a shorter step would give a much smaller fleet."""
    if (share := rounding_share(scenario)) > _WARN_ABOVE:
        warnings.warn(
            f"{scenario.name}: {share:.0%} of the minimum fleet comes from rounding trips to steps "
            f"of {scenario.step_seconds:g} s. A shorter step (step_seconds, --step-seconds) gives "
            "a smaller fleet",
            stacklevel=3,
        )
