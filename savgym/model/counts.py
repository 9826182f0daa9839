"""Observations of the state of section 3.3: their shapes, and their checked form, `Counts`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from savgym.functional import spread_evenly
from savgym.model import checks
from savgym.model.scenario import Scenario, longest_trip

Observation = dict[str, np.ndarray]
Shapes = dict[str, tuple[int, ...]]


class AdaptedObservation(Observation):
    """An observation from a fleet model's adapter, which may have changed the policy's flows."""

    left_behind: np.ndarray | None = None  # (n, n) the passengers whom the last dispatch missed
    arrivals: np.ndarray | None = None  # (n, n) the last step's, if `waiting` may not show them all


class ObservationBatch(Observation):
    """The observations of several runs of one city, stacked along a leading axis.

    Only savgym's own simulations fill one, so its counts are contiguous int32 and need no checks.
    """

    left_behind: np.ndarray | None = None  # (B, n, n) as in `AdaptedObservation`
    arrivals: np.ndarray | None = None  # (B, n, n) likewise

    @property
    def counts(self) -> "Counts":
        return Counts(self["waiting"], self["parked"], self["en_route"])


@dataclass(frozen=True, slots=True)
class Counts:
    """Contiguous int32 counts, for one run or with a leading axis of runs."""

    waiting: np.ndarray  # (n, n) w
    parked: np.ndarray  # (n,) p
    en_route: np.ndarray  # (L, n) x, by steps to go and destination

    def batch_of_one(self) -> "Counts":
        """Return views of one run's counts with a leading batch axis."""
        return Counts(self.waiting[None], self.parked[None], self.en_route[None])


def count_shapes(scenario: Scenario) -> Shapes:
    """Return the shapes of an observation's counts; refuse a fleet model with its own state."""
    scenario.hooks.require_papers_state()
    return shapes_for(scenario.num_zones, longest_trip(scenario))


def as_batch(observation: Any, shapes: Shapes) -> ObservationBatch:
    """Return a batch as it is, and one run's observation as a checked batch of one."""
    if isinstance(observation, ObservationBatch):
        return observation
    counts = read_counts(observation, shapes)
    arrays = {name: getattr(counts, name)[None] for name in shapes}
    batch = ObservationBatch(arrays, clock=read_clock(observation)[None])
    if isinstance(observation, AdaptedObservation):
        vars(batch).update({k: v[None] for k, v in vars(observation).items() if v is not None})
    return batch


def shapes_for(n: int, longest: int) -> Shapes:
    """Return the shapes of the counts for n zones and trips of at most `longest` steps."""
    return {"waiting": (n, n), "parked": (n,), "en_route": (max(1, longest - 1), n)}


def first_parked(scenario: Scenario) -> np.ndarray:
    """Return (n,) the vehicles parked at the start, p(0): the fleet spread evenly."""
    return spread_evenly(scenario.fleet_size, scenario.num_zones)


def backlog_state(scenario: Scenario, steps: float) -> Observation:
    """Return the first state, but with this many steps of mean arrivals waiting."""
    mean = scenario.demand_per_step * steps
    if mean.max() >= checks.MAX_COUNT:
        raise ValueError(
            f"a backlog of {steps:g} steps makes a queue of {mean.max():,.0f}, over the "
            f"limit of {checks.MAX_COUNT:,}"
        )
    # Rounded along the running sum, which keeps the total however thinly it is spread.
    waiting = np.diff(np.rint(mean.cumsum()), prepend=0).reshape(mean.shape)
    en_route = np.zeros(shapes_for(scenario.num_zones, longest_trip(scenario))["en_route"])
    state = {"waiting": waiting, "parked": first_parked(scenario), "en_route": en_route}
    return state | scenario.hooks.first_state()


def read_counts(observation: Any, shapes: Shapes) -> Counts:
    """Return a copy of the counts in an observation, checked against `shapes`."""
    if not isinstance(observation, Mapping) or not shapes.keys() <= observation.keys():
        raise ValueError(
            f"expected counts, as SAVDispatch-v0 observes: a dict with {', '.join(shapes)}"
        )
    counts = {}
    for name, shape in shapes.items():
        value = checked_count(name, observation[name])
        if value.shape != shape:
            finer = value.ndim > len(shape) and value.shape[: len(shape)] == shape
            raise ValueError(
                f"{name} has shape {value.shape}, but this scenario's is {shape}"
                + "; run it as managed@policy=NAME, or behind savgym.baselines.Managed" * finer
            )
        counts[name] = value.astype(np.int32, order="C")
    return Counts(**counts)


def checked_count(name: str, value: Any) -> np.ndarray:
    """Return `value` as an array in [0, MAX_COUNT]. A negative count could hang a kernel."""
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        array = checks.frozen(name, value)
    if array.size and not (array.min() >= 0 and array.max() <= checks.MAX_COUNT):
        bad = array[~((array >= 0) & (array <= checks.MAX_COUNT))][0]
        raise ValueError(
            f"{name} holds {bad}; a count must be finite and not negative, "
            f"from 0 to {checks.MAX_COUNT:,}"
        )
    return array


def check_whole_counts(what: str, counts: np.ndarray) -> None:
    bad = ~((counts >= 0) & (counts <= checks.MAX_COUNT) & (counts == counts.round()))
    if bad.any():
        raise ValueError(
            f"{what} must be whole numbers from 0 to {checks.MAX_COUNT:,}, got {counts[bad][0]}"
        )


def read_clock(observation: Observation) -> np.ndarray:
    """Return (1,) an observation's phase in the demand's cycle; 0 if it has no clock."""
    clock = np.array(observation.get("clock", 0), np.float32).ravel()
    if clock.size != 1 or not math.isfinite(clock[0]):
        raise ValueError(f"clock must be one finite number, got {clock}")
    return clock
