"""A user's own law of arrivals, which is called from Python ahead of the kernel."""

import copy
import math
import warnings
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.counts import check_whole_counts
from savgym.model.scenario import Scenario, longest_trip

# Arrivals are far from their mean when they are off by this share and this many standard errors,
# after this many steps. Laws with long spells make the errors too small, hence the wide margins.
_FAR_SHARE, _FAR_ERRORS, _LEAST_STEPS = 0.15, 6, 300


class UserArrivals:
    """Draws a batch's arrivals from a user's law. Each run has a copy, as a law may have state."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._generators: dict[int, np.random.Generator] = {}
        self._copies: dict[int, Any] = {}
        # Sums over all runs, in steps of driving: the mean demand, the excess, the excess squared.
        self._steps, self._sums, self._warned = 0, np.zeros(3), False

    def seed(self, b: int, sequence: np.random.SeedSequence) -> None:
        self._generators[b] = np.random.default_rng(sequence)

    def reset(self, b: int) -> None:
        law = self._scenario.arrivals
        try:
            law = copy.deepcopy(law)
        except Exception as error:
            warnings.warn(
                f"the law of arrivals cannot be copied ({error}), so all runs share its state",
                stacklevel=1,
            )
        if callable(reset := getattr(law, "reset", None)):
            reset()
        self._copies[b] = law

    def draw(self, b: int, mean: np.ndarray) -> np.ndarray:
        """Return (n, n) one step's arrivals in run `b`, whose expected value is `mean`."""
        counts = checks.frozen("the arrivals", self._copies[b](self._generators[b], mean.copy()))
        if counts.shape != mean.shape:
            raise ValueError(f"the law of arrivals gave shape {counts.shape}, not {mean.shape}")
        check_whole_counts("what the law of arrivals gave", counts)
        if not self._warned:
            self._warn_if_far_from_mean(counts, mean)
        return counts

    def _warn_if_far_from_mean(self, counts: np.ndarray, mean: np.ndarray) -> None:
        due, came = (float(np.vdot(each, self._scenario.loaded_steps)) for each in (mean, counts))
        self._steps += 1
        self._sums += due, came - due, (came - due) ** 2
        due, excess, squares = self._sums.tolist()
        # The variance is at least Poisson's, or a thin demand with no arrivals yet would have none.
        spread = max(squares - excess**2 / self._steps, due * longest_trip(self._scenario))
        far = max(_FAR_SHARE * due, _FAR_ERRORS * math.sqrt(spread))
        if self._steps >= _LEAST_STEPS and abs(excess) > far and due:
            self._warned = True
            warnings.warn(
                f"the law of arrivals has brought {1 + excess / due:.0%} of the driving that "
                "demand_per_hour asks for; the load and the verdict take that as its mean",
                stacklevel=1,
            )
