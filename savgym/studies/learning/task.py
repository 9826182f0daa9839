"""One training on the learning track: what the trainer is given, and how its steps are counted."""

import dataclasses
import os
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from savgym.envs.training import Training
from savgym.measure.policy import PolicyLike, portable
from savgym.model.scenario import Scenario
from savgym.objectives.wait import trial
from savgym.studies.learning.records import TEST_SEEDS, Point, checkpoint_steps

_CHECKPOINT_VERDICT_STEPS = 2 * trial.STEPS  # the final policy has the suite's larger budget


class LearningTask:
    """What a trainer is given by `savgym.learn`: a city, a seed and a budget of simulated steps.

    Every savgym environment that the trainer makes in its own process and thread counts toward the
    budget, and gets passengers that no other training seed and no test meets.

    Attributes:
        scenario: the city to train on, and to be tested in.
        seed: the training seed, for the trainer's own random numbers.
        steps: the budget. Training is stopped when it asks for more.
        steps_done: the steps simulated so far, over all environments.
    """

    def __init__(self, scenario: Scenario, seed: int, steps: int) -> None:
        self.scenario, self.seed, self.steps, self.steps_done = scenario, seed, steps, 0
        self.tracked: Any = None

    def track(self, policy: PolicyLike) -> None:
        """Name the policy that is being trained, so that it is measured at each checkpoint.

        Call this before training. Give a Stable-Baselines3 model, or any policy or factory that
        acts on the latest weights, such as one from `savgym.from_env`.
        """
        self.tracked = policy


Trainer = Callable[[LearningTask], Any]


class _BudgetSpent(BaseException):
    """Stops a trainer. It is not an `Exception`, so that no library on the way catches it."""


def measured_point(policy: Any, scenario: Scenario, steps: int, final: bool = True) -> Point:
    """Measure a policy as the suite does from an empty start, but on the track's test seeds."""
    most = trial.MOST_STEPS if final else _CHECKPOINT_VERDICT_STEPS
    with warnings.catch_warnings(action="ignore"):  # an untrained policy may do anything
        found = trial.from_empty(portable(policy), None, scenario, TEST_SEEDS, most)
    return Point(steps, found["verdict"], found["wait_minutes"])


class _CountedTraining(Training):
    """Counts a task's steps, measures its policy at the checkpoints, and ends it at the budget."""

    def __init__(self, task: LearningTask, watch: Callable[..., None]) -> None:
        super().__init__(task.seed)
        self._task, self._watch, self._process = task, watch, os.getpid()
        self._checkpoints = checkpoint_steps(task.steps)[:-1]
        self.points: list[Point] = []
        self.measuring_seconds, self._is_measuring = 0.0, False

    def __deepcopy__(self, memo: Any) -> "_CountedTraining":
        return self  # the steps of a copied environment count too

    def __reduce__(self) -> tuple[Any, ...]:
        return Training, (self.seed,)

    def count(self, runs: np.ndarray) -> None:
        task, steps = self._task, int(np.count_nonzero(runs))
        after = task.steps_done + steps
        if self._is_measuring:  # a policy that plans may step environments of its own
            return
        if os.getpid() != self._process:
            raise RuntimeError(f"steps in another process cannot be counted. {_IN_PROCESS}")
        if steps > task.steps:
            raise ValueError(
                f"one step of {steps:,} runs is over the budget of {task.steps:,} steps"
            )
        if after > task.steps:
            raise _BudgetSpent
        if self._checkpoints and after > self._checkpoints[0]:
            self._checkpoints = [each for each in self._checkpoints if each >= after]
            if task.tracked is not None:
                self._measure()
        task.steps_done = after
        self._watch(None, steps)

    def _measure(self) -> None:
        task, started, self._is_measuring = self._task, time.process_time(), True
        try:
            self.points.append(
                measured_point(task.tracked, task.scenario, task.steps_done, final=False)
            )
        finally:
            self._is_measuring = False
        self.measuring_seconds += time.process_time() - started


_IN_PROCESS = (
    "Make the environments in the trainer's own process and thread, with gym.make, gym.make_vec "
    "or savgym.train.make_vec_env"
)


def train_once(
    _: None, watch: Callable[..., None], trainer: Trainer, scenario: Scenario, seed: int, steps: int
) -> dict[str, Any]:
    """Run a trainer as a sweep's job, and return the `points` and `cpu_seconds` of its `Curve`."""
    task, started = LearningTask(scenario, seed, steps), time.process_time()
    training, returned = _CountedTraining(task, watch), None
    try:
        with training.claiming_environments():
            returned = trainer(task)
    except _BudgetSpent:
        if task.tracked is None:
            raise ValueError(
                f"the trainer went over its budget of {steps:,} steps before it gave a policy. "
                "Call task.track(policy) before training, or stop sooner"
            ) from None
    seconds = time.process_time() - started - training.measuring_seconds
    if (final := task.tracked if returned is None else returned) is None:
        raise ValueError("the trainer gave no policy. Call task.track(policy), or return one")
    if not task.steps_done:
        raise ValueError(f"savgym counted no steps of training. {_IN_PROCESS}")
    points = [*training.points, measured_point(final, scenario, task.steps_done)]
    return {"points": [*map(dataclasses.asdict, points)], "cpu_seconds": seconds}
