"""The decoder behind `levers=True`, which weighs each dispatch by what it is likely to save.

A vehicle at zone s from lead k on is worth the passenger-steps of waiting it is likely to save: the
discounted sum, over leads from k, of the chance that s is short of vehicles then. A zone's action
shifts those chances. A spare vehicle moves when that gains more than the empty trip costs.
"""

from typing import Any, NamedTuple

import numpy as np

from savgym.rebalancing.outlook import Outlook
from savgym.sim.jit import inlined, vector_kernel

LEVERS = ("safety_stock", "empty_cost", "foresight", "short_first", "needy_first")
"""City-wide actions that follow the zones' own, each in [-1, 1] and neutral at 0."""

_F: Any = np.float32
_NEVER = 1e6  # beyond any score or worth


class Scratch(NamedTuple):
    """Working space for one thread. H is the number of leads."""

    stock: np.ndarray  # (n, H) expected vehicles less passengers at each zone and lead
    worth: np.ndarray  # (n, H) the value of one more vehicle from that lead on
    discount: np.ndarray  # (H,)
    safety: np.ndarray  # (n,) each zone's safety stock, in standard deviations
    loss: np.ndarray  # (n,) the cost of one vehicle fewer from now on; huge where none is spare
    gain: np.ndarray  # (n,) an upper bound on the gain of the best empty trip to each zone
    spare: np.ndarray  # (n,) vehicles not yet dispatched
    queued: np.ndarray  # (n,) passengers not yet served
    listed: np.ndarray  # (n,) the zones that a loop has to look at


def new_scratch(outlook: Outlook) -> Scratch:
    n, leads = outlook.drift.shape
    shapes = (n, leads), (n, leads), leads, n, n, n
    floats = [np.empty(shape, np.float32) for shape in shapes]
    return Scratch._make([*floats, *(np.empty(n, np.int64) for _ in range(3))])


@vector_kernel
def look_ahead(
    outlook: Outlook,
    waiting: np.ndarray,
    parked: np.ndarray,
    en_route: np.ndarray,
    actions: np.ndarray,
    work: Scratch,
    flows: np.ndarray,
) -> None:
    """Fill `flows` (B, n, n) from counts and `actions` that have a leading batch axis."""
    n, trip = parked.shape[1], outlook.mean_trip_steps
    for b in range(len(flows)):
        action = actions[b]
        for s in range(n):
            work.safety[s] = 2 * action[s] + 2 * action[n]
        decay = np.exp(-(4.0 ** -action[n + 2]) / trip)
        weight = 1 - decay
        for j in range(len(work.discount)):
            work.discount[j] = weight
            weight *= decay
        work.discount[-1] /= 1 - decay  # the last lead stands for all later ones

        _serve_where_enough(outlook, waiting[b], parked[b], en_route[b], work, flows[b])
        weights = 8 * action[n + 3] / trip, 24 * action[n + 4]
        _serve_by_priority(outlook, waiting[b], weights, work, flows[b])
        _move_spare(outlook, _F(0.01 * 30.0 ** action[n + 1] / trip), work, flows[b])


@vector_kernel
def _serve_where_enough(
    outlook: Outlook,
    waiting: np.ndarray,
    parked: np.ndarray,
    en_route: np.ndarray,
    work: Scratch,
    flows: np.ndarray,
) -> None:
    """Serve the zones that have a vehicle for everyone, then compute every zone's worth."""
    n, stock = len(parked), work.stock
    for s in range(n):
        for j in range(stock.shape[1]):
            stock[s, j] = 0
    for k in range(len(en_route)):
        for s in range(n):
            stock[s, k + 1] = en_route[k, s]
    for r in range(n):
        queued = 0
        for s in range(n):
            queued += waiting[r, s]
        enough = queued <= parked[r]
        stock[r, 0] = parked[r] - queued
        work.spare[r], work.queued[r] = parked[r] - queued * enough, queued * (not enough)
        for s in range(n):
            flows[r, s] = waiting[r, s] * enough
        if enough and queued:
            for s in range(n):
                stock[s, np.uint32(outlook.loaded_steps[r, s])] += flows[r, s]
    for j in range(stock.shape[1] - 1):
        for s in range(n):
            stock[s, j + 1] += stock[s, j]
    for s in range(n):
        for j in range(stock.shape[1]):
            stock[s, j] += outlook.drift[s, j]
        _appraise(outlook, work, s, 0, 0)


