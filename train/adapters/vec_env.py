"""The native vector environments as a Stable-Baselines3 `VecEnv`."""

import itertools
import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from savgym.envs.runs import runs_of


def make_vec_env(
    env_id: str,
    num_envs: int | None = None,
    seed: int | None = None,
    *,
    n_envs: int | None = None,
    env_kwargs: dict[str, Any] | None = None,
    **options: Any,
) -> "SB3VecEnv":
    """Return a native vector environment for Stable-Baselines3, as its own `make_vec_env` would.

    `n_envs` is `num_envs`. `options` and `env_kwargs` go to the environment.
    Episodes are reported as by `Monitor`.
    """
    if None not in (num_envs, n_envs):
        raise ValueError("give num_envs or n_envs, not both")
    size = next((each for each in (num_envs, n_envs) if each is not None), 1)
    options = {"autoreset_mode": AutoresetMode.SAME_STEP, **(env_kwargs or {}), **options}
    env = SB3VecEnv(gymnasium.make_vec(env_id, size, **options))
    if seed is not None:
        env.seed(seed)
    return env


class SB3VecEnv(VecEnv):
    """Wraps a Gymnasium vector environment that resets in the step that ends an episode."""

    def __init__(self, env: VectorEnv) -> None:
        if env.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise ValueError('make the vector environment with autoreset_mode="SameStep"')
        self.env, self._started = env, time.time()
        self._returns, self._lengths = np.zeros(env.num_envs), np.zeros(env.num_envs, int)
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        seeds: Any = self._seeds
        observations, info = self.env.reset(seed=seeds, options=self._options[0] or None)
        self.reset_infos = self._by_env(info)
        self._returns[:], self._lengths[:] = 0, 0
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
        self._returns += rewards
        self._lengths += 1
        for i in np.flatnonzero(dones).tolist():
            infos[i].pop("episode", None)  # a wrapper's, which in this mode may miss a step
            self.reset_infos[i] = infos[i]
            infos[i] = finals[i] | {
                "episode": self._end_episode(i),
                "terminal_observation": info["final_obs"][i],
                "TimeLimit.truncated": bool(truncated[i] and not terminated[i]),
            }
        return observations, rewards.astype(np.float32), dones, infos

    def _end_episode(self, i: int) -> dict[str, float]:
        seconds = time.time() - self._started
        episode = {"r": round(float(self._returns[i]), 6), "l": int(self._lengths[i]), "t": seconds}
        self._returns[i], self._lengths[i] = 0, 0
        return episode

    def _by_env(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Split a batched `info` into a dict per run. The mask "_key" says which have "key"."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for name, values in info.items():
            if not name.startswith(("_", "final_")):
                listed = self._by_env(values) if isinstance(values, dict) else values.tolist()
                present = info[f"_{name}"].tolist() if f"_{name}" in info else [True] * len(infos)
                for entry, value in itertools.compress(zip(infos, listed, strict=True), present):
                    entry[name] = value
        return infos

    def close(self) -> None:
        self.env.close()

    # The runs share one object, so any attribute but their city is the same for all of them.

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "scenario" and (cities := getattr(self.env.unwrapped, "scenarios", None)):
            return [cities[i] for i in self._get_indices(indices)]
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        owner = self.env if hasattr(self.env, attr_name) else self.env.unwrapped
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self.env, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":  # sb3-contrib asks each run for its own
            masks = self.get_attr(method_name, 0)[0]()
            return [masks[i] for i in self._get_indices(indices)]
        if method_name in (
            "counts",
            "features",
            "flows",
            "action_for",
        ):  # those of a single environment
            method = getattr(runs_of(self.env), method_name)
            return [method(i, *args, **kwargs) for i in self._get_indices(indices)]
        self._require_all(indices)
        return [getattr(self.env, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("the runs of a native batch cannot be changed one by one")
