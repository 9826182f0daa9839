"""The record of one run, which follows each passenger through first-come, first-served queues."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from savgym.model.scenario import longest_trip
from savgym.sim import types as t
from savgym.sim.draws import uniform
from savgym.sim.jit import kernel
from savgym.sim.simulation import Simulation

_ARRIVED, _SIZE, _NEXT = range(3)  # a cohort: the passengers who joined one queue in one step
_FIRST, _LAST = range(2)

# Columns of `Ledger.series`, after those of `BatchState.totals`.
# IDLE counts the vehicles that a step's dispatch left parked.
WORK, UNSERVED, SERVED_WAIT, LOADED_STEPS, IDLE = range(len(t.TOTALS), len(t.TOTALS) + 5)
LOADED_TRIPS = IDLE + 1
_LEAST_STRETCH = 10  # steps; each zone's vehicles are kept as means over stretches, to save memory


class _Books(NamedTuple):
    cohorts: np.ndarray  # (capacity, 3), linked into each pair's queue or into the free list
    ends: np.ndarray  # (2, pairs) each queue's first and last cohort, or -1
    free: np.ndarray  # (2,) the first free cohort, and how many there are
    pairs: np.ndarray  # (3, pairs) arrivals, passengers served, and steps waited
    empty_inbound: np.ndarray  # (longest trip + 1, n) ring of empty vehicles, by arrival step
    waits: np.ndarray  # (capacity,) finished waits, counted by their length in steps
    series: np.ndarray  # (capacity, columns) one row for each step
    parked: np.ndarray  # (1,) all parked vehicles, before the step
    vehicles: np.ndarray  # (n,) vehicles in or bound for each zone, summed over this stretch
    empty_moves: np.ndarray  # (n,) empty trips into and out of each zone
    random: np.ndarray  # the generator that picks who abandons at random


class Ledger:
    """One run's record: totals for each step, counts for each pair, and every passenger's wait."""

    wait_bin_seconds: float | None = None  # the width of a bin of `waits`, if it is not a step

    def __init__(self, simulation: Simulation) -> None:
        """Start from the present state of a simulation of one run."""
        scenario, start = simulation.scenario, simulation.last_step()
        self.steps, trip_steps = 0, scenario.trip_steps
        self._times = trip_steps.astype(np.int32), scenario.loaded_steps.astype(np.int32)
        at_random = bool(scenario.patience and scenario.patience.random)
        self._rules = at_random, bool(scenario.hooks.delays)
        self._spare_bins = 2 + longest_trip(scenario) * 2 * bool(scenario.hooks.delays)
        cycle = scenario.cycle_steps
        self.stretch_steps = -(-_LEAST_STRETCH // cycle) * cycle
        self.vehicles: list[np.ndarray] = []  # (n,) means, for each stretch that has ended
        self.extras: dict[str, list[float]] = {}  # each step's `Simulation.extras`
        self._books = _Books(
            cohorts=np.zeros((0, 3), np.int64),
            ends=np.full((2, trip_steps.size), -1),
            free=np.array([-1, 0]),
            pairs=np.zeros((3, trip_steps.size), np.int64),
            empty_inbound=np.zeros((trip_steps.max() + 1, len(trip_steps)), np.int64),
            waits=np.zeros(self._spare_bins, np.int64),
            series=np.zeros((0, LOADED_TRIPS + 1)),
            parked=start.parked.sum(keepdims=True, dtype=np.int64),
            vehicles=np.zeros(len(trip_steps), np.int64),
            empty_moves=np.zeros(len(trip_steps), np.int64),
            random=simulation.spare_generator(),
        )
        # Those waiting at the start count as having arrived in the step before it.
        first = start.waiting.ravel()
        self._make_room()
        _join(self._books, first, -1)
        self._books.pairs[2] = first

    def record(self, done: t.Step, extras: dict[str, np.ndarray]) -> None:
        """Record a finished step, and the fleet model's `extras` for it."""
        for name, value in extras.items():
            self.extras.setdefault(name, []).append(value.item())
        self._make_room()
        _record(tuple(self._books), tuple(done), self._times, self.steps, self._rules)
        self.steps += 1
        if self.steps % self.stretch_steps == 0:
            self.vehicles.append(self._books.vehicles / self.stretch_steps)
            self._books.vehicles[:] = 0

    @property
    def series(self) -> np.ndarray:
        """The (steps, columns) totals of each step so far."""
        return self._books.series[: self.steps]

    @property
    def by_pair(self) -> np.ndarray:
        """The (3, pairs) arrivals, passengers served, and steps waited so far."""
        return self._books.pairs

    @property
    def empty_moves(self) -> np.ndarray:
        """The (n,) empty trips into and out of each zone so far."""
        return self._books.empty_moves

    def driven_steps(self, since: int) -> np.ndarray:
        """Return (2,) loaded and empty driving after step `since`, less each dispatch's step."""
        totals = self.series[since:].sum(axis=0)
        return totals[[LOADED_STEPS, t.EMPTY_STEPS]] - totals[[LOADED_TRIPS, t.EMPTY]]

    def stretch_means(self, values: ArrayLike) -> np.ndarray:
        """Return the mean of a per-step series over each stretch that has ended."""
        whole = np.asarray(values)[: len(self.vehicles) * self.stretch_steps]
        return whole.reshape(-1, self.stretch_steps).mean(axis=1)

    def waits(self) -> np.ndarray:
        """Return a histogram of waits in steps, counting unfinished waits as they stand."""
        cohorts = self._books.cohorts
        so_far = np.where(cohorts[:, _SIZE] > 0, self.steps - cohorts[:, _ARRIVED], 0)
        counts = self._books.waits[: self.steps + self._spare_bins].copy()
        np.add.at(counts, so_far, cohorts[:, _SIZE])
        return counts

    def _make_room(self) -> None:
        books, pairs = self._books, self._books.ends.shape[1]
        if books.free[1] < pairs:
            old, more = len(books.cohorts), max(len(books.cohorts), 2 * pairs)
            fresh = np.zeros((more, 3), np.int64)
            fresh[:, _NEXT] = np.r_[old + 1 : old + more, books.free[0]]
            books.free[:] = old, books.free[1] + more
            self._books = books._replace(cohorts=np.vstack([books.cohorts, fresh]))
        if self.steps == len(books.series):
            more = max(self.steps, 1024)
            series = np.pad(books.series, ((0, more), (0, 0)))
            waits = np.pad(books.waits, (0, more))
            self._books = self._books._replace(series=series, waits=waits)


