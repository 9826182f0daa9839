"""The Gymnasium environments. Make them with `gym.make` or `gym.make_vec`, or subclass them."""

import math
from typing import TYPE_CHECKING, Any

import gymnasium

from savgym.model import checks
from savgym.model.registry import imported, registrations

if TYPE_CHECKING:
    from savgym.envs.single import ChoiceEnv, DispatchEnv, RebalanceEnv, SharesEnv
    from savgym.envs.vector import (
        ChoiceVectorEnv,
        DispatchVectorEnv,
        RebalanceVectorEnv,
        SharesVectorEnv,
    )

EPISODE_STEPS = 667  # the paper's 40,000 s
# Each id's single and vector class. They are imported on first use, since they need Numba.
_ENTRY_POINTS = {
    f"SAV{name}-v0": (f"{__name__}.single:{name}Env", f"{__name__}.vector:{name}VectorEnv")
    for name in ("Dispatch", "Rebalance", "Shares", "Choice")
} | {name: both for each in registrations().values() for name, both in each.environments.items()}
_CLASSES = {point.partition(":")[2]: point for both in _ENTRY_POINTS.values() for point in both}

__all__ = [
    "ChoiceEnv",
    "ChoiceVectorEnv",
    "DispatchEnv",
    "DispatchVectorEnv",
    "RebalanceEnv",
    "RebalanceVectorEnv",
    "SharesEnv",
    "SharesVectorEnv",
]
__all__ += sorted(_CLASSES.keys() - set(__all__))  # those of the fleet models


def episode_limit(max_episode_steps: int | None) -> float:
    """Return the steps of an episode: infinite for None, and for Gymnasium's -1."""
    if max_episode_steps in (None, -1):
        return math.inf
    return checks.whole("max_episode_steps", max_episode_steps)


def register_envs() -> None:
    """Register every id with Gymnasium. It is safe to repeat."""
    for name, (single, vector) in _ENTRY_POINTS.items():
        if name not in gymnasium.registry:
            gymnasium.register(
                name, single, max_episode_steps=EPISODE_STEPS, vector_entry_point=vector
            )


def environment_class(name: str) -> Any:
    """Return the class of this name, among those of all the registered environments."""
    if name not in _CLASSES:
        raise AttributeError(f"savgym.envs has no attribute {name!r}")
    return imported(_CLASSES[name])


__getattr__ = environment_class
