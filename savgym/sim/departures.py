"""Turning an action into whole departures that the parked vehicles allow: equation (4)."""

import numpy as np

from savgym.sim.jit import merged
from savgym.sim.rounding import SCRATCH_ROWS, capped, round_all, round_few

# The top six bits of this de Bruijn number times 2**k identify k, for each k below 64.
_DE_BRUIJN, _TOP_SIX = np.uint64(0x03F79D71B4CB0A89), np.uint64(58)
_POWER_OF = np.argsort([(int(_DE_BRUIJN) << power) % 2**64 >> 58 for power in range(64)])


@merged
def list_departures(
    action: np.ndarray, parked: np.ndarray, out: np.ndarray, scratch: np.ndarray
) -> tuple[int, int]:
    """Round an `action` (pairs,), and write each departure to `out` as (pair, vehicles, origin).

    Returns the number of rows written, and the vehicles asked for beyond those parked.
    """
    # An action with more requests than this cannot be whole and feasible, and is most often dense.
    n, few = len(parked), 2 * len(parked)
    for r in range(n):
        few += parked[r]
    count = _list_positive(action, out[:few])
    if count < 0:
        return round_all(action, parked, out, scratch)
    # Most actions are whole and feasible, and need no work for each origin.
    fits, asked, last = True, 0, np.uint32(0)
    for i in range(count):
        pair = np.uint32(out[i, 0])
        origin, request = np.uint32(pair // np.uint32(n)), action[pair]
        vehicles = int(capped(request * 1.0, 2.0**30))
        asked = asked * (origin == last) + vehicles
        fits &= (vehicles == request) & (asked <= parked[origin])
        out[i, 1], out[i, 2], last = vehicles, origin, origin
    return (count, 0) if fits else round_few(action, parked, out[:count], scratch)


@merged
def _list_positive(action: np.ndarray, out: np.ndarray) -> int:
    """List in `out` the pairs that ask for vehicles. Return how many, or -1 if it is too short."""
    low, high, end = 0, len(action), 0
    while low < high:
        # Most entries are 0. A bit mask finds the others at SIMD speed, and faster still when the
        # size of the block is a constant.
        if high - low >= 64:
            word = _marks(action, low, 32) | _marks(action, low + 32, 32) << np.uint64(32)
            size = 64
        else:
            size = high - low if high - low < 32 else 32
            word = _marks(action, low, size)
        while word:
            if end == len(out):
                return -1
            rest = word & (word - np.uint64(1))
            out[np.uint64(end), 0] = low + _POWER_OF[(word ^ rest) * _DE_BRUIJN >> _TOP_SIX]
            word, end = rest, end + 1
        low += size
    return end


@merged
def _marks(action: np.ndarray, low: int, size: int) -> np.uint64:
    """Return a bit mask of the positive entries in `action[low : low + size]`."""
    marks = np.uint32(0)
    for i in range(size):
        mark = np.uint32(action[np.uint64(low + i)] > 0)
        marks = np.uint32(marks | np.uint32(mark << np.uint32(i)))
    return np.uint64(marks)


def round_flows(flows: np.ndarray, parked: np.ndarray) -> np.ndarray:
    """Return `flows` rounded as the environment would, so that it has nothing left to cut."""
    whole, trips = np.zeros(flows.shape, np.float32), np.empty((flows.size, 3), np.int32)
    scratch = np.empty((SCRATCH_ROWS, len(parked)))
    count, _ = list_departures(flows.ravel(), parked, trips, scratch)
    whole.ravel()[trips[:count, 0]] = trips[:count, 1]
    return whole
