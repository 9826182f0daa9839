"""Snapshots of a run for a replay, in bounded memory however long the run and large the city."""

import itertools
from collections import deque
from typing import NamedTuple

import numpy as np

from savgym.model.scenario import longest_trip
from savgym.sim.links import convoys, driving_steps
from savgym.sim.simulation import Simulation
from savgym.sim.types import Gauge

# Frames are spread evenly over the run, and its last steps have one each. Large cities get fewer.
_MOST_SPREAD, _MOST_LAST, _FULL_ZONES = 320, 120, 300
MOST_TRIPS = 250  # in a frame, where a trip is the vehicles that left together for one place
_GOLDEN = 0x9E3779B97F4A7C15  # multiplying by it spreads consecutive numbers evenly


class Frame(NamedTuple):
    """The state after a step.

    Attributes:
        waiting, parked: (n,) passengers and vehicles, by zone.
        gauges: what the fleet model shows of its own state.
        moving: the loaded and the empty vehicles on the road, in all.
        trips: (at most MOST_TRIPS, 4) pair, steps since leaving, and loaded and empty vehicles.
    """

    step: int
    waiting: np.ndarray
    parked: np.ndarray
    gauges: list[Gauge]
    moving: tuple[int, int]
    trips: np.ndarray


class FrameRecorder:
    """Keeps the frames of a simulation of one run. Call `record` after every step."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._scenario = simulation, (scenario := simulation.scenario)
        share = min(1, _FULL_ZONES / scenario.num_zones)
        self._most_spread, last = int(_MOST_SPREAD * share), int(_MOST_LAST * share)
        self._longest = longest_trip(scenario)
        self._departures: deque[np.ndarray] = deque(maxlen=last + self._longest)  # latest first
        self._counts: deque[tuple[np.ndarray, np.ndarray, list[Gauge]]] = deque(maxlen=last)
        self._steps, self._stride = 0, 1
        self._note_counts()
        self._spread = [self._frame(0)]

    def record(self) -> None:
        self._steps += 1
        self._departures.appendleft(convoys(self._scenario, self._simulation.departures()))
        self._note_counts()
        if self._steps % self._stride == 0:
            self._spread.append(self._frame(0))
            if len(self._spread) > self._most_spread:
                self._spread, self._stride = self._spread[::2], 2 * self._stride

    def frames(self) -> list[Frame]:
        """Return frames spread over the whole run, then one for each of its last steps."""
        last = [self._frame(ago) for ago in reversed(range(len(self._counts)))]
        return [frame for frame in self._spread if frame.step < last[0].step] + last

    def _note_counts(self) -> None:
        run = self._simulation
        self._counts.appendleft((run.queues()[0].sum(axis=1), run.idle_vehicles(), run.gauges()))

    def _frame(self, ago: int) -> Frame:
        recent = list(itertools.islice(self._departures, ago, ago + self._longest))
        ages = np.repeat(np.arange(len(recent)), [len(each) for each in recent])
        trips = np.insert(np.vstack([np.zeros((0, 3), np.int32), *recent]), 1, ages, axis=1)
        phis = driving_steps(self._scenario, trips[:, 0], trips[:, 2])
        trips = trips[(ages < phis) & trips[:, 2:].any(axis=1)]
        loaded, empty = trips[:, 2:].sum(axis=0).tolist()
        if len(trips) > MOST_TRIPS:
            # A sample by a hash of the pair and the step of leaving, so that a trip stays in it.
            left = (self._steps - ago - trips[:, 1]).astype(np.uint64)
            mixed = (trips[:, 0].astype(np.uint64) + (left << np.uint64(22))) * np.uint64(_GOLDEN)
            trips = trips[np.argsort(mixed)[:MOST_TRIPS]]
        return Frame(self._steps - ago, *self._counts[ago], (loaded, empty), trips)
