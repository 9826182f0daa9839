"""How the learning track scores a training. docs/learning.md gives the rules in words."""

from typing import NamedTuple

import numpy as np

from savgym.measure.intervals import interquartile_mean
from savgym.objectives.wait.scores import UNSTABLE_RATIO
from savgym.studies.learning.records import REFERENCE, Curve, Findings, Point

LEAST_SCORE = 1 / UNSTABLE_RATIO  # which is also that of a policy that is not stable


class LearningScore(NamedTuple):
    """A trainer's score over all tasks and training seeds. Max-pressure has 1, and more is better.

    Attributes:
        interquartile_mean: the mean of the middle half of its final policies' scores.
        interval: the 95% bootstrap interval of that; None for a single training seed.
        stable: how many of its `trainings` ended with a stable policy.
        beats_reference: how many of those have a shorter wait than max-pressure's.
    """

    interquartile_mean: float
    interval: list[float] | None
    stable: int
    beats_reference: int
    trainings: int


def score(point: Point | None, reference: Point) -> float:
    """Return the reference's wait over a stable policy's, and `LEAST_SCORE` for any other."""
    if point is None or point.verdict != "stable":
        return LEAST_SCORE
    return max(reference.wait_minutes / point.wait_minutes, LEAST_SCORE)


def point_at(curve: Curve, steps: float) -> Point | None:
    """Return the latest measurement of a training that took no more than `steps`, if any."""
    return next((point for point in reversed(curve.points) if point.steps <= steps), None)


def steps_until_stable(curve: Curve) -> int | None:
    """Return the steps of the first checkpoint that was stable; None if there was none."""
    return next((point.steps for point in curve.points if point.verdict == "stable"), None)


def steps_until_ahead(curve: Curve, reference: Point) -> int | None:
    """Return the steps of the first stable checkpoint with a shorter wait than the reference's."""
    return next((point.steps for point in curve.points if score(point, reference) > 1), None)


def by_checkpoint(found: Findings) -> dict[str, np.ndarray]:
    """Return each trainer's (training seeds, tasks, checkpoints) scores."""

    def of(curve: Curve) -> list[float]:
        reference = found.rivals[REFERENCE][curve.task]
        return [score(point_at(curve, steps), reference) for steps in found.checkpoint_steps]

    return {
        name: np.stack([[*map(of, found.curves_of(name, task))] for task in found.tasks], axis=1)
        for name in dict.fromkeys(curve.trainer for curve in found.curves)
    }


def ranked(found: Findings) -> dict[str, LearningScore]:
    """Return each trainer's score, best first."""
    scored = {}
    for name, table in by_checkpoint(found).items():
        curves, final = found.curves_of(name), table[..., -1]
        stable = sum(each.points[-1].verdict == "stable" for each in curves if each.points)
        ahead = int((final > 1).sum())
        scored[name] = LearningScore(*interquartile_mean(final), stable, ahead, len(curves))
    return dict(sorted(scored.items(), key=lambda x: (-x[1].interquartile_mean, -x[1].stable)))
