"""Steps per second of a batch of mixed cities, over those of a batch of its largest city."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import savgym
from savgym.envs import EPISODE_STEPS
from savgym.sources.generated.tasks import PREFIX, TASKS

ROUNDS, BATCH = 5, 128
ENVS: dict[str, tuple[str, dict[str, Any]]] = {
    "`SAVDispatch-v0`": ("SAVDispatch-v0", {}),
    "`SAVShares-v0`": ("SAVShares-v0", {}),
    "the same with `graph=True`": ("SAVShares-v0", {"graph": True}),
    "`SAVRebalance-v0`": ("SAVRebalance-v0", {}),
}
SOURCES = {"`random_city`": savgym.random_city, "the ten tasks": [PREFIX + each for each in TASKS]}


def episode(env: Any) -> Callable[[], float]:
    """Its time includes the reset, in which each run draws its city and sets it up."""
    shape, rng = env.action_space.shape, np.random.default_rng(0)
    actions = rng.uniform(-1, 1, (8, *shape)).astype(np.float32)

    def steps_per_second() -> float:
        started = time.perf_counter()
        env.reset(seed=0)
        for step in range(EPISODE_STEPS):
            env.step(actions[step % len(actions)])
        return BATCH * EPISODE_STEPS / (time.perf_counter() - started)

    return steps_per_second


def share_of_the_largest(env_id: str, options: dict[str, Any], source: Any) -> str:
    mixed = gym.make_vec(env_id, BATCH, scenario=source, **options)
    mixed.reset(seed=0)
    # Of those with the most zones, the one with the smallest fleet is the quickest to step.
    city = max(mixed.unwrapped.scenarios, key=lambda city: (city.num_zones, -city.fleet_size))
    timers = episode(mixed), episode(gym.make_vec(env_id, BATCH, scenario=city, **options))
    rates = np.median([[timer() for timer in timers] for _ in range(ROUNDS + 1)][1:], axis=0)
    return f"{rates[0] / rates[1]:.2f}"


def measure() -> list[list[str]]:
    return [["", *SOURCES]] + [
        [name, *(share_of_the_largest(*env, source) for source in SOURCES.values())]
        for name, env in ENVS.items()
    ]
