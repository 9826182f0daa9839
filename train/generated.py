"""Which of `random_city`'s cities agents are trained and validated on, and at which loads."""

import numpy as np

from savgym.model.demand import Patience
from savgym.model.scenario import Scenario
from savgym.sources.generated.random_cities import MOST_TRIP_STEPS, Zones, random_city

# Training's seeds lie above all that `stress` uses, and validation's lie just below training's.
_SEEDS = 2**54, 2**62
# This share of the cities has ordinary roads, fleets and steps, and the rest are of any kind. An
# agent that meets every kind as often as `stress` does waits longer in ordinary cities.
_ORDINARY_SHARE, _ORDINARY = 0.65, "scattered+usual-fleet+usual-steps"
_LOW_SHARE, _LOW = 0.15, (0.15, 0.85)  # the share of cities with a low load, and its range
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
# Cities for profit. Their steps are more often long, as those of benchmarks with fares are.
_PROFIT_KINDS = {
    "scattered+usual-fleet+usual-steps": 0.25,
    "scattered+usual-fleet+long-steps": 0.25,
    "scattered+large-fleet+long-steps": 0.2,
    "long-steps": 0.1,
    None: 0.2,
}
_PROFIT_LOADS = 0.35, 2.5  # evenly in the logarithm
# The shares of cities whose passengers wait for one dispatch, for some, at random, and for ever.
_PATIENCES, _MOST_PATIENCE = (0.4, 0.35, 0.2, 0.05), 12


def training_city(random: np.random.Generator, zones: Zones, objective: str = "wait") -> Scenario:
    if objective == "profit":
        kind = list(_PROFIT_KINDS)[random.choice(len(_PROFIT_KINDS), p=[*_PROFIT_KINDS.values()])]
        return _with_money(random_city(int(random.integers(*_SEEDS)), kind, zones), random)
    kind = _ORDINARY if random.uniform() < _ORDINARY_SHARE else None
    city = random_city(int(random.integers(*_SEEDS)), kind, zones)
    if random.uniform() < _LOW_SHARE:
        return city.replace(load=random.uniform(*_LOW))
    swings = city.arrivals != "poisson" or city.profile or city.regimes
    return city.replace(load=random.triangular(*(_HIGH_WITH_SWINGS if swings else _HIGH)))


def _with_money(city: Scenario, random: np.random.Generator) -> Scenario:
    """Return `city` with random loaded times, fares, driving cost, patience and load."""

    def varied(most: float) -> np.ndarray:
        return random.lognormal(0, random.uniform(0, most), city.trip_steps.shape)

    step, load = city.step_seconds, np.exp(random.uniform(*np.log(_PROFIT_LOADS)))
    slower = max(random.uniform(0.6, 2.5), 1) * varied(0.25)
    loaded = np.minimum(city.travel_seconds * slower, MOST_TRIP_STEPS * step)
    minutes = np.maximum(np.ceil(loaded / step), 1) * step / 60
    usual = np.average(minutes, weights=city.demand_per_hour)
    fares = (random.uniform(0, 1) * usual + minutes) * varied(0.4)
    steps = np.exp(random.uniform(np.log(2), np.log(_MOST_PATIENCE)))
    kinds = Patience(step), Patience(steps * step), Patience(steps * step, True), None
    patience = kinds[random.choice(len(kinds), p=_PATIENCES)]
    return city.replace(
        loaded_seconds=loaded,
        patience=patience,
        load=load if patience else min(load, 0.9),
        fares=fares,
        cost_per_minute=random.uniform(0.05, 0.7),
    )


def most_backlog(city: Scenario) -> float:
    """Return the most steps of arrivals that may be waiting when a training run starts."""
    if city.patience and city.fares is not None:
        return city.patience.seconds / city.step_seconds
    return np.inf


def cities_with_true_forecasts(count: int, zones: int, seed: int, objective: str) -> list[Scenario]:
    """Return training cities whose forecast is right, for agents that cannot correct one."""
    random = np.random.default_rng(seed)
    cities = (training_city(random, zones, objective) for _ in range(count))
    return [city.replace(forecast_per_hour=None) for city in cities]


def validation_cities(objective: str = "wait") -> list[Scenario]:
    """Return the ten generated cities that validate an agent, the same every time."""
    if objective == "profit":
        random = np.random.default_rng(_SEEDS[0] - 1)
        return [training_city(random, zones, objective) for _, zones, _ in _VALIDATION]
    return [
        random_city(_SEEDS[0] - k, f"{kind}+usual-steps", zones, load)
        for k, (kind, zones, load) in enumerate(_VALIDATION, 1)
    ]
