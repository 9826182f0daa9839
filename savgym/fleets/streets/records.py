"""The records that the street level's kernels work on, for one run with P places and n zones."""

from typing import NamedTuple

import numpy as np

# A vehicle is free at `place` from the time `free_at` on. All times are seconds from the start.
VEHICLE = np.dtype([("free_at", "f8"), ("place", "i8")])

# A passenger's trip, or an empty move, which boards and arrives at once. A time is infinite until
# it is known.
TRIP = np.dtype(
    [
        ("requested_at", "f8"),
        ("gives_up_at", "f8"),
        ("sets_out_at", "f8"),  # when its vehicle starts toward the origin
        ("boards_at", "f8"),
        ("arrives_at", "f8"),
        ("origin", "i4"),
        ("destination", "i4"),
        ("pair", "i4"),  # of zones, as a flat index; `EMPTY_MOVE` if there is no passenger
        ("vehicle", "i4"),  # `NONE` while it has none
        ("list", "i4"),  # the linked list that it is in, and its neighbours there
        ("previous", "i4"),
        ("next", "i4"),
    ],
    align=True,
)
NONE = EMPTY_MOVE = -1

# The linked lists: unused rows, trips that have a vehicle, and from `QUEUES` on those who wait.
# A queue is that of a place, or under the matching "zones" that of a pair of zones.
UNUSED, UNDER_WAY, QUEUES = range(3)
FIRST, LAST, LENGTH = range(3)  # columns of `RunState.lists`

# Entries of `RunState.seconds`: the vehicles' time in each activity during the last step, and the
# waits of the passengers who boarded in it.
LOADED, FETCHING, REPOSITIONING, STOPPED, BOARDED_WAIT = range(5)
# Entries of `RunState.logged` and rows of `RunState.log`: the trips that got a vehicle, and
# those that ended.
STARTED, ENDED = range(2)


class Sampler(NamedTuple):
    """Weighted draws of an item from one of several groups."""

    starts: np.ndarray  # (groups + 1,) where each group begins in the arrays below
    items: np.ndarray
    sums: np.ndarray  # the running sum of the items' chances, which is k + 1 at the end of group k


class Roads(NamedTuple):
    """How vehicles drive."""

    seconds: np.ndarray  # (P, P) at a speed of 1
    ride_factors: np.ndarray  # (pairs,) on the seconds, with a passenger aboard
    zone_of: np.ndarray  # (P,)
    speeds: np.ndarray  # each hour's factor
    cycle_seconds: float  # after which the hours start again
    step_seconds: float
    stop_seconds: float


class Passengers(NamedTuple):
    """Where and when passengers appear, and how long they wait."""

    place_pairs: tuple  # a `Sampler` of origin * P + destination, for each pair of zones
    places: tuple  # a `Sampler` of a place for each zone of the source, to place replayed trips
    replayed_at: np.ndarray  # (trips,) sorted times in the cycle
    replayed_ends: np.ndarray  # (trips, 2) their zones of the source
    patience_seconds: float  # infinite without patience
    random_patience: bool
    queue_by_pair: bool


class RunState(NamedTuple):
    """One run's state, and what happened in its last step."""

    vehicles: np.ndarray  # (fleet,) of `VEHICLE`
    trips: np.ndarray  # (any,) of `TRIP`
    lists: np.ndarray  # (lists, 3)
    log: np.ndarray  # (2, any) rows of `trips`
    logged: np.ndarray  # (2,) the lengths of the two logs
    unassigned: np.ndarray  # (pairs,) those who wait and have no vehicle; the policy sees these
    boarded: np.ndarray  # (pairs,)
    moved: np.ndarray  # (pairs,) the empty moves that started
    seconds: np.ndarray  # (5,)
    random: np.ndarray  # (2,) generator states: for the passengers, and for where vehicles go
