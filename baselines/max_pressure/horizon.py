"""The horizon that max-pressure plans over when none is given; see docs/horizon.md.

The choice depends on the queues and the fleet, and never on the demand. A backlog is counted in
steps of work for the whole fleet. A frame is a plan that is followed to its end.
"""

import math

import numpy as np

from savgym.model.balance import balancing_flows
from savgym.model.counts import Counts
from savgym.model.scenario import Scenario, longest_trip, passenger_seconds

SERVED_SHARE = 0.98  # the short horizon is kept while its plan serves this share of those waiting
_SHORT_SECONDS, _SHORT_TRIPS = 2400, 1.4  # the paper's horizon, and that over its longest trip
# Set by trial on generated cities.
_LONG_TRIPS, _LEAST_LONG_STEPS = 4, 32
# Long horizons go up to this share above the first: the narrow one for the first few changes.
_NARROW, _WIDE, _NARROW_CHANGES = 0.5, 2.0, 3
_WATCH = 1.5  # each half of the stretch over which a backlog must fall, in first long horizons
_LEAST_FALL = 0.005  # the backlog must fall by this many steps of work in a step
_MOST_WASTE = 0.01  # the share of the fleet's time that a horizon may waste
_DEEP_TRIPS = 200  # the backlog, in longest trips, from which frames take over
# Frames also take over once this many horizons in a row have each wasted this share. A frame can
# waste two longest trips, so these are of 100.
_MOST_FAILURES, _GROSS_WASTE, _FRAME_TRIPS = 5, 0.04, 100
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, whatever the cycles of a city


def short_horizon(scenario: Scenario) -> int:
    longest = max(scenario.travel_seconds.max(), passenger_seconds(scenario).max())
    seconds = max(_SHORT_SECONDS, _SHORT_TRIPS * longest)
    return max(math.ceil(seconds / scenario.step_seconds - 1e-6), longest_trip(scenario) + 1)


class LongHorizon:
    """Chooses horizons of at most `most` steps, for a backlog too large for the short horizon."""

    def __init__(self, scenario: Scenario, most: int) -> None:
        self._trip_steps, self._loaded_steps = scenario.trip_steps, scenario.loaded_steps
        self._fleet = scenario.fleet_size
        self._short, self._longest = short_horizon(scenario), longest_trip(scenario)
        self._first = max(_LONG_TRIPS * self._longest, _LEAST_LONG_STEPS, self._short)
        self._most, self._shortest_first = most, np.argsort(scenario.loaded_steps, axis=None)
        self.reset()

    def reset(self) -> None:
        self._changes, self._failures, self._frame_left = 0, 0, 0
        self._start_stretch()

    def _start_stretch(self) -> None:
        self._backlogs: list[float] = []
        self._empty, self._idle = np.zeros(self._trip_steps.shape), 0.0

    def short_may_do(self, waiting: np.ndarray) -> bool:
        """Return False if a count shows that the short plan cannot serve `SERVED_SHARE`."""
        if self._frame_left:
            return False
        # Each vehicle's last trip may end past the horizon. The others have to fit inside it.
        inside = SERVED_SHARE * waiting.sum() - self._fleet
        if inside <= 0:
            return True
        queues = waiting.ravel()[self._shortest_first]
        served = np.clip(inside - (queues.cumsum() - queues), 0, queues)
        work = served @ self._loaded_steps.ravel()[self._shortest_first]
        return work <= self._fleet * self._short

    def next(self, waiting: np.ndarray) -> int:
        """Return the horizon for this step, and count the step off any frame under way."""
        if not self._frame_left:
            self._frame_left = min(self._frame(self._backlog(waiting) / self._longest), self._most)
        if self._frame_left:
            self._frame_left -= 1
            return self._frame_left + 1
        spread = _NARROW if self._changes <= _NARROW_CHANGES else _WIDE
        return min(round(self._first * (1 + spread * (self._changes * _GOLDEN % 1))), self._most)

    def _frame(self, backlog_trips: float) -> int:
        """Return the length of a frame that starts now, or 0 if none is needed."""
        # The cube root grows without bound, but slowly enough for the proof.
        deep = math.ceil(self._first * backlog_trips ** (1 / 3)) * (backlog_trips > _DEEP_TRIPS)
        return max(deep, _FRAME_TRIPS * self._longest * (self._failures == _MOST_FAILURES))

    def watch(self, counts: Counts, flows: np.ndarray) -> None:
        """Record a long plan's step. Change horizon if the backlog is stuck and time is wasted.

        Some horizons lose however long they are, but either sign alone may be chance.
        """
        if self._frame_left or self._failures == _MOST_FAILURES:
            self._start_stretch()
            return
        self._backlogs.append(self._backlog(counts.waiting))
        self._empty += np.maximum(flows - counts.waiting, 0)
        self._idle += float(counts.parked.sum() - flows.sum())
        half = round(_WATCH * self._first)
        if len(self._backlogs) == 2 * half:
            before, after = np.reshape(self._backlogs, (2, half)).mean(axis=1)
            stuck = before - after < _LEAST_FALL * half
            waste = self._wasted_steps() / (2 * half * self._fleet) if stuck else 0.0
            self._changes += waste > _MOST_WASTE
            self._failures = self._failures + 1 if waste > _GROSS_WASTE else 0
            self._start_stretch()

    def _wasted_steps(self) -> float:
        """Return the vehicle-steps spent idle, or empty beyond the least for the same net moves."""
        least = balancing_flows(self._trip_steps, self._empty.T)
        return self._idle + float((self._trip_steps * (self._empty - least)).sum())

    def _backlog(self, waiting: np.ndarray) -> float:
        return float((waiting * self._loaded_steps).sum()) / self._fleet
