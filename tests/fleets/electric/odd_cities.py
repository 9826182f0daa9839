"""Small, odd electric cities, and the vehicles of one simulated one by one."""

import contextlib
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from savgym import Charging, Scenario


def odd_city(seed, **options):
    """Times that break the triangle inequality, loaded times, and slow or quick plugs."""
    rng = np.random.default_rng(seed)
    while True:
        n, levels = int(rng.integers(1, 6)), int(rng.integers(4, 14))
        minutes = rng.integers(0, 6, (2, n, n))
        loaded = minutes[1] * 60 if rng.random() < 0.5 else None
        demand = rng.uniform(1, 40, (n, n)) * (rng.random((n, n)) < 0.7)
        stations = rng.choice(n, rng.integers(1, n + 1), replace=False)
        plugs = {str(zone + 1): int(rng.integers(1, 4)) for zone in stations}
        # A level is 1 kWh, and a minute of driving.
        charging = Charging(levels, 60, rng.choice([25, 60, 150]), plugs, levels)
        fleet = int(rng.integers(1, 25))
        with contextlib.suppress(ValueError):
            return Scenario(
                minutes[0] * 60, demand, fleet, loaded_seconds=loaded, charging=charging, **options
            )


@dataclass
class Car:
    zone: int
    level: int
    free_at: int = 0
    on_a_plug: bool = False


class CarByCar:
    """docs/electric.md for an `odd_city` and whole actions, without `Scenario.energy`."""

    def __init__(self, city):
        self.n, self.now, self.full = city.num_zones, 0, city.charging.levels
        self.empty = (city.travel_seconds // 60).astype(int) * (1 - np.eye(self.n, dtype=int))
        own = city.travel_seconds if city.loaded_seconds is None else city.loaded_seconds
        self.loaded = (own // 60).astype(int)
        self.plugs = [city.charging.plugs.get(zone, 0) for zone in city.zones]
        least = self.empty.copy()
        for via in range(self.n):
            least = np.minimum(least, least[:, [via]] + least[[via]])
        self.reserve = least[:, np.nonzero(self.plugs)[0]].min(axis=1)
        a_step = Fraction(int(city.charging.plug_kw), 60)
        self.turn = next(steps for steps in range(1, 9) if steps * a_step >= 1)
        self.gain = int(self.turn * a_step)
        if not (self.empty.any() or self.loaded.any()):
            self.turn = self.gain = 1
        self.cars = [Car(i % self.n, self.full) for i in range(city.fleet_size)]

    def step(self, action, waiting):
        """Returns (n, n) the passengers served, the vehicles that went empty, and those cut."""
        served, empties, cut = np.zeros((self.n, self.n), int), 0, 0
        parked = [car for car in self.cars if car.free_at <= self.now]
        for car in parked:
            car.on_a_plug = False
        told = []
        for r, k, s in np.argwhere(action):
            for _ in range(int(action[r, k, s])):
                car = next(car for car in parked if (car.zone, car.level) == (r, k))
                parked = [other for other in parked if other is not car]
                told.append((car, s))
        for car, s in sorted(told, key=lambda each: -each[0].level):
            r = car.zone
            if s == self.n:
                continue
            if served[r, s] < waiting[r, s] and car.level - self.loaded[r, s] >= self.reserve[s]:
                served[r, s] += 1
                self.drive(car, s, self.loaded[r, s])
            elif r != s and car.level - self.empty[r, s] >= self.reserve[s]:
                empties += 1
                self.drive(car, s, self.empty[r, s])
            else:
                cut += r != s
        for car in sorted((car for car, s in told if s == self.n), key=lambda car: car.level):
            taken = sum(other.on_a_plug and other.zone == car.zone for other in self.cars)
            if taken < self.plugs[car.zone] and car.level < self.full:
                car.level = min(car.level + self.gain, self.full)
                car.free_at, car.on_a_plug = self.now + self.turn, True
            else:
                cut += 1
        self.now += 1
        return served, empties, cut

    def drive(self, car, s, minutes):
        car.zone, car.level, car.free_at = s, car.level - minutes, self.now + minutes + 1

    def counts(self, like):
        vehicles = np.zeros((1 + len(like["en_route"]), self.n, self.full + 1))
        plugged = np.zeros(like["plugged"].shape)
        for car in self.cars:
            place = max(car.free_at - self.now, 0), car.zone, car.level
            vehicles[place] += 1
            if car.on_a_plug:
                plugged[place] += 1
        return {"parked": vehicles[0], "en_route": vehicles[1:], "plugged": plugged}


def whole_action(rng, obs):
    """Every parked vehicle does something at random, whether it can or not."""
    n = len(obs["parked"])
    chances = np.append(np.full(n, 0.6 / n), 0.4)
    return rng.multinomial(obs["parked"].astype(int), chances).astype(np.float32)
