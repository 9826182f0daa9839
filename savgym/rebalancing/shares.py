"""The action of `SAVShares-v0`: each zone splits its spare vehicles among all zones."""

from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.model.counts import Counts
from savgym.rebalancing.targets import serve_longest, total
from savgym.sim.jit import compiled, kernel, merged
from savgym.sim.jit.record_list import gather, pair_places
from savgym.sim.systematic_rounding import add_sample

LOGIT, STAY_ODDS = 3.0, 10  # the logit of an action of 1; the odds of staying at actions of 0
_GOLDEN = 0.6180339887498949
_SCALES = 64  # how many scales of a zone's odds `nearest` tries


class Shares:
    """Turns shares into flows, for batches of counts that are known to be valid.

    The action is (n, n) if `square`, and otherwise flat. A fleet model's levers follow, in a
    square action as one more row.
    """

    def __init__(self, n: int, square: bool = False) -> None:
        self._n, self._square = n, square

    def action_shape(self, zones: int) -> tuple[int, ...]:
        """Return the shape of the action, padded to `zones` and without levers."""
        return (zones, zones) if self._square else (zones * zones,)

    def action_space(self, zones: int, levers: int = 0) -> spaces.Box:
        shape = (zones + levers // zones, zones) if self._square else (zones * zones + levers,)
        return spaces.Box(-1, 1, shape)

    def levers(self, actions: np.ndarray) -> np.ndarray:
        """Return (B, levers) the fleet model's levers in a batch of actions, from -1 to 1."""
        return actions.reshape(len(actions), -1)[:, self._n**2 :].clip(-1, 1)

    def fill_flows(self, counts: Counts, actions: np.ndarray, out: np.ndarray) -> None:
        """Write flows to `out` (B, n, n), from the first n * n of each run's finite `actions`."""
        odds, served = np.empty((self._n, self._n), np.int32), np.empty(self._n, np.int32)
        actions = actions.reshape(len(actions), -1)
        _share_out(counts.waiting, counts.parked, actions, odds, served, out)

    def nearest(self, empty: np.ndarray, zones: int) -> np.ndarray:
        """Return the action, padded to `zones`, whose mean flows are nearest to `empty`.

        `empty` (n, n) splits each zone's spare vehicles, with those that stay on the diagonal.
        """
        n, spare = self._n, np.maximum(empty.sum(axis=1, keepdims=True), 1)
        weights = np.where(np.eye(n, dtype=bool), STAY_ODDS * max(n - 1, 1), 1)
        wanted = np.log(np.maximum(empty / weights, 1e-30))
        wanted -= wanted.max(axis=1, keepdims=True)
        # Logits are bounded, so odds in proportion may not be the best: try larger ones, clipped.
        shifts = np.linspace(LOGIT, LOGIT + np.log(weights.max() * spare.max()), _SCALES)
        logits = np.clip(wanted + shifts[:, None, None], -LOGIT, LOGIT)
        odds = np.exp(logits) * weights
        errors = np.square(odds * spare / odds.sum(axis=2, keepdims=True) - empty).sum(axis=2)
        action = np.zeros((zones, zones), np.float32)
        action[:n, :n] = logits[errors.argmin(axis=0), np.arange(n)] / LOGIT
        action[:n][~empty.any(axis=1)] = 0
        return action.reshape(self.action_shape(zones))

    def action_places(self, zones: int) -> np.ndarray:
        """Return the indices of this city's entries in an action that is padded to `zones`."""
        return pair_places(self._n, zones)

    def action_constants(self) -> tuple[Any, ...]:
        """Return the scratch that `each_flows` needs for one run."""
        n = self._n
        return np.empty((1, n * n), np.float32), np.empty((n, n), np.int32), np.empty(n, np.int32)

    def each_flows(self, records: Any, actions: np.ndarray, start: int, stop: int) -> None:
        """Write the flows of runs in several cities to their `records`; see `envs.interfaces`."""
        _share_out_each(records, actions, start, stop)


@compiled
def _share_out_each(records: Any, actions: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        (waiting, parked, _), places, flows, ((own, odds, served), _) = records[b]
        gather(actions[b], places, own[0])
        _share_out(waiting, parked, own, odds, served, flows)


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
            spare = parked[b, r] - total(waiting[b, r])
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
    leaving = total(odds)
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
