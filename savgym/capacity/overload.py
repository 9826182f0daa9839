"""The warning that a scenario is outside the stable region."""

import warnings

from savgym.capacity.region import in_stable_region, load
from savgym.model.balance import fleet_bound
from savgym.model.scenario import Scenario, load_was_asked

_SURELY_INSIDE = 0.999  # a load that no rounding error takes to 1


def overload(scenario: Scenario) -> str | None:
    """Return a message if no policy could be stable, or else None. Patience bounds every queue."""
    if scenario.patience or not scenario.hooks.load_is_true:
        return None
    # In a large city the bound saves an LP that takes seconds.
    most = fleet_bound(scenario, scenario.demand_per_step) / scenario.fleet_size
    if (most < _SURELY_INSIDE and not scenario.hooks.own_capacity) or in_stable_region(scenario):
        return None
    return f"at load {load(scenario):.4g} no policy could be stable"


def warn_of_overload(scenario: Scenario) -> bool:
    """Warn if no policy could be stable, unless the user set the load. Return whether it warned."""
    if fact := not load_was_asked(scenario) and overload(scenario):
        warnings.warn(
            f"{scenario.name}: {fact}. Set the load (load=0.8, --load 0.8) or a larger fleet"
            "; a load that you set is not warned of",
            stacklevel=1,  # a fixed location, so that Python shows a repeated warning only once
        )
    return bool(fact)
