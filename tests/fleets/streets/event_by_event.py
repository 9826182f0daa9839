"""The street level, stated slowly: one queue of events, plain objects, and no linked lists.

It takes from a compiled run only what is random: the passengers, and the places that vehicles start
at and are sent to. An assignment may tie, so it takes the run's pairs, and checks their cost.
"""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import linprog

BARRED = 1e6


@dataclass(eq=False)
class Passenger:
    requested: float
    origin: int
    destination: int
    gives_up: float
    vehicle: int = -1
    boarded: float = math.inf
    arrived: float = math.inf
    left: bool = False


@dataclass(eq=False)
class Vehicle:
    number: int
    place: int
    free_at: float = 0.0


class Events:
    def __init__(self, city, starts, passengers):
        self.city, self.streets, self.map = city, city.fleet_model, city.hooks.street_map
        self.seconds, self.zone = self.map.places.seconds, self.map.zone_of
        self.vehicles = [Vehicle(k, place) for k, place in enumerate(starts)]
        self.queue, self.heap, self.order = [], [], itertools.count()
        self.driving = {"empty": [], "loaded": []}
        for each in passengers:
            self.at(each.requested, lambda _, each=each: self.queue.append(each))

    def at(self, time, happen):
        heapq.heappush(self.heap, (time, next(self.order), happen))

    def run_until(self, now):
        while self.heap and self.heap[0][0] < now:
            time, _, happen = heapq.heappop(self.heap)
            happen(time)
        for each in [each for each in self.queue if each.gives_up < now]:
            each.left = True
            self.queue.remove(each)

    def speed(self, time):
        return self.streets.speeds[int(time // 3600) % len(self.streets.speeds)]

    def drive(self, start, seconds):
        while (hour_ends := (start // 3600 + 1) * 3600) - start < seconds / self.speed(start):
            start, seconds = hour_ends, seconds - (hour_ends - start) * self.speed(start)
        return start + seconds / self.speed(start)

    def serve(self, vehicle, passenger, now):
        ends, start = (passenger.origin, passenger.destination), max(now, vehicle.free_at)
        ride, pair = self.seconds[ends], tuple(self.zone[list(ends)])
        if self.city.loaded_seconds is not None and self.city.travel_seconds[pair]:
            ride *= self.city.loaded_seconds[pair] / self.city.travel_seconds[pair]
        there = self.drive(start, self.seconds[vehicle.place, passenger.origin])
        done = self.drive(there, ride)
        self.at(there, lambda time: setattr(passenger, "boarded", time))
        self.at(done, lambda time: setattr(passenger, "arrived", time))
        self.driving["empty"].append((start, there))
        self.driving["loaded"].append((there, done))
        vehicle.place, vehicle.free_at = passenger.destination, done + self.streets.stop_seconds
        passenger.vehicle = vehicle.number
        self.queue.remove(passenger)

    def hours(self, kind, now):
        return sum(min(end, now) - min(start, now) for start, end in self.driving[kind]) / 3600

    def in_time(self, vehicle, passenger, now):
        there = self.drive(max(now, vehicle.free_at), self.seconds[vehicle.place, passenger.origin])
        patience = self.city.patience
        return not patience or patience.random or there <= passenger.gives_up

    def match_closest(self, now):
        idle = [v for v in self.vehicles if v.free_at <= now]
        while pairs := [(v, p) for v in idle for p in self.queue if self.in_time(v, p, now)]:
            v, p = min(pairs, key=lambda x: (self.seconds[x[0].place, x[1].origin], x[1].requested))
            self.serve(v, p, now)
            idle.remove(v)

    def check_assignment(self, now, sent, zone_prices):
        """Check that the pairs `sent` are those of a best assignment that are free in this step."""
        step = self.city.step_seconds
        soon = [v for v in self.vehicles if v.free_at < now + max(180, step)]
        worth = 0.5 * self.city.hooks.vehicle_prices + 180 * zone_prices[self.zone].astype(float)

        def cost(v, p):
            pickup = max(v.free_at - now, 0) + self.seconds[v.place, p.origin] / self.speed(now)
            own = pickup - (worth[p.origin] - worth[v.place]) - 0.05 * (now - p.requested)
            return own if self.in_time(v, p, now) else BARRED

        sent = [(self.vehicles[v], p) for v, p in sent]
        assert all(v.free_at < now + step and cost(v, p) < BARRED for v, p in sent)
        if len(self.queue) <= 4 * len(soon):  # otherwise only the first in line take part
            rest = [v for v in soon if v not in dict(sent)]
            unsent = [p for p in self.queue if p not in dict(sent).values()]
            # A vehicle that is free within the step was not sent, so it can have no passenger.
            later = [
                [cost(v, p) if v.free_at >= now + step else BARRED for p in unsent] for v in rest
            ]
            ours = sum(itertools.starmap(cost, sent)) + least_cost(later)
            assert ours == pytest.approx(
                least_cost([[cost(v, p) for p in self.queue] for v in soon]), abs=0.01
            )
        for v, p in sent:
            self.serve(v, p, now)

    def follow(self, flows, targets, now):
        idle, n = [v for v in self.vehicles if v.free_at <= now], len(flows)

        def nearest(zone, place):
            there = [v for v in idle if self.zone[v.place] == zone]
            idle.remove(found := min(there, key=lambda v: self.seconds[v.place, place]))
            return found

        empty = []
        for r, s in itertools.product(range(n), repeat=2):
            queue = [
                p for p in self.queue if (self.zone[p.origin], self.zone[p.destination]) == (r, s)
            ]
            empty += [(r, s)] * max(flows[r, s] - len(queue), 0) * (r != s)
            for p in queue[: flows[r, s] * (self.streets.matching == "zones")]:
                self.serve(nearest(r, p.origin), p, now)
        for (r, s), place in zip(empty, targets, strict=True):
            assert self.zone[place] == s
            v = nearest(r, place)
            v.place, v.free_at = place, self.drive(now, self.seconds[v.place, place])
            self.driving["empty"].append((now, v.free_at))

    def counts(self, now, rows):
        n = self.city.num_zones
        waiting, by_lead = np.zeros((n, n)), np.zeros((1 + rows, n))
        for p in self.queue:
            waiting[self.zone[p.origin], self.zone[p.destination]] += 1
        for v in self.vehicles:
            lead = math.ceil(max(v.free_at - now, 0) / self.city.step_seconds)
            by_lead[min(lead, rows), self.zone[v.place]] += 1
        return {"waiting": waiting, "parked": by_lead[0], "en_route": by_lead[1:]}


def least_cost(cost):
    """The least cost of pairing every row or every column, whichever are fewer, by an LP."""
    cost = np.array(cost, float)
    if not cost.size:
        return 0.0
    if len(cost) > cost.shape[1]:
        cost = cost.T
    rows, columns = np.indices(cost.shape).reshape(2, -1)
    each_row, each_column = np.eye(len(cost))[:, rows], np.eye(cost.shape[1])[:, columns]
    return linprog(
        cost.ravel(), each_column, np.ones(len(each_column)), each_row, np.ones(len(cost))
    ).fun
