"""Pooling stated slowly, with a record for every tour, vehicle and rider, to check the kernels."""

import itertools
import math
from collections import defaultdict, deque
from types import SimpleNamespace

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

import savgym


@st.composite
def odd_cities(draw, most_zones=4):
    """Times need not obey the triangle inequality, and may be 0 or set within a zone."""
    n, random = draw(st.integers(1, most_zones)), np.random.default_rng(draw(st.integers(0, 9999)))
    seconds = random.choice([0, 45, 60, 130, 200, 260, 410], (n, n), p=[0.04] + [0.16] * 6) * 1.0
    seconds *= 1 - np.eye(n) * draw(st.booleans())
    demand = random.uniform(5, 90, (n, n)) * (random.uniform(size=(n, n)) < 0.7)
    demand[0, -1] += 20
    pooling = savgym.Pooling(draw(st.sampled_from([0, 0.3, 0.5, 1, 3])))
    loaded = seconds * 1.4 if draw(st.booleans()) else None
    fleet = draw(st.integers(1, 25))
    return savgym.Scenario(seconds, demand, fleet, loaded_seconds=loaded, fleet_model=pooling)


def whole_steps(city, seconds):
    return math.ceil(seconds / city.step_seconds - 1e-6)


def direct_seconds(city):
    return city.travel_seconds if city.loaded_seconds is None else city.loaded_seconds


def drive(city, first, second, end):
    """Drive a tour stop by stop. A rider is (origin, destination), and `second` may be None."""
    times = direct_seconds(city)
    if second is None:
        return SimpleNamespace(seconds=times[first], pickup=0, rides=[times[first]])
    last = 1 if end == second[1] else 0  # who is dropped last
    other_end = (first, second)[1 - last][1]
    pickup = times[first[0], second[0]] if first[0] != second[0] else 0
    first_off = pickup + times[second[0], other_end]
    seconds = first_off + (times[other_end, end] if other_end != end else 0)
    off = [seconds, first_off] if last == 0 else [first_off, seconds]
    return SimpleNamespace(seconds=seconds, pickup=pickup, rides=[off[0], off[1] - pickup])


def is_allowed(city, first, second, end):
    tour, direct = (
        drive(city, first, second, end),
        [direct_seconds(city)[x] for x in (first, second)],
    )
    most = [(1 + city.fleet_model.max_detour) * each + 1e-6 for each in direct]
    return tour.seconds < sum(direct) - 1e-6 and all(
        map(float.__le__, map(float, tour.rides), most)
    )


def shared_tours(city):
    pairs = list(itertools.product(range(city.num_zones), repeat=2))
    every = {(a, b, end) for a in pairs for b in pairs for end in (a[1], b[1])}
    return {tour for tour in every if is_allowed(city, *tour)}


def literal_min_fleet(city):
    """The LP with a column for every empty trip, lone ride and shared tour."""
    n, columns, steps = city.num_zones, [], []
    pairs = list(itertools.product(range(n), repeat=2))
    trips = [(r, s, [], city.travel_seconds[r, s]) for r, s in pairs]
    trips += [(*pair, [pair], direct_seconds(city)[pair]) for pair in pairs]
    trips += [(a[0], z, [a, b], drive(city, a, b, z).seconds) for a, b, z in shared_tours(city)]
    for start, end, riders, seconds in trips:
        columns.append(column := np.zeros(n + n * n))
        np.add.at(column, [start, end], [1, -1])
        np.add.at(column, [n + r * n + s for r, s in riders], 1)
        steps.append(whole_steps(city, seconds) + 1)
    sides = np.append(np.zeros(n), city.demand_per_step)
    return linprog(steps, A_eq=np.transpose(columns), b_eq=sides).fun


class Fleet:
    """Every vehicle and rider of one run."""

    def __init__(self, city):
        self.city, self.now, self.queues, self.riders = city, 0, defaultdict(deque), []
        self.vehicles = [
            SimpleNamespace(zone=zone, free_at=0)
            for zone, count in enumerate(savgym.functional.start(city)[1].parked)
            for _ in range(int(count))
        ]
        self.loaded_seconds = self.loaded_steps = self.empty_steps = 0

    def parked(self, zone):
        return [v for v in self.vehicles if v.zone == zone and v.free_at <= self.now]

    def send(self, first, second, end):
        """Send one vehicle on a tour, and return False if it lacks a rider and stays."""
        vehicle, wanted = self.parked(first[0])[0], [first] + [second] * (second is not None)
        if any(len(self.queues[pair]) < wanted.count(pair) for pair in wanted):
            if second is None and first[0] != end:
                steps = whole_steps(self.city, self.city.travel_seconds[first])
                vehicle.zone, vehicle.free_at = end, self.now + steps + 1
                self.empty_steps += steps
            return second is None
        assert second is None or is_allowed(self.city, first, second, end)
        tour = drive(self.city, first, second, end)
        for pair, away, ride in zip(wanted, (0, tour.pickup), tour.rides, strict=False):
            rider = self.queues[pair].popleft()
            assert rider.boards_at is None
            rider.boards_at, rider.ride = self.now + whole_steps(self.city, away), ride
            rider.shared = second is not None
        steps = whole_steps(self.city, tour.seconds)
        vehicle.zone, vehicle.free_at = end, self.now + steps + 1
        self.loaded_seconds += tour.seconds
        self.loaded_steps += steps
        return True

    def end_step(self, arrivals):
        for pair in zip(*np.nonzero(arrivals), strict=True):
            for _ in range(arrivals[pair]):
                rider = SimpleNamespace(pair=pair, came_at=self.now, boards_at=None)
                self.queues[pair].append(rider)
                self.riders.append(rider)
        self.now += 1

    def counts(self, leads):
        n = self.city.num_zones
        waiting, by_lead = np.zeros((n, n)), np.zeros((leads + 1, n))
        for pair, queue in self.queues.items():
            waiting[pair] = len(queue)
        for vehicle in self.vehicles:
            by_lead[max(vehicle.free_at - self.now, 0), vehicle.zone] += 1
        return {"waiting": waiting, "parked": by_lead[0], "en_route": by_lead[1:]}

    def waits(self):
        return [(self.now if x.boards_at is None else x.boards_at) - x.came_at for x in self.riders]
