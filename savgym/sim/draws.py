"""Random numbers inside kernels. A generator is a one-element uint64 array (SplitMix64)."""

import math

import numpy as np

from savgym.sim.jit import inlined, kernel


@inlined
def uniform(generator: np.ndarray) -> float:
    """Return a uniform draw from [0, 1)."""
    generator[0] += np.uint64(0x9E3779B97F4A7C15)
    z = generator[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@kernel
def poisson(generator: np.ndarray, mean: float) -> int:
    """Return a Poisson draw, by inversion or else Hormann's (1993) transformed rejection."""
    if mean < 10:
        count, term, u = 0, math.exp(-mean), uniform(generator)
        while u > term > 0:
            u -= term
            count += 1
            term *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(generator) - 0.5, uniform(generator)
        edge = 0.5 - abs(u)
        if edge < 0.013 and v >= edge:
            continue
        count = math.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
        if count >= 0 and math.log(hat) <= count * math.log(mean) - mean - math.lgamma(count + 1):
            return count


@kernel
def logarithmic(generator: np.ndarray, p: float) -> int:
    """Return a draw of k >= 1 with probability proportional to p**k / k."""
    count, term, u = 1, -p / math.log1p(-p), uniform(generator)
    while u > term > 1e-300:
        u -= term
        term *= p * count / (count + 1)
        count += 1
    return count


@kernel
def binomial(generator: np.ndarray, trials: int, p: float) -> int:
    """Return a binomial draw, by skipping from one success to the next."""
    if p >= 1:
        return trials
    count, position, scale = -1, 0.0, 1 / math.log1p(-p)
    while position <= trials:
        position += np.floor(math.log1p(-uniform(generator)) * scale) + 1
        count += 1
    return count
