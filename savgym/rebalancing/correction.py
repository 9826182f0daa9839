"""The estimate of the demand's error from its forecast, which every adaptive policy uses."""

import numpy as np
from numpy.typing import ArrayLike

from savgym.model.demand import dispersion
from savgym.model.scenario import Scenario

# In passengers per zone: the forecast's weight as a prior, and the memories of the slow and the
# quick running mean. The shipped flow-net was trained with these.
_PRIOR, _SLOW, _QUICK = 100, 1000, 30
_SHRINKAGE = 1.5  # the quick mean counts once its squared gap is this many times that of chance
_FLOOR = 1e-3  # the share of the forecast added to every estimate, so that it is never all 0


class Correction:
    """An online estimate of the arrivals less their forecast, for B runs padded to n zones.

    It blends two running means. The slow one is exact in the long run; the quick one takes over as
    far as it disagrees by more than chance.

    Attributes:
        forecast: (B, n, n) arrivals per step, as the mean over any profile's cycle.
    """

    def __init__(self, runs: int, zones: int) -> None:
        self.forecast = np.zeros((runs, zones, zones), np.float32)
        self._excess = np.zeros((2, runs, zones, zones), np.float32)  # slow, then quick
        self._steps, self._memory = np.zeros((2, 2, runs), np.float32)
        self._dispersion = np.ones(runs, np.float32)

    def restart(self, b: int, scenario: Scenario, memory: float | None = None) -> None:
        """Reset run b to a forecast. `memory` (passengers) sets the slow memory and the prior."""
        n, mean = scenario.num_zones, scenario.demand_per_step
        self.forecast[b], self._excess[:, b] = 0, 0
        self.forecast[b, :n, :n], self._dispersion[b] = mean, dispersion(scenario.arrivals)
        steps_for_one = n * self._dispersion[b] / mean.sum()
        prior, slow, quick = (each * steps_for_one for each in (_PRIOR, _SLOW, _QUICK))
        if memory is not None:
            prior = slow = memory / mean.sum()
            quick = min(quick, slow)
        self._memory[:, b], self._steps[:, b] = (slow, quick), (prior, quick)

    def update(self, arrivals: np.ndarray, steps: ArrayLike, expected: np.ndarray) -> None:
        """Add the (B, n, n) `arrivals` of `steps` (B,) steps, each forecast to bring `expected`."""
        steps = np.asarray(steps, np.float32)
        # A quiet hour counts for less time, and not as less demand.
        time = steps * expected.sum(axis=(1, 2)) / self.forecast.sum(axis=(1, 2))
        kept = np.exp(-time / self._memory)
        self._excess = kept[..., None, None] * self._excess + (
            arrivals - steps[..., None, None] * expected
        )
        self._steps = kept * self._steps + time

    def applied_to(self, expected: np.ndarray) -> np.ndarray:
        """Return (B, n, n) the corrected arrivals per step, where the forecast is `expected`."""
        slow, quick = self._excess / self._steps[..., None, None]
        weight = self._weight_of_quick(quick - slow, self.forecast + slow)
        error = slow + weight[:, None, None] * (quick - slow)
        busy = (expected.sum(axis=(1, 2)) / self.forecast.sum(axis=(1, 2)))[:, None, None]
        return np.maximum(expected + busy * error, 0) + _FLOOR * self.forecast

    def _weight_of_quick(self, difference: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Return (B,) the quick mean's James-Stein weight, from sums by origin and destination."""
        gaps, means = (
            np.hstack([each.sum(axis=1), each.sum(axis=2)]) for each in (difference, rates)
        )
        variances = np.maximum(means, 0) * (self._dispersion / (2 * self._memory[1]))[:, None]
        chance, found = variances.sum(axis=1), np.square(gaps).sum(axis=1)
        return np.maximum(1 - _SHRINKAGE * chance / (found + 1e-12), 0)
