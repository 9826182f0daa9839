"""Confidence intervals."""

import numpy as np
from numpy.typing import ArrayLike


def mean_interval(samples: ArrayLike) -> tuple[float, float, float]:
    """The mean of independent samples and the ends of its 95% t interval, infinite for one."""
    from scipy.special import stdtrit

    values = np.asarray(samples, float)
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return mean, -np.inf, np.inf
    margin = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / np.sqrt(count))
    return mean, mean - margin, mean + margin
