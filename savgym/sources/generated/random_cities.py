"""`random_city`: cities of many kinds, the odd ones included.

The cities are frozen, so that a seed means the same one in every release: NumPy keeps the stream of
`RandomState` fixed, and no range or probability here may change. The ranges are meant to be wider
than a real city's. The "one-way" ranges are tuned to expose a fault of release 0.2.0's flow-net.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import RandomState

from savgym.model import checks
from savgym.model.demand import Overdispersed, Profile, Regimes
from savgym.model.fleet_model import FleetModel
from savgym.model.registry import imported, registrations
from savgym.model.scenario import Scenario, one_fleet_model

# A city has one kind from each of these, drawn with these weights.
_TRAITS: dict[str, dict[str, int]] = {
    "roads": {"scattered": 3, "one-way": 3, "towns": 2, "star": 1, "line": 1},
    "demand": {
        "balanced": 2,
        "lopsided": 3,
        "few-origins": 2,
        "few-flows": 3,
        "skewed": 2,
        "within-zones": 2,
    },
    "fleet": {"usual-fleet": 6, "small-fleet": 2, "large-fleet": 2},
    "steps": {"usual-steps": 7, "long-steps": 2, "short-steps": 1},
    "arrivals": {
        "steady": 5,
        "bursts": 1,
        "rush-hours": 1,
        "quiet-nights": 1,
        "regimes": 1,
        "wrong-forecast": 1,
    },
}
KINDS = tuple(kind for kinds in _TRAITS.values() for kind in kinds)
ZONES = (2, 30)
MOST_TRIP_STEPS = 60  # the longest drive
# The seconds that a step may have, and the range of the longest drive in steps.
_STEPS = {
    "usual-steps": ((60, 60, 90, 120), (8, 30)),
    "long-steps": ((300, 450, 600), (2, 7)),
    "short-steps": ((15, 20, 30), (35, MOST_TRIP_STEPS)),
}
_FLEETS = {"small-fleet": (3, 15), "large-fleet": (2000, 20_000)}
_VEHICLES_PER_ZONE, _LEAST_USUAL_FLEET = (3, 60), 16
_NIGHT = (0.05, 0.05, 1.5, 1.2, 1.0, 1.5, 1.0, 0.4)  # a day's factors, before they are varied

Zones = int | Sequence[int] | None


def random_city(
    seed: int,
    kind: str | None = None,
    zones: Zones = None,
    load: float = 0.9,
    *,
    electric: bool = False,
    fleet_model: FleetModel | str | None = None,
) -> Scenario:
    """Return the city of this seed, the same in every release. The city's name lists its kinds.

    Args:
        kind: a kind that the city must have, or several joined by "+", as in "towns+few-flows";
            the others are drawn. docs/stress.md lists them.
        zones: the number of zones, or the least and the most; by default 2 to 30.
        load: the demand's share of the most that the fleet could serve.
        fleet_model: a fleet model to add to the same city, or a built-in model's name, in which
            case its settings are drawn too.
        electric: shorthand for `fleet_model="electric"`.
    """
    seed, (least, most) = checks.whole("seed", seed, 0, 2**64 - 1), zone_range(zones)
    # Each part has a stream of its own, so that asking for a kind leaves the rest as it was.
    random = RandomState([*divmod(seed, 2**32), 0])

    def turn_to(trait: str) -> None:
        """Reseed for this trait's stream, which is much quicker than making a new generator."""
        random.seed([*divmod(seed, 2**32), 1 + list(_TRAITS).index(trait)])

    kinds = {trait: _drawn(random, weights) for trait, weights in _TRAITS.items()} | _asked(kind)
    n = _log_uniform(random, least, most)

    turn_to("roads")
    times = _times(random, kinds["roads"], n)
    if kinds["demand"] == "within-zones":
        nearest = np.where(np.eye(n, dtype=bool), np.inf, times).min(axis=1)
        np.fill_diagonal(times, nearest * random.uniform(0.3, 1, n))
    turn_to("steps")
    lengths, longest = _STEPS[kinds["steps"]]
    step = float(random.choice(lengths))
    seconds = np.rint(times / times.max() * _log_uniform(random, *longest) * step)
    turn_to("fleet")
    if kinds["fleet"] in _FLEETS:
        fleet = _log_uniform(random, *_FLEETS[kinds["fleet"]])
    else:
        fleet = max(n * _log_uniform(random, *_VEHICLES_PER_ZONE), _LEAST_USUAL_FLEET)
    turn_to("demand")
    demand = _demand(random, kinds["demand"], seconds)

    odd = [each for each in kinds.values() if not each.startswith("usual") and each != "steady"]
    city = Scenario(seconds, demand, fleet, step, name=f"random city {seed} ({', '.join(odd)})")
    turn_to("arrivals")
    changes = _arrivals(random, kinds["arrivals"], city := city.replace(load=load))
    city = city.replace(load=load if "regimes" in changes else None, **changes)
    model = one_fleet_model("electric" if electric else None, fleet_model)
    if not isinstance(model, str):
        return city if model is None else city.replace(fleet_model=model, load=load)
    random.seed([*divmod(seed, 2**32), 1 + len(_TRAITS)])
    known = registrations()
    drawn = imported(known[checks.choice("fleet model", model, known)].random_model)(random, city)
    return city.replace(name=f"{model} {city.name}", fleet_model=drawn, load=load)


def zone_range(zones: Zones) -> tuple[int, int]:
    """Check the `zones` argument of `random_city`, and return the least and the most."""
    ends: Any = ZONES if zones is None else zones if np.ndim(zones) else (zones, zones)
    if len(ends) != 2:
        raise ValueError(f"zones must be a number, or the least and the most; got {zones!r}")
    least = checks.whole("zones", ends[0], 2, checks.MAX_ZONES)
    return least, checks.whole("the most zones", ends[1], least, checks.MAX_ZONES)


