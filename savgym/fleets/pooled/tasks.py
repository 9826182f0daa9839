"""The pooled suite's tasks. They are frozen, so that published numbers stay comparable."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from savgym.fleets.pooled.settings import Pooling
from savgym.model.demand import Profile
from savgym.model.scenario import Scenario
from savgym.sources.generated.tasks import DAY, PREFIX, Suite, task_city


def _pooled(name: str, load: float, **changes: Any) -> Scenario:
    return task_city(name, load, fleet_model=Pooling(0.5), **changes)


_TASKS: dict[str, Callable[[], Scenario]] = {
    "dense": lambda: _pooled("city-12", 0.95),
    "thin": lambda: _pooled("sioux-falls", 0.9, fleet_size=150),
    "lopsided": lambda: _pooled("sioux-falls-peak", 0.9),
    "quiet": lambda: _pooled("city-20", 0.4, fleet_size=60),
    "day": lambda: _pooled("city-16", 0.55, step_seconds=120, profile=Profile(np.array(DAY))),
}
SUITE = Suite(
    f"{PREFIX}pooled-",
    _TASKS,
    "wait",
    Path(__file__).with_name("suite.json"),
    "max-weight",
    "Each wait includes the detour.",
)
