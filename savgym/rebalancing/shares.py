"""The observation and action of `SAVShares-v0`, for batches of counts known to be valid."""

import numpy as np

from savgym.model.counts import Counts
from savgym.model.scenario import Scenario
from savgym.rebalancing.targets import serve_longest, steady_inbound
from savgym.sim.jit import kernel

_LEADS, _CLOCK = 3, 2  # numbers for each zone, and for the whole city after them
_LOGIT, _STAY_ODDS = 3.0, 10  # of an action of 1; of staying against leaving, at actions of 0
BOUND = 10.0  # of an observed number, which is that far out at some 10,000 times the usual noise
_GOLDEN = 0.6180339887498949


def observation_size(zones: int) -> int:
    return _LEADS * zones + _CLOCK


class ShareDecoder:
    def __init__(self, scenario: Scenario) -> None:
        told, longest = scenario.as_forecast(), int(scenario.trip_steps.max())
        self._n, self._soon = told.num_zones, max(1, longest // 3)
        self._usual = np.array([np.zeros(self._n), np.zeros(self._n), steady_inbound(told)]).T
        flows = told.demand_per_step.sum(axis=0) + told.demand_per_step.sum(axis=1)
        self._usual[:, 1] = np.minimum(
            told.demand_per_step.sum(axis=1) * self._soon, self._usual[:, 2]
        )
        self._per_noise = (1 + flows[:, None] * self._soon / 2).astype(np.float32) ** -0.5
        self._usual = self._usual.astype(np.float32)
        self._staying = float(_STAY_ODDS * max(self._n - 1, 1))

    def fill_features(self, counts: Counts, clock: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` (B, observation_size)."""
        stocks = np.empty((len(out), self._n, _LEADS), np.float32)
        _stocks(counts.waiting, counts.parked, counts.en_route, self._soon, stocks)
        scaled = np.arcsinh((stocks - self._usual) * self._per_noise).reshape(len(out), -1)
        np.clip(scaled, -BOUND, BOUND, out=out[:, :-_CLOCK])
        out[:, -2], out[:, -1] = np.sin(2 * np.pi * clock), np.cos(2 * np.pi * clock) - 1

    def fill_flows(self, counts: Counts, actions: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` (B, n, n) for finite `actions` (B, n * n)."""
        odds = np.clip(actions, -1, 1).astype(np.float32, copy=False).reshape(out.shape)
        np.exp(np.multiply(odds, _LOGIT, out=odds), out=odds)
        served = np.empty(self._n, np.int32)
        _share_out(counts.waiting, counts.parked, odds, self._staying, served, out)


@kernel
def _stocks(
    waiting: np.ndarray, parked: np.ndarray, en_route: np.ndarray, soon: int, out: np.ndarray
) -> None:
    """Vehicles less passengers: now, with those in by `soon` steps, and with all on the road."""
    for b in range(len(out)):
        for r in range(parked.shape[1]):
            stock = parked[b, r]
            for s in range(parked.shape[1]):
                stock -= waiting[b, r, s]
            out[b, r, 0] = stock
            for k in range(en_route.shape[1]):
                stock += en_route[b, k, r]
                if k < soon:
                    out[b, r, 1] = stock
            out[b, r, 2] = stock


@kernel
def _share_out(
    waiting: np.ndarray,
    parked: np.ndarray,
    odds: np.ndarray,
    staying: float,
    served: np.ndarray,
    flows: np.ndarray,
) -> None:
    """Shares are rounded by systematic sampling, since largest remainders would never send a small
    one. Its offset is a hash of the counts, so the flows follow from the state and the action."""
    n = parked.shape[1]
    for b in range(len(flows)):
        mixed = 0
        for r in range(n):
            mixed = (mixed * 31 + parked[b, r]) % 1_000_003
        for r in range(n):
            spare = parked[b, r] - serve_longest(waiting[b, r], parked[b, r], served)
            for s in range(n):
                flows[b, r, s] = served[s]
            if spare <= 0:
                continue
            total = (staying - 1.0) * odds[b, r, r]
            for s in range(n):
                total += odds[b, r, s]
            running, each = (mixed * n + r + 1) * _GOLDEN % 1, spare / total
            for s in range(n):
                running += each * odds[b, r, s] * (s != r)
                if running >= 1:
                    flows[b, r, s] += int(running)
                    running -= int(running)
