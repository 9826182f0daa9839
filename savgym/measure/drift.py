"""Detect runs that still depend on their start, by a variance-ratio test on the fleet's stocks.

A stock is something that a fleet can live off for a while: the vehicles in a zone, a fleet
model's own supplies, or a queue yet to fill. Trips move a stock at random. If nothing pulls it
back, it wanders like a random walk, or runs steadily up or down, and the measures so far describe
the start. A stock that has settled moves far less than such a walk would.

After changing a threshold, measure the error rates again with benchmarks/calibration.py.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from savgym.measure.ledger import Ledger
from savgym.measure.scales import scales_of
from savgym.model.scenario import Scenario
from savgym.sim import types as t

BLOCKS = 4  # the steps are cut into this many blocks, and a stock's means over them are compared
# Limits on the variance of those means, as multiples of a free random walk's.
ALL_TOGETHER = 0.3  # passed by stocks that are pulled back within about a sixth of the steps
ANY_ONE = 3.0  # a free walk seldom passes this, so a stock that does is running up or down
# A supply may drift by this share of what the trips take from it. A steady shortfall of twice this
# can go unseen, which equals the verdict's own tolerance for growth.
NEGLIGIBLE_USE = 0.005


class Stocks(NamedTuple):
    """Stocks of one kind, such as each zone's vehicles, in the runs of S seeds.

    Attributes:
        names: the names of the k stocks, for a message.
        means: (S, stretches, k) each stock's mean over each of the ledger's stretches.
        step_variance: (k,) the variance of one step's change in a stock that nothing pulls back.
        negligible: a movement in each step that is allowed on top of the walk's.
        unit: the smallest change, such as one vehicle, which is never drift.
    """

    names: Sequence[str]
    means: np.ndarray
    step_variance: np.ndarray
    negligible: float = 0.0
    unit: float = 1.0


def drift(scenario: Scenario, ledgers: list[Ledger], steps: int) -> str | None:
    """Return a phrase that names a stock that drifts in the last `steps` of these runs.

    Return None if all have settled, and also if the steps hold fewer than `BLOCKS` of the ledger's
    stretches (whole cycles of the demand), which is too few to tell.
    """
    stretch = ledgers[0].stretch_steps
    if not (per_block := steps // stretch // BLOCKS):
        return None
    for names, means, step_variance, negligible, unit in stocks_of(scenario, ledgers):
        blocks = means[:, -BLOCKS * per_block :].reshape(len(means), BLOCKS, per_block, -1)
        blocks = blocks.mean(axis=2)
        seen = blocks.var(axis=1).mean(axis=0)
        free = step_variance * (BLOCKS - 1) * per_block * stretch / 6
        free += (unit + negligible * steps) ** 2
        if seen.sum() > ALL_TOGETHER * free.sum() or (seen > ANY_ONE * free).any():
            worst = int((seen / free).argmax())
            first, last = blocks[:, [0, -1], worst].T
            way = "falling" if all(last < first) else "rising" if all(last > first) else "wandering"
            return f"{names[worst]} is still {way}"
    return None


def stocks_of(scenario: Scenario, ledgers: list[Ledger]) -> list[Stocks]:
    """Return every kind of stock that this scenario's runs have."""
    scales, n, steps = scales_of(scenario), scenario.num_zones, ledgers[0].steps
    arrivals, served, _ = np.mean([each.by_pair for each in ledgers], axis=0)
    between = (served * scales.dispersions).reshape(n, n) * (1 - np.eye(n))
    moves = between.sum(axis=0) + between.sum(axis=1)
    moves += np.mean([each.empty_moves for each in ledgers], axis=0)

    def total(name: str, series: list[Any], variance: float, *limits: float) -> Stocks:
        means = np.array([*map(Ledger.stretch_means, ledgers, series)])
        return Stocks([name], means[..., None], np.array([variance / steps]), *limits)

    found = []
    for measure, name, per_trip, unit in scenario.hooks.supplies():
        series = [each.extras[measure] for each in ledgers]
        variance, taken = (served * scales.dispersions) @ per_trip**2, served @ per_trip / steps
        found.append(total(name, series, variance, NEGLIGIBLE_USE * taken, unit))
    names = [f"the number of vehicles in zone {zone}" for zone in scenario.zones]
    found.append(Stocks(names, np.array([each.vehicles for each in ledgers]), moves / steps))
    if scenario.patience:  # otherwise the verdict's own rules watch the queues
        queues = [each.series[:, t.WAITING] for each in ledgers]
        found.append(total("the number waiting", queues, arrivals @ scales.dispersions))
    return found
