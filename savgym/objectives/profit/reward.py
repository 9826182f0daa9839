"""The reward "profit": a step's fares, less the cost of the trips that start in it."""

from typing import Any

import numpy as np

from savgym.envs.reward import Reward
from savgym.model import money
from savgym.model.scenario import Scenario
from savgym.sim import types as t


def check(scenario: Scenario, empty_cost: float) -> None:
    """Refuse a scenario without fares, and a second price on empty driving."""
    if empty_cost:
        raise ValueError("with the reward profit, cost_per_minute takes empty_cost's place")
    money.fares_for("the reward profit", scenario)


def value(reward: Reward, totals: Any) -> Any:
    """Return the step's profit, in the scenario's money."""
    return reward.simulation.profit.reshape(np.shape(totals[t.SERVED])).copy()
