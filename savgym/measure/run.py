"""One policy on one seed."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from savgym.measure import ledger
from savgym.measure.drift import drift
from savgym.measure.policy import Policy, objective_behind
from savgym.measure.replay_frames import FrameRecorder
from savgym.measure.trend import Evidence, window
from savgym.measure.user_errors import suggest_from_env
from savgym.model import money
from savgym.model.scenario import Scenario
from savgym.sim.selection import simulation_of


class Mark(NamedTuple):
    """A run's counts at one step, from which a later part of it can be measured."""

    waiting: np.ndarray  # (pairs,)
    by_pair: np.ndarray  # as `Ledger.by_pair`
    waits: np.ndarray  # as `Ledger.waits`


class Run:
    """One seed's simulation and its ledger, which a policy advances in stages."""

    def __init__(
        self, scenario: Scenario, seed: int, start: Any, with_frames: bool = False
    ) -> None:
        self.scenario, self.seed = scenario, seed
        self.simulation = simulation_of(scenario)
        self.simulation.reset(0, seed, start)
        self.last, own = self.simulation.last_step(), scenario.hooks.ledger
        self.ledger = own(self.simulation, with_frames) or ledger.Ledger(self.simulation)
        self.recorder = FrameRecorder(self.simulation) if with_frames else None
        self.decision_seconds: list[float] = []
        self.interventions: int | None = None
        self.objective: str | None = None
        self.marks: dict[int, Mark] = {}

    def advance(
        self, policy: Policy, steps: int, marks: set[int], tick: Callable[[Any], None]
    ) -> None:
        """Run the policy up to step `steps`, keep a `Mark` at `marks`, and `tick` each action."""
        while self.ledger.steps < steps:
            observation = self.simulation.observe()
            started = time.perf_counter()
            try:
                flows = policy(observation)
                self.decision_seconds.append(time.perf_counter() - started)
                if callable(flows):
                    raise ValueError(
                        "the policy returned a function in place of flows. If it is a factory, "
                        "name its argument scenario"
                    )
                self.simulation.step(flows)
            except Exception as error:
                if not self.ledger.steps:
                    suggest_from_env(policy, error)
                raise
            self.record(marks)
            tick(flows)
        self.interventions = getattr(policy, "interventions", None)
        self.objective = objective_behind(policy)

    def record(self, marks: set[int]) -> None:
        """Enter the step that the simulation has just made, with a `Mark` if it is in `marks`."""
        self.last = self.simulation.last_step()
        self.ledger.record(self.last, self.simulation.extras())
        if self.recorder:
            self.recorder.record()
        if self.ledger.steps in marks:
            counts = self.last.waiting.flatten(), self.ledger.by_pair.copy()
            self.marks[self.ledger.steps] = Mark(*counts, self.ledger.waits())

    def profit(self, since: int = 0) -> float:
        """Return the profit after step `since`, which is 0 or one of the marks."""
        fares = money.fares_for("profit", self.scenario).ravel() @ self.by_pair(since)[1]
        return float(fares - money.step_cost(self.scenario) * self.ledger.driven_steps(since).sum())

    def by_pair(self, since: int = 0) -> np.ndarray:
        """Return (3, pairs) arrivals, passengers served and steps waited, after step `since`."""
        return self.ledger.by_pair - (self.marks[since].by_pair if since else 0)

    def waits(self, since: int = 0) -> np.ndarray:
        """Return the histogram of waits, less the histogram at step `since`."""
        counts = self.ledger.waits()
        if since:
            before = self.marks[since].waits
            counts = np.pad(counts, (0, max(len(before) - len(counts), 0)))
            counts[: len(before)] -= before
        return counts

    @property
    def mean_decision_seconds(self) -> float:
        """The policy's mean time per step, without the three slowest, which may have compiled."""
        ordered = sorted(self.decision_seconds)
        return float(np.mean(ordered[:-3] or ordered[:1]))

    @property
    def half_time(self) -> int:
        """The step at which the part of the run that is judged begins."""
        return self.ledger.steps - window(self.scenario, self.ledger.steps)

    @property
    def second_half_start(self) -> int:
        """The `half_time`, or 0 if the run was cut short or holds fewer than two cycles."""
        half = self.half_time
        return half if half in self.marks and half < self.ledger.steps else 0


def gather_evidence(runs: list[Run]) -> Evidence:
    """Collect what the verdict reads, from runs that have a mark at half time."""
    scenario, half, steps = runs[0].scenario, runs[0].half_time, runs[0].ledger.steps
    arrivals, served, _ = np.stack([run.by_pair(half) for run in runs], axis=1)
    queues = [[run.marks[half].waiting, run.last.waiting.ravel()] for run in runs]
    work = np.array([run.ledger.series[:, ledger.WORK] for run in runs])
    drifting = drift(scenario, [run.ledger for run in runs], steps - half)
    return Evidence(work, np.array(queues, np.int64).swapaxes(0, 1), arrivals, served, drifting)
