"""Which runs a measurement takes, and at which lengths they are judged."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from savgym.envs import EPISODE_STEPS
from savgym.measure.scales import scales_of
from savgym.measure.verdict import shortest_run
from savgym.model import checks
from savgym.model.counts import Observation, backlog_state
from savgym.model.demand import Replay
from savgym.model.scenario import Scenario, longest_trip

DEFAULT_SEEDS = (0, 1, 2)
_FIRST_LOOK_STEPS, _FIRST_LOOK_TRIPS = 1000, 20  # least first look: in steps, in longest trips
_DOUBLINGS = 5  # the default budget is the first look, doubled this many times
# The recovery backlog is more than a stable policy leaves, yet clears in a few thousand steps.
_BACKLOG_STEPS, _BACKLOG_TRIPS = 60, 3


def recovery_backlog(scenario: Scenario) -> int:
    """Return the backlog, in steps of arrivals, from which a policy should recover."""
    return max(_BACKLOG_STEPS, _BACKLOG_TRIPS * longest_trip(scenario))


def checked_seeds(seeds: int | Iterable[int]) -> list[int]:
    """Check a user's seeds, which are a count from 0 or the seeds themselves, and list them."""
    chosen = seeds if isinstance(seeds, Iterable) else range(checks.whole("seeds", seeds))
    return Schedule.checked(chosen).seeds


@dataclass(frozen=True)
class Schedule:
    """The seeds, run lengths and starting backlog of a measurement, as `evaluate` takes them."""

    seeds: list[int]
    steps: int | None = None
    max_steps: int | None = None
    backlog: float = 0.0

    @classmethod
    def checked(
        cls, seeds: Any, steps: Any = None, max_steps: Any = None, backlog: Any = 0
    ) -> "Schedule":
        """Check a user's arguments, and return them as a schedule of plain Python numbers."""
        if not isinstance(seeds, Iterable):
            raise ValueError(f"seeds must be a list of seeds, such as range(5); got {seeds!r}")
        listed = [checks.whole("a seed", seed, 0) for seed in seeds]
        if not listed or len(set(listed)) < len(listed):
            raise ValueError(f"seeds must hold at least one seed and none twice, got {listed}")
        if steps is not None and max_steps is not None:
            raise ValueError(
                "give steps for runs of a fixed length or max_steps for a budget, not both"
            )
        return cls(
            listed,
            None if steps is None else checks.whole("steps", steps),
            None if max_steps is None else checks.whole("max_steps", max_steps),
            checks.number("backlog", backlog, 0),
        )

    def distinct_seeds(self, scenario: Scenario) -> list[int]:
        """Return the seeds to run: only the first if nothing is random, as all would be alike."""
        fixed = isinstance(scenario.arrivals, Replay) or scenario.arrivals == "deterministic"
        drawn = not fixed or (scenario.patience is not None and scenario.patience.random)
        return self.seeds if drawn else self.seeds[:1]

    def first_state(self, scenario: Scenario) -> Observation | None:
        """Return the evenly parked fleet with the backlog waiting; None without a backlog."""
        return backlog_state(scenario, self.backlog) if self.backlog else None

    def first_steps(self, scenario: Scenario) -> int:
        """Return the steps that all seeds together run until they are first judged."""
        return self.looks(scenario)[0] * len(self.distinct_seeds(scenario))

    def looks(self, scenario: Scenario) -> list[int]:
        """Return the looks: the run lengths at which the runs are judged, shortest first."""
        if self.steps is not None:
            return [self.steps]
        cycle, scales = scenario.cycle_steps, scales_of(scenario)
        # With patience there is no verdict to wait for, only the end of any drift.
        usual = EPISODE_STEPS if scenario.patience else _FIRST_LOOK_STEPS
        trips = 0 if scenario.patience else _FIRST_LOOK_TRIPS * scales.longest_trip
        least = max(usual, trips, shortest_run(scales))
        first = -(-least // cycle) * cycle
        budget = self.max_steps or first << _DOUBLINGS
        return [first << k for k in range(budget.bit_length()) if first << k < budget] + [budget]
