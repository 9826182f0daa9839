"""The limits on what any policy could serve: stable region, plugs, profit and minimum horizon."""

from typing import TYPE_CHECKING

from savgym.capacity.horizon import horizon_error, min_horizon
from savgym.capacity.region import (
    empty_flows,
    in_stable_region,
    load,
    max_stable_demand,
    min_fleet,
    replacement_ratio,
)
from savgym.model.registry import lazy_attributes

if TYPE_CHECKING:
    from savgym.fleets.electric.capacity.plugs import place_plugs, plug_worth
    from savgym.objectives.profit.bound import max_profit_per_hour

# Public here, but defined with their fleet model or objective, and imported on first use.
_ELSEWHERE = dict.fromkeys(["place_plugs", "plug_worth"], "savgym.fleets.electric.capacity.plugs")
_ELSEWHERE["max_profit_per_hour"] = "savgym.objectives.profit.bound"

__all__ = [
    "empty_flows",
    "horizon_error",
    "in_stable_region",
    "load",
    "max_profit_per_hour",
    "max_stable_demand",
    "min_fleet",
    "min_horizon",
    "place_plugs",
    "plug_worth",
    "replacement_ratio",
]


__getattr__ = lazy_attributes(__name__, _ELSEWHERE)
