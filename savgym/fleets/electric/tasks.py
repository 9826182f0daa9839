"""The electric suite's tasks. They are frozen, so that published numbers stay comparable."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from savgym.fleets.electric.charging import Charging
from savgym.model.demand import Profile
from savgym.model.scenario import Scenario
from savgym.sources.generated.tasks import DAY, PREFIX, Suite, task_city


def _electric(
    load: float,
    plugs: dict[int, int],
    kwh: int = 24,
    plug_kw: int = 30,
    step: int = 120,
    **changes: Any,
) -> Scenario:
    """Return city-12 with batteries, in which one level is one step of driving.

    Driving takes 10 kW, so 24 kWh last 144 minutes, or 15 trips.
    """
    by_label = {str(zone): count for zone, count in plugs.items()}
    charging = Charging(kwh, 10, plug_kw, by_label, kwh * 360 // step)
    return task_city("city-12", load, step_seconds=step, charging=charging, **changes)


_TASKS: dict[str, Callable[[], Scenario]] = {
    "spare": lambda: _electric(0.9, {2: 40, 8: 40, 10: 40}),
    "scarce": lambda: _electric(0.9, {2: 12, 8: 15, 10: 7}),
    "depot": lambda: _electric(0.9, {4: 80}),
    "small": lambda: _electric(0.8, {2: 40, 8: 40, 10: 40}, kwh=8),
    "slow": lambda: _electric(0.9, dict.fromkeys(range(1, 13), 10), plug_kw=10),
    "day": lambda: _electric(
        0.8, {2: 10, 8: 12, 10: 6}, kwh=40, step=180, profile=Profile(np.array(DAY))
    ),
}
SUITE = Suite(f"{PREFIX}electric-", _TASKS, "wait", Path(__file__).with_name("suite.json"))