@vector_kernel
def _serve_by_priority(
    outlook: Outlook,
    waiting: np.ndarray,
    weights: tuple[float, float],
    work: Scratch,
    flows: np.ndarray,
) -> None:
    """Serve the zones that are short of vehicles: longest queue first, as the levers adjust it."""
    steps, queues, scores = outlook.loaded_steps, work.listed, work.gain
    for r in range(len(waiting)):
        if not (work.queued[r] and work.spare[r]):
            continue
        size = 0
        for s in range(len(waiting)):
            queues[size] = s
            size += waiting[r, s] > 0
        for i in range(size):
            scores[i] = _priority(outlook, work, waiting, flows, r, queues[i], weights)
        while work.spare[r]:
            top = _rank(scores[0], 0)
            for i in range(1, size):
                top = max(top, _rank(scores[i], i))
            i = _index(top)
            s = queues[i]
            count = min(int(waiting[r, s] - flows[r, s]), max(1, work.spare[r] // 8))
            flows[r, s] += count
            work.spare[r] -= count
            _appraise(outlook, work, s, steps[r, s], count)
            scores[i] = _priority(outlook, work, waiting, flows, r, s, weights)


@inlined
def _priority(
    outlook: Outlook,
    work: Scratch,
    waiting: np.ndarray,
    flows: np.ndarray,
    r: int,
    s: int,
    weights: tuple[float, float],
) -> float:
    left, lead = _F(waiting[r, s] - flows[r, s]), outlook.loaded_steps[r, s]
    if left == 0:
        return -_NEVER
    length = np.log(left) if left > 1 else 0.0
    return length - weights[0] * lead + weights[1] * work.worth[s, lead]


@inlined
def _rank(value: float, index: int) -> int:
    """Pack a value and its index into one integer for a branchless argmax. Low indices win ties."""
    return (int(value * _F(2.0**30)) << 12) + 4095 - index


@inlined
def _index(rank: int) -> int:
    return 4095 - (rank & 4095)


@vector_kernel
def _move_spare(outlook: Outlook, step_cost: float, work: Scratch, flows: np.ndarray) -> None:
    """Add the empty trip with the largest gain to `flows`, repeatedly, until none gains."""
    n, steps, gain, givers, size = len(flows), outlook.trip_steps, work.gain, work.listed, 0
    for s in range(n):
        givers[size] = s
        size += work.spare[s] > 0
        gain[s] = work.worth[s, 1]
    for i in range(size):
        _update_loss(outlook, work, givers[i])
    while True:
        # A move lowers most gains, so one is worked out again only when it seems the best.
        top = 0
        for s in range(n):
            top = max(top, _rank(gain[s], s))
        to = _index(top)
        if top >> 12 == 0 or gain[to] <= step_cost:
            return
        seeming, worth, top = gain[to], work.worth[to], 0
        for i in range(size):
            r = np.uint32(givers[i])
            lead = steps[r, np.uint32(to)]
            value = worth[np.uint32(lead)] - work.loss[r] - step_cost * (_F(lead) - _F(1))
            top = max(top, _rank(value, givers[i]) * (givers[i] != to))
        origin, gain[to] = _index(top), (top >> 12) * 2.0**-30
        if gain[to] < _F(0.7) * seeming or gain[to] <= step_cost:
            continue
        # Large fleets move in lots, small against the noise at both ends.
        lead = steps[origin, to]
        noise = 1 / outlook.precision[to, lead]
        if outlook.requests[origin]:
            noise = min(noise, max(1 / outlook.precision[origin, lead], work.spare[origin] / 2))
        count = min(work.spare[origin], max(1, int(noise / 6)))
        flows[origin, to] += count
        work.spare[origin] -= count
        _appraise(outlook, work, origin, 0, -count)
        _appraise(outlook, work, to, lead, count)
        _update_loss(outlook, work, origin)
        _update_loss(outlook, work, to)
        gain[origin] = work.worth[origin, 1]


@inlined
def _chance_short(stock: float, precision: float, safety: float) -> float:
    """Return the chance of a shortage, as a logistic tail. exp(x) is (1 + x / 32)**32, for SIMD."""
    x = _F(1) + min(max(stock * precision - safety, _F(-8)), _F(12)) * _F(1.7 / 32)
    x *= x
    x *= x
    x *= x
    x *= x
    return _F(1) / (_F(1) + x * x)


@inlined
def _appraise(outlook: Outlook, work: Scratch, s: int, first: int, change: int) -> None:
    """Add `change` vehicles to zone s from lead `first` on, and work out its worth again."""
    worth, stock, precision = work.worth[s], work.stock[s], outlook.precision[s]
    wanted, safety, discount = _F(outlook.requests[s] > 0), work.safety[s], work.discount
    for j in range(len(worth)):
        stock[j] += _F(change) if np.int32(j) >= np.int32(first) else _F(0)
    for j in range(len(worth)):
        worth[j] = wanted * discount[j] * _chance_short(stock[j] + _F(0.5), precision[j], safety)
    total, last = _F(0), np.uint64(len(worth) - 1)
    for j in range(len(worth)):
        total += worth[last - np.uint64(j)]
        worth[last - np.uint64(j)] = total


@inlined
def _update_loss(outlook: Outlook, work: Scratch, r: int) -> None:
    stock, precision, safety, total = work.stock[r], outlook.precision[r], work.safety[r], _F(0)
    if work.spare[r] and outlook.requests[r]:
        for j in range(len(stock)):
            total += work.discount[j] * _chance_short(stock[j] - _F(0.5), precision[j], safety)
    work.loss[r] = total if work.spare[r] else _NEVER
