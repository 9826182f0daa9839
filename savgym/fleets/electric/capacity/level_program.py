"""The minimum-fleet LP (25) for an electric fleet: steady flows through (zone, level).

A column is a loaded trip, an empty one, or a turn at a plug, from each level that allows it.
Vehicles balance at each (zone, level), and the loaded trips meet the demand. The fleet's size and
each station's plugs limit the time that the flows may take.

More columns let a vehicle lose a level for nothing. A fuller one can do whatever an emptier one
does, so they gain nothing, and they link all levels that a vehicle can have.
"""

import logging

import numpy as np

from savgym.fleets.electric.capacity.program import Circulation, Program, columns, solve

_SLOW = 90_000  # pairs x levels, from which the LP takes ten seconds or more
_MOST_DENSE_ROWS = 8000  # pairs or (zone, level) nodes, whichever are fewer; more take hours

_log = logging.getLogger("savgym")


def least_load_by_level(program: Program) -> Circulation:
    """Solve the full capacity LP, with a column for each trip at each level."""
    from scipy import sparse

    demand, steps, energy = program.demand, program.steps, program.energy
    n, wanted, top = len(demand), np.flatnonzero(demand), energy.levels
    is_station, used = energy.plugs > 0, np.array([energy.loaded_levels, energy.trip_levels])
    level = np.arange(top + 1)
    possible = (level >= energy.reserve[:, None]) & (level <= program.highest[:, None])
    _announce_or_refuse(program, dense_rows=min(len(wanted), possible.sum()))

    # Rows: the pairs; the zones, level by level, but for the last, whose balance follows from the
    # others'; and the limits, which are the fleet and the stations.
    node = len(wanted) - 1 + possible.T.cumsum().reshape(-1, n).T
    fleet_row = node.max()
    node[node == fleet_row] = -1
    rows, plug_row, unit = program.rows(fleet_row), program.plug_rows(fleet_row), program.unit

    made = np.array([demand > 0, ~np.eye(n, dtype=bool)])[..., None] & possible[:, None]
    is_empty, r, s, k = np.nonzero(made & (level >= (used + energy.reserve)[..., None]))
    trip = is_empty, r, s
    trips = columns(
        rows,
        (node[r, k], 1),
        (node[s, k - used[trip]], -1),
        (np.where(is_empty, -1, np.searchsorted(wanted, r * n + s)), 1),
        (fleet_row, steps[trip] / unit),
    )
    at, k = np.nonzero(is_station[:, None] & (level < top))
    turns = columns(
        rows,
        (node[at, k], 1),
        (node[at, np.minimum(k + energy.gain, top)], -1),
        *((row, energy.charge_steps / unit) for row in (fleet_row, plug_row[at])),
    )
    zone, k = np.nonzero(possible[:, 1:] & possible[:, :-1])
    losses = columns(rows, (node[zone, k + 1], 1), (node[zone, k], -1))
    optimum = solve(program, sparse.hstack([trips, turns, losses]), demand.flat[wanted], fleet_row)

    driven, charged = optimum.flows[: len(r)], optimum.flows[len(r) :][: len(at)]
    empty = np.bincount(r * n + s, driven * is_empty, n * n).reshape(n, n)
    return optimum.circulation(program, empty, np.bincount(at, charged, n))


def _announce_or_refuse(program: Program, dense_rows: int) -> None:
    zones, levels = len(program.demand), program.energy.levels
    size = f"{zones} zones and {levels} levels"
    why = "a battery's range limits what some station can give"
    if dense_rows > _MOST_DENSE_ROWS:
        raise ValueError(
            f"the capacity of {size} would take hours, since {why}. Merge zones, spread the plugs "
            f"over more stations, or use at most {_MOST_DENSE_ROWS // zones} levels"
        )
    if zones**2 * levels >= _SLOW:
        _log.info("Solving the capacity's whole LP for %s, since %s", size, why)