@kernel
def _record(book_fields: tuple, done_fields: tuple, times: tuple, step: int, rules: tuple) -> None:
    (trip_steps, loaded_steps), (at_random, has_delays) = times, rules
    books, done = _Books(*book_fields), t.Step(*done_fields)
    row, n, ring = books.series[step], len(trip_steps), len(books.empty_inbound)
    for column in range(len(done.totals)):
        row[column] = done.totals[column]
    row[IDLE], books.parked[0] = books.parked[0] - row[t.EMPTY] - done.withdrawn, 0
    for i in range(len(done.boardings)):
        pair, passengers = done.boardings[i, 0], done.boardings[i, 1]
        delay = done.boardings[i, 2] * has_delays
        row[SERVED_WAIT] += _remove(books, pair, 0, passengers, step + delay)
        books.pairs[1, pair] += passengers
        books.pairs[2, pair] += passengers * delay
    for s in range(n):
        books.empty_inbound[step % ring, s] = 0
        books.parked[0] += done.parked[s]
        books.vehicles[s] += done.parked[s]
    for lead in range(len(done.en_route)):
        for s in range(n):
            books.vehicles[s] += done.en_route[lead, s]
    for i in range(len(done.departures)):
        pair, loaded, empty = done.departures[i, 0], done.departures[i, 1], done.departures[i, 2]
        r, s = divmod(pair, n)
        row[IDLE] -= loaded
        row[LOADED_TRIPS] += loaded
        row[LOADED_STEPS] += loaded * loaded_steps[r, s]
        books.empty_inbound[(step + trip_steps[r, s]) % ring, s] += empty
        if r != s:
            books.empty_moves[r] += empty
            books.empty_moves[s] += empty
    for pair in range(len(done.abandoned)):
        gone = done.abandoned[pair]
        if gone and at_random:
            # Random patience has no memory, so whoever leaves is anyone in the queue.
            stayed = done.waiting[pair // n, pair % n] - done.arrivals[pair]
            for queued in range(stayed + gone, stayed, -1):
                _remove(books, pair, int(uniform(books.random) * queued), 1, step)
        elif gone:
            _remove(books, pair, 0, gone, step)
    _join(books, done.arrivals, step)
    for r in range(n):
        passed_over = 0
        for s in range(n):
            waiting = done.waiting[r, s]
            books.pairs[2, r * n + s] += waiting
            row[WORK] += np.int64(waiting) * loaded_steps[r, s]
            passed_over += waiting - done.arrivals[r * n + s]
        # Section 5: left behind by this step's dispatch, with no empty vehicle on its way to them.
        for k in range(ring):
            passed_over -= books.empty_inbound[k, r]
        row[UNSERVED] += max(passed_over, 0)


@kernel
def _join(books: _Books, arrivals: np.ndarray, step: int) -> None:
    cohorts, ends = books.cohorts, books.ends
    for pair in range(len(arrivals)):
        if arrivals[pair]:
            new = books.free[0]
            books.free[0] = cohorts[new, _NEXT]
            books.free[1] -= 1
            cohorts[new, _ARRIVED], cohorts[new, _SIZE], cohorts[new, _NEXT] = (
                step,
                arrivals[pair],
                -1,
            )
            if ends[_FIRST, pair] < 0:
                ends[_FIRST, pair] = new
            else:
                cohorts[ends[_LAST, pair], _NEXT] = new
            ends[_LAST, pair] = new
            books.pairs[0, pair] += arrivals[pair]


@kernel
def _remove(books: _Books, pair: int, skipped: int, count: int, step: int) -> int:
    """Take `count` passengers from a queue, after its first `skipped`; return their total wait."""
    cohorts, at, waited = books.cohorts, books.ends[_FIRST, pair], 0
    while count:
        taken = max(0, min(count, cohorts[at, _SIZE] - skipped))
        skipped = max(0, skipped - cohorts[at, _SIZE])
        cohorts[at, _SIZE] -= taken
        books.waits[step - cohorts[at, _ARRIVED]] += taken
        waited += taken * (step - cohorts[at, _ARRIVED])
        count -= taken
        at = cohorts[at, _NEXT]
    while books.ends[_FIRST, pair] >= 0:
        first = books.ends[_FIRST, pair]
        if cohorts[first, _SIZE]:
            break
        books.ends[_FIRST, pair] = cohorts[first, _NEXT]
        cohorts[first, _NEXT] = books.free[0]
        books.free[0] = first
        books.free[1] += 1
    return waited
