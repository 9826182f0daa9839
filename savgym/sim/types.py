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
    table: np.ndarray  # by law: an alias table for each row of `rates`; rates of earlier periods
    replay: np.ndarray  # (2, trips) step and pair of each recorded trip, in order of step
    dispersion: float
    leave_probability: float  # per step, under random patience
    switch_probability: float  # per step, between regimes
    margins: np.ndarray  # (pairs,) a fare less the cost of its trip, or (0,) without fares
    step_cost: float  # of driving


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
    scratch: np.ndarray  # (B, any, n) for rounding; a thread uses that of its first run for all
    abandoned: np.ndarray  # (B, pairs), or (B, 0) without patience
    trips: np.ndarray  # (B, at most pairs, 3) pair, loaded and empty vehicles of each departure


class Grid(NamedTuple):
    """`savgym.model.charging.Energy` as the kernels read it. S is the number of stations."""

    trip_levels: np.ndarray  # (n, n)
    loaded_levels: np.ndarray  # (n, n)
    reserve: np.ndarray  # (n,)
    trip_steps: np.ndarray  # (n, n)
    loaded_steps: np.ndarray  # (n, n)
    stations: np.ndarray  # (S,) their zones
    station_of: np.ndarray  # (n,) an index into those, or -1
    plugs: np.ndarray  # (S,)
    gain: int
    charge_steps: int


class Batteries(NamedTuple):
    """An electric fleet's vehicles by their K levels. `BatchState` has the same ones by zone."""

    parked: np.ndarray  # (B, n, K)
    inbound: np.ndarray  # (B, n, K) those en route, by the level on arrival
    # A calendar of those, in linked lists; a table by step, zone and level would not fit the cache.
    convoys: np.ndarray  # (B, any, 3) their place in `inbound`, how many they are, and the next
    # (B, L + 2) the first convoy that each step finds parked, modulo L + 1; last, the first unused
    firsts: np.ndarray
    # (B, C, S, K) those that held a plug in the last step, by the steps until they are parked
    plugged: np.ndarray
    charging: np.ndarray  # (B, n) their sum
    unplugged: np.ndarray  # (B, n) the sum of those that are parked again
    charge: np.ndarray  # (B, n) the levels of all that are parked or inbound
    orders: np.ndarray  # (B, any, 4) origin, level, destination or n to plug in, and vehicles
    counters: np.ndarray  # (B, 4)
    scratch: np.ndarray  # (B, 2 (n + 1))


# Columns of `Batteries.counters`: the orders for the next step, vehicles of the last, and the
# convoys that were ever in use.
ORDERS, ASKED_IN_VAIN, PLUGGED_IN, CONVOYS = range(4)


class Step(NamedTuple):
    """What one run's last step did, and left. The arrays are views, which the next step changes."""

    totals: np.ndarray  # (len(TOTALS),)
    departures: np.ndarray  # (any, 3) pair, loaded and empty vehicles
    arrivals: np.ndarray  # (pairs,)
    abandoned: np.ndarray  # (pairs,), or (0,) without patience
    waiting: np.ndarray  # (n, n)
    parked: np.ndarray  # (n,)
    en_route: np.ndarray  # (L, n)
    # Of an electric fleet. For any other, the arrays are empty and the number is 0.
    charging: np.ndarray  # (n,) the plugs that were in use
    unplugged: np.ndarray  # (n,) those of them whose vehicles are parked again
    charge: np.ndarray  # (n,) the levels of all vehicles that are in each zone or bound for it
    plugged_in: int  # vehicles that took a plug
