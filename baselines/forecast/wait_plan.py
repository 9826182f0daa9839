"""The network in which `ForecastMPC` plans. Slot 0 is now, and costs are in steps of waiting.

Each slot and zone has a node for its vehicles and one for its passengers to come. Each zone has
one more for its backlog: those who wait, and whom its parked vehicles cannot take now.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from savgym.baselines.min_cost_flow import EMPTY, IN_TREE, UNLIMITED, Arcs, cheapest_flows
from savgym.capacity.region import papers_empty_flows
from savgym.model.scenario import Scenario

_NEIGHBOURS = 6
# The chance that a parked vehicle is needed, in each band of so many standard deviations beyond the
# forecast.
_CHANCES, _BAND = (0.35, 0.13, 0.03, 0.005), 0.75
_NEVER = 1.5  # horizons of waiting, for one of the backlog whom the plan does not serve
# The kinds of arc. Each band is one, and so are the empty trips to each zone.
_STAY, _WAIT, _SERVE, _CLEAR, _FIRST_BAND = range(5)
_FIRST_TRIP = _FIRST_BAND + len(_CHANCES)
_UNIT, _MOST_COST = 2**16, 1e7  # the solver's integers count in these parts, and must not overflow


class Boarding(NamedTuple):
    """The queues that may be served now, with the cost of serving one passenger of each."""

    origin: np.ndarray
    destination: np.ndarray
    steps: np.ndarray
    queue: np.ndarray
    cost: np.ndarray


class ForecastNetwork:
    """The min-cost flow that plans for the least wait. Each solve starts from the last optimum.

    Attributes:
        worth: (slots, n) the dual price of one more vehicle, in the last plan.
    """

    def __init__(self, zones: int, slots: int) -> None:
        self._zones, self._slots, self._root = zones, slots, (2 * slots + 1) * zones
        self.forget()

    def forget(self) -> None:
        self._states = np.full(
            (_FIRST_TRIP + self._zones, self._slots, self._zones), EMPTY, np.int8
        )
        self._states[[_STAY, _WAIT]] = IN_TREE
        self.worth = np.zeros((self._slots, self._zones))

    def lay_out(self, told: Scenario, safety: float, empty_cost: float) -> None:
        """Build the arcs that depend only on the forecast `told`. The warm start is kept."""
        n, slots, nodes = self._zones, self._slots, self.worth.size
        slot, r = np.divmod(np.arange(nodes), n)
        here, then = self._node(slot, r), self._node(slot + 1, r)
        # Whoever is left at the end will wait on, and a vehicle left there will go on being of use.
        weight = np.where(slot == slots - 1, slots / 2, 1.0)
        band = _BAND * np.sqrt(2 * told.demand_per_step.sum(axis=1)[r] * (slot + 1))
        kinds = [
            _arcs(here, then, 0),
            _arcs(self._node(slot + 1, r, nodes), nodes + here, weight),
            _arcs(here, nodes + here, 0),
            # No vehicle is left for the backlog in slot 0, so that arc stands for never.
            _arcs(np.where(slot, here, self._root), 2 * nodes + r, _NEVER * slots),
            *(_arcs(here, then, -safety * chance * weight, band) for chance in _CHANCES),
        ]
        in_time = np.arange(slots)[:, None, None] + told.trip_steps < slots
        slot, r, s = np.nonzero(in_time & empty_candidates(told))
        steps, leaving = told.trip_steps[r, s], self._node(slot, r)
        kinds.append(_arcs(leaving, self._node(slot + steps, s), empty_cost * steps))
        places = np.append(np.arange(_FIRST_TRIP * nodes), (_FIRST_TRIP + s) * nodes + leaving)
        # Zone by zone, the solver takes a third less time than kind by kind.
        order = np.argsort(places % n, kind="stable")
        self._arcs, self._places = np.hstack(kinds)[:, order], places[order]
        kind, slot, r = np.unravel_index(self._places, self._states.shape)
        self._now = np.flatnonzero((kind >= _FIRST_TRIP) & (slot == 0))
        self._now_pairs = r[self._now], kind[self._now] - _FIRST_TRIP
        self._clearing = np.flatnonzero((kind == _CLEAR) & (slot > 0))
        self._clearing_at = slot[self._clearing] - 1, r[self._clearing]

    def first_slot(
        self,
        vehicles: np.ndarray,
        passengers: np.ndarray,
        backlog: np.ndarray,
        clearing_cost: np.ndarray,
        boarding: Boarding,
    ) -> np.ndarray:
        """Return (n, n) the fractional flows that the best plan sends now.

        `vehicles` and `passengers` (slots, n) arrive in each slot. `clearing_cost` (slots - 1, n)
        is the cost of serving one passenger of the `backlog` (n,) in each later slot.
        """
        r, s, known = boarding.origin, boarding.destination, len(self._places)
        self._arcs[2, self._clearing] = _cost(clearing_cost[self._clearing_at])
        loaded = _arcs(r, self._node(boarding.steps, s), boarding.cost, boarding.queue)
        # Each node that wants vehicles wants at least a trace, which gives it a price.
        wanted = np.maximum(_fixed_point(np.append(passengers, backlog)), 1)
        found = cheapest_flows(
            Arcs(*np.hstack([self._arcs, loaded])),
            np.append(_fixed_point(vehicles), -wanted),
            np.append(self._states.flat[self._places], np.full(len(r), IN_TREE)),
        )
        self._states.flat[self._places] = found.states[:known]
        self.worth = found.worth[: self.worth.size].reshape(self.worth.shape) / _UNIT
        flows = np.zeros((self._zones, self._zones))
        flows[r, s] = found.flows[known:]
        flows[self._now_pairs] += found.flows[self._now]
        return flows / _UNIT

    def _node(self, slot: np.ndarray, zone: np.ndarray, first: int = 0) -> np.ndarray:
        """Return each slot and zone's node, counted from `first`; past the horizon, the root."""
        return np.where(slot < self._slots, first + slot * self._zones + zone, self._root)


def _arcs(
    tail: np.ndarray, head: np.ndarray, cost: ArrayLike, most: np.ndarray | None = None
) -> np.ndarray:
    """Return (4, arcs) the fields of `Arcs` in fixed point. `most` is the capacity, if any."""
    table = np.empty((4, len(tail)), np.int64)
    table[0], table[1], table[2] = tail, head, _cost(cost)
    table[3] = UNLIMITED if most is None else _fixed_point(most)
    return table


def _cost(steps: ArrayLike) -> np.ndarray:
    return _fixed_point(np.maximum(np.minimum(steps, _MOST_COST), -_MOST_COST))


def _fixed_point(amounts: ArrayLike) -> np.ndarray:
    return np.rint(np.multiply(amounts, float(_UNIT))).astype(np.int64)


def empty_candidates(scenario: Scenario) -> np.ndarray:
    """Return an (n, n) mask of empty trips to plan: those of (25), and short ones to origins."""
    seconds = np.where(scenario.demand_per_hour.any(axis=1), scenario.travel_seconds, np.inf)
    np.fill_diagonal(seconds, np.inf)
    nearest = min(_NEIGHBOURS, len(seconds) - 1)
    from_origin = seconds <= np.sort(seconds, axis=1)[:, nearest - 1, None]
    to_destination = seconds <= np.sort(seconds, axis=0)[nearest - 1]
    near = (from_origin | to_destination) & np.isfinite(seconds)
    return near | (papers_empty_flows(scenario) > 0)
