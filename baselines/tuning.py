"""Tuning `base-stock` for a scenario."""

import functools
from collections.abc import Iterable

from savgym.baselines.heuristics import BaseStock
from savgym.measure.evaluation import results_by_look
from savgym.measure.schedule import Schedule
from savgym.model.scenario import Scenario

TUNING_SEEDS = range(1_000_000, 1_000_008)


def tune_base_stock(
    scenario: Scenario, seeds: Iterable[int] = TUNING_SEEDS, steps: int = 667
) -> BaseStock:
    """Return the `BaseStock` with the least mean wait on `seeds`; report it on other seeds.

    The runs are on the forecast. It tries `safety` from -4 to 8 in steps of 1, then around the best
    in steps of 0.125. With patience it serves the most passengers instead.
    """
    schedule, scenario = Schedule.checked(seeds, steps), scenario.as_forecast()

    @functools.cache
    def cost(safety: float) -> tuple[float, float]:
        (result,) = results_by_look(BaseStock(scenario, safety), scenario, schedule)
        return -result.served_share if scenario.patience else 0, result.mean_wait_minutes

    coarse = min(range(-4, 9), key=cost)
    return BaseStock(scenario, min((coarse + k / 8 for k in range(-7, 8)), key=cost))
