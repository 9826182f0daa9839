"""Cities near a given one: mutations for a search, and simpler ones for shrinking a failure."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from savgym import capacity
from savgym.model.demand import Regimes
from savgym.model.scenario import Scenario
from savgym.sources.generated.random_cities import MOST_TRIP_STEPS, quickest
from savgym.sources.merging import merged

Change = Callable[[Scenario], Scenario]

_STRETCH = (2, 6)  # the range of a mutation's factor, or of its inverse
_FLEETS = (3, 20_000)
_STEADY: dict[str, Any] = {
    "arrivals": "poisson",
    "profile": None,
    "regimes": None,
    "forecast_per_hour": None,
    "fleet_model": None,
}
_ONE_BY_ONE = 8  # up to so many zones or flows, each is left out in turn
_ROUND_FLEETS, _LOWER_LOADS = (100, 20, 1000), (0.5, 0.7, 0.8)


def mutated(city: Scenario, random: np.random.Generator) -> Scenario:
    """Return the city with one or two random features exaggerated, at the same load."""
    for _ in range(random.integers(1, 3)):
        other = changed(city, functools.partial(_mutation, random=random))
        city = other if other and other.hooks.is_plausible() else city
    return city


def _mutation(city: Scenario, random: np.random.Generator) -> Scenario:
    n, factor = city.num_zones, random.uniform(*_STRETCH) ** random.choice([-1, 1])
    some = np.isin(np.arange(n), random.choice(n, random.integers(1, n // 2 + 1), replace=False))
    inward = np.outer(~some, some)
    part = (inward, inward.T, inward | inward.T)[random.integers(3)]
    what = random.choice(["times", "demand", "flows", "fleet"], p=[0.4, 0.3, 0.15, 0.15])
    if what == "times":
        seconds = quickest(city.travel_seconds * np.where(part, factor, 1))
        fit = min(1, MOST_TRIP_STEPS * city.step_seconds / max(seconds.max(), 1))
        return _rebuilt(city, travel_seconds=np.floor(seconds * fit))
    if what == "demand":
        return _rebuilt(city, lambda demand: demand * np.where(part, factor**2, 1))
    if what == "flows":
        kept = random.uniform(size=(n, n)) < 0.5
        return _rebuilt(city, lambda demand: demand * kept)
    return _rebuilt(city, fleet_size=int(np.clip(city.fleet_size * factor, *_FLEETS)))


def simplifications(city: Scenario) -> Iterator[tuple[str, Change]]:
    """Yield uniquely named changes that may simplify the city, the boldest first."""
    for name, value in _STEADY.items():
        yield f"no {name}", functools.partial(_rebuilt, **{name: value})
    n, demand = city.num_zones, city.demand_per_hour
    for count in (count for count in dict.fromkeys([2, 3, n // 2]) if 2 <= count < n):
        yield f"{n} zones merged into {count}", functools.partial(_merged, count=count)
    work = demand * city.trip_steps
    for kept in _subsets(np.argsort(-work.sum(axis=0) - work.sum(axis=1), kind="stable"), 2):
        labels = [city.zones[zone] for zone in sorted(kept)]
        yield f"only the zones {labels}", functools.partial(_only_zones, kept=np.sort(kept))
    flows = np.argsort(-work, axis=None, kind="stable")[: np.count_nonzero(work)]
    for kept in _subsets(flows, 1):
        mask = np.isin(np.arange(n * n), kept).reshape(n, n)
        change = functools.partial(_rebuilt, each_demand=functools.partial(np.multiply, mask))
        yield f"only the flows {sorted(kept)} of {city.zones}", change
    if city.fleet_size not in _ROUND_FLEETS:
        for fleet in dict.fromkeys([*_ROUND_FLEETS, int(_to_digits(city.fleet_size, 1))]):
            yield f"{fleet} vehicles", functools.partial(_rebuilt, fleet_size=fleet)
    yield f"whole steps in {city.zones}", _in_whole_steps
    for load in _LOWER_LOADS:
        if load < capacity.load(city) - 0.01:
            yield f"load {load} in {n} zones", functools.partial(Scenario.replace, load=load)


def rounded(city: Scenario) -> Scenario:
    """Return the city with demands of two digits. The load may fall a little, but never rises."""
    load = capacity.load(city)
    for share in np.linspace(1, 0.9, 21):
        near = _rebuilt(city.replace(load=share * load), lambda d: _to_digits(d, 2), rescale=False)
        if capacity.load(near) <= load * (1 + 1e-9):
            return near
    return city


def changed(city: Scenario, change: Change) -> Scenario | None:
    """Return `change(city)`, or None if that changes nothing or leaves no valid city."""
    with contextlib.suppress(ValueError):
        other = change(city)
        return None if _alike(other, city) else other
    return None


def size(city: Scenario) -> tuple[int, ...]:
    """Return the sort key of a city's complexity: zones, flows, extra features and vehicles."""
    extras = city.profile, city.regimes, city.forecast_per_hour, city.fleet_model
    count = sum(each is not None for each in extras) + (city.arrivals != "poisson")
    return city.num_zones, int(np.count_nonzero(city.demand_per_hour)), count, city.fleet_size


