"""Which of `random_city`'s cities agents are trained and validated on, and at which loads."""

import numpy as np

from savgym.model.scenario import Scenario
from savgym.sources.random_cities import Zones, random_city

# Above the cities of every seed of `stress`. Validation's lie just below training's.
_SEEDS = 2**54, 2**62
# This share of the cities has ordinary roads, fleets and steps, and the rest are of any kind. An
# agent that meets every kind as often as `stress` does waits longer in ordinary cities.
_ORDINARY_SHARE, _ORDINARY = 0.65, "scattered+usual-fleet+usual-steps"
_LOW_SHARE, _LOW = 0.15, (0.15, 0.85)  # of the cities, and their loads
# The least, the likeliest and the most load of the others, which is less if the demand swings.
_HIGH, _HIGH_WITH_SWINGS = (0.85, 0.96, 0.98), (0.8, 0.9, 0.94)
_VALIDATION = (
    ("scattered+balanced+usual-fleet+steady", 20, 0.95),
    ("scattered+lopsided+usual-fleet+steady", 12, 0.95),
    ("one-way+few-flows+usual-fleet+steady", 3, 0.9),
    ("towns+few-origins+usual-fleet+steady", 10, 0.9),
    ("star+skewed+large-fleet+steady", 8, 0.9),
    ("line+within-zones+usual-fleet+steady", 6, 0.5),
    ("scattered+balanced+usual-fleet+wrong-forecast", 14, 0.9),
    ("one-way+lopsided+usual-fleet+bursts", 8, 0.85),
    ("towns+balanced+usual-fleet+rush-hours", 6, 0.9),
    ("scattered+lopsided+usual-fleet+regimes", 9, 0.8),
)


def training_city(random: np.random.Generator, zones: Zones) -> Scenario:
    kind = _ORDINARY if random.uniform() < _ORDINARY_SHARE else None
    city = random_city(int(random.integers(*_SEEDS)), kind, zones)
    if random.uniform() < _LOW_SHARE:
        return city.replace(load=random.uniform(*_LOW))
    swings = city.arrivals != "poisson" or city.profile or city.regimes
    return city.replace(load=random.triangular(*(_HIGH_WITH_SWINGS if swings else _HIGH)))


def cities_with_true_forecasts(count: int, zones: int, seed: int) -> list[Scenario]:
    """For the agents that cannot correct a forecast."""
    random = np.random.default_rng(seed)
    return [training_city(random, zones).replace(forecast_per_hour=None) for _ in range(count)]


def validation_cities() -> list[Scenario]:
    """The same ten every time."""
    return [
        random_city(_SEEDS[0] - k, f"{kind}+usual-steps", zones, load)
        for k, (kind, zones, load) in enumerate(_VALIDATION, 1)
    ]
