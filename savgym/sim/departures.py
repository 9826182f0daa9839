"""From an action to whole departures that the parked vehicles allow: equation (4)."""

import numpy as np

from savgym.sim.jit import kernel, merged

_HUGE = 1e300  # requests are capped here, which keeps the sum of a row finite
# Times a power of 2, this de Bruijn number has other top six bits for each of the 64 powers.
_DE_BRUIJN, _TOP_SIX = np.uint64(0x03F79D71B4CB0A89), np.uint64(58)
_POWER_OF = np.argsort([(int(_DE_BRUIJN) << power) % 2**64 >> 58 for power in range(64)])


@merged
def list_departures(action: np.ndarray, parked: np.ndarray, out: np.ndarray) -> tuple[int, int]:
    """Write (pair, vehicles, origin) to the first rows of `out`, for an `action` (pairs,).

    Returns how many rows, and the vehicles cut.
    """
    # Most actions are whole and feasible, and need no work for each origin.
    n, count = len(parked), _list_positive(action, 0, len(action), out, 0)
    fits, asked, last = count >= 0, 0, np.uint32(0)
    for i in range(count):
        pair = np.uint32(out[i, 0])
        origin, request = np.uint32(pair // np.uint32(n)), action[pair]
        vehicles = int(_capped(request * 1.0, 2.0**30))
        asked = asked * (origin == last) + vehicles
        fits &= (vehicles == request) & (asked <= parked[origin])
        out[i, 1], out[i, 2], last = vehicles, origin, origin
    if fits:
        return count, 0
    count, cut = 0, 0
    for r in range(n):
        end = _list_positive(action, r * n, r * n + n, out, count)
        count, over = _round(action, r, parked[r], out, count, end)
        cut += over
    return count, cut


@merged
def _list_positive(action: np.ndarray, low: int, high: int, out: np.ndarray, end: int) -> int:
    """From `out[end]` on, list the pairs in [low, high) that ask for vehicles.

    Returns the new `end`, or -1 if there is no room for them.
    """
    while low < high:
        # Most entries are 0. Marking the others in a word of bits finds them at SIMD speed, and
        # all the sooner when the compiler knows how many there are.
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
    marks = np.uint32(0)
    for i in range(size):
        mark = np.uint32(action[np.uint64(low + i)] > 0)
        marks = np.uint32(marks | np.uint32(mark << np.uint32(i)))
    return np.uint64(marks)


@kernel
def _round(
    action: np.ndarray, origin: int, parked: int, out: np.ndarray, start: int, end: int
) -> tuple[int, int]:
    """Round the origin's request at `out[start:end]` to at most `parked`, by largest remainder.

    Returns the new `end` and the vehicles cut.
    """
    asked = 0.0
    for i in range(start, end):
        asked += _capped(action[out[i, 0]] * 1.0, _HUGE)
    wanted = int(_capped(asked, 2.0**40) + 0.5)
    sent = wanted if wanted < parked else parked
    scale = parked / asked if asked > parked else 1.0
    left = sent
    for i in range(start, end):
        share = _capped(action[out[i, 0]] * 1.0, _HUGE) * scale
        whole = int(share)
        out[i, 1] = whole
        out[i, 2] = int((share - whole) * 2.0**30)  # the remainder, in fixed point
        left -= whole
    for _ in range(left):
        best = start
        for i in range(start + 1, end):
            if out[i, 2] > out[best, 2]:
                best = i
        out[best, 1] += 1
        out[best, 2] = -1
    kept = start  # `out` has room only for departures that have a vehicle
    for i in range(start, end):
        out[kept, 0], out[kept, 1], out[kept, 2] = out[i, 0], out[i, 1], origin
        kept += out[i, 1] > 0
    return kept, wanted - sent


@merged
def _capped(value: float, most: float) -> float:
    return value if value < most else most


def round_flows(flows: np.ndarray, parked: np.ndarray) -> np.ndarray:
    """Round as the environment would, so that it has nothing left to cut."""
    whole, trips = np.zeros(flows.shape, np.float32), np.empty((flows.size, 3), np.int32)
    count, _ = list_departures(flows.ravel(), parked, trips)
    whole.ravel()[trips[:count, 0]] = trips[:count, 1]
    return whole
