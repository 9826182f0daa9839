"""The checks that a `Scenario` runs on itself when it is built."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from savgym.model import checks
from savgym.model.demand import LAWS, Overdispersed, Patience, Profile, Regimes, Replay

if TYPE_CHECKING:
    from savgym.model.scenario import Scenario

ROUNDING_TOLERANCE = 1e-6  # in steps


def cycle_seconds(scenario: Scenario) -> float:
    """Return the seconds after which a replay, a profile or the fleet model repeats, or a step."""
    if isinstance(scenario.arrivals, Replay):
        return scenario.arrivals.span_seconds
    periodic = scenario.profile or scenario.fleet_model
    return getattr(periodic, "cycle_seconds", None) or scenario.step_seconds


def by_regime(scenario: Scenario) -> np.ndarray:
    """Return (regimes, zones, zones) mean arrivals per step. No regimes counts as one."""
    if scenario.regimes is None:
        return scenario.demand_per_step[None]
    return scenario.regimes.demands_per_hour * (scenario.step_seconds / 3600)


def _finite_matrices(scenario: Scenario) -> dict[str, np.ndarray]:
    named = {
        name: getattr(scenario, name) for name in ("demand_per_hour", "loaded_seconds", "fares")
    }
    return {name: matrix for name, matrix in named.items() if matrix is not None}


def check_shapes(scenario: Scenario) -> None:
    shape = scenario.travel_seconds.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(f"travel_seconds must be a square matrix, got shape {shape}")
    for name, matrix in _finite_matrices(scenario).items():
        if matrix.shape != shape:
            raise ValueError(
                f"{name} has shape {matrix.shape}, but travel_seconds has shape {shape}"
            )
    if not len(scenario.zones) == len(set(scenario.zones)) == shape[0]:
        raise ValueError(f"zones must be {shape[0]} different labels, got {scenario.zones}")
    if scenario.network is not None and len(scenario.network.zone_nodes) != shape[0]:
        raise ValueError(
            f"the network has {len(scenario.network.zone_nodes)} zones, the matrices {shape[0]}"
        )
    points = scenario.coordinates
    if points is not None and not (points.shape == (shape[0], 2) and np.isfinite(points).all()):
        raise ValueError(
            f"coordinates must be finite, with shape ({shape[0]}, 2); got {points.shape}"
        )


def check_values(scenario: Scenario) -> None:
    for name, matrix in (
        _finite_matrices(scenario) | {"travel_seconds": scenario.travel_seconds}
    ).items():
        valid = (matrix >= 0) & (np.isfinite(matrix) | (name == "travel_seconds"))
        for r, s in np.argwhere(~valid)[:1]:
            value = matrix[r, s]
            fault = "NaN" if np.isnan(value) else "negative" if value < 0 else "infinite"
            raise ValueError(
                f"{name} from zone {scenario.zones[r]} to zone {scenario.zones[s]} is {fault} "
                f"({value}); it must be a number of at least 0"
            )
    if not scenario.demand_per_hour.any():
        raise ValueError("demand_per_hour is 0 everywhere; there is no one to serve")


def connected(scenario: Scenario) -> np.ndarray:
    """Return the travel times with missing routes led through other zones; raise if impossible."""
    from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

    chained = shortest_path(csgraph_from_dense(scenario.travel_seconds, null_value=np.inf))
    missing, wanted = np.isinf(chained), scenario.demand_per_hour > 0
    for cut, message in (
        (
            missing & wanted,
            "no vehicle can reach zone {s} from zone {r}, but demand goes there",
        ),
        (missing.T & wanted, "zone {s} has no way back: no vehicle can return to zone {r}"),
        (missing, "no vehicle can reach zone {s} from zone {r}; connect or remove the zone"),
    ):
        for r, s in np.argwhere(cut)[:1]:
            raise ValueError(message.format(r=scenario.zones[r], s=scenario.zones[s]))
    return np.where(np.isinf(scenario.travel_seconds), chained, scenario.travel_seconds)


def check_longest_trip(scenario: Scenario) -> None:
    loaded = 0 if scenario.loaded_seconds is None else scenario.loaded_seconds.max()
    longest = max(scenario.travel_seconds.max(), loaded) / scenario.step_seconds
    if longest > checks.MAX_TRIP_STEPS:
        raise ValueError(
            f"the longest trip takes {longest:,.0f} steps, over the limit of "
            f"{checks.MAX_TRIP_STEPS:,}; check the time unit, or use a longer step"
        )


def check_extensions(scenario: Scenario) -> None:
    """Check the profile, the patience, the length of the demand's cycle, and the regimes' type."""
    pairs = len(scenario.zones) ** 2
    for name, kind in (("profile", Profile), ("patience", Patience), ("regimes", Regimes)):
        if not isinstance(getattr(scenario, name), kind | None):
            raise ValueError(f"{name} must be a savgym.demand.{kind.__name__} or None")
    if scenario.profile is not None:
        shape = scenario.profile.factors.shape
        if shape[1:] not in ((), scenario.demand_per_hour.shape):
            raise ValueError(f"the profile has shape {shape}, for {len(scenario.zones)} zones")
        checks.cells("the profile", shape[0] * pairs, "use longer periods")
    steps = cycle_seconds(scenario) / scenario.step_seconds
    if abs(steps - max(1, round(steps))) > ROUNDING_TOLERANCE or steps > checks.MAX_COUNT:
        raise ValueError(
            f"the demand's cycle of {cycle_seconds(scenario):g} s must be a whole number of "
            f"{scenario.step_seconds:g} s steps, at most {checks.MAX_COUNT:,}"
        )
    if scenario.patience is not None:
        if scenario.patience.seconds < scenario.step_seconds:
            raise ValueError(
                f"a patience of {scenario.patience.seconds:g} s is below the shortest wait, "
                f"one step of {scenario.step_seconds:g} s"
            )
        if not scenario.patience.random:
            steps = int(scenario.patience.seconds / scenario.step_seconds)
            checks.cells("a fixed patience", steps * pairs, "shorten it or make it random")


def check_regimes(scenario: Scenario) -> None:
    if (regimes := scenario.regimes) is None:
        return
    demands = regimes.demands_per_hour
    periods = len(scenario.profile.factors) if scenario.profile else 1
    if demands.shape[1:] != scenario.demand_per_hour.shape:
        raise ValueError(f"the regimes have shape {demands.shape}, for {len(scenario.zones)} zones")
    if not np.allclose(demands.mean(axis=0), scenario.demand_per_hour, atol=0):
        raise ValueError("demand_per_hour differs from the mean of the regimes; give that mean")
    if regimes.mean_seconds < scenario.step_seconds:
        raise ValueError(
            f"regimes of {regimes.mean_seconds:g} s are shorter than a step of "
            f"{scenario.step_seconds:g} s"
        )
    if isinstance(scenario.arrivals, Replay) or scenario.arrivals == "deterministic":
        raise ValueError(
            "regimes switch at random, which replayed or deterministic arrivals cannot"
        )
    checks.cells("the regimes", demands.size * periods, "use fewer regimes or periods")


def check_forecast(scenario: Scenario) -> None:
    if (forecast := scenario.forecast_per_hour) is None:
        return
    if forecast.shape != scenario.demand_per_hour.shape:
        raise ValueError(
            f"the forecast has shape {forecast.shape}, for {len(scenario.zones)} zones"
        )
    if not (np.all(np.isfinite(forecast) & (forecast >= 0)) and forecast.any()):
        raise ValueError("the forecast must be finite, not negative and not 0 everywhere")


def check_arrivals(scenario: Scenario) -> None:
    if isinstance(scenario.arrivals, Replay):
        if scenario.profile is not None:
            raise ValueError("replayed trips have their own timing and take no profile")
        if not np.allclose(
            scenario.arrivals.demand_per_hour(len(scenario.zones)), scenario.demand_per_hour
        ):
            raise ValueError("demand_per_hour differs from the mean rate of the replayed trips")
    elif not (isinstance(scenario.arrivals, Overdispersed) or callable(scenario.arrivals)):
        checks.choice("law of arrivals", scenario.arrivals, LAWS)
    rates = np.concatenate(
        [scenario.profile.rates(m) if scenario.profile else m[None] for m in by_regime(scenario)]
    )
    busiest = rates.sum(axis=(1, 2)).max()
    if busiest > checks.MAX_ARRIVALS_PER_STEP:
        raise ValueError(
            f"{busiest:,.0f} arrivals per step are over the limit of "
            f"{checks.MAX_ARRIVALS_PER_STEP:,}; check the demand's unit, or use a shorter step"
        )
    if scenario.arrivals == "bernoulli" and rates.max() > 1:
        raise ValueError(
            f"Bernoulli arrivals allow one passenger per pair and step, but a pair has a mean "
            f"of {rates.max():.3g}; use a shorter step or Poisson arrivals"
        )
