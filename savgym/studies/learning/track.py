"""`learn`: trainers on the learning track, beside the stock learners' shipped results."""

import dataclasses
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from savgym.measure.policy import import_users, is_import_path, label
from savgym.measure.schedule import checked_seeds
from savgym.model import checks
from savgym.model.files import RELEASE, PathLike
from savgym.model.registry import imported
from savgym.studies.learning import records
from savgym.studies.learning.records import BUDGET, STOCK_TRAINERS, TASKS, Curve, Point
from savgym.studies.learning.result import SHIPPED, LearningResult
from savgym.studies.learning.task import Trainer, train_once
from savgym.sweep.fingerprint import dependencies
from savgym.sweep.job import Job
from savgym.sweep.tasks import Progress, Sweep, Task


def learn(
    trainers: str | Trainer | Iterable[str | Trainer] | Mapping[str, str | Trainer] = (),
    tasks: Iterable[str] | None = None,
    *,
    seeds: int | Iterable[int] = records.TRAINING_SEEDS,
    steps: int = BUDGET,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    fresh: bool = False,
    reuse: bool = False,
) -> LearningResult:
    """Measure how quickly and how well trainers learn from scratch, beside the stock learners.

    Args:
        trainers: one, several, or a mapping from labels to them. A trainer is a function of a
            `LearningTask`, "module:function", or a built-in name such as "ppo-choices". A built-in
            name takes its shipped results if there are some for these `seeds` and `steps`, unless
            `fresh` is set.
        tasks: some of "city-4", "city-12", "corridors" and "lopsided"; by default all.
        seeds: how many training seeds, or which.
        steps: the budget of simulated steps for each training. With any but the default, the
            shipped trainers are left out, since they do not compare.
        out, workers, executor, progress, fresh, reuse: as for `compare`.

    ```python
    def trainer(task):
        envs = savgym.train.make_vec_env("SAVChoice-v0", 64, scenario=task.scenario)
        model = PPO("MlpPolicy", envs, n_steps=32, seed=task.seed)
        task.track(model)
        model.learn(task.steps)
    ```
    """
    chosen, named, steps = _checked_tasks(tasks), _labelled(trainers), checks.whole("steps", steps)
    listed, shipped = checked_seeds(seeds), LearningResult.load(SHIPPED)
    known = [curve for curve in shipped.curves if curve.task in chosen and steps == shipped.steps]
    curves, work = [], []
    for name, given in named.items():
        kept = [curve for curve in known if curve.trainer == given and curve.seed in listed]
        if len(kept) == len(chosen) * len(listed) and not fresh:
            curves += [dataclasses.replace(curve, trainer=name) for curve in kept]
        else:
            trainer = trainer_function(given)
            work += [
                training_job(name, trainer, task, seed, steps) for seed in listed for task in chosen
            ]
    cache = None if out is None else Path(out) / "runs"
    curves += Sweep(cache, workers, executor, progress, fresh, reuse).run(work)
    for curve in (curve for curve in known if named.get(curve.trainer) != curve.trainer):
        clashes = curve.trainer in named  # with the label of a user's trainer
        curves.append(dataclasses.replace(curve, trainer=curve.trainer + " (shipped)" * clashes))
    rivals = {name: {task: each[task] for task in chosen} for name, each in shipped.rivals.items()}
    found = LearningResult(chosen, steps, list(named), curves, rivals, RELEASE, dependencies())
    if out is not None:
        found.save(out)
    return found


def training_job(name: str, trainer: Trainer, task: str, seed: int, steps: int) -> Task:
    """Train once on one of the track's tasks, as a sweep task that returns the `Curve`."""
    arguments = trainer, records.task_scenario(task), seed, steps
    outcome = yield Job(train_once, None, arguments, steps)
    if outcome.error:
        return Curve(name, task, seed, error=outcome.error)
    points = [Point(**each) for each in outcome.value["points"]]
    return Curve(name, task, seed, points, outcome.value["cpu_seconds"])


def trainer_function(trainer: Any) -> Trainer:
    """Return the function that a trainer's name stands for, or the trainer itself if it is one."""
    if callable(trainer):
        return trainer
    if not isinstance(trainer, str):
        raise ValueError(f"a trainer is a function of a task, or a name; got {trainer!r}")
    if trainer in STOCK_TRAINERS:
        return imported("savgym.train.stock.trainers:stock_trainer")(STOCK_TRAINERS[trainer])
    if not is_import_path(trainer):
        raise checks.unknown("trainer", trainer, STOCK_TRAINERS, ", or module:function")
    return import_users(trainer, "trainer")


def _labelled(trainers: Any) -> dict[str, Any]:
    if isinstance(trainers, Mapping):
        named = {str(name): trainer for name, trainer in trainers.items()}
    else:
        several = isinstance(trainers, Iterable) and not isinstance(trainers, str)
        listed = list(trainers) if several else [trainers]
        if len(named := {label(each): each for each in listed}) < len(listed):
            raise ValueError("two trainers have the same name; pass a dict to give them labels")
    if taken := named.keys() & set(records.RIVALS):
        raise ValueError(
            f"{taken.pop()!r} is a policy that the track shows anyway. A trainer is a function "
            "that trains one, and needs another label"
        )
    return named


def _checked_tasks(tasks: Iterable[str] | None) -> list[str]:
    listed = TASKS if tasks is None else [tasks] if isinstance(tasks, str) else tasks
    names = {checks.choice("task", str(task).removeprefix("task-"), TASKS) for task in listed}
    if not names:
        raise ValueError("give at least one task")
    return [task for task in TASKS if task in names]
