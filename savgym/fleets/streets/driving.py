"""Vehicles drive to passengers, carry them, stop, and move empty."""

import math

import numpy as np

from savgym.fleets.streets import records as r
from savgym.fleets.streets.sampler import draw
from savgym.fleets.streets.trip_lists import log, move
from savgym.sim.jit import kernel, merged

_HOUR = 3600.0


@kernel
def drive_ends_at(roads: r.Roads, start: float, seconds: float) -> float:
    """Return when a drive ends that takes `seconds` at a speed of 1, going at each hour's speed."""
    if len(roads.speeds) == 1:
        return start + seconds / roads.speeds[0]
    cycle_start = start // roads.cycle_seconds * roads.cycle_seconds
    phase = start - cycle_start
    while True:
        hour = int(phase // _HOUR)
        speed = roads.speeds[hour % len(roads.speeds)]
        hour_ends = min((hour + 1) * _HOUR, roads.cycle_seconds)
        if seconds <= (hour_ends - phase) * speed:
            return cycle_start + phase + seconds / speed
        seconds, phase = seconds - (hour_ends - phase) * speed, hour_ends
        if phase >= roads.cycle_seconds:
            cycle_start, phase = cycle_start + roads.cycle_seconds, 0.0


@kernel
def start_trip(roads: r.Roads, run: r.RunState, i: int, v: int, now: float) -> None:
    """Give trip i to vehicle v, which sets out as soon as it is free, and plan the trip's times."""
    trip, vehicle = run.trips[i], run.vehicles[v]
    origin, destination, pair = trip["origin"], trip["destination"], trip["pair"]
    trip["vehicle"], trip["sets_out_at"] = v, max(vehicle["free_at"], now)
    time = drive_ends_at(roads, trip["sets_out_at"], roads.seconds[vehicle["place"], origin])
    trip["boards_at"] = trip["arrives_at"] = time
    if pair != r.EMPTY_MOVE:
        ride = roads.seconds[origin, destination] * roads.ride_factors[pair]
        trip["arrives_at"] = drive_ends_at(roads, time, ride)
        time = trip["arrives_at"] + roads.stop_seconds
        run.unassigned[pair] -= 1
    vehicle["place"], vehicle["free_at"] = destination, time
    move(run.trips, run.lists, i, r.UNDER_WAY)
    log(run, r.STARTED, i)


@kernel
def follow_flows(
    road_fields: tuple,
    run_fields: tuple,
    targets: tuple,
    departures: np.ndarray,
    flows_board: bool,
    now: float,
) -> None:
    """Send idle vehicles as the policy's `departures` say: rows of pair, vehicles and origin zone.

    Vehicles beyond a pair's queue move empty, each to a place drawn from the sampler `targets`. The
    others fetch the queue's first passengers if `flows_board`, or else stay for the matching.
    """
    roads, run = r.Roads(*road_fields), r.RunState(*run_fields)
    zones = len(targets[0]) - 1
    run.moved[:] = 0
    for k in range(len(departures)):
        pair, vehicles, zone = departures[k, 0], departures[k, 1], departures[k, 2]
        loaded = min(vehicles, run.unassigned[pair])
        for _ in range(loaded * flows_board):
            _send_nearest(roads, run, run.lists[r.QUEUES + pair, r.FIRST], zone, now)
        run.moved[pair] = (vehicles - loaded) * (pair % zones != zone)
    for k in range(len(departures)):
        pair, zone = departures[k, 0], departures[k, 2]
        for _ in range(run.moved[pair]):
            i = run.lists[r.UNUSED, r.FIRST]
            trip = run.trips[i]
            trip["origin"] = trip["destination"] = draw(targets, pair % zones, run.random[1:])
            trip["pair"] = r.EMPTY_MOVE
            _send_nearest(roads, run, i, zone, now)


@kernel
def _send_nearest(roads: r.Roads, run: r.RunState, i: int, zone: int, now: float) -> None:
    """Give trip i to the idle vehicle in `zone` that is nearest to its origin."""
    nearest, least, origin = r.NONE, np.inf, run.trips[i]["origin"]
    for v in range(len(run.vehicles)):
        place = run.vehicles[v]["place"]
        idle_there = run.vehicles[v]["free_at"] <= now and roads.zone_of[place] == zone
        if idle_there and roads.seconds[place, origin] < least:
            nearest, least = v, roads.seconds[place, origin]
    start_trip(roads, run, i, nearest, now)
    # It must not be sent twice in one dispatch, even if its trip takes no time.
    run.vehicles[nearest]["free_at"] = max(
        run.vehicles[nearest]["free_at"], np.nextafter(now, np.inf)
    )


@kernel
def pass_time(road_fields: tuple, run_fields: tuple, now: float) -> None:
    """Record the boardings and the driving of the step that ends `now`, and drop finished trips."""
    roads, run = r.Roads(*road_fields), r.RunState(*run_fields)
    before, seconds, i = now - roads.step_seconds, run.seconds, run.lists[r.UNDER_WAY, r.FIRST]
    run.boarded[:], seconds[:], run.logged[r.ENDED] = 0, 0, 0
    while i != r.NONE:
        trip, following = run.trips[i], run.trips[i]["next"]
        boards, ends = trip["boards_at"], trip["arrives_at"]
        empty = _overlap(trip["sets_out_at"], boards, before, now)
        if trip["pair"] == r.EMPTY_MOVE:
            seconds[r.REPOSITIONING] += empty
        else:
            seconds[r.FETCHING] += empty
            seconds[r.LOADED] += _overlap(boards, ends, before, now)
            seconds[r.STOPPED] += _overlap(ends, ends + roads.stop_seconds, before, now)
            ends += roads.stop_seconds
            if before <= boards < now:
                run.boarded[trip["pair"]] += 1
                seconds[r.BOARDED_WAIT] += boards - trip["requested_at"]
        if ends < now:
            move(run.trips, run.lists, i, r.UNUSED)
            log(run, r.ENDED, i)
        i = following


@merged
def _overlap(start: float, end: float, low: float, high: float) -> float:
    return max(min(end, high) - max(start, low), 0.0)


@kernel
def count_vehicles(
    road_fields: tuple, vehicles: np.ndarray, now: float, parked: np.ndarray, en_route: np.ndarray
) -> None:
    """Fill the policy's counts by zone. The last row of `en_route` takes all who come later."""
    roads = r.Roads(*road_fields)
    parked[:], en_route[:] = 0, 0
    for v in range(len(vehicles)):
        zone, busy = roads.zone_of[vehicles[v]["place"]], vehicles[v]["free_at"] - now
        if busy <= 0:
            parked[zone] += 1
        else:
            en_route[min(math.ceil(busy / roads.step_seconds), len(en_route)) - 1, zone] += 1
