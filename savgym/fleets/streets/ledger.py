"""The record of a run at street level, whose waits and driving are not rounded to steps."""

from typing import Any

import numpy as np

from savgym.fleets.streets import records as r
from savgym.fleets.streets.simulation import StreetSimulation
from savgym.measure import ledger
from savgym.sim import types as t
from savgym.sim.jit import compiled

_BIN_SECONDS = 3.0  # the histogram's resolution, which makes percentiles multiples of 0.05 minutes


class StreetLedger(ledger.Ledger):
    """A `Ledger` that takes each wait and each drive from the trips' own times.

    With `detailed` it keeps every passenger's trip.
    """

    wait_bin_seconds = _BIN_SECONDS

    def __init__(self, simulation: StreetSimulation, detailed: bool = False) -> None:
        super().__init__(simulation)
        self._simulation, self._step_seconds = simulation, simulation.scenario.step_seconds
        self._histogram, self._waited = np.zeros(1, np.int64), np.zeros(self._books.pairs.shape[1])
        self._ended: list[np.ndarray] | None = [] if detailed else None

    def record(self, done: t.Step, extras: dict[str, np.ndarray]) -> None:
        super().record(done, extras)
        run, row = self._simulation.runs[0], self.series[-1]
        ended = run.log[r.ENDED, : run.logged[r.ENDED]]
        self._histogram = _add_waits(run.trips, ended, np.inf, self._histogram, self._waited)
        if self._ended is not None:
            self._ended.append(run.trips[ended])
        loaded, fetching, moving, stopped, waited = (run.seconds / self._step_seconds).tolist()
        row[ledger.LOADED_STEPS], row[t.EMPTY_STEPS] = loaded, fetching + moving
        row[ledger.IDLE] = len(run.vehicles) - loaded - fetching - moving - stopped
        row[ledger.SERVED_WAIT], row[ledger.UNSERVED] = waited, run.unassigned.sum()

    @property
    def by_pair(self) -> np.ndarray:
        return np.vstack([super().by_pair[:2], self._waits_so_far()[1] / self._step_seconds])

    def waits(self) -> np.ndarray:
        return self._waits_so_far()[0]

    def driven_steps(self, since: int) -> np.ndarray:
        return self.series[since:, [ledger.LOADED_STEPS, t.EMPTY_STEPS]].sum(axis=0)

    def _waits_so_far(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the histogram of all waits as they stand, and (pairs,) their seconds."""
        trips, waited = self._simulation.runs[0].trips, self._waited.copy()
        live = np.flatnonzero(trips["list"] != r.UNUSED).astype(np.int32)
        return _add_waits(
            trips, live, self._simulation.now(), self._histogram.copy(), waited
        ), waited

    def trips(self) -> Any:
        """Return every passenger's `TRIP` so far, in order. Times still to come are infinite."""
        assert self._ended is not None
        live = self._simulation.runs[0].trips
        trips = np.concatenate([*self._ended, live[live["list"] != r.UNUSED]])
        trips = trips[trips["pair"] != r.EMPTY_MOVE]
        trips["gives_up_at"][trips["vehicle"] != r.NONE] = np.inf
        for name in ("gives_up_at", "sets_out_at", "boards_at", "arrives_at"):
            trips[name][trips[name] >= self._simulation.now()] = np.inf
        return trips[np.argsort(trips["requested_at"], kind="stable")]


@compiled
def _add_waits(
    trips: np.ndarray, which: np.ndarray, now: float, histogram: np.ndarray, waited: np.ndarray
) -> np.ndarray:
    """Add the waits of some trips up to `now` to `waited`, and return the histogram with them."""
    for i in which:
        trip = trips[i]
        if trip["pair"] == r.EMPTY_MOVE:
            continue
        ends = trip["gives_up_at"] if trip["vehicle"] == r.NONE else trip["boards_at"]
        wait = min(ends, now) - trip["requested_at"]
        place = round(wait / _BIN_SECONDS)
        if place >= len(histogram):
            histogram = np.concatenate((histogram, np.zeros(place + 1, np.int64)))
        histogram[place] += 1
        waited[trip["pair"]] += wait
    return histogram
