"""The input, limit rows and result that `level_program` and `energy_budget` share."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from savgym.fleets.electric.energy import Energy, least_levels
from savgym.model import lp

# How plugs limit the LP. "by station" and "pooled" (one limit for all stations) scale with the
# load, as the fleet does; "fixed" plugs do not.
Limits = Literal["by station", "pooled", "fixed"]
# The interior-point method ends amid the tied optima, so that stations share the charging.
_OPTIONS = {
    "solver": "ipm",
    "run_crossover": "choose",
    "presolve": "off",
    "ipm_optimality_tolerance": 1e-11,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}


class Circulation(NamedTuple):
    """An optimum of the capacity LP, at the scale of the given demand.

    Attributes:
        load: the largest share in use of the fleet, or of any limit on plugs that is not "fixed".
        vehicles: the vehicles kept busy, including those at plugs.
        empty: (n, n) empty trips per step.
        plugs: (n,) plugs in use.
        vehicle_price, plug_prices: the load that one more busy vehicle, or plug in each zone, adds.
        level_price: the load that one more level of energy adds, on average over the fleet's trips.
    """

    load: float
    vehicles: float
    empty: np.ndarray
    plugs: np.ndarray
    vehicle_price: float
    plug_prices: np.ndarray
    level_price: float


@dataclass(frozen=True)
class Program:
    """The LP's input, for one passenger a step. Any multiple of a demand has the same `key`.

    The last rows of either form are the limits: the fleet's, at `fleet_row`, and then the plugs'.
    """

    key: tuple[bytes, ...]
    demand: np.ndarray = field(compare=False)
    steps: np.ndarray = field(compare=False)  # (2, n, n) loaded and empty
    energy: Energy = field(compare=False)
    fleet: float
    limits: Limits

    @property
    def unit(self) -> float:
        """The vehicles that the passengers keep busy. As a unit, it brings the load to about 1."""
        return (self.demand * self.steps[0]).sum()

    @property
    def room(self) -> np.ndarray:
        """The size of each limit: the fleet, and then the plugs by station or pooled."""
        plugs = self.energy.plugs[self.energy.plugs > 0]
        return np.r_[self.fleet, plugs[: 1 if self.limits == "pooled" else None]]

    @property
    def highest(self) -> np.ndarray:
        """The (n,) highest level at which a vehicle can reach each zone, loaded or empty."""
        energy, empty = self.energy, self.energy.trip_levels
        cheapest = np.where(self.demand > 0, np.minimum(energy.loaded_levels, empty), empty)
        return energy.levels - least_levels(cheapest, energy.plugs > 0)

    def rows(self, fleet_row: int) -> int:
        """Return the number of rows in all."""
        return fleet_row + len(self.room)

    def plug_rows(self, fleet_row: int) -> np.ndarray:
        """Return (n,) the row that limits each station's plugs."""
        stations_so_far = (self.energy.plugs > 0).cumsum()
        return fleet_row + np.maximum(stations_so_far * (self.limits != "pooled"), 1)


class Optimum(NamedTuple):
    """The flow on each column that `solve` was given, with the load and the limits' dual prices."""

    flows: np.ndarray
    load: float
    vehicle_price: float
    plug_prices: np.ndarray

    def circulation(self, program: Program, empty: np.ndarray, turns: np.ndarray) -> Circulation:
        """Return the `Circulation` for (n, n) empty trips and (n,) turns at a plug per step."""
        energy, plugs = program.energy, turns * program.energy.charge_steps
        levels = (program.demand * energy.loaded_levels + empty * energy.trip_levels).sum()
        vehicles = program.unit + (empty * program.steps[1]).sum() + plugs.sum()
        cost = plugs @ (self.plug_prices + self.vehicle_price)
        prices = self.vehicle_price, self.plug_prices, float(cost / levels) if levels else 0.0
        return Circulation(self.load, float(vehicles), empty, plugs, *prices)


def columns(rows: int, *entries: tuple[Any, Any]) -> Any:
    """Build sparse columns from each entry's rows and values. A row of -1 is no entry."""
    from scipy import sparse

    flat = np.broadcast_arrays(*(part for entry in entries for part in entry))
    at, values = np.column_stack(flat[::2]), np.column_stack(flat[1::2])
    places = at[at >= 0], np.nonzero(at >= 0)[0]
    return sparse.csc_matrix((values[at >= 0], places), (rows, len(at)), float)


def solve(program: Program, flows: Any, wanted: np.ndarray, fleet_row: int) -> Optimum:
    """Find the least load for the columns `flows`, whose first rows must add up to `wanted`."""
    from scipy import sparse

    room, rows = program.room, program.rows(fleet_row)
    limit_rows = np.arange(fleet_row, rows)
    stretched = room * ((program.limits != "fixed") | (limit_rows == fleet_row))
    # The load is counted against the scarcer of vehicles and plugs. With many vehicles and a few
    # plugs, HiGHS could otherwise take the program to be infeasible.
    scarcest = min(program.fleet, stretched[1:].sum() or program.fleet)
    sides, load = np.zeros((2, rows))
    sides[: len(wanted)], sides[limit_rows] = wanted, (room - stretched) / program.unit
    load[limit_rows] = -stretched / scarcest
    matrix = sparse.hstack([flows, columns(rows, (limit_rows, 1)), load[:, None]])

    def solved(**options: Any) -> Any:
        highs = lp.new_program(sides, sides, **options)
        lp.add_matrix(highs, np.r_[np.zeros(matrix.shape[1] - 1), 1], matrix)
        return lp.solve(highs, "an electric fleet's capacity")

    try:
        solution = solved(**_OPTIONS)
    except lp.SolverError:  # the simplex method is slower, but no scale misleads it
        solution = solved(solver="simplex")
    values, prices = np.maximum(solution.col_value, 0), -np.array(solution.row_dual) / scarcest
    plug_prices = prices[program.plug_rows(fleet_row)] * (program.energy.plugs > 0)
    least = float(values[-1] * program.unit / scarcest)
    return Optimum(values[: flows.shape[1]], least, float(prices[fleet_row]), plug_prices)
