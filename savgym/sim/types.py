"""The records that the kernels work on. B is the number of environments, n of zones."""

from typing import NamedTuple

import numpy as np

# Values of `Tables.law`.
POISSON, BERNOULLI, DETERMINISTIC, OVERDISPERSED, REPLAY, GIVEN = range(6)

# Columns of `BatchState.totals`, which are also the keys of `info`.
TOTALS = ("waiting", "arrivals", "served", "empty", "empty_steps", "cut", "abandoned")
WAITING, ARRIVALS, SERVED, EMPTY, EMPTY_STEPS, CUT, ABANDONED = range(len(TOTALS))

# Columns of `BatchState.counters`.
STEP, TRIPS, LONGEST_QUEUE, REGIME = range(4)


class Tables(NamedTuple):
    """A scenario as the kernels read it. Pair r * n + s is the trip from r to s."""

    trip_steps: np.ndarray  # (n, n)
    loaded_steps: np.ndarray  # (n, n), or (0, 0) if no trip has a time of its own
    law: int
    cycle_steps: int
    periods: int
    rates: np.ndarray  # (regimes x periods, pairs + 1) mean arrivals per step, then their sum
    table: np.ndarray  # an alias table per row of `rates`; if DETERMINISTIC, their running sums
    replay: np.ndarray  # (2, trips) step and pair of each recorded trip, in order of step
    dispersion: float
    has_patience: bool
    leave_probability: float  # per step, under random patience
    switch_probability: float  # per step, between regimes
    margins: np.ndarray  # (pairs,) a fare less the cost of its trip, or (0,) without fares
    step_cost: float  # the cost of one step of driving


class BatchState(NamedTuple):
    """The Markov state of section 3.3, and what happened in the last step."""

    waiting: np.ndarray  # (B, n, n) w
    parked: np.ndarray  # (B, n) p
    en_route: np.ndarray  # (B, L, n) x, by steps to go and destination
    recent: np.ndarray  # (B, steps of fixed patience, pairs) arrivals, by step modulo patience
    random: np.ndarray  # (B, 3) generator states: for arrivals, random patience and regimes
    counters: np.ndarray  # (B, 4)
    totals: np.ndarray  # (B, len(TOTALS))
    profit: np.ndarray  # (B,); 0 without fares
    arrivals: np.ndarray  # (B, pairs) d
    picks: np.ndarray  # (B, any) scratch: the pairs of some of the step's passengers
    scratch: np.ndarray  # (B, any, n) for rounding; a thread uses its first run's for all runs
    abandoned: np.ndarray  # (B, pairs), or (B, 0) without patience
    trips: np.ndarray  # (B, at most pairs, 3) pair, loaded and empty vehicles of each departure


class Step(NamedTuple):
    """One run's last step and the state after it. The next step overwrites these views."""

    totals: np.ndarray  # (len(TOTALS),)
    departures: np.ndarray  # (any, 3) pair, loaded and empty vehicles
    # (any, 3) pair, and passengers who leave its queue, in order of arrival. If the fleet model has
    # `delays`, the last column is the steps until they board.
    boardings: np.ndarray
    arrivals: np.ndarray  # (pairs,)
    abandoned: np.ndarray  # (pairs,), or (0,) without patience
    waiting: np.ndarray  # (n, n)
    parked: np.ndarray  # (n,)
    en_route: np.ndarray  # (L, n)
    withdrawn: int  # vehicles that were parked, and left for the fleet model's own activity


class Gauge(NamedTuple):
    """A bar under each zone in pictures of the fleet, filled to `used` over `room`, both (n,).

    A zone without room has no bar. With `as_share`, text gives a percentage and not both numbers.
    """

    label: str
    colour: str
    used: np.ndarray
    room: np.ndarray
    as_share: bool = False

    @property
    def shares(self) -> np.ndarray:
        """The (n,) share of each zone's bar that is filled; NaN where there is no bar."""
        return self.used / np.where(self.room > 0, self.room, np.nan)

    def text(self, zones: int | slice = slice(None)) -> str:
        """Return the reading for one zone or for all; "" where there is no bar."""
        used, room = self.used[zones].sum(), self.room[zones].sum()
        if not room:
            return ""
        return f"{used / room:.0%}" if self.as_share else f"{used:,} of {room:,}"
