"""The network that flow-net has for each objective."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from savgym.train.flow_net import network, profit_network
from savgym.train.flow_net.layout import Layout
from savgym.train.flow_net.profit_prospects import ProfitForecaster
from savgym.train.flow_net.prospects import Forecaster
from savgym.train.flow_net.trunk import Choice
from savgym.train.networks import Shapes


class Architecture(NamedTuple):
    shapes: Callable[[int], Shapes]
    first_weights: Callable[[int, np.random.Generator], dict[str, np.ndarray]]
    forecaster: Callable[[Layout], Any]  # whose prospects are the last argument of `choose`
    choose: Callable[..., Choice]


MODELS = {
    "wait": Architecture(network.shapes, network.first_weights, Forecaster, network.choose),
    "profit": Architecture(
        profit_network.shapes, profit_network.first_weights, ProfitForecaster, profit_network.choose
    ),
}
