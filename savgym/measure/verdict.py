"""Stable, unstable or undecided, from the backlog of several runs; see docs/stability.md.

The backlog is counted as work: each waiting passenger weighs the `trip_steps` of their trip, so a
policy cannot hide it by serving short trips. The first half of a run is warm-up.
"""

from dataclasses import dataclass

import numpy as np

from savgym.measure.intervals import mean_interval
from savgym.model.scenario import Scenario

TOLERANCE = 0.01  # "stable" puts the growth below this share of the arriving work


@dataclass(frozen=True)
class Evidence:
    """What the runs, all of one length, showed. S is the number of seeds.

    Attributes:
        work: (S, steps) the backlog after each step.
        queues: (2, S, pairs) passengers waiting at half time and at the end.
        arrivals, served: (S, pairs) passengers in the second half.
    """

    work: np.ndarray
    queues: np.ndarray
    arrivals: np.ndarray
    served: np.ndarray


@dataclass(frozen=True)
class Judgement:
    """`growth` is the estimate and its interval, as shares of the arriving work."""

    verdict: str
    reason: str
    growth: tuple[float, float, float] | None = None


def window(scenario: Scenario, steps: int) -> int:
    """The steps at the end of a run that are judged: its second half, in whole cycles."""
    return steps // 2 // scenario.cycle_steps * scenario.cycle_steps


def judge(scenario: Scenario, evidence: Evidence, last_look: bool) -> Judgement:
    """Without `last_look`, a run that might still settle or turn is left undecided."""
    if scenario.patience:
        return Judgement("undecided", "passengers leave, so any policy's queues are bounded")
    seeds, steps = evidence.work.shape
    cycle, longest = scenario.cycle_steps, int(scenario.trip_steps.max())
    if steps < shortest_run(scenario):
        return Judgement("undecided", f"a verdict needs at least {shortest_run(scenario)} steps")

    # Means over whole cycles, in steps' worth of arriving work, and the run's last three octaves.
    rate = float((scenario.demand_per_step * scenario.trip_steps).sum())
    work = evidence.work[:, steps % cycle :].reshape(seeds, -1, cycle).mean(axis=2) / rate
    size = work.shape[1]
    late, middle, early = (work[:, size // 2 ** (k + 1) : max(size // 2**k, 1)] for k in range(3))
    # One seed gives no interval, so its window is cut into parts that stand in for seeds.
    parts = late if seeds > 1 else np.array_split(late[0], min(4, late.shape[1] // 2))
    growth = mean, low, high = mean_interval([_slope(part) / cycle for part in parts])
    level, span = float(late.mean()), late.shape[1] * cycle

    def answer(verdict: str, reason: str) -> Judgement:
        return Judgement(verdict, reason, growth)

    # Max-pressure lets the backlog rise to about what the fleet can clear in a longest trip before
    # it levels off. Growth by more than that in one window is no such transient.
    clearable = scenario.fleet_size * longest / rate
    slowing = middle.shape[1] > 1 and mean < 0.5 * _slope(middle.mean(axis=0)) / cycle
    grows = f"the backlog grows by {mean:.1%} of the arriving work"
    if low > 0 and not slowing and (mean * span > clearable or (last_look and low > TOLERANCE)):
        return answer("unstable", grows)
    long_run = steps >= 100 * longest
    rising = level > 1.15 * middle.mean() + 0.05
    if last_look and long_run and rising and level > 1.6 * early.mean() + clearable / 4:
        return answer("unstable", "the backlog rose each time the run's length doubled")
    # Max-pressure can put off a long trip for hundreds of steps, until its queue fills the horizon.
    starved, doubtful = _pairs_falling_behind(evidence, 0 if last_look else 2 * longest)
    if starved is not None:
        if long_run or (last_look and not evidence.served[:, starved].any()):
            return answer("unstable", f"the queue {_between(scenario, starved)} keeps growing")
        doubtful = starved

    draining = high < 0 and level < 0.7 * middle.mean()
    if high >= TOLERANCE > mean and last_look and seeds > 1:
        # With no more steps to come, the second quarter may lend its evidence.
        longer = mean_interval([_slope(run) / cycle for run in work[:, size // 4 :]])
        if longer[2] < TOLERANCE:
            growth = mean, low, high = longer
    if high >= TOLERANCE:
        return answer("undecided", f"the backlog may grow by up to {high:.1%} of the arriving work")
    if rising:
        return answer("undecided", "the backlog has not levelled off")
    if doubtful is not None:
        return answer("undecided", f"the queue {_between(scenario, doubtful)} may be starved")
    if draining or level > steps / 20:
        if last_look and high < 0:
            return answer("stable", "the backlog is draining")
        return answer("undecided", "the backlog is still large for a run of this length")
    return answer("stable", f"the backlog is level: growth under {TOLERANCE:.0%} of arriving work")


def shortest_run(scenario: Scenario) -> int:
    return max(100, 8 * int(scenario.trip_steps.max()), 8 * scenario.cycle_steps)


def _slope(values: np.ndarray) -> float:
    time = np.arange(len(values)) - (len(values) - 1) / 2
    return float((time * (values - values.mean())).sum() / (time * time).sum())


def _pairs_falling_behind(evidence: Evidence, least: int) -> tuple[int | None, int | None]:
    """A pair that is surely starved, and one that may be: too small to show in the total."""
    before, after = evidence.queues
    arrivals, growth = evidence.arrivals.sum(axis=0), (after - before).sum(axis=0)
    # A queue served at its own rate moves by about the square root of its arrivals.
    score = growth / np.sqrt(np.maximum(arrivals, 1))
    sure = (score > 5) & (growth > arrivals / 4) & (after > before + least).all(axis=0)
    sure &= growth > after.sum() / 10  # else it may be a bounded backlog moving between pairs
    ignored = ((before > 0) & (evidence.served == 0)).any(axis=0)
    suspect = ignored | ((score > 3) & (growth > TOLERANCE * arrivals))
    worst = [
        int(np.where(m, score, -np.inf).argmax()) if m.any() else None for m in (sure, suspect)
    ]
    return worst[0], worst[1]


def _between(scenario: Scenario, pair: int) -> str:
    r, s = divmod(pair, scenario.num_zones)
    return f"from zone {scenario.zones[r]} to zone {scenario.zones[s]}"
