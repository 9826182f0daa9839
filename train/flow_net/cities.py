"""Generated cities of many kinds, to train and validate on. None is one of the suite's."""

import numpy as np

from savgym.model.demand import Overdispersed, Profile, Regimes
from savgym.model.scenario import Scenario
from savgym.sources.builtin import builtin_city

PATTERNS = ("gravity", "balanced", "lopsided", "few origins", "corridors")
TWISTS = ("plain", "bursts", "profile", "regimes", "wrong forecast")
_PATTERN_CHANCES, _TWIST_CHANCES = (0.25, 0.25, 0.25, 0.13, 0.12), (0.5, 0.13, 0.13, 0.12, 0.12)
_FIRST_GRID = 1000  # the generated cities' seeds start here, far from those that have names in use
MOST_TRIP_STEPS = 31


def random_city(
    random: np.random.Generator, zones: int, pattern: str | None = None, twist: str | None = None
) -> Scenario:
    """At load 0.85 to 0.98, with 2 to 60 vehicles a zone and a longest trip of 6 to 31 steps."""
    pattern = pattern or str(random.choice(PATTERNS, p=_PATTERN_CHANCES))
    twist = twist or str(random.choice(TWISTS, p=_TWIST_CHANCES))
    grid = builtin_city(f"city-{zones}-{random.integers(_FIRST_GRID, 10**9)}")
    assert grid is not None
    seconds = grid.travel_seconds
    if random.uniform() < 0.35:  # scattered unevenly, and along one axis more than the other
        points = random.normal(size=(zones, 2)) * [1, random.uniform(0.3, 1)]
        seconds = np.hypot(*(points[:, None] - points).T)
    longest = random.triangular(5, 22, MOST_TRIP_STEPS - 1)
    seconds = seconds / seconds.max() * longest * 60
    each = np.exp(random.triangular(np.log(2), np.log(22), np.log(60)))
    load = random.triangular(0.85, 0.96, 0.98)
    demand = _demand(random, pattern, seconds, grid.demand_per_hour)
    city = Scenario(seconds, demand, max(round(each * zones), 12), name=f"{pattern}, {twist}")
    return _twisted(random, twist, city.replace(load=load), load)


def _demand(
    random: np.random.Generator, pattern: str, seconds: np.ndarray, gravity: np.ndarray
) -> np.ndarray:
    n = len(seconds)
    if pattern == "corridors":
        pairs = random.choice(
            np.flatnonzero(~np.eye(n, dtype=bool)), random.integers(2, n + 1), False
        )
        return np.isin(np.arange(n * n), pairs).reshape(n, n) * random.uniform(1, 3, (n, n))
    if pattern == "gravity":
        return gravity
    size = random.lognormal(0, random.uniform(0.3, 1), n)
    demand = np.outer(size, size) * np.exp(-seconds / seconds.max() * random.uniform(0, 4))
    demand *= random.lognormal(0, 0.3, (n, n))
    np.fill_diagonal(demand, demand.diagonal() * (random.uniform() < 0.15))
    if pattern == "balanced":
        return demand + demand.T * random.uniform(0.9, 1)
    if pattern == "few origins":
        return demand * (random.permutation(n) < random.integers(1, max(n // 4, 2) + 1))[:, None]
    tide = random.uniform(-3, 3) * seconds[random.integers(n)] / seconds.max()
    tide += random.normal(0, random.uniform(0.1, 0.6), n)
    return demand * np.exp((tide - tide[:, None]) / 1.5)


def _twisted(random: np.random.Generator, twist: str, city: Scenario, load: float) -> Scenario:
    demand, easier = city.demand_per_hour, min(load, random.uniform(0.86, 0.94))
    if twist == "bursts":
        return city.replace(arrivals=Overdispersed(random.uniform(2, 10)), load=easier)
    if twist == "profile":
        factors = 1 + random.uniform(0.1, 0.45) * random.uniform(-1, 1, random.integers(3, 7))
        return city.replace(
            profile=Profile(factors, 60 * int(random.integers(30, 120))), load=easier
        )
    if twist == "plain":
        return city
    other = demand.T
    if random.uniform() < 0.5:
        other = _demand(random, str(random.choice(PATTERNS[1:4])), city.travel_seconds, demand)
    other = city.replace(demand_per_hour=other, load=easier).demand_per_hour
    if twist == "regimes":
        both = np.array([demand * easier / load, other])
        return city.replace(regimes=Regimes(both, 60 * random.uniform(120, 600)))
    return city.replace(forecast_per_hour=other)


def validation_cities() -> list[Scenario]:
    """The same ten every time: each pattern plain, and with a twist."""
    random = np.random.default_rng([2_000_000, 1])  # a stream that no training's seed gives
    twists = ["plain"] * len(PATTERNS) + ["regimes", "wrong forecast", "bursts", "profile", "plain"]
    sizes = (12, 20, 10, 16, 5, 9, 14, 8, 6, 4)
    return [random_city(random, *each) for each in zip(sizes, PATTERNS * 2, twists, strict=True)]
