"""The entry point of the PettingZoo environment, which imports PettingZoo only when called."""

from typing import Any

from savgym.sources.load import Source


def parallel_env(scenario: Source = "sioux-falls", **options: Any) -> Any:
    """Return a PettingZoo `ParallelEnv` with one agent for each zone; see docs/libraries.md.

    `options` are `env_id`, which is "SAVDispatch-v0" or "SAVChoice-v0"; `max_episode_steps`; and
    that environment's own. With `reward="zone"` each agent is rewarded for its own queue.
    """
    from savgym.envs.zones import ZonesEnv

    return ZonesEnv(scenario, **options)
