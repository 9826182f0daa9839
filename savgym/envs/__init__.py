"""The Gymnasium environments. Make them by id, with `gym.make` or `gym.make_vec`."""

import math

import gymnasium

from savgym.model import checks

EPISODE_STEPS = 667  # the paper's 40,000 s
ELECTRIC_CITY = "task-electric-spare"  # the default of SAVElectric-v0


def episode_limit(max_episode_steps: int | None) -> float:
    """Infinite for None, and for -1, which is how Gymnasium asks for no limit."""
    if max_episode_steps in (None, -1):
        return math.inf
    return checks.whole("max_episode_steps", max_episode_steps)


def register_envs() -> None:
    for name in ("Dispatch", "Rebalance", "Shares", "Electric"):
        if f"SAV{name}-v0" not in gymnasium.registry:
            gymnasium.register(
                f"SAV{name}-v0",
                entry_point=f"savgym.envs.single:{name}Env",
                vector_entry_point=f"savgym.envs.vector:{name}VectorEnv",
                max_episode_steps=EPISODE_STEPS,
            )
