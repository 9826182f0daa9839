"""Driving runs with a policy: one run at a time, or several at once if the policy can take that.

A policy's class may define `for_batch(seeds)`. It returns None, or a function from an
`ObservationBatch` to (B, n, n) flows, which acts for run b as the policy does after
`reset(seed=seeds[b])`. A subclass does not inherit this, since it may decide differently.
"""

import contextlib
import copy
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from savgym.measure.policy import Policy, policy_seed, reset_for_run
from savgym.measure.run import Run
from savgym.model.counts import ObservationBatch
from savgym.model.scenario import Scenario

Tick = Callable[[np.ndarray], None]

_MOST_RUNS, _MOST_PAIRS = 64, 100_000  # in one batch; a larger one is no quicker for each run
_TIMED_STEPS = 50  # how many single decisions are timed for a batch


class SingleRun:
    """One run and the policy that drives it. Other runs may use the policy between two calls."""

    def __init__(self, policy: Policy, new_run: Callable[[int], Run], seed: int) -> None:
        self.runs, self._policy, self._new_run = [new_run(seed)], policy, new_run
        self._paused: Policy | None = None

    @property
    def kept_steps(self) -> int:
        """The steps so far that the next `advance` need not run again."""
        return self.runs[0].ledger.steps * (self._paused is not None)

    def advance(self, steps: int, marks: set[int], tick: Tick, shared: bool = False) -> None:
        """Do `Run.advance`. Set `shared` if other runs will advance before this one does again."""
        (run,), driver = self.runs, self._paused
        if driver is None:  # the first call, or the policy's state could not be copied
            self.runs = [run := self._new_run(run.seed) if run.ledger.steps else run]
            reset_for_run(driver := self._policy, run.seed)
        run.advance(driver, steps, marks, tick)
        self._paused = _paused_copy(driver) if shared and driver is self._policy else driver


class BatchedRuns:
    """Several runs in step with each other, with one call of the policy for each step."""

    def __init__(self, policy: Policy, for_batch: Policy, runs: list[Run], timed: Run) -> None:
        self.runs, self._policy, self._for_batch, self._timed = runs, policy, for_batch, timed

    @property
    def kept_steps(self) -> int:
        return sum(run.ledger.steps for run in self.runs)

    def advance(self, steps: int, marks: set[int], tick: Tick, shared: bool = False) -> None:
        """Run up to step `steps`, as `SingleRun.advance` does."""
        if not self.kept_steps:
            self._time_single_decisions(min(steps, _TIMED_STEPS))
        simulations = [run.simulation for run in self.runs]
        states = {
            name: [getattr(each.state, name) for each in simulations]
            for name in ("waiting", "parked", "en_route")
        }
        for _ in range(steps - self.runs[0].ledger.steps):
            seen = ObservationBatch({name: np.concatenate(each) for name, each in states.items()})
            seen["clock"] = np.repeat(simulations[0].clock[None], len(simulations), axis=0)
            if simulations[0].last_arrivals() is not None:
                seen.arrivals = np.array([each.last_arrivals() for each in simulations])
            for run, flows in zip(self.runs, self._for_batch(seen), strict=True):
                run.simulation.step(flows)
                run.record(marks)
                tick(flows)

    def _time_single_decisions(self, steps: int) -> None:
        """Time the policy on one unbatched run, so that its time compares with other policies'."""
        reset_for_run(self._policy, self._timed.seed)
        with contextlib.suppress(OverflowError):  # the batch will meet it too
            self._timed.advance(self._policy, steps, set(), lambda _: None)
        for run in self.runs:
            run.decision_seconds, run.objective = (
                self._timed.decision_seconds,
                self._timed.objective,
            )


def driven_runs(
    policy: Policy, scenario: Scenario, seeds: list[int], start: Any = None, frames: bool = False
) -> list[SingleRun | BatchedRuns]:
    """Return the runs of these seeds in order: in batches if the policy takes them, or singly.

    They start from the observation `start`, if given. With `frames` the first has a `recorder`
    and a detailed ledger.
    """

    scenario = scenario.hooks.scenario_for(policy)

    def new_run(seed: int) -> Run:
        return Run(scenario, seed, start, frames and seed == seeds[0])

    size = min(len(seeds), _MOST_RUNS, _MOST_PAIRS // scenario.num_zones**2)
    if size > 1 and (for_batch := vars(type(policy)).get("for_batch")):
        parts = [seeds[i : i + size] for i in range(0, len(seeds), size)]
        if all(made := [for_batch(policy, [*map(policy_seed, part)]) for part in parts]):
            return [
                BatchedRuns(policy, each, [*map(new_run, part)], new_run(part[0]))
                for each, part in zip(made, parts, strict=True)
            ]
    return [SingleRun(policy, new_run, seed) for seed in seeds]


def _paused_copy(policy: Policy) -> Policy | None:
    """Return a copy of the policy that can resume this run later; None if it cannot be copied."""
    if not hasattr(policy, "reset"):
        return policy
    if inspect.isroutine(policy):
        return None
    try:
        return copy.deepcopy(policy)
    except Exception:
        return None
