"""The rule for an action that is not whole and feasible: scale each origin's row, then round it.

`round_few` and `round_all` write (pair, vehicles, origin) for each departure, and return how many
there are and the vehicles cut. Both sum a row in order, since its last bit may decide.
"""

from typing import Any

import numpy as np

from savgym.sim.jit import kernel, merged

SCRATCH_ROWS = 2  # rows of n floats: one for requests or their sums, one viewed as 2 n int32
_HUGE = 1e300  # requests are capped here, which keeps the sum of a row finite


@kernel
def round_few(
    action: np.ndarray, parked: np.ndarray, listed: np.ndarray, scratch: np.ndarray
) -> tuple[int, int]:
    """Round a sparse action, whose pairs and origins are in `listed`, and overwrite that list."""
    requests, integers = scratch[0], scratch[1].view(np.int32)
    count, cut, start = 0, 0, 0
    while start < len(listed):
        r, asked, size = np.uint32(listed[np.uint64(start), 2]), 0.0, 0
        while start + size < len(listed) and listed[np.uint64(start + size), 2] == r:
            request = _request(action[np.uint32(listed[np.uint64(start + size), 0])])
            requests[np.uint64(size)], asked, size = request, asked + request, size + 1
        sent, over = _allowed(asked, parked[r])
        if size == 1:
            integers[0] = sent
        else:
            _share_out(requests[:size], asked, parked[r], sent, integers)
        for i in range(size):
            count = _append(listed, count, listed[np.uint64(start + i), 0], integers[i], r)
        start, cut = start + size, cut + over
    return count, cut


@kernel
def round_all(
    action: np.ndarray, parked: np.ndarray, out: np.ndarray, scratch: np.ndarray
) -> tuple[int, int]:
    """Round a dense action, such as a neural network gives, and list its departures in `out`."""
    n, asked, integers = len(parked), scratch[0], scratch[1].view(np.int32)
    for r in range(n):  # in a loop of their own, the processor works on several sums at once
        total = 0.0
        for s in range(n):
            total += _request(action[np.uint64(r * n + s)])
        asked[r] = total
    count, cut = 0, 0
    for r in range(n):
        sent, over = _allowed(asked[r], parked[r])
        cut += over
        if sent:
            _share_out(action[r * n : r * n + n], asked[r], parked[r], sent, integers)
            for s in range(n):
                if integers[s]:
                    count = _append(out, count, r * n + s, integers[s], r)
    return count, cut


@merged
def round_row(requests: np.ndarray, parked: int, out: np.ndarray) -> tuple[int, int]:
    """Round one origin's `requests` into `out`, and return the vehicles sent and those cut.

    `out` must be twice as long as `requests`. If no vehicle is sent, it is left as it was.
    """
    asked = 0.0
    for i in range(len(requests)):
        asked += _request(requests[i])
    sent, cut = _allowed(asked, parked)
    if sent:
        _share_out(requests, asked, parked, sent, out)
    return sent, cut


@merged
def _allowed(asked: float, parked: int) -> tuple[int, int]:
    """Return the vehicles that an origin sends and those that are cut, by (4)."""
    wanted = int(capped(asked, 2.0**40) + 0.5)
    sent = wanted if wanted < parked else parked
    return sent, wanted - sent


@merged
def _share_out(requests: np.ndarray, asked: float, parked: int, sent: int, out: np.ndarray) -> None:
    """Split `sent` vehicles by largest remainder into `out`, whose later entries are scratch."""
    size, scale = len(requests), parked / asked if asked > parked else 1.0
    remainders, left = out[size : 2 * size], np.int32(sent)
    for i in range(size):
        share = _request(requests[i]) * scale
        whole = np.int32(share)
        out[i], remainders[i] = whole, np.int32((share - whole) * 2.0**30)  # in fixed point
        left = np.int32(left - whole)
    for _ in range(left):
        best = _first_largest(remainders)
        out[best], remainders[best] = out[best] + 1, -1


@merged
def _first_largest(values: np.ndarray) -> np.uint32:
    """Return the index of the first maximum, in two loops so that each can be vectorised."""
    most, first = np.int32(0), np.int32(len(values) - 1)
    for i in range(len(values)):
        most = values[i] if values[i] > most else most
    for i in range(len(values)):
        place = np.int32(i) if values[i] == most else np.int32(2**30)
        first = place if place < first else first
    return np.uint32(first)


@merged
def _append(out: np.ndarray, count: int, pair: int, vehicles: int, origin: Any) -> int:
    """Write a row and return the new count. An empty row is overwritten, to save a branch."""
    row = np.uint64(count)
    out[row, 0], out[row, 1], out[row, 2] = pair, vehicles, origin
    return count + (vehicles > 0)


@merged
def _request(entry: float) -> float:
    return capped(entry * 1.0 if entry > 0 else 0.0, _HUGE)


@merged
def capped(value: float, most: float) -> float:
    return value if value < most else most
