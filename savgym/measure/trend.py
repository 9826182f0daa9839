"""The figures that the verdict's rules read, from the backlog of several runs.

The backlog is counted as work: each waiting passenger weighs the `loaded_steps` of their trip, so a
policy cannot hide it by serving short trips. The first half of a run is warm-up.
"""

from dataclasses import dataclass

import numpy as np

from savgym.measure.intervals import Interval, mean_interval
from savgym.measure.scales import Scales
from savgym.model.scenario import Scenario

_PARTS = 4  # one seed gives no interval, so this many parts of its run stand in for seeds


@dataclass(frozen=True)
class Evidence:
    """What the verdict reads from runs of one length. S is the number of seeds.

    Attributes:
        work: (S, steps) the backlog after each step.
        queues: (2, S, pairs) passengers waiting at half time and at the end.
        arrivals, served: (S, pairs) passengers in the second half.
        drift: names a stock of the fleet's state that drifted in the second half, if any did.
    """

    work: np.ndarray
    queues: np.ndarray
    arrivals: np.ndarray
    served: np.ndarray
    drift: str | None = None


@dataclass(frozen=True)
class Trend:
    """The backlog's level, in steps of arriving work, and its growth, as a share of that work.

    Attributes:
        growth: the slope over the second half. `longer_growth` is over the last three quarters.
        earlier_growth: the slope over the second quarter; None if that is a single cycle.
        late, middle, early: the mean backlog in the second half, quarter and eighth.
        half_steps: the length of the second half.
    """

    growth: Interval
    longer_growth: Interval
    earlier_growth: float | None
    late: float
    middle: float
    early: float
    half_steps: int


def window(scenario: Scenario, steps: int) -> int:
    """Return how many steps at the end of a run are judged: its second half, in whole cycles."""
    return steps // 2 // scenario.cycle_steps * scenario.cycle_steps


def trend_of(scales: Scales, backlog: np.ndarray) -> Trend:
    """Return the trend of a backlog of work (S, steps), from its means over whole cycles."""
    (seeds, steps), cycle, rate = backlog.shape, scales.cycle, scales.arriving_work
    work = backlog[:, steps % cycle :].reshape(seeds, -1, cycle).mean(axis=2) / rate
    size = work.shape[1]
    late, middle, early = (work[:, size // 2 ** (k + 1) : max(size // 2**k, 1)] for k in range(3))
    parts = late if seeds > 1 else np.array_split(late[0], min(_PARTS, late.shape[1] // 2))
    return Trend(
        growth=mean_interval([_slope(part) / cycle for part in parts]),
        longer_growth=mean_interval([_slope(run) / cycle for run in work[:, size // 4 :]]),
        earlier_growth=_slope(middle.mean(axis=0)) / cycle if middle.shape[1] > 1 else None,
        late=float(late.mean()),
        middle=float(middle.mean()),
        early=float(early.mean()),
        half_steps=late.shape[1] * cycle,
    )


def _slope(values: np.ndarray) -> float:
    time = np.arange(len(values)) - (len(values) - 1) / 2
    return float((time * (values - values.mean())).sum() / (time * time).sum())
