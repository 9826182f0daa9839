"""How passengers come and go: the laws of d(t) in section 3.2, profiles, regimes and patience."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from savgym.model import checks


@dataclass(frozen=True)
class Overdispersed:
    """Negative binomial arrivals whose variance is `ratio` times their mean."""

    ratio: float = 2.0

    def __post_init__(self) -> None:
        ratio = checks.number("ratio (variance over mean)", self.ratio)
        if not 1 < ratio <= 1000:
            raise ValueError(f"ratio (variance over mean) must be in (1, 1000], got {ratio}")
        object.__setattr__(self, "ratio", ratio)


@dataclass(frozen=True, eq=False)
class Replay:
    """Recorded trips, which arrive exactly as recorded and start over after `span_seconds`.

    Attributes:
        seconds: (trips,) the time of each request, in [0, span_seconds).
        origins, destinations: (trips,) zone indices.
    """

    seconds: np.ndarray
    origins: np.ndarray
    destinations: np.ndarray
    span_seconds: float

    def __post_init__(self) -> None:
        span = checks.positive("span_seconds", self.span_seconds)
        object.__setattr__(self, "span_seconds", span)
        object.__setattr__(self, "seconds", checks.frozen("seconds", self.seconds))
        for name in ("origins", "destinations"):
            object.__setattr__(self, name, checks.frozen(name, getattr(self, name), np.int64))
            if getattr(self, name).shape != self.seconds.shape or self.seconds.ndim != 1:
                raise ValueError(f"a replay needs one entry of {name} and of seconds per trip")
        if not np.all((self.seconds >= 0) & (self.seconds < span)):
            raise ValueError(f"a replay's times must lie in [0, {span:g}) seconds")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.seconds, self.origins, self.destinations, self.span_seconds)

    def demand_per_hour(self, num_zones: int) -> np.ndarray:
        """Return (zones, zones) the mean trips per hour over the span."""
        ends = np.concatenate([self.origins, self.destinations])
        if ends.size and not 0 <= ends.min() <= ends.max() < num_zones:
            raise ValueError(f"a replay's zones must be indices from 0 to {num_zones - 1}")
        counts = np.bincount(self.origins * num_zones + self.destinations, minlength=num_zones**2)
        return counts.reshape(num_zones, num_zones) * (3600 / self.span_seconds)


Arrivals = str | Overdispersed | Replay | Callable[[np.random.Generator, np.ndarray], Any]
"""The law of a step's requests: "poisson", "bernoulli", "deterministic" or "overdispersed"; an
`Overdispersed` or a `Replay`; or your own `f(rng, mean) -> counts`, where `rng` is a NumPy
generator, and `mean` and `counts` are (zones, zones) passengers in one step."""
LAWS = ("poisson", "bernoulli", "deterministic", "overdispersed")


def dispersion(arrivals: Arrivals) -> float:
    """Return the variance-to-mean ratio of `Overdispersed` arrivals, and 1 for any other law."""
    return arrivals.ratio if isinstance(arrivals, Overdispersed) else 1.0


@dataclass(frozen=True, eq=False)
class Profile:
    """Demand that repeats over a cycle of equal periods.

    Attributes:
        factors: (periods,) or (periods, zones, zones) multipliers of the scenario's demand. The
            scenario divides them by their mean, so `demand_per_hour` stays the cycle's mean.
        period_seconds: the length of one period.
    """

    factors: np.ndarray
    period_seconds: float = 3600.0

    def __post_init__(self) -> None:
        factors = checks.frozen("a profile's factors", self.factors)
        if factors.ndim not in (1, 3) or not len(factors):
            raise ValueError(
                "a profile's factors must have shape (periods,) or (periods, zones, zones), "
                f"got {factors.shape}"
            )
        if not (np.all(np.isfinite(factors) & (factors >= 0)) and factors.any()):
            raise ValueError("a profile's factors must be finite, not negative and not all 0")
        object.__setattr__(self, "factors", factors)
        period = checks.positive("period_seconds", self.period_seconds)
        object.__setattr__(self, "period_seconds", period)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.factors, self.period_seconds)

    @property
    def cycle_seconds(self) -> float:
        return len(self.factors) * self.period_seconds

    def rates(self, mean: np.ndarray) -> np.ndarray:
        """Return (periods, zones, zones) the rates whose mean over the cycle is `mean`."""
        factors = self.factors if self.factors.ndim == 3 else self.factors[:, None, None]
        scale = factors.mean(axis=0)
        flat = np.ones_like(factors)
        return mean * np.divide(factors, scale, out=flat, where=scale > 0)


@dataclass(frozen=True)
class Patience:
    """Passengers leave unserved after `seconds`: exactly, or if `random` on average (geometric)."""

    seconds: float
    random: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "seconds", checks.positive("patience in seconds", self.seconds))
        object.__setattr__(self, "random", bool(self.random))


@dataclass(frozen=True, eq=False)
class Regimes:
    """Demand that switches between matrices at random times, unseen by any policy.

    A run starts in a random regime. Each lasts `mean_seconds` on average (geometric), and a random
    other one follows, so the scenario's `demand_per_hour` is the mean of the matrices.

    Attributes:
        demands_per_hour: (regimes, zones, zones).
    """

    demands_per_hour: np.ndarray
    mean_seconds: float = 4 * 3600.0

    def __post_init__(self) -> None:
        demands = checks.frozen("the regimes' demands", self.demands_per_hour)
        if demands.ndim != 3 or len(demands) < 2:
            raise ValueError(
                f"regimes need two or more matrices, (regimes, zones, zones); got {demands.shape}"
            )
        if not np.all(np.isfinite(demands) & (demands >= 0)):
            raise ValueError("the regimes' demands must be finite and not negative")
        object.__setattr__(self, "demands_per_hour", demands)
        object.__setattr__(self, "mean_seconds", checks.positive("mean_seconds", self.mean_seconds))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.demands_per_hour, self.mean_seconds)
