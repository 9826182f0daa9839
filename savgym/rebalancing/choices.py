"""The action of `SAVChoice-v0`: each zone picks one destination, and how many vehicles go there."""

from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.model.counts import Counts
from savgym.rebalancing.targets import serve_longest, total
from savgym.sim.jit import compiled, kernel
from savgym.sim.jit.record_list import gather

# A lot is how many of a zone's spare vehicles it sends: one, a third rounded up, or all.
LOTS = 3
LEVER_VALUES = np.array([0, -1, -0.5, 0.5, 1], np.float32)  # of a fleet model's lever, by choice
ABSENT = -1  # in an array of spare vehicles, this marks a zone that is only padding


class Choices:
    """Turns choices into flows. `Shares` has the same methods, and documents them.

    The action has n destinations, then n lots, then any levers of the fleet model. A method's
    `zones` is the number that the action is padded to.
    """

    def __init__(self, n: int) -> None:
        self._n = n

    def action_shape(self, zones: int) -> tuple[int, ...]:
        return (2 * zones,)

    def action_space(self, zones: int, levers: int = 0) -> spaces.MultiDiscrete:
        return spaces.MultiDiscrete([zones] * zones + [LOTS] * zones + [len(LEVER_VALUES)] * levers)

    def levers(self, actions: np.ndarray) -> np.ndarray:
        return LEVER_VALUES[actions[:, 2 * self._n :]]

    def fill_flows(self, counts: Counts, actions: np.ndarray, out: np.ndarray) -> None:
        _send_lots(counts.waiting, counts.parked, actions, np.empty(self._n, np.int32), out)

    def nearest(self, empty: np.ndarray, zones: int) -> np.ndarray:
        """Return the action, padded to `zones`, with the least squared error from `empty`.

        `empty` (n, n) splits each zone's spare vehicles, with those that stay on the diagonal.
        """
        n, here, spare = self._n, np.arange(self._n), empty.sum(axis=1).round()
        leaving = empty * ~np.eye(n, dtype=bool)
        # A lot to the destination that gets the most lowers the squared error by twice this gain.
        sizes = lot_sizes(spare)
        gains = sizes * ((leaving.max(axis=1) + leaving.sum(axis=1))[:, None] - sizes)
        sends, action = gains.max(axis=1) > 0, np.r_[:zones, np.zeros(zones, np.int64)]
        action[:n] = np.where(sends, leaving.argmax(axis=1), here)
        action[zones : zones + n] = gains.argmax(axis=1) * sends
        return action

    def action_places(self, zones: int) -> np.ndarray:
        return np.r_[: self._n, zones : zones + self._n].astype(np.uint32)

    def action_constants(self) -> tuple[Any, ...]:
        return np.empty((1, 2 * self._n), np.int64), np.empty(self._n, np.int32)

    def each_flows(self, records: Any, actions: np.ndarray, start: int, stop: int) -> None:
        _send_lots_each(records, actions, start, stop)


def lot_sizes(spare: np.ndarray) -> np.ndarray:
    """Return (..., LOTS) the vehicles in each lot, for an array of zones' spare vehicles."""
    spare = np.maximum(spare, 0)
    return np.stack([np.minimum(spare, 1), -(-spare // 3), spare], axis=-1)


def allowed_choices(spare: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the destinations (B, n, n) and lots (B, n, LOTS) worth choosing.

    A zone without `spare` (B, n) vehicles can only stay. Of equal lots, only the first is allowed.
    """
    destinations = (spare > 0)[:, :, None] & (spare != ABSENT)[:, None]
    lots = np.diff(lot_sizes(spare), prepend=-1) > 0
    return destinations | np.eye(spare.shape[1], dtype=bool), lots


def choice_masks(spare: np.ndarray, space: spaces.MultiDiscrete) -> np.ndarray:
    """Return (B, sum of `space.nvec`) the masks of a batch's actions, laid out for sb3-contrib."""
    parts = [each.reshape(len(spare), -1) for each in allowed_choices(spare)]
    levers = np.ones((len(spare), space.nvec[2 * spare.shape[1] :].sum()), bool)
    return np.concatenate([*parts, levers], axis=1)


def zone_masks(spare: np.ndarray) -> np.ndarray:
    """Return (B, n, n * LOTS) each zone's own mask, for the action LOTS * destination + lot.

    Staying is allowed with the first lot alone.
    """
    destinations, lots = allowed_choices(spare)
    allowed, here = destinations[..., None] & lots[:, :, None], np.arange(spare.shape[1])
    allowed[:, here, here, 1:] = False
    return allowed.reshape(*spare.shape, -1)


@compiled
def _send_lots_each(records: Any, actions: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        (waiting, parked, _), places, flows, ((own, served), _) = records[b]
        gather(actions[b], places, own[0])
        _send_lots(waiting, parked, own, served, flows)


@kernel
def _send_lots(
    waiting: np.ndarray,
    parked: np.ndarray,
    actions: np.ndarray,
    served: np.ndarray,
    flows: np.ndarray,
) -> None:
    """Fill `flows`: serve the queues, then send each zone's lot, unless it is to padding."""
    n = parked.shape[1]
    for b in range(len(flows)):
        queues, sent = waiting[b].reshape(-1), flows[b].reshape(-1)
        for pair in range(n * n):
            sent[pair] = queues[pair]
        for r in range(n):
            spare, goal, lot = parked[b, r] - total(waiting[b, r]), actions[b, r], actions[b, n + r]
            if spare < 0:
                serve_longest(waiting[b, r], parked[b, r], served)
                for s in range(n):
                    flows[b, r, s] = served[s]
            elif spare and goal != r and goal < n:
                flows[b, r, goal] += 1 if lot == 0 else (spare + 2) // 3 if lot == 1 else spare
