"""The tasks: ten scenarios that are hard in different ways.

They are frozen, so that published numbers stay comparable. A change gets a new name.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.demand import Overdispersed, Profile, Regimes
from savgym.model.scenario import Scenario
from savgym.sources.builtin import builtin_scenario

PREFIX = "task-"


def _city(name: str, load: float, **changes: Any) -> Scenario:
    scenario = builtin_scenario(name)
    assert scenario is not None
    return scenario.replace(load=load, **changes)


def _corridors() -> Scenario:
    minutes = [[0, 22, 12, 20], [22, 0, 30, 26], [12, 30, 0, 30], [20, 26, 30, 0]]
    demand = np.zeros((4, 4))
    demand[[0, 2, 3], [3, 1, 1]] = 56.4, 25.8, 42.3
    return Scenario(np.multiply(minutes, 60), demand, 100, 120).replace(load=0.9)


def _shifting() -> Scenario:
    city = _city("city-12", 0.9)
    demands = np.array([city.demand_per_hour, city.demand_per_hour.T])
    return city.replace(regimes=Regimes(demands, 4 * 3600))


def _surprise() -> Scenario:
    return _city("sioux-falls-peak", 0.9).replace(
        forecast_per_hour=_city("sioux-falls", 0.9).demand_per_hour
    )


TASKS: dict[str, Callable[[], Scenario]] = {
    "paper": lambda: _city("sioux-falls", 0.95),
    "peak": lambda: _city("sioux-falls-peak", 0.95),
    "lopsided": lambda: _city("city-12", 0.97),
    "sparse": lambda: _city("city-12", 0.92, fleet_size=40),
    "bursty": lambda: _city("city-12", 0.9, arrivals=Overdispersed(8)),
    "corridors": _corridors,
    "rush": lambda: _city("city-12", 0.9, profile=Profile(np.array([0.7, 1.3, 1.2, 0.8]))),
    "shifting": _shifting,
    "surprise": _surprise,
    "large": lambda: _city("city-60", 0.95),
}


def task_scenario(name: str) -> Scenario:
    """The task "task-NAME"."""
    checks.choice("task", name, (PREFIX + each for each in TASKS))
    return TASKS[name.removeprefix(PREFIX)]().replace(name=name)
