"""Policies that do not learn: the max-pressure reference, its rivals, and the shield."""

from savgym.baselines.forecast.policy import ForecastMPC
from savgym.baselines.heuristics import BaseStock, EqualShare, LookAhead, Nearest, Random, ServeOnly
from savgym.baselines.managed import Managed, Threshold
from savgym.baselines.max_pressure.policy import MaxPressure, MaxPressureFast, Plan
from savgym.baselines.shield import Shield
from savgym.baselines.tuning import tune_base_stock
from savgym.measure.policy import make_policy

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
