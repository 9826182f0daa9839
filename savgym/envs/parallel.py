"""The entry point of the PettingZoo environment, which imports PettingZoo only when called."""

from typing import Any

from savgym.sources.load import Source


def parallel_env(scenario: Source = "sioux-falls", **options: Any) -> Any:
    """Return a PettingZoo `ParallelEnv` with one agent for each zone; see docs/libraries.md.

    `options` are `max_episode_steps` and those of `SAVDispatch-v0`.
    """
    from savgym.envs.zones import ZonesEnv

    return ZonesEnv(scenario, **options)