def _alike(a: Scenario, b: Scenario) -> bool:
    """Return whether two cities match in size, times and demand, up to rounding error."""
    return (
        size(a) == size(b)
        and np.array_equal(a.travel_seconds, b.travel_seconds)
        and np.allclose(a.demand_per_hour, b.demand_per_hour, rtol=1e-9, atol=0)
    )


def _subsets(ranked: np.ndarray, least: int) -> Iterator[np.ndarray]:
    """Yield subsets of `ranked`: its top, its halves, and all but one item or one quarter."""
    count = len(ranked)
    parts = [ranked[:least], ranked[: least + 1], ranked[: count // 2], ranked[count // 2 :]]
    pieces = np.array_split(np.arange(count), count if count <= _ONE_BY_ONE else 4)
    parts += [np.delete(ranked, piece) for piece in reversed(pieces)]
    return (part for part in parts if least <= len(part) < count)


def _merged(city: Scenario, count: int) -> Scenario:
    fewer = merged(city, count)
    return fewer.replace(load=capacity.load(city), travel_seconds=quickest(fewer.travel_seconds))


def _only_zones(city: Scenario, kept: np.ndarray) -> Scenario:
    grid, zones = np.ix_(kept, kept), tuple(city.zones[zone] for zone in kept)
    changes: dict[str, Any] = {"travel_seconds": city.travel_seconds[grid], "zones": zones}
    changes["fleet_model"] = city.hooks.regrouped_model({zone: zone for zone in zones}, zones)
    return _rebuilt(city, lambda d: d[grid], **changes)


def _in_whole_steps(city: Scenario) -> Scenario:
    """Return the city with times in whole steps, and 0 within a zone that has no such trips."""
    unused = np.eye(city.num_zones, dtype=bool) & (city.demand_per_hour == 0)
    return _rebuilt(city, travel_seconds=(city.trip_steps - 1) * ~unused * city.step_seconds)


def _to_digits(values: Any, digits: int) -> np.ndarray:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def _rebuilt(
    city: Scenario,
    each_demand: Callable[[np.ndarray], np.ndarray] = np.asarray,
    rescale: bool = True,
    **changes: Any,
) -> Scenario:
    """Apply `each_demand` to the demand, regimes and forecast. `rescale` keeps the load."""
    demands: dict[str, Any] = {"demand_per_hour": each_demand(city.demand_per_hour)}
    if city.regimes is not None and "regimes" not in changes:
        matrices = np.array([each_demand(each) for each in city.regimes.demands_per_hour])
        demands = {"regimes": Regimes(matrices, city.regimes.mean_seconds)}
    if city.forecast_per_hour is not None:
        demands["forecast_per_hour"] = each_demand(city.forecast_per_hour)
    return city.replace(load=capacity.load(city) if rescale else None, **demands | changes)
