"""The suites' tasks: scenarios that are hard in different ways.

The tasks are frozen, so that published numbers stay comparable. A change gets a new name.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from savgym.model import checks
from savgym.model.demand import Overdispersed, Patience, Profile, Regimes
from savgym.model.registry import imported, registrations
from savgym.model.scenario import Scenario
from savgym.sources.generated.builtin import builtin_scenario

PREFIX = "task-"


def task_city(name: str, load: float, **changes: Any) -> Scenario:
    """Return a built-in city with these changes, at this load."""
    scenario = builtin_scenario(name)
    assert scenario is not None
    return scenario.replace(load=load, **changes)


def _corridors() -> Scenario:
    minutes = [[0, 22, 12, 20], [22, 0, 30, 26], [12, 30, 0, 30], [20, 26, 30, 0]]
    demand = np.zeros((4, 4))
    demand[[0, 2, 3], [3, 1, 1]] = 56.4, 25.8, 42.3
    return Scenario(np.multiply(minutes, 60), demand, 100, 120).replace(load=0.9)


def _shifting() -> Scenario:
    city = task_city("city-12", 0.9)
    demands = np.array([city.demand_per_hour, city.demand_per_hour.T])
    return city.replace(regimes=Regimes(demands, 4 * 3600))


def _surprise() -> Scenario:
    return task_city("sioux-falls-peak", 0.9).replace(
        forecast_per_hour=task_city("sioux-falls", 0.9).demand_per_hour
    )


TASKS: dict[str, Callable[[], Scenario]] = {
    "paper": lambda: task_city("sioux-falls", 0.95),
    "peak": lambda: task_city("sioux-falls-peak", 0.95),
    "lopsided": lambda: task_city("city-12", 0.97),
    "sparse": lambda: task_city("city-12", 0.92, fleet_size=40),
    "bursty": lambda: task_city("city-12", 0.9, arrivals=Overdispersed(8)),
    "corridors": _corridors,
    "rush": lambda: task_city("city-12", 0.9, profile=Profile(np.array([0.7, 1.3, 1.2, 0.8]))),
    "shifting": _shifting,
    "surprise": _surprise,
    "large": lambda: task_city("city-60", 0.95),
}


def _with_fares(name: str, load: float, step: float, patience: float, **changes: Any) -> Scenario:
    """Return a profit task: loaded trips take a third longer, fares are 0.8-1.2 of a tariff."""
    city = task_city(name, 1)
    r, s = np.indices(city.travel_seconds.shape)
    loaded = city.travel_seconds * 4 / 3
    fares = (2.5 + 0.9 * loaded / 60) * (8 + (3 * r + 2 * s + r * s) % 5) / 10
    priced = {"loaded_seconds": loaded, "fares": fares, "cost_per_minute": 0.35}
    return city.replace(
        step_seconds=step, patience=Patience(patience), load=load, **priced, **changes
    )


# The demand in each hour from midnight, up to a factor.
DAY = (3, 2, 1, 1, 1, 3, 8, 16, 20, 13, 9, 9, 11, 10, 10, 12, 16, 20, 18, 13, 10, 9, 7, 5)


def _profit_surprise() -> Scenario:
    city = _with_fares("city-12", 0.95, 120, 240)
    return city.replace(forecast_per_hour=city.demand_per_hour.T)


PROFIT_TASKS: dict[str, Callable[[], Scenario]] = {
    "steady": lambda: _with_fares("sioux-falls", 0.95, 180, 360),
    "quiet": lambda: _with_fares("city-12", 0.4, 60, 180, fleet_size=24),
    "overloaded": lambda: _with_fares("city-16", 1.8, 120, 360),
    "lopsided": lambda: _with_fares("city-12", 1, 120, 120),
    "day": lambda: _with_fares("city-16", 0.75, 180, 360, profile=Profile(np.array(DAY))),
    "surprise": _profit_surprise,
}


class Suite(NamedTuple):
    """A set of tasks, on which policies are ranked.

    Attributes:
        prefix: the start of each task's scenario name.
        objective: the folder of savgym/objectives that measures and scores it.
        shipped: the file with the built-in policies' results, which a script in benchmarks/ makes.
        reference: the policy whose waits are the unit of the scores.
        note: a sentence that goes with its tables and picture.
    """

    prefix: str
    tasks: dict[str, Callable[[], Scenario]]
    objective: str
    shipped: Path
    reference: str = "max-pressure"
    note: str = ""

    def scenario(self, task: str) -> Scenario:
        """Return the scenario of one of the suite's tasks."""
        return self.tasks[task]().replace(name=self.prefix + task)


def suites() -> dict[str, Suite]:
    """Return all suites by name, those of the fleet models included."""
    here = Path(__file__).parent
    return {
        "core": Suite(PREFIX, TASKS, "wait", here / "suite-core.json"),
        "profit": Suite(f"{PREFIX}profit-", PROFIT_TASKS, "profit", here / "suite-profit.json"),
    } | {name: imported(each.suite) for name, each in registrations().items()}


def task_scenario(name: str) -> Scenario:
    """Return the task "task-NAME" of the core suite, or "task-SUITE-NAME" of another."""
    known = {each.prefix + task: (each, task) for each in suites().values() for task in each.tasks}
    suite, task = known[checks.choice("task", name, known)]
    return suite.scenario(task)
