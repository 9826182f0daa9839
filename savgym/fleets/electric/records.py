"""The records that an electric fleet's kernels work on, for B runs and n zones."""

from typing import NamedTuple

import numpy as np


class EnergyTables(NamedTuple):
    """`Energy` as the kernels read it. S is the number of stations."""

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
