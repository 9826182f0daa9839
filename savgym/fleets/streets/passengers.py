"""Passengers appear at places, and leave if their patience runs out.

Nothing here reads the fleet's state to draw a passenger, so a seed fixes them for every policy.
"""

import math

import numpy as np

from savgym.fleets.streets import records as r
from savgym.fleets.streets.sampler import draw
from savgym.fleets.streets.trip_lists import log, move
from savgym.sim.draws import uniform
from savgym.sim.jit import compiled, kernel

_TRIES = 20  # to draw a replayed trip's destination apart from its origin, if its zone has room


@compiled
def admit(
    road_fields: tuple,
    passenger_fields: tuple,
    run_fields: tuple,
    arrivals: np.ndarray,
    now: float,
    replayed_from: int,
) -> None:
    """Queue the `arrivals` (pairs,) of the step that ends `now`, in the order of their requests.

    Each gets a time in that step and two places. They are drawn, unless `replayed_from` is the
    index of the step's first replayed trip.
    """
    roads, people, run = (
        r.Roads(*road_fields),
        r.Passengers(*passenger_fields),
        r.RunState(*run_fields),
    )
    count, places, k = arrivals.sum(), len(roads.zone_of), 0
    times, ends = np.empty(count), np.empty(count, np.int64)
    for pair in range(len(arrivals)):
        for _ in range(arrivals[pair]):
            if replayed_from == r.NONE:
                times[k] = now - roads.step_seconds * (1 - uniform(run.random))
                ends[k] = draw(people.place_pairs, pair, run.random)
            else:
                recorded = people.replayed_at[replayed_from + k]
                times[k] = now - roads.step_seconds + recorded % roads.step_seconds
                ends[k] = _placed(people, replayed_from + k, places, run.random)
            k += 1
    zones = round(math.sqrt(len(arrivals)))
    for k in np.argsort(times, kind="mergesort"):
        i = run.lists[r.UNUSED, r.FIRST]
        trip, (origin, destination) = run.trips[i], divmod(ends[k], places)
        pair = roads.zone_of[origin] * zones + roads.zone_of[destination]
        patience = people.patience_seconds
        if people.random_patience:
            patience *= -math.log1p(-uniform(run.random))
        trip["requested_at"] = times[k]
        trip["gives_up_at"] = max(times[k] + patience, now)  # everyone stays for one dispatch
        trip["sets_out_at"] = trip["boards_at"] = trip["arrives_at"] = np.inf
        trip["origin"], trip["destination"] = origin, destination
        trip["pair"], trip["vehicle"] = pair, r.NONE
        move(run.trips, run.lists, i, r.QUEUES + (pair if people.queue_by_pair else origin))
        run.unassigned[pair] += 1


@kernel
def _placed(people: r.Passengers, trip: int, places: int, generator: np.ndarray) -> int:
    """Return origin * `places` + destination for a replayed trip, drawn within its two zones."""
    origin = destination = draw(people.places, people.replayed_ends[trip, 0], generator)
    for _ in range(_TRIES):
        destination = draw(people.places, people.replayed_ends[trip, 1], generator)
        if destination != origin:
            break
    return origin * places + destination


@kernel
def abandon(run_fields: tuple, now: float, left: np.ndarray) -> None:
    """Remove the queued passengers who gave up before `now`, and count them in `left` (pairs,)."""
    run = r.RunState(*run_fields)
    for queue in range(r.QUEUES, len(run.lists)):
        i = run.lists[queue, r.FIRST]
        while i != r.NONE:
            trip, following = run.trips[i], run.trips[i]["next"]
            if trip["gives_up_at"] < now:
                run.unassigned[trip["pair"]] -= 1
                left[trip["pair"]] += 1
                move(run.trips, run.lists, i, r.UNUSED)
                log(run, r.ENDED, i)
            i = following
