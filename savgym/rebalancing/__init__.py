"""The action and observation of `SAVRebalance-v0`, usable outside it; an estimator of demand."""

from savgym.rebalancing.estimator import DemandEstimator
from savgym.rebalancing.features import FEATURES
from savgym.rebalancing.lookahead import LEVERS
from savgym.rebalancing.rebalancer import Rebalancer

__all__ = ["FEATURES", "LEVERS", "DemandEstimator", "Rebalancer"]
