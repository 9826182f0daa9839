"""The reward "wait": minus the queue, over the mean arrivals in a step."""

from typing import Any

from savgym.envs.reward import Reward
from savgym.model.scenario import Scenario
from savgym.sim import types as t


def check(scenario: Scenario, empty_cost: float) -> None:
    """Accept any scenario and any cost of empty driving."""


def value(reward: Reward, totals: Any) -> Any:
    """Return the step's reward. By Little's law, its mean is minus the mean wait in steps."""
    lost = totals[t.WAITING] + reward.leaving_steps * totals[t.ABANDONED]
    return reward.net(-lost - reward.delay_steps(totals), totals)
