"""The flat observation of `SAVShares-v0` and `SAVChoice-v0`: each zone's stock.

A stock is vehicles less passengers. It is shown now, soon, and once all vehicles have arrived.
"""

from typing import Any

import numpy as np

from savgym.model.counts import Counts
from savgym.model.scenario import Scenario, longest_trip
from savgym.rebalancing.targets import total
from savgym.sim.jit import compiled, kernel

_LEADS = 3  # the features of each zone
_CLOCK = 2  # the features of the clock, which come last
BOUND = 10.0  # on every feature
_MOST_STOCK = 11_000  # its asinh is just under `BOUND`


class StockFeatures:
    """Computes the flat observation, for batches of counts that are known to be valid."""

    city_wide_features = _CLOCK

    def __init__(self, scenario: Scenario) -> None:
        self._n, self._soon = scenario.num_zones, max(1, longest_trip(scenario) // 3)

    def feature_shape(self, zones: int) -> Any:
        """Return the shape of the observation, padded to `zones`."""
        return (_LEADS * zones + _CLOCK,)

    def bounds(self) -> Any:
        """Return the observation's lower and upper bounds."""
        return -BOUND, BOUND

    def fill_features(self, counts: Counts, clock: np.ndarray, out: np.ndarray) -> None:
        soon, sums = self.feature_constants()
        _stocks(counts.waiting, counts.parked, counts.en_route, soon, sums, out)
        _finish(clock, out)

    def feature_constants(self) -> tuple[Any, ...]:
        """Return the tables and scratch that `each_features` needs for one run."""
        return self._soon, np.empty((_LEADS, self._n), np.int64)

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
            sums[0, r], sums[1, r], sums[2, r] = parked[b, r] - total(waiting[b, r]), 0, 0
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
