"""The street suite's tasks. They are frozen, so that published numbers stay comparable."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from savgym.fleets.streets.settings import Streets
from savgym.model.demand import Profile
from savgym.model.scenario import Scenario
from savgym.sources.generated.tasks import DAY, PREFIX, Suite, task_city


def _on_streets(name: str, load: float, fleet_size: int, **changes: Any) -> Scenario:
    return task_city(name, load, fleet_size=fleet_size, **{"fleet_model": Streets()} | changes)


def _day() -> Scenario:
    """Return a whole day, in which the busiest hours are a quarter slower than the quietest."""
    speeds = [round(1.15 - 0.015 * demand, 3) for demand in DAY]
    day = {"profile": Profile(np.array(DAY)), "fleet_model": Streets(speeds=speeds)}
    return _on_streets("city-16", 0.5, 150, step_seconds=120, **day)


_TASKS: dict[str, Callable[[], Scenario]] = {
    "quiet": lambda: _on_streets("city-20", 0.4, 60),
    "limit": lambda: _on_streets("sioux-falls", 0.9, 150),
    "lopsided": lambda: _on_streets("city-12", 0.85, 150),
    "peak": lambda: _on_streets("sioux-falls-peak", 0.9, 200),
    "day": _day,
}
SUITE = Suite(
    f"{PREFIX}streets-", _TASKS, "wait", Path(__file__).with_name("suite.json"), "closest-first"
)
