"""A training run, top to bottom."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tensorboard  # noqa: F401  (missing, it should be named now and not after the first rollout)
import torch
from stable_baselines3.common.logger import configure

from savgym.measure.evaluation import evaluate
from savgym.model import checks
from savgym.model.files import PathLike
from savgym.model.scenario import Scenario
from savgym.report import plots
from savgym.train.agent import make_agent, save_agent
from savgym.train.flow_net.learner import FlowNetLearner
from savgym.train.generated import validation_cities
from savgym.train.run.checkpoint import Learner, load_checkpoint, save_checkpoint
from savgym.train.run.folder import claim
from savgym.train.run.validation import Point, Validation, preference
from savgym.train.sb3.curriculum import listed_scenarios
from savgym.train.sb3.imitation import imitate
from savgym.train.sb3.learner import SB3Learner
from savgym.train.settings import Settings

Progress = Callable[[str, int, int], None]


def train(
    out: PathLike,
    settings: Settings | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> dict[str, Any]:
    """Train into the folder `out`, or resume the run there; the folder is then a policy's name.

    A larger `steps` extends a run. It keeps the checkpoint that falls behind in the fewest
    scenarios on the validation seeds, and among those the one with the least wait; or, if that is
    the objective, the one with the most profit. `changes` are fields of `Settings`, and `progress`
    is called with a stage, the work done and the work in all.
    Return a dict of the learning `curve` and its `best` point.
    """
    for name in changes:
        checks.choice("setting", name, (field.name for field in dataclasses.fields(Settings)))
    settings = dataclasses.replace(settings, **changes) if settings else Settings(**changes)
    # The networks are too small to gain from more, and one thread gives the same run anywhere.
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        return _train(Path(out), settings, progress or (lambda *_: None))
    finally:
        torch.set_num_threads(threads)


def _train(folder: Path, settings: Settings, progress: Progress) -> dict[str, Any]:
    listed, hold = listed_scenarios(settings), settings.steps_per_action
    learner: Learner = (FlowNetLearner if settings.agent == "flow-net" else SB3Learner)(
        listed, settings
    )
    validated = listed or validation_cities(settings.objective)
    # A reference that cannot be made is refused before anything is written.
    for scenario in validated:
        evaluate(settings.reference, scenario, steps=1)
    validation = Validation(validated, settings, progress)
    recorded = claim(
        folder, settings, listed, lambda agent: validation.figures("validating", agent)
    )
    checkpoint = folder / "checkpoint.npz"
    curve, version = load_checkpoint(checkpoint, learner) if checkpoint.exists() else ([], None)
    if unjudged := [point for point in curve if version == 1 and "falls_behind" not in point]:
        behind = validation.falls_behind(folder)  # version 1 kept only its best agent
        for point in unjudged:
            point.update(falls_behind=behind, cost_minutes=point["wait_minutes"])
    logger = configure(str(folder / "tensorboard"), ["tensorboard"])

    against = f"reference_{validation.measure}"

    def judged(agent: Any, steps: int, reference: float) -> Point:
        return {"steps": steps, **validation.point(agent), against: reference}

    def run_reference() -> float:
        return validation.figures("running the reference", settings.reference)[validation.measure]

    def record(reference: float) -> None:
        weights = learner.weights()

        def agent(scenario: Scenario) -> Any:
            return make_agent(
                settings.agent, weights, scenario, settings.empty_cost, settings.objective
            )

        point = judged(agent, learner.decisions * hold, reference)
        if all(preference(point) < preference(earlier) for earlier in curve):
            about = {"validation": point, "settings": recorded}
            save_agent(folder, settings, weights, about)
        curve.append(point)
        save_checkpoint(checkpoint, learner, curve)
        for name, value in point.items():
            logger.record(f"validation/{name}", value)
        logger.dump(learner.decisions)
        plots.save(plots.learning_curve(curve, settings.reference), folder / "learning-curve.png")

    def show_progress() -> None:
        progress("training", min(learner.decisions * hold, settings.steps), settings.steps)

    if not curve:
        record(run_reference())
    elif version == 1 and not listed and learner.decisions * hold < settings.steps:
        # Version 1 validated on other cities, so the curve starts again at the saved agent.
        curve = [judged(folder, min(curve, key=preference)["steps"], run_reference())]
    reference = curve[0][against]
    if settings.agent == "flows" and settings.imitation_steps and len(curve) == 1:
        total = settings.imitation_steps
        imitate(learner.networks.actor, listed, settings, lambda k: progress("imitating", k, total))
        record(reference)
    # Runs under way are not in the checkpoint, so a resumed run must not replay the first ones.
    learner.start((settings.seed * 1_000_003 + learner.decisions) % 2**31, logger)
    for stage in range(settings.evaluations):
        left = -(-settings.steps * (stage + 1) // (settings.evaluations * hold)) - learner.decisions
        if left > 0:
            learner.learn(left, stage, show_progress)
            record(reference)
    logger.close()
    return {"best": min(curve, key=preference), "curve": curve}
