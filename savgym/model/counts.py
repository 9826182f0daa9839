"""What a policy sees of the state of section 3.3: an observation, and its checked form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from savgym.model.scenario import Scenario

Observation = dict[str, np.ndarray]
Shapes = dict[str, tuple[int, ...]]


@dataclass(frozen=True, slots=True)
class Counts:
    """Contiguous int32 counts, for one run or with a leading axis of runs."""

    waiting: np.ndarray  # (n, n) w
    parked: np.ndarray  # (n,) p
    en_route: np.ndarray  # (L, n) x, by steps to go and destination

    def batch_of_one(self) -> "Counts":
        return Counts(self.waiting[None], self.parked[None], self.en_route[None])


def count_shapes(scenario: Scenario) -> Shapes:
    """The shapes of the counts in an observation."""
    n, longest = scenario.num_zones, max(1, int(scenario.trip_steps.max()) - 1)
    return {"waiting": (n, n), "parked": (n,), "en_route": (longest, n)}


def first_parked(scenario: Scenario) -> np.ndarray:
    """(n,) p(0): the fleet spread evenly."""
    each, extra = divmod(scenario.fleet_size, scenario.num_zones)
    return each + (np.arange(scenario.num_zones) < extra)


def read_counts(observation: Any, shapes: Shapes) -> Counts:
    """A fresh copy of the counts in an observation, checked against `shapes`."""
    if not isinstance(observation, Mapping) or not shapes.keys() <= observation.keys():
        raise ValueError(
            f"expected an observation of SAVDispatch-v0, a dict with {', '.join(shapes)}"
        )
    counts = {}
    for name, shape in shapes.items():
        value = np.asarray(observation[name])
        if value.shape != shape:
            raise ValueError(f"{name} has shape {value.shape}, but this scenario's is {shape}")
        counts[name] = value.astype(np.int32, order="C")
    return Counts(**counts)
