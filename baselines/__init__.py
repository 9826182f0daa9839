"""Policies that do not learn: the max-pressure reference, its rivals, and the shield."""

from typing import TYPE_CHECKING

from savgym.baselines.forecast.policy import ForecastMPC
from savgym.baselines.heuristics import BaseStock, EqualShare, LookAhead, Nearest, Random, ServeOnly
from savgym.baselines.max_pressure.policy import MaxPressure, MaxPressureFast, Plan
from savgym.baselines.shield import Shield
from savgym.baselines.tuning import tune_base_stock
from savgym.measure.policy import make_policy
from savgym.model.registry import lazy_attributes

if TYPE_CHECKING:
    from savgym.fleets.electric.manager.policies import Managed, Threshold

# Public here, but defined with their fleet model, and imported on first use.
_ELSEWHERE = dict.fromkeys(["Managed", "Threshold"], "savgym.fleets.electric.manager.policies")

__all__ = [
    "BaseStock",
    "EqualShare",
    "ForecastMPC",
    "LookAhead",
    "Managed",
    "MaxPressure",
    "MaxPressureFast",
    "Nearest",
    "Plan",
    "Random",
    "ServeOnly",
    "Shield",
    "Threshold",
    "make_policy",
    "tune_base_stock",
]


__getattr__ = lazy_attributes(__name__, _ELSEWHERE)
