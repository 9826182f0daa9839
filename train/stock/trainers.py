"""The learning track's baselines: stock algorithms, run from settings in RL Zoo's format."""

import functools
import importlib
from pathlib import Path
from typing import Any

from savgym.studies.learning.records import StockTrainer
from savgym.studies.learning.task import LearningTask, Trainer

FOLDER = Path(__file__).parent / "hyperparams"
# Each file of settings, and the algorithm that it is for. The names are RL Zoo's, where it has one.
_ALGORITHMS = {
    "ppo": "stable_baselines3.PPO",
    "ppo_graph": "stable_baselines3.PPO",
    "ppo_mask": "sb3_contrib.MaskablePPO",
    "ppo_lstm": "sb3_contrib.RecurrentPPO",
    "dqn": "stable_baselines3.DQN",
    "sac": "stable_baselines3.SAC",
    "td3": "stable_baselines3.TD3",
}
_ENDLESS = 10**12  # the track ends a training, since it counts simulated steps and not turns


def stock_trainer(which: StockTrainer) -> Trainer:
    """Return a built-in trainer's function, with the settings from its file."""
    try:
        for module in ("stable_baselines3", "sb3_contrib"):
            importlib.import_module(module)
        import yaml
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"the built-in trainers need {error.name}, which comes with the extra 'train': "
            'pip install ".[train]" in a clone of savgym',
            name=error.name,
        ) from error
    settings = yaml.safe_load((FOLDER / f"{which.file}.yml").read_text(encoding="utf-8"))
    return functools.partial(_train, which, settings[which.env_id])


def _train(which: StockTrainer, given: dict[str, Any], task: LearningTask) -> None:
    """Train on a native batch to the task's budget. It knows the keys that our own files use."""
    import numpy as np
    from stable_baselines3.common.noise import NormalActionNoise
    from stable_baselines3.common.vec_env import VecNormalize

    from savgym.train.adapters.sb3_model import from_sb3
    from savgym.train.adapters.vec_env import make_vec_env

    def left() -> float:
        return 1 - task.steps_done / task.steps

    settings = {name: value for name, value in given.items() if name != "n_timesteps"}
    size, options = settings.pop("n_envs"), settings.pop("env_kwargs")
    envs: Any = make_vec_env(which.env_id, size, scenario=task.scenario, num_threads=1, **options)
    if normalize := settings.pop("normalize", None):
        envs = VecNormalize(envs, gamma=settings["gamma"], **normalize)
    if (rate := str(settings["learning_rate"])).startswith("lin_"):
        settings["learning_rate"] = lambda _: float(rate.removeprefix("lin_")) * left()
    if settings.pop("noise_type", None):
        ones = np.ones(envs.action_space.shape)
        settings["action_noise"] = NormalActionNoise(0 * ones, settings.pop("noise_std") * ones)
    if "." in settings["policy"]:
        settings["policy"] = _named(settings["policy"])
    settings["policy_kwargs"] = dict(settings.get("policy_kwargs", {}))  # the library adds to it
    model = _named(_ALGORITHMS[which.file])(env=envs, seed=task.seed, **settings)
    if exploration := getattr(model, "exploration_schedule", None):
        model.exploration_schedule = lambda _: exploration(left())
    task.track(lambda scenario: from_sb3(model, deterministic=which.deterministic)(scenario))
    model.learn(_ENDLESS)


def _named(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)
