"""The action and observation of `SAVRebalance-v0`, usable outside it."""

from savgym.rebalancing.features import FEATURES
from savgym.rebalancing.lookahead import LEVERS
from savgym.rebalancing.rebalancer import Rebalancer

__all__ = ["FEATURES", "LEVERS", "Rebalancer"]
