"""The records that an electric fleet's kernels work on, for B runs and n zones."""

from typing import NamedTuple

import numpy as np


class EnergyTables(NamedTuple):
    """A scenario's `Energy` and trip times as the kernels read them, for S stations."""

    trip_levels: np.ndarray  # (n, n)
    loaded_levels: np.ndarray  # (n, n)
    reserve: np.ndarray  # (n,)
    trip_steps: np.ndarray  # (n, n)
    loaded_steps: np.ndarray  # (n, n)
    stations: np.ndarray  # (S,) each station's zone
    station_of: np.ndarray  # (n,) each zone's index in `stations`, or -1
    plugs: np.ndarray  # (S,)
    gain: int
    charge_steps: int


class Batteries(NamedTuple):
    """An electric fleet's vehicles by their K levels. `BatchState` counts them by zone alone."""

    parked: np.ndarray  # (B, n, K)
    inbound: np.ndarray  # (B, n, K) vehicles en route, by destination and level on arrival
    # The arrival calendar, as linked lists: a table by step, zone and level would not fit in cache.
    convoys: np.ndarray  # (B, any, 3) flat index in `inbound`, vehicles, and the next convoy
    # (B, L + 2) the head of the list that arrives in each step, modulo L + 1; last, the free list's
    firsts: np.ndarray
    # (B, C, S, K) vehicles that held a plug in the last step, by the steps until they are parked
    plugged: np.ndarray
    charging: np.ndarray  # (B, n) `plugged` summed by zone
    unplugged: np.ndarray  # (B, n) the part of `charging` that is parked again
    charge: np.ndarray  # (B, n) the summed levels of all vehicles parked or inbound
    orders: np.ndarray  # (B, any, 4) origin, level, destination or n to plug in, and vehicles
    counters: np.ndarray  # (B, 4)
    scratch: np.ndarray  # (B, 2 (n + 1))


# Columns of `Batteries.counters`: the orders for the next step, the vehicles requested but not
# parked, the vehicles plugged in during the last step, and the convoy rows ever used.
ORDERS, ASKED_IN_VAIN, PLUGGED_IN, CONVOYS = range(4)
