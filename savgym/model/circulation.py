"""The minimum-fleet LP (25) for an electric fleet: steady flows through (zone, level).

A column is a loaded trip, an empty one, or a turn at a plug, from each level that allows it.
Vehicles balance at each (zone, level), and the loaded trips meet the demand. What they take of the
fleet's time and of each station's plugs is held against what there is.

More columns let a vehicle lose a level for nothing. A fuller one can do whatever an emptier one
does, so they gain nothing, and they link all levels that a vehicle can have.
"""

import functools
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from savgym.model.balance import Times, fleet_bound
from savgym.model.charging import Energy, least_levels
from savgym.model.interior import minimum

_PARTS = 2.0**36  # of the largest pair's demand, to which the others are rounded
_AMPLE = 100  # times the fleet without batteries and the plugs: more than any optimum keeps busy
_NEGLIGIBLE = 1e-6  # a share of the load

# How the plugs bind: they stretch with the load as the fleet does, each station's or all together,
# or they are fixed.
Limits = Literal["by station", "pooled", "fixed"]


class Circulation(NamedTuple):
    """An optimum, for the demand as it is.

    Attributes:
        load: the largest share that it takes of the fleet or of any stretched limit on plugs.
        vehicles: those that it keeps busy, at the plugs too.
        empty: (n, n) trips a step.
        plugs: (n,) in use.
        vehicle_price, plug_prices: the load that one more busy vehicle, or plug in each zone, adds.
        level_price: the same for one more level of energy, on average over the fleet's trips.
    """

    load: float
    vehicles: float
    empty: np.ndarray
    plugs: np.ndarray
    vehicle_price: float
    plug_prices: np.ndarray
    level_price: float


def least_load(times: Times, demand: np.ndarray, energy: Energy, fleet: float) -> Circulation:
    """Its load is 1 over the most by which `demand` (n, n) per step could be multiplied."""
    return _solved(times, demand, energy, fleet, "by station")


def least_load_anywhere(
    times: Times, demand: np.ndarray, energy: Energy, fleet: float, plugs: int
) -> Circulation:
    """The same with so many plugs, split among the zones in the best way."""
    everywhere = energy._replace(plugs=np.full(len(demand), plugs), reserve=0 * energy.plugs)
    return _solved(times, demand, everywhere, fleet, "pooled")


def least_fleet(times: Times, demand: np.ndarray, energy: Energy, fleet: float) -> float:
    """The fewest vehicles; infinite if the plugs are too few. `fleet` only saves time, where
    `least_load` has been found for it."""
    if not demand.any():
        return 0.0
    found = least_load(times, demand, energy, fleet)
    vehicles, plugs = what_binds(found, fleet)
    if not plugs and (found.plugs <= energy.plugs).all():
        return found.load * fleet
    if vehicles and found.load >= 1:
        ample = _AMPLE * (fleet_bound(times, demand) + energy.plugs.sum())
        found = least_load(times, demand, energy, ample)
    if found.load > 1 - _NEGLIGIBLE:
        return np.inf
    return _solved(
        times, demand, energy._replace(plugs=energy.plugs / demand.sum()), 1, "fixed"
    ).load


def what_binds(found: Circulation, fleet: float) -> tuple[bool, bool]:
    """Whether the vehicles do, and whether any plugs do. Their shares of the load add up to 1."""
    share = found.vehicle_price * fleet
    return share > _NEGLIGIBLE, share < 1 - _NEGLIGIBLE


@dataclass(frozen=True)
class _Program:
    """For one passenger a step. It is known by its `key`, so any multiple of a demand finds it."""

    key: tuple[bytes, ...]
    demand: np.ndarray = field(compare=False)
    steps: np.ndarray = field(compare=False)  # (2, n, n) loaded and empty
    energy: Energy = field(compare=False)
    fleet: float
    limits: Limits


def _solved(
    times: Times, demand: np.ndarray, energy: Energy, fleet: float, limits: Limits
) -> Circulation:
    steps = np.array([times.loaded_steps, times.trip_steps])
    pattern = np.round(demand / demand.max() * _PARTS) / _PARTS
    key = tuple(np.asarray(each).tobytes() for each in (pattern, steps, *energy))
    found = _least(_Program(key, pattern / pattern.sum(), steps, energy, fleet, limits))
    sized = ("load", "vehicles", "empty", "plugs")
    return found._replace(**{name: getattr(found, name) * float(demand.sum()) for name in sized})


