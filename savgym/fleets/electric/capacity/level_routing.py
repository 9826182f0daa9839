"""A check that steady flows between zones can be driven on real batteries.

Each flow has to be split among the levels of charge, so that vehicles balance at every zone and
level. Of all such splits, that of greatest entropy has a product form: a flow's share at a level is
in proportion to a weight at its origin, over the weight where it ends. Matrix balancing (Osborne,
Sinkhorn) finds those weights, and Anderson's extrapolation speeds it up.
"""

import numpy as np

from savgym.fleets.electric.energy import Energy

_BALANCED = 1e-8  # the share of the vehicles that may be left out of balance
_TRACE = 1e-12  # a share of the flow; the interior-point method leaves less on unused pairs
_SATURATED = 1 - 1e-7  # a share of the whole turns for which a station's visitors have room
# Set on cities of 24 to 40 zones at 120 levels, of which most converge in 40 to 300 rounds.
_MEMORY = 30  # rounds from which the next weights are extrapolated
_PATIENCE, _MOST_ROUNDS = 150, 3000  # rounds allowed for halving the imbalance, and in all


def can_be_driven(
    energy: Energy,
    loaded: np.ndarray,
    empty: np.ndarray,
    turns: np.ndarray,
    short_turns: np.ndarray,
) -> bool:
    """Return whether levels were found for these (n, n) trips and (n,) turns at a plug per step.

    `short_turns` are turns that a full battery cuts short. All turns together must give back just
    what the trips take. False is no proof that there are no such levels.
    """
    split = _Split(energy.levels, *_network(energy, loaded, empty, turns, short_turns))
    if not split.has_levels_for_all():  # flows with no level at all would pass as balanced
        return False
    weights = np.zeros(split.usable.sum())  # held as logarithms
    points: list[np.ndarray] = []
    moves: list[np.ndarray] = []
    best, since = np.inf, 0
    for _ in range(_MOST_ROUNDS):
        with np.errstate(all="ignore"):
            leaving, arriving = split.through_nodes(weights)
            error, move = np.abs(leaving - arriving).sum(), np.log(arriving / leaving) / 2
        best, since = (error, 0) if error < best / 2 else (best, since + 1)
        if error < _BALANCED or since > _PATIENCE or not np.isfinite(move).all():
            return bool(error < _BALANCED)
        points, moves = [*points[-_MEMORY:], weights + move], [*moves[-_MEMORY:], move]
        scale = np.sqrt(leaving + arriving)
        changes = np.diff(moves, axis=0) * scale
        mix = np.linalg.lstsq(changes @ changes.T, changes @ (move * scale), rcond=1e-14)[0]
        weights = points[-1] - mix @ np.diff(points, axis=0)
    return False


def _network(
    energy: Energy, loaded: np.ndarray, empty: np.ndarray, turns: np.ndarray, short: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the flows (4, m, m) between m nodes, the levels that each takes, and (m,) reserves.

    The nodes are the zones, and one more for each station that fills every visitor as far as whole
    turns can. Such a visit is a single move from that node, since the weights could only approach
    a split that leaves no vehicle any choice.
    """
    n, most = len(turns), energy.levels // energy.gain
    visitors = (loaded + empty).sum(axis=0)
    saturated = np.flatnonzero((energy.plugs > 0) & (turns >= _SATURATED * most * visitors))
    zones, entrances = np.arange(n), n + np.arange(len(saturated))
    ends = zones.copy()
    ends[saturated] = entrances
    flows, taken = np.zeros((2, 4, n + len(saturated), n + len(saturated)))
    flows[:2, :n, ends] = loaded, empty
    taken[:2, :n, ends] = energy.loaded_levels, energy.trip_levels
    flows[2, zones, zones], taken[2, zones, zones] = turns * (ends == zones), -energy.gain
    flows[2:, entrances, saturated] = (visitors - short)[saturated], short[saturated]
    taken[2:, entrances, saturated] = [-most * energy.gain], [-energy.levels]
    return flows / flows.sum(), taken.astype(int), np.r_[energy.reserve, 0 * saturated]


class _Split:
    """The flows of a network, and their split among the levels for any weights.

    Attributes:
        usable: (nodes, levels + 1) the nodes and levels that a vehicle can both reach and leave.
    """

    def __init__(self, top: int, flows: np.ndarray, taken: np.ndarray, reserve: np.ndarray) -> None:
        n, made = len(reserve), flows > _TRACE
        _, origins, destinations = np.nonzero(made)
        amounts, which = np.unique(taken[made], return_inverse=True)
        self._flows = np.zeros((n, len(amounts) * n))  # by origin, then amount and destination
        np.add.at(self._flows, (origins, which * n + destinations), flows[made])
        self._amounts = amounts.tolist()
        self.usable = np.arange(top + 1) >= reserve[:, None]
        while True:
            ones = self.usable * 1.0
            linked = self.usable & np.all(self._sums(self._flows, ones, self._ahead(ones)), axis=0)
            if np.array_equal(linked, self.usable):
                break
            self.usable = linked

    def has_levels_for_all(self) -> bool:
        """Return whether every node that a flow leaves has a usable level."""
        return bool(self.usable[self._flows.any(axis=1)].any(axis=1).all())

    def through_nodes(self, log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the flow that leaves, and that arrives at, each usable zone and level."""
        weights, inverse = np.zeros((2, *self.usable.shape))
        weights[self.usable], inverse[self.usable] = np.exp(log_weights), np.exp(-log_weights)
        ahead = self._ahead(inverse)
        shares = self._flows / np.where(self._flows > 0, weights @ ahead.T, 1)
        leaving, arriving = self._sums(shares, weights, ahead)
        return (weights * leaving)[self.usable], (inverse * arriving)[self.usable]

    def _ahead(self, values: np.ndarray) -> np.ndarray:
        """Return `values` at a flow's end, by (levels used, destination) and starting level."""
        size = values.shape[1]
        padded = np.pad(values, ((0, 0), (size, size)))
        return np.vstack([padded[:, size - each : 2 * size - each] for each in self._amounts])

    def _sums(
        self, shares: np.ndarray, weights: np.ndarray, ahead: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each zone and level, sums over the flows that start and that end there."""
        n, size = weights.shape
        arriving = np.zeros((n, 3 * size))
        for each, part in zip(
            self._amounts, (shares.T @ weights).reshape(-1, n, size), strict=True
        ):
            arriving[:, size - each : 2 * size - each] += part
        return shares @ ahead, arriving[:, size : 2 * size]
