"""How a checkpoint is judged, on seeds that training never sees."""

from collections.abc import Callable
from typing import Any

import numpy as np

from savgym.capacity import max_profit_per_hour
from savgym.measure.evaluation import evaluate
from savgym.measure.result import Result
from savgym.measure.verdict import TOLERANCE
from savgym.model import money
from savgym.model.scenario import Scenario, mean_loaded_steps
from savgym.train.settings import FIRST_VALIDATION_SEED, Settings

Point = dict[str, Any]  # a point of a learning curve
# A run that gives a fair wait is too short to show a growing queue. A second starts from a backlog,
# which brings a lack of capacity out at once, and is this many times as long, up to this length.
_BACKLOG, _LONGER, _LONG_ENOUGH = 30, 6, 4000


def preference(point: Point) -> tuple[int, float]:
    """Return a sort key, least for the best checkpoint. Falling behind counts before the cost."""
    if "profit_share" in point:
        return 0, -point["profit_share"]
    return point["falls_behind"], point["cost_minutes"]


class Validation:
    """Runs policies on the validation seeds, to make the points of a learning curve."""

    def __init__(
        self, scenarios: list[Scenario], settings: Settings, progress: Callable[..., None]
    ) -> None:
        self._scenarios, self._settings, self._progress = scenarios, settings, progress

    @property
    def measure(self) -> str:
        """The name of the figure in which the agent is compared with the reference."""
        return "profit_share" if self._settings.objective == "profit" else "wait_minutes"

    def point(self, policy: Any) -> Point:
        figures = self.figures("validating", policy)
        if self._settings.objective == "profit":  # it may turn passengers down on purpose
            return figures
        return figures | {"falls_behind": self.falls_behind(policy)}

    def figures(self, stage: str, policy: Any) -> Point:
        """Return a policy's mean wait, cost and empty share, and for profit its share of the bound.

        The wait and the cost, which adds empty driving, are geometric means over the scenarios.
        """
        results = self._run(stage, policy, self._settings.validation_steps)
        waits = np.array([max(result.mean_wait_minutes, 1e-9) for result in results])
        driven = np.array([*map(empty_minutes, results, self._scenarios)])
        costs = waits + self._settings.empty_cost * driven
        figures = {
            "wait_minutes": float(np.exp(np.log(waits).mean())),
            "cost_minutes": float(np.exp(np.log(costs).mean())),
            "empty_share": float(np.mean([result.empty_share for result in results])),
        }
        if self._settings.objective == "profit":
            figures["profit_share"] = _share_of_bounds(results, self._scenarios)
        return figures

    def falls_behind(self, policy: Any) -> int:
        """Return the number of scenarios in which the policy lets a backlog grow."""
        steps = self._settings.validation_steps
        steps = max(steps, min(_LONGER * steps, _LONG_ENOUGH))
        results = self._run("validating", policy, steps, _BACKLOG)
        return sum(r.verdict == "unstable" or (r.growth or 0) > TOLERANCE for r in results)

    def _run(self, stage: str, policy: Any, steps: int, backlog: float = 0) -> list[Result]:
        seeds = [FIRST_VALIDATION_SEED + k for k in range(self._settings.validation_seeds)]
        results = []
        for i, scenario in enumerate(self._scenarios):
            self._progress(stage, i, len(self._scenarios))
            results.append(evaluate(policy, scenario, seeds, steps, backlog=backlog))
        return results


def _share_of_bounds(results: list[Result], scenarios: list[Scenario]) -> float:
    """Return profit over its fluid bound, pooled in units of turnover since a bound may be 0."""
    units = np.array([money.usual_margin(each) * each.demand_per_hour.sum() for each in scenarios])
    profits = np.array([result.profit_per_hour for result in results]) / units
    bounds = np.array([*map(max_profit_per_hour, scenarios)]) / units
    return float(profits.sum() / (bounds.sum() or len(bounds)))


def empty_minutes(result: Result, scenario: Scenario) -> float:
    """Return the minutes of empty driving for each passenger."""
    share = min(result.empty_share, 0.999)
    trip = mean_loaded_steps(scenario) * scenario.step_seconds / 60
    return float(trip * share / (1 - share))
