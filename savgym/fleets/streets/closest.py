"""The matching "closest": the closest idle vehicle and passenger first, as SUMO's greedyClosest."""

import numpy as np

from savgym.fleets.streets import records as r
from savgym.fleets.streets.driving import drive_ends_at, start_trip
from savgym.sim.jit import compiled, kernel


@compiled
def match_closest(road_fields: tuple, run_fields: tuple, fixed_patience: bool, now: float) -> None:
    """Match the closest pair, until no idle vehicle has a passenger whom it can fetch.

    Of equally close pairs, the earliest request goes first. With `fixed_patience`, a vehicle must
    come before its passenger gives up.
    """
    roads, run = r.Roads(*road_fields), r.RunState(*run_fields)
    places = np.flatnonzero(run.lists[r.QUEUES :, r.LENGTH])
    idle = np.flatnonzero(run.vehicles["free_at"] <= now)
    best, taken = np.empty(len(idle), np.int64), r.NONE  # each idle vehicle's closest passenger
    best[:] = taken
    while True:
        first, least = r.NONE, (np.inf, np.inf)
        for k, v in enumerate(idle):
            if best[k] == taken:
                best[k] = _closest(roads, run, places, idle[k], fixed_patience, now)
            if best[k] != r.NONE:
                trip = run.trips[best[k]]
                rank = roads.seconds[run.vehicles[v]["place"], trip["origin"]], trip["requested_at"]
                if rank < least:
                    first, least = k, rank
        if first == r.NONE:
            return
        taken, best[first] = best[first], r.NONE
        start_trip(roads, run, taken, idle[first], now)


@kernel
def _closest(
    roads: r.Roads, run: r.RunState, places: np.ndarray, v: int, fixed_patience: bool, now: float
) -> int:
    """Return the closest passenger whom vehicle v may fetch from one of `places`, or `NONE`."""
    found, least, seconds = r.NONE, (np.inf, np.inf), roads.seconds[run.vehicles[v]["place"]]
    for place in places:
        if seconds[place] > least[0]:
            continue
        i = run.lists[r.QUEUES + place, r.FIRST]
        if fixed_patience:
            there_at = drive_ends_at(roads, now, seconds[place])
            while i != r.NONE and run.trips[i]["gives_up_at"] < there_at:
                i = run.trips[i]["next"]
        if i != r.NONE and (seconds[place], run.trips[i]["requested_at"]) < least:
            found, least = i, (seconds[place], run.trips[i]["requested_at"])
    return found
