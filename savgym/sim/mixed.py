"""A batch in which each run has a city of its own.

Each run is a `Simulation` with a batch of one, and the kernel here calls their kernels in turn. So
a run gives the same results as it would alone, and a small city costs little.
"""

from typing import Any

import numpy as np

from savgym.model.counts import Observation
from savgym.sim import types as t
from savgym.sim.dynamics import step_batch
from savgym.sim.jit import compiled
from savgym.sim.jit.record_list import RecordList
from savgym.sim.simulation import Simulation, check_longest_queue, phase
from savgym.sim.step_order import after_dispatch, before_dispatch


class MixedSimulation:
    """A batch of one-run `Simulation`s. Every slot holds `first` until `put` replaces it."""

    def __init__(self, first: Simulation, flows: np.ndarray, batch: int) -> None:
        self.batch, self.everyone, self.runs = batch, np.ones(batch, bool), [first] * batch
        self.totals = np.repeat(first.state.totals, batch, axis=0)
        self.profit = np.zeros(batch)
        self._counters = np.repeat(first.state.counters, batch, axis=0)
        self._cycle_steps = np.ones(batch, np.int64)
        self._user_law_runs: set[int] = set()
        self._flows = [flows] * batch
        self._compiled = np.full(batch, first.scenario.fleet_model is None)  # others step in Python
        self._records = RecordList([_record(first, flows)] * batch)

    def put(self, b: int, run: Simulation, flows: np.ndarray) -> None:
        """Put `run` in slot b. `advance` will read its action from the buffer `flows` (1, n, n)."""
        self.runs[b], self._records[b] = run, _record(run, flows)
        self._cycle_steps[b] = run.tables.cycle_steps
        (self._user_law_runs.add if run.tables.law == t.GIVEN else self._user_law_runs.discard)(b)
        self._compiled[b] = run.scenario.fleet_model is None
        self._flows[b] = flows

    def reset(self, b: int, seed: int | None, start: Any) -> None:
        run = self.runs[b]
        run.reset(0, seed, start)
        self.totals[b], self._counters[b] = run.totals[0], run.state.counters[0]
        self.profit[b] = 0

    def draw_own_arrivals(self, active: np.ndarray) -> None:
        for b in self._user_law_runs:
            self.runs[b].draw_own_arrivals(active[b : b + 1])

    def advance(self, active: np.ndarray, start: int, stop: int) -> None:
        if not self._compiled.all():
            for b in start + np.flatnonzero(~self._compiled[start:stop]):
                self.runs[b].advance(self._flows[b], active[b:], 0, 1)
            active = active & self._compiled
        copies = self.totals, self.profit, self._counters
        _step_each(self._records.listed, active, *copies, start, stop)

    def observe(self, b: int = 0) -> Observation:
        return self.runs[b].observe()

    def by_pair(self, b: int) -> np.ndarray:
        return self.runs[b].by_pair()

    @property
    def clock(self) -> np.ndarray:
        return phase(self._counters, self._cycle_steps)

    def extras(self) -> dict[str, np.ndarray]:
        if self._compiled.any():
            return {}
        each = [run.extras() for run in self.runs]
        return {name: np.concatenate([run[name] for run in each]) for name in each[0]}

    def squared_queues(self) -> np.ndarray:
        return np.concatenate([run.squared_queues() for run in self.runs])

    def check_exact(self) -> None:
        check_longest_queue(self._counters[:, t.LONGEST_QUEUE].max())


def _record(run: Simulation, flows: np.ndarray) -> tuple[Any, ...]:
    return (tuple(run.tables), tuple(run.state)), flows


@compiled
def _step_each(
    records: Any,
    active: np.ndarray,
    totals: np.ndarray,
    profit: np.ndarray,
    counters: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Step each run as `Simulation.advance` does, and copy out its totals, profit and counters."""
    for b in range(start, stop):
        fields, flows = records[b]
        tables, state, going = t.Tables(*fields[0]), t.BatchState(*fields[1]), active[b:]
        before_dispatch(tables, fields, going, 0, 1)
        step_batch(fields[0], fields[1], flows.reshape(1, -1), going, 0, 1)
        after_dispatch(tables, fields, going, 0, 1)
        profit[b] = state.profit[0]
        for i in range(totals.shape[1]):
            totals[b, i] = state.totals[0, i]
        for i in range(counters.shape[1]):
            counters[b, i] = state.counters[0, i]
