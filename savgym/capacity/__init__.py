"""What any policy could serve: the stable region, plugs, profit and the minimum horizon."""

from savgym.capacity.horizon import horizon_error, min_horizon
from savgym.capacity.plugs import place_plugs, plug_worth
from savgym.capacity.profit import max_profit_per_hour
from savgym.capacity.region import (
    empty_flows,
    in_stable_region,
    load,
    max_stable_demand,
    min_fleet,
    replacement_ratio,
)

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
