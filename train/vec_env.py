"""The native vector environments as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from savgym.envs.vector import row


def make_vec_env(
    env_id: str, num_envs: int, seed: int | None = None, **options: Any
) -> "SB3VecEnv":
    """`gym.make_vec` for Stable-Baselines3; `options` go to the environment."""
    env = SB3VecEnv(
        gymnasium.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
    )
    if seed is not None:
        env.seed(seed)
    return env


class SB3VecEnv(VecEnv):
    """Wraps a Gymnasium vector environment that resets in the step that ends an episode."""

    def __init__(self, env: VectorEnv) -> None:
        if env.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise ValueError('make the vector environment with autoreset_mode="SameStep"')
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        seeds: Any = self._seeds
        observations, info = self.env.reset(seed=seeds, options=self._options[0] or None)
        self.reset_infos = self._by_env(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def set_options(self, options: Any = None) -> None:
        if isinstance(options, list):
            raise ValueError("give one dict of reset options; its state may be a batch")
        super().set_options(options)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        infos, dones = self._by_env(info), terminated | truncated
        for entry in infos:
            entry["TimeLimit.truncated"] = False
        finals = self._by_env(info["final_info"]) if dones.any() else []
        for i in np.flatnonzero(dones):
            self.reset_infos[i] = infos[i]
            infos[i] = finals[i] | {
                "terminal_observation": info["final_obs"][i],
                "TimeLimit.truncated": bool(truncated[i] and not terminated[i]),
            }
        return observations, rewards.astype(np.float32), dones, infos

    def _by_env(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        kept = {k: v.tolist() for k, v in info.items() if not k.startswith(("_", "final_"))}
        return [row(kept, i) for i in range(self.num_envs)]

    def close(self) -> None:
        self.env.close()

    # The runs share one object, so an attribute is the same for all of them.

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self.env, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        self._require_all(indices)
        return [getattr(self.env, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("the runs of a native batch cannot be changed one by one")
