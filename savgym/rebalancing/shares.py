"""The observation and action of `SAVShares-v0`, for batches of counts known to be valid."""

from typing import Any

import numpy as np

from savgym.model.counts import Counts
from savgym.model.scenario import Scenario, longest_trip
from savgym.rebalancing.targets import serve_longest
from savgym.sim.jit import compiled, kernel, merged
from savgym.sim.jit.record_list import gather, pair_places
from savgym.sim.systematic_rounding import add_sample

_LEADS, _CLOCK = 3, 2  # features for each zone, and for the whole city after them
LOGIT, STAY_ODDS = 3.0, 10  # the logit of an action of 1; the odds of staying at actions of 0
BOUND, _MOST_STOCK = 10.0, 11_000  # the bound on a feature; a stock whose asinh is about as large
_GOLDEN = 0.6180339887498949


class ShareDecoder:
    """Computes the features of `SAVShares-v0`, and turns its actions into flows."""

    city_wide_features = _CLOCK

    def __init__(self, scenario: Scenario) -> None:
        self._n, self._soon = scenario.num_zones, max(1, longest_trip(scenario) // 3)

    def shapes(self, zones: int) -> tuple[Any, tuple[int, ...]]:
        """Return the shapes of the observation and of the action, padded to `zones`."""
        return (_LEADS * zones + _CLOCK,), (zones * zones,)

    def bounds(self) -> Any:
        """Return the observation's lower and upper bounds."""
        return -BOUND, BOUND

    def fill_features(self, counts: Counts, clock: np.ndarray, out: np.ndarray) -> None:
        soon, sums = self._for_features()
        _stocks(counts.waiting, counts.parked, counts.en_route, soon, sums, out)
        _finish(clock, out)

    def fill_flows(self, counts: Counts, actions: np.ndarray, out: np.ndarray) -> None:
        """Write flows to `out` (B, n, n), from the first n * n of each run's finite `actions`."""
        odds, served = np.empty((self._n, self._n), np.int32), np.empty(self._n, np.int32)
        actions = actions.reshape(len(actions), -1)
        _share_out(counts.waiting, counts.parked, actions, odds, served, out)

    def action_places(self, zones: int) -> np.ndarray:
        return pair_places(self._n, zones)

    def constants(self) -> tuple[Any, ...]:
        """Return the tables and scratch that `each_flows` and `each_features` need for one run."""
        n = self._n
        for_flows = np.empty((1, n * n), np.float32), np.empty((n, n), np.int32)
        return (*for_flows, np.empty(n, np.int32)), self._for_features()

    def _for_features(self) -> tuple[Any, ...]:
        return self._soon, np.empty((_LEADS, self._n), np.int64)

    def each_flows(self, records: Any, actions: np.ndarray, start: int, stop: int) -> None:
        _share_out_each(records, actions, start, stop)

    def each_features(
        self, records: Any, clock: np.ndarray, out: np.ndarray, start: int, stop: int
    ) -> None:
        _stocks_of_each(records, out, start, stop)
        _finish(clock[start:stop], out[start:stop])


def _finish(clock: np.ndarray, out: np.ndarray) -> None:
    np.arcsinh(out, out=out)
    out[:, -2], out[:, -1] = np.sin(2 * np.pi * clock), np.cos(2 * np.pi * clock) - 1


@compiled
def _stocks_of_each(records: Any, out: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        (waiting, parked, en_route), _, _, (_, (soon, sums)) = records[b]
        _stocks(waiting, parked, en_route, soon, sums, out[b : b + 1])


@compiled
def _share_out_each(records: Any, actions: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        (waiting, parked, _), places, flows, ((own, odds, served), _) = records[b]
        gather(actions[b], places, own[0])
        _share_out(waiting, parked, own, odds, served, flows)


@kernel
def _stocks(
    waiting: np.ndarray,
    parked: np.ndarray,
    en_route: np.ndarray,
    soon: int,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write each zone's vehicles less passengers: now, in `soon` steps, and with all inbound."""
    n = parked.shape[1]
    for b in range(len(out)):
        for r in range(n):
            sums[0, r], sums[1, r], sums[2, r] = parked[b, r] - _total(waiting[b, r]), 0, 0
        for k in range(en_route.shape[1]):
            into, row = sums[1 if k < soon else 2], en_route[b, k]
            for r in range(n):
                into[r] += row[r]
        for r in range(n):
            stock = 0
            for lead in range(_LEADS):
                stock += sums[lead, r]
                out[b, r * _LEADS + lead] = max(min(stock, _MOST_STOCK), -_MOST_STOCK)
        out[b, -2], out[b, -1] = 0, 0


@kernel
def _share_out(
    waiting: np.ndarray,
    parked: np.ndarray,
    actions: np.ndarray,
    odds: np.ndarray,
    served: np.ndarray,
    flows: np.ndarray,
) -> None:
    """Fill `flows`: serve the queues, then split each zone's spare vehicles by its softmax.

    The shares are rounded by systematic sampling, whose offset is a hash of the counts. So the
    flows follow from the state and the action.
    """
    n, all_odds = parked.shape[1], odds.reshape(-1)
    for b in range(len(flows)):
        action, queues, sent = actions[b], waiting[b].reshape(-1), flows[b].reshape(-1)
        for pair in range(n * n):
            all_odds[pair], sent[pair] = _odds(action[pair]), queues[pair]
        mixed = 0
        for r in range(n):
            mixed = (mixed * 31 + parked[b, r]) & 0xFFFFF
        for r in range(n):
            spare = parked[b, r] - _total(waiting[b, r])
            if spare < 0:
                serve_longest(waiting[b, r], parked[b, r], served)
                for s in range(n):
                    flows[b, r, s] = served[s]
            elif spare:
                phase = (mixed * n + r + 1) * _GOLDEN
                _send_spare(odds[r], r, spare, 1 - (phase - int(phase)), flows[b, r])


@merged
def _send_spare(odds: np.ndarray, here: int, spare: int, offset: float, flows: np.ndarray) -> None:
    staying, odds[here] = odds[here] * STAY_ODDS * max(len(odds) - 1, 1), 0
    leaving = _total(odds)
    scale = spare / (leaving + staying)
    if offset + leaving * scale >= 1:  # most often all stay
        add_sample(odds, scale, offset, np.float64(spare), flows)


@merged
def _odds(action: float) -> np.int32:
    """Return exp(3 * action) in fixed point, as the eighth power of a series, which vectorises."""
    a, one = np.float32(action), np.float32(1)
    x = (-one if a < -one else one if a > one else a) * np.float32(LOGIT / 8)
    root = one + x * np.float32(1 / 5)
    root = one + x * np.float32(1 / 4) * root
    root = one + x * np.float32(1 / 3) * root
    root = one + x * (one + x * np.float32(1 / 2) * root)
    square = root * root
    return np.int32(square * square * (square * square) * np.float32(2**16))


@merged
def _total(counts: np.ndarray) -> int:
    total = 0
    for i in range(len(counts)):
        total += counts[i]
    return total
