"""Pairing a cost matrix's rows with its columns at the least cost, or nearly so if it is large.

The exact method's time grows with the cube of the size: too slow for thousands of vehicles.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

EXACT_PAIRS = 200  # up to so many pairs are found exactly
_PART_PAIRS = 100  # in each part of a larger problem


def least_cost_pairs(
    cost: np.ndarray, orders: Callable[[], tuple[np.ndarray, ...]]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and the columns of as many pairs as there can be.

    `orders` returns the rows, and the columns, in an order in which neighbours lie near each other.
    """
    if min(cost.shape) <= EXACT_PAIRS:
        return linear_sum_assignment(cost)
    rows, columns = orders()
    if len(rows) > len(columns):
        return _in_parts(np.ascontiguousarray(cost.T), columns, rows), np.arange(len(columns))
    return np.arange(len(rows)), _in_parts(cost, rows, columns)


def _in_parts(cost: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return a column for each row, from exact solutions of parts. There are enough columns."""
    parts, chosen = -(-len(rows) // _PART_PAIRS), np.empty(len(rows), np.int64)
    # First each part is a thinned copy of the whole city, which settles the long drives.
    for k in range(parts):
        own, theirs = rows[k::parts], columns[k::parts]
        chosen[own] = theirs[linear_sum_assignment(cost[np.ix_(own, theirs)])[1]]
    # Then each is a neighbourhood, whose rows swap columns or take their best unused one.
    used = np.zeros(len(columns))
    used[chosen] = np.inf
    for own in np.array_split(rows, parts):
        block = cost[own]
        unused = np.unique((block + used).argmin(axis=1))
        theirs = np.r_[chosen[own], unused[used[unused] == 0]]
        used[chosen[own]] = 0
        chosen[own] = theirs[linear_sum_assignment(block[:, theirs])[1]]
        used[chosen[own]] = np.inf
    return chosen
