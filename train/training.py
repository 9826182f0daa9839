"""A training run, top to bottom."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tensorboard  # noqa: F401  (missing, it should be named now and not after the first rollout)
import torch
from gymnasium.spaces import flatdim
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import ConvertCallback
from stable_baselines3.common.logger import configure

from savgym.measure.evaluation import evaluate
from savgym.model import checks
from savgym.model.files import PathLike, check_stamp, read_json, stamped, write_json
from savgym.model.scenario import Scenario
from savgym.report import plots
from savgym.sweep.fingerprint import describe
from savgym.train.agent import Agent, save_agent
from savgym.train.checkpoint import load_checkpoint, save_checkpoint
from savgym.train.curriculum import Curriculum, generated_scenarios, listed_scenarios
from savgym.train.imitation import imitate
from savgym.train.policies import PatientSAC, SharedPPOPolicy, SharedSACPolicy, actor_weights
from savgym.train.settings import Settings
from savgym.train.vec_env import SB3VecEnv

_FIRST_VALIDATION_SEED = 2_000_000
Progress = Callable[[str, int, int], None]


def train(
    out: PathLike,
    settings: Settings | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> dict[str, Any]:
    """Train into the folder `out`, or resume the run there; the folder is then a policy's name.

    It keeps the checkpoint with the least wait on the validation seeds: the geometric mean over the
    listed scenarios. `changes` are fields of `Settings`, and `progress` is called with a stage,
    the work done and the work in all. Returns `best`, a point of `curve`, and `curve` itself.
    """
    for name in changes:
        checks.choice("setting", name, (field.name for field in dataclasses.fields(Settings)))
    settings = dataclasses.replace(settings or Settings(), **changes)
    # The networks are too small to gain from more, and one thread gives the same run anywhere.
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        return _train(Path(out), settings, progress or (lambda *_: None))
    finally:
        torch.set_num_threads(threads)


def _train(folder: Path, settings: Settings, progress: Progress) -> dict[str, Any]:
    listed = listed_scenarios(settings)
    curriculum = Curriculum(listed + generated_scenarios(listed[0].num_zones, settings), settings)
    for scenario in listed:  # a reference that cannot be made is refused before anything is written
        evaluate(settings.reference, scenario, steps=1)
    recorded = _claim(folder, settings, listed)
    model, hold = _model(curriculum, settings), settings.steps_per_action
    shapes = curriculum.parts[0].control.shapes(settings.width)
    checkpoint = folder / "checkpoint.npz"
    curve = load_checkpoint(checkpoint, model) if checkpoint.exists() else []
    model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))

    def validate(stage: str, policy: Callable[[Scenario], Any]) -> tuple[float, float]:
        seeds = range(_FIRST_VALIDATION_SEED, _FIRST_VALIDATION_SEED + settings.validation_seeds)
        results = []
        for i, scenario in enumerate(listed):
            progress(stage, i, len(listed))
            results.append(evaluate(policy(scenario), scenario, seeds, settings.validation_steps))
        waits = [max(result.mean_wait_minutes, 1e-9) for result in results]
        return float(np.exp(np.log(waits).mean())), float(np.mean([r.empty_share for r in results]))

    def record(reference_wait: float) -> None:
        weights = actor_weights(model.policy, shapes)
        wait, empty = validate("validating", lambda s: Agent(settings.agent, weights, s))
        point = {
            "steps": model.num_timesteps * hold,
            "wait_minutes": wait,
            "empty_share": empty,
            "reference_wait_minutes": reference_wait,
        }
        if all(wait < earlier["wait_minutes"] for earlier in curve):
            about = {"validation": point, "settings": recorded}
            save_agent(folder, settings.agent, settings.width, weights, about)
        curve.append(point)
        save_checkpoint(checkpoint, model, curve)
        for name, value in point.items():
            model.logger.record(f"validation/{name}", value)
        model.logger.dump(model.num_timesteps)
        plots.save(plots.learning_curve(curve, settings.reference), folder / "learning-curve.png")

    def show_progress(*_: Any) -> bool:
        progress("training", min(model.num_timesteps * hold, settings.steps), settings.steps)
        return True

    if not curve:
        record(validate("running the reference", lambda _: settings.reference)[0])
    reference_wait = curve[0]["reference_wait_minutes"]
    if settings.agent == "flows" and settings.imitation_steps and len(curve) == 1:
        total = settings.imitation_steps
        imitate(model.policy.actor, listed, settings, lambda k: progress("imitating", k, total))
        record(reference_wait)
    # Runs under way are not in the checkpoint, so a resumed run must not replay the first ones.
    model.set_random_seed((settings.seed * 1_000_003 + model.num_timesteps) % 2**31)
    for stage in range(1, settings.evaluations + 1):
        left = -(-settings.steps * stage // (settings.evaluations * hold)) - model.num_timesteps
        if left > 0:
            rate = settings.learning_rate * (
                1 - 0.9 * (stage - 1) / max(settings.evaluations - 1, 1)
            )
            model.lr_schedule = lambda _, rate=rate: rate
            model.learn(left, ConvertCallback(show_progress), reset_num_timesteps=False)
            record(reference_wait)
    model.logger.close()
    return {"best": min(curve, key=lambda point: point["wait_minutes"]), "curve": curve}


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


def _claim(folder: Path, settings: Settings, listed: list[Scenario]) -> dict[str, Any]:
    """Write the settings, unless the folder holds another run, which is never overwritten."""
    recorded = {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings)}
    recorded |= {"scenarios": [describe(s) for s in listed], "loads": list(settings.loads)}
    file = folder / "settings.json"
    if file.exists():
        document = read_json(file)
        check_stamp(file, document, "training", 1)
        for scenario, then, now in zip(
            listed, document["settings"]["scenarios"], recorded["scenarios"], strict=False
        ):
            if callable(scenario.arrivals):  # the digest of code differs between releases
                then["digest"] = now["digest"]
        changed = [name for name, old in document["settings"].items() if recorded.get(name) != old]
        if changed:
            raise ValueError(
                f"{folder} holds a run with other settings ({', '.join(changed)}); repeat them to "
                "resume it, or train into another folder"
            )
    elif (folder / "agent.json").exists():
        raise ValueError(f"{folder} already holds an agent; train into another folder")
    else:
        write_json(file, stamped("training", 1, {"settings": recorded}), indent=1)
    return recorded