def _asked(kind: str | None) -> dict[str, str]:
    asked: dict[str, str] = {}
    for name in () if kind is None else str(kind).split("+"):
        name = checks.choice("kind", name.strip(), KINDS)
        (trait,) = (trait for trait, kinds in _TRAITS.items() if name in kinds)
        if asked.setdefault(trait, name) != name:
            raise ValueError(f"a city cannot be both {asked[trait]} and {name}")
    return asked


def _drawn(random: RandomState, weights: dict[str, int]) -> str:
    lots = [kind for kind, weight in weights.items() for _ in range(weight)]
    return lots[random.randint(len(lots))]


def _log_uniform(random: RandomState, least: int, most: int) -> int:
    """Draw an integer from `least` to `most` whose logarithm is about uniform."""
    return min(int(least * ((most + 1) / least) ** random.uniform()), most)


def _times(random: RandomState, kind: str, n: int) -> np.ndarray:
    """Draw (n, n) travel times, in no particular unit, for this kind of roads."""
    points = random.normal(size=(n, 2)) * [1, random.uniform(0.3, 1)]
    if kind == "star":  # every trip goes through the first zone
        arms = np.append(0, random.uniform(0.2, 1, n - 1))
        return (arms[:, None] + arms) * ~np.eye(n, dtype=bool)
    if kind == "line":
        points = np.column_stack([random.uniform(0.2, 1, n).cumsum(), np.zeros(n)])
    if kind == "towns":
        count = min(random.randint(2, 4), n)
        angles = 2 * np.pi * (np.arange(n) % count) / count
        points += random.uniform(5, 20) * np.column_stack([np.cos(angles), np.sin(angles)])
    times = np.hypot(*(points[:, None] - points).T)
    if kind == "one-way" and random.uniform() < 0.3:  # a ring road with one direction
        places = random.uniform(size=n)
        return (places - places[:, None]) % 1
    if kind == "one-way":  # each street has a slow direction, and so does the whole city
        height, street = random.normal(size=n), random.normal(size=(n, n))
        times *= np.exp(random.uniform(0.1, 0.6) * (street - street.T))
        times += _log_uniform(random, 2, 20) * np.maximum(height - height[:, None], 0)
    return quickest(times)


def quickest(times: np.ndarray) -> np.ndarray:
    """Return the all-pairs shortest times (Floyd-Warshall), keeping the diagonal."""
    shortest = times.copy()
    for via in range(len(times)):
        shortest = np.minimum(shortest, shortest[:, via, None] + shortest[via])
    np.fill_diagonal(shortest, times.diagonal())
    return shortest


def _demand(random: RandomState, kind: str, seconds: np.ndarray) -> np.ndarray:
    """Draw an (n, n) demand of this kind that sums to 1."""
    n, between = len(seconds), ~np.eye(len(seconds), dtype=bool)
    size = random.lognormal(0, random.uniform(0.3, 1), n)
    demand = np.outer(size, size) * np.exp(-seconds / seconds.max() * random.uniform(0, 4))
    demand *= random.lognormal(0, 0.3, (n, n)) * between
    if kind == "balanced":
        demand = demand + demand.T * random.uniform(0.9, 1)
    elif kind == "few-origins":
        demand *= (random.permutation(n) < random.randint(1, max(n // 4, 1) + 1))[:, None]
    elif kind == "few-flows":
        pairs = random.choice(np.flatnonzero(between), random.randint(1, min(n, 6) + 1), False)
        demand = np.isin(np.arange(n * n), pairs).reshape(n, n) * random.uniform(1, 4, (n, n))
    elif kind == "skewed":
        demand *= random.lognormal(0, random.uniform(2, 3.5), (n, n))
    elif kind == "within-zones":
        demand += np.diag(demand.sum(axis=1) * random.uniform(0.3, 4) * random.uniform(size=n))
    else:  # a tide toward one zone, or away from it
        tide = random.uniform(-2, 2) * seconds[random.randint(n)] / seconds.max()
        tide += random.normal(0, random.uniform(0.1, 0.4), n)
        demand *= np.exp(tide - tide[:, None])
    return demand / demand.sum()


def _arrivals(random: RandomState, kind: str, city: Scenario) -> dict[str, Any]:
    """Return the scenario attributes that give a steady city this kind of arrivals."""
    if kind == "steady":
        return {}
    if kind == "bursts":
        return {"arrivals": Overdispersed(float(_log_uniform(random, 2, 12)))}
    if kind in ("rush-hours", "quiet-nights"):
        usual = np.ones(random.randint(3, 7)) if kind == "rush-hours" else np.array(_NIGHT)
        factors = usual * (1 + random.uniform(0.1, 0.5) * random.uniform(-1, 1, len(usual)))
        return {"profile": Profile(factors, city.step_seconds * random.randint(10, 41))}
    other = city.demand_per_hour.T
    if random.uniform() < 0.6:
        other = _demand(random, _drawn(random, _TRAITS["demand"]), city.travel_seconds)
    # Scale the second demand to roughly as much loaded driving as the first.
    work = [(each * city.trip_steps).sum() for each in (city.demand_per_hour, other)]
    other = other * (work[0] / work[1] * random.uniform(0.6, 1.4))
    if kind == "wrong-forecast":
        return {"forecast_per_hour": other}
    spell = city.step_seconds * _log_uniform(random, 20, 120)
    return {"regimes": Regimes(np.array([city.demand_per_hour, other]), spell)}
