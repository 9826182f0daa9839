"""Weighted draws of a place, or of a pair of places, inside kernels."""

import numpy as np

from savgym.fleets.streets.records import Sampler
from savgym.sim.draws import uniform
from savgym.sim.jit import kernel


def sampler(groups: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return a `Sampler` as a plain tuple. Item i is in `groups[i]`, and every group has weight."""
    items = np.flatnonzero(weights)
    items = items[np.argsort(groups[items], kind="stable")]
    chances = weights[items] / np.bincount(groups, weights)[groups[items]]
    starts = np.r_[0, np.bincount(groups[items]).cumsum()]
    return tuple(Sampler(starts, items.astype(np.int32), chances.cumsum()))


@kernel
def draw(fields: tuple, group: int, generator: np.ndarray) -> int:
    """Return a random item of one group of a `Sampler`."""
    starts, items, sums = fields
    low, high, ticket = starts[group], starts[group + 1] - 1, group + uniform(generator)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if sums[middle] <= ticket else (low, middle)
    return items[low]
