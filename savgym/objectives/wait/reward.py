"""The reward "wait": minus the queue, over the mean arrivals in a step."""

from typing import Any

from savgym.envs.reward import Reward
from savgym.model.scenario import Scenario
from savgym.sim import types as t


def check(scenario: Scenario, empty_cost: float) -> None:
    """Accept any scenario and any cost of empty driving."""


def value(reward: Reward, totals: Any) -> Any:
    """Return the step's reward. By Little's law, its mean is minus the mean wait in steps."""
    lost = reward.leaving_steps * totals[t.ABANDONED] + reward.delay_steps(totals)
    return reward.net(-totals[t.WAITING] - lost, totals)  # 0.0 and not -0.0, if nobody waits
