"""The learning track's frozen tasks, and the records of what it measures."""

from dataclasses import dataclass, field
from typing import NamedTuple

from savgym.model.scenario import Scenario
from savgym.sources.load import load_scenario

# These are frozen, so that published results stay comparable. A task is a source and its load.
TASKS = {
    "city-4": ("city-4", 0.85),
    "city-12": ("city-12", 0.85),
    "corridors": ("task-corridors", None),
    "lopsided": ("task-lopsided", None),
}
BUDGET = 600_000  # the simulated steps of one training
TRAINING_SEEDS = 3  # the trainings on each task
TEST_SEEDS = [0, 1, 2, 3, 4]
CHECKPOINTS = (0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1)  # as shares of the budget
REFERENCE = "max-pressure"  # a score is its wait over the policy's
RIVALS = ("flow-net", "nearest", REFERENCE)  # policies that every table shows


class StockTrainer(NamedTuple):
    """A built-in trainer: an algorithm as its library ships it, with tuned settings."""

    file: str  # in train/stock/hyperparams, without .yml
    env_id: str
    deterministic: bool = True  # or else its policy is tested with its exploration noise


STOCK_TRAINERS = {
    "ppo-flows": StockTrainer("ppo", "SAVDispatch-v0", deterministic=False),
    "ppo-shares": StockTrainer("ppo", "SAVShares-v0"),
    "ppo-choices": StockTrainer("ppo", "SAVChoice-v0"),
    "ppo-graph": StockTrainer("ppo_graph", "SAVChoice-v0"),
    "maskable-ppo": StockTrainer("ppo_mask", "SAVChoice-v0"),
    "recurrent-ppo": StockTrainer("ppo_lstm", "SAVChoice-v0"),
    "dqn": StockTrainer("dqn", "SAVChoice-v0"),
    "sac": StockTrainer("sac", "SAVShares-v0"),
    "td3": StockTrainer("td3", "SAVShares-v0"),
}


def task_scenario(task: str) -> Scenario:
    """Return the city of one of `TASKS`."""
    source, load = TASKS[task]
    return load_scenario(source, load=load)


def checkpoint_steps(budget: int) -> list[int]:
    """Return each checkpoint's count of steps. The last is the whole budget."""
    return [round(share * budget) for share in CHECKPOINTS]


@dataclass(frozen=True)
class Point:
    """A policy's verdict and mean wait on the test seeds, after `steps` of training."""

    steps: int
    verdict: str
    wait_minutes: float


@dataclass(frozen=True)
class Curve:
    """One training of one trainer on one task.

    Attributes:
        points: one for each checkpoint that had a policy, in order. The last is the final policy.
        cpu_seconds: the time spent in the trainer, without savgym's measurements.
        error: what stopped the training, if it failed. It then has no points.
    """

    trainer: str
    task: str
    seed: int
    points: list[Point] = field(default_factory=list)
    cpu_seconds: float | None = None
    error: str | None = None


@dataclass(frozen=True)
class Findings:
    """The plain data of a `LearningResult`, whose docstring describes the fields."""

    tasks: list[str]
    steps: int
    trainers: list[str]
    curves: list[Curve]
    rivals: dict[str, dict[str, Point]]
    savgym_version: str
    dependencies: dict[str, str]

    @property
    def checkpoint_steps(self) -> list[int]:
        """Each checkpoint's count of steps."""
        return checkpoint_steps(self.steps)

    def curves_of(self, trainer: str, task: str | None = None) -> list[Curve]:
        """Return a trainer's curves, on one task or on all."""
        return [c for c in self.curves if c.trainer == trainer and task in (None, c.task)]
