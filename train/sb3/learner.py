"""The `Learner` for the agents that Stable-Baselines3 trains, by PPO or SAC."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import flatdim
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import Logger

from savgym.model.scenario import Scenario
from savgym.train.adapters.vec_env import SB3VecEnv
from savgym.train.generated import cities_with_true_forecasts
from savgym.train.sb3.curriculum import Curriculum
from savgym.train.sb3.policies import PatientSAC, SharedPPOPolicy, SharedSACPolicy, actor_weights
from savgym.train.settings import Settings


class SB3Learner:
    def __init__(self, listed: list[Scenario], settings: Settings) -> None:
        scenarios = listed + cities_with_true_forecasts(
            settings.generated, listed[0].num_zones, settings.seed, settings.objective
        )
        curriculum, self._settings = Curriculum(scenarios, settings), settings
        self._model = model = _model(curriculum, settings)
        self._shapes = curriculum.parts[0].control.shapes(settings.width)
        self.networks: Any = model.policy
        self.optimizers: list[torch.optim.Optimizer] = (
            [model.policy.optimizer]
            if hasattr(model.policy, "optimizer")
            else [model.actor.optimizer, model.critic.optimizer]
        )

    @property
    def decisions(self) -> int:
        return self._model.num_timesteps

    @decisions.setter
    def decisions(self, count: int) -> None:
        self._model.num_timesteps = count

    def weights(self) -> dict[str, np.ndarray]:
        return actor_weights(self._model.policy, self._shapes)

    def start(self, seed: int, logger: Logger) -> None:
        self._model.set_logger(logger)
        self._model.set_random_seed(seed)

    def learn(self, decisions: int, stage: int, tick: Callable[[], None]) -> None:
        settings = self._settings
        rate = settings.learning_rate * (1 - 0.9 * stage / max(settings.evaluations - 1, 1))
        self._model.lr_schedule = lambda _: rate

        def go_on(*_: Any) -> bool:
            tick()
            return True

        self._model.learn(decisions, ConvertCallback(go_on), reset_num_timesteps=False)


def _model(curriculum: Curriculum, settings: Settings) -> Any:
    env = SB3VecEnv(curriculum)
    common: dict[str, Any] = {"seed": settings.seed, "device": "cpu"}
    if settings.agent == "mlp":
        return PPO("MultiInputPolicy", env, n_steps=max(2, 2048 // env.num_envs), **common)
    common["gamma"] = settings.discount**settings.steps_per_action
    common["policy_kwargs"] = {"control": curriculum.parts[0].control, "width": settings.width}
    if settings.algorithm == "sac":
        floats = flatdim(curriculum.single_observation_space)
        return PatientSAC(
            SharedSACPolicy,
            env,
            buffer_size=max(env.num_envs, min(100_000, 10**8 // floats)),
            learning_starts=settings.steps // (10 * settings.hold),
            batch_size=128,
            gradient_steps=4,
            tau=0.02,
            ent_coef=3e-4,
            **common,
        )
    return PPO(
        SharedPPOPolicy,
        env,
        n_steps=32,
        batch_size=4 * env.num_envs,
        n_epochs=3,
        gae_lambda=0.9,
        target_kl=0.05,
        **common,
    )