@functools.lru_cache(maxsize=256)
def _least(program: _Program) -> Circulation:
    from scipy import sparse

    demand, steps, energy, fleet = program.demand, program.steps, program.energy, program.fleet
    n, wanted, top = len(demand), np.flatnonzero(demand), energy.levels
    is_station, used = energy.plugs > 0, np.array([energy.loaded_levels, energy.trip_levels])
    cheapest = np.where(demand > 0, used.min(axis=0), energy.trip_levels)  # loaded or empty
    level, highest = np.arange(top + 1), top - least_levels(cheapest, is_station)
    possible = (level >= energy.reserve[:, None]) & (level <= highest[:, None])

    # Rows: the pairs; the zones, level by level, but for the last, whose balance follows from the
    # others'; and the limits, which are the fleet and the stations.
    node = len(wanted) - 1 + possible.T.cumsum().reshape(-1, n).T
    fleet_row = node.max()
    node[node == fleet_row] = -1
    pooled = program.limits == "pooled"
    plug_row = fleet_row + np.maximum(is_station.cumsum() * (not pooled), 1)
    room = np.r_[fleet, energy.plugs[is_station][: 1 if pooled else None]]
    limit_rows, rows = fleet_row + np.arange(len(room)), fleet_row + len(room)
    unit = (demand * steps[0]).sum()  # of vehicles, which brings the load's column to about 1

    def columns(*entries: tuple[Any, Any]) -> Any:
        """From each entry's rows and values, in which a row of -1 is none."""
        flat = np.broadcast_arrays(*(part for entry in entries for part in entry))
        at, values = np.column_stack(flat[::2]), np.column_stack(flat[1::2])
        places = at[at >= 0], np.nonzero(at >= 0)[0]
        return sparse.csc_matrix((values[at >= 0], places), (rows, len(at)), float)

    made = np.array([demand > 0, ~np.eye(n, dtype=bool)])[..., None] & possible[:, None]
    is_empty, r, s, k = np.nonzero(made & (level >= (used + energy.reserve)[..., None]))
    trip = is_empty, r, s
    trips = columns(
        (node[r, k], 1),
        (node[s, k - used[trip]], -1),
        (np.where(is_empty, -1, np.searchsorted(wanted, r * n + s)), 1),
        (fleet_row, steps[trip] / unit),
    )
    at, k = np.nonzero(is_station[:, None] & (level < top))
    turns = columns(
        (node[at, k], 1),
        (node[at, np.minimum(k + energy.gain, top)], -1),
        *((row, energy.charge_steps / unit) for row in (fleet_row, plug_row[at])),
    )
    zone, k = np.nonzero(possible[:, 1:] & possible[:, :-1])
    losses = columns((node[zone, k + 1], 1), (node[zone, k], -1))
    slacks = columns((limit_rows, 1))

    stretched = room * ((program.limits != "fixed") | (limit_rows == fleet_row))
    sides, load = np.zeros((2, rows))
    sides[: len(wanted)], sides[limit_rows] = demand.flat[wanted], (room - stretched) / unit
    load[limit_rows] = -stretched / fleet
    matrix = sparse.hstack([trips, turns, losses, slacks, load[:, None]])
    cost = np.r_[np.zeros(matrix.shape[1] - 1), 1]
    flows, duals = minimum(
        cost, matrix, sides, slice(len(wanted), fleet_row), "an electric fleet's capacity"
    )

    driven, charged = flows[: len(r)], flows[len(r) :][: len(at)] * energy.charge_steps
    vehicle_price, plug_prices = -duals[fleet_row] / fleet, -duals[plug_row] * is_station / fleet
    plugs, levels = np.bincount(at, charged, n), driven @ used[trip]
    return Circulation(
        load=float(flows[-1] * unit / fleet),
        vehicles=float(driven @ steps[trip] + charged.sum()),
        empty=np.bincount(r * n + s, driven * is_empty, n * n).reshape(n, n),
        plugs=plugs,
        vehicle_price=float(vehicle_price),
        plug_prices=plug_prices,
        level_price=float(plugs @ (plug_prices + vehicle_price) / levels) if levels else 0.0,
    )
