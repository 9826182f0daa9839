"""The manager's tuned constants, the tables that it computes once per city, and its workspace.

Shares are of a full battery. A refill is the time that a plug takes to fill one.
"""

from typing import NamedTuple

import numpy as np

from savgym.fleets.electric.energy import Energy, highest_levels, possible_trips
from savgym.fleets.electric.records import Batteries
from savgym.model.scenario import Scenario

# These were set one at a time on 90 cities that are in no suite, by what `nearest` served under a
# backlog and by the wait of `look-ahead` at load 0.8. Only the first moves either by much.
OFFER = 0.6  # a vehicle may leave its plug at this share, plus the share that the fleet lacks
QUEUE = 0.7  # below this share a vehicle waits for a plug, unless that queue is longer than most
CROWD = 4  # plugs count as scarce when every station has more waiting vehicles per plug than this
ERRAND = 0.15  # up to this share above `low`, a vehicle prefers a passenger toward a station
TOP_UP = 0.6  # below this share an idle vehicle goes to charge, within the next two limits
TOP_UP_TRIP, TOP_UP_WAIT = 0.25, 0.3  # the trip's levels / the levels it lacks; refills of waiting
STARVED = 0.5  # with fewer refills of work than this, a station calls vehicles from other queues
RELIEF = 0.25  # such a station also aims to take over this share of the other stations' queue
CALLED, CALL_GAIN = 0.25, 0.1  # a called vehicle's most spare charge, and its least net gain
PASSING = 0.05  # a station is on an empty vehicle's way if the detour takes at most this share


class ManagerTables(NamedTuple):
    """The manager's constant tables, for n zones and S stations.

    Attributes:
        low: (n,) below this level a parked vehicle goes to charge.
        by_need: (n, n) each zone's destinations, sorted by the charge they need, most first.
        via: (n, n) an empty trip's destination, or its first stop if no battery would get there.
        toward: (n,) the next zone on the way to a station that takes the least charge.
        nearest: (S, n) the zones, sorted by their round trip to each station, quickest first.
        until: a fixed level at which a vehicle leaves its plug. If it is set, the manager follows
            the plain threshold rule; with 0, it uses all its rules.
    """

    low: np.ndarray
    by_need: np.ndarray
    via: np.ndarray
    toward: np.ndarray
    nearest: np.ndarray
    until: int


class Workspace(NamedTuple):
    """The arrays that `set_aside` fills and `give_orders` reads, for B runs with K levels."""

    left: np.ndarray  # (B, n, K) the parked vehicles that have no order yet
    floor: np.ndarray  # (B, n) the least level that the policy is shown
    shown: np.ndarray  # (B, n) the parked vehicles at or above `floor`
    plugging: np.ndarray  # (B, S, K) the vehicles chosen to plug in
    free: np.ndarray  # (B, S) the plugs that idle vehicles may still take
    owed: np.ndarray  # (B, S) steps of work for each station's plugs, in vehicles there or coming
    offer: np.ndarray  # (B,) the level at which a vehicle leaves its plug
    queues: np.ndarray  # (B, n) the unserved passengers of the current origin
    wishes: np.ndarray  # (B, n, 3) that origin's flows: destination, loaded trips, empty trips


def new_workspace(batteries: Batteries) -> Workspace:
    (size, n, levels), stations = batteries.parked.shape, batteries.plugged.shape[2]
    shapes = [(n, levels), (n,), (n,), (stations, levels), (stations,), (stations,)]
    shapes += [(), (n,), (n, 3)]
    return Workspace._make(
        np.zeros((size, *shape), float if name == "owed" else np.int32)
        for name, shape in zip(Workspace._fields, shapes, strict=True)
    )


def manager_tables(told: Scenario, energy: Energy, below: int = 0, until: int = 0) -> ManagerTables:
    """Return the manager's tables for the forecast scenario `told`.

    A vehicle is low if it is under the level `below`, or could not make half of its zone's trips.
    """
    needs, highest = energy.loaded_levels + energy.reserve, highest_levels(energy)
    by_need = np.argsort(-needs, axis=1, kind="stable")
    demand = told.demand_per_step * possible_trips(energy)
    above = np.take_along_axis(demand, by_need, 1).cumsum(axis=1)
    zones, middle = np.arange(len(needs)), (above > above[:, -1:] / 2).argmax(axis=1)
    usual = needs[zones, by_need[zones, middle]] * demand.any(axis=1)
    low = np.clip(np.maximum(usual, below), energy.reserve, highest)
    onward = energy.trip_levels + energy.reserve * (1 + 1 / (energy.levels + 1))
    np.fill_diagonal(onward, np.inf)
    rounds = (told.trip_steps + told.trip_steps.T)[energy.plugs > 0]
    nearest = np.argsort(rounds, axis=1, kind="stable")
    return ManagerTables(
        low, by_need, _via(told, energy, low), onward.argmin(axis=1), nearest, until
    )


def _via(told: Scenario, energy: Energy, low: np.ndarray) -> np.ndarray:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    on_arrival = highest_levels(energy)[:, None] - energy.trip_levels
    direct, zones = on_arrival >= low * (energy.plugs == 0), np.arange(len(low))
    _, after = dijkstra(csr_matrix((told.trip_steps * direct).T), return_predecessors=True)
    return np.ascontiguousarray(np.where(direct | (after.T < 0), zones, after.T))
