"""The minimum fleet with two seats: the minimum-fleet LP (25), with tours as further columns.

    minimise    the steps of all tours and empty trips that start in a step
    subject to  as many vehicles leave each zone as enter it,
                and the tours take just as many riders of each pair as arrive.

There are far more tours than an optimum uses, so they are added by column generation.
"""

from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from savgym.fleets.pooled.tours import NOBODY, Tours
from savgym.model import lp
from savgym.model.scenario import Scenario, passenger_seconds

_TOLERANCE = 1e-7  # of a reduced cost, in steps; it is HiGHS's default
_MOST_KEPT = 4  # solutions, since most questions about a scenario lead to the same LP


class Optimum(NamedTuple):
    """A solution of the pooled LP. Flows are per step, and prices are in vehicle-steps.

    Attributes:
        tours, tour_flows: the indices of some tours, and how many of each start.
        empty: (n, n) the empty trips.
        rider_prices: (n * n,) the dual price of a rider. That of a pair without demand is from
            `seat_prices`.
        vehicle_prices: (n,) the dual price of a vehicle in each zone.
    """

    tours: np.ndarray
    tour_flows: np.ndarray
    empty: np.ndarray
    rider_prices: np.ndarray
    vehicle_prices: np.ndarray


_solved = OrderedDict[tuple[object, ...], Optimum]()


def optimum(scenario: Scenario, tours: Tours, max_detour: float) -> Optimum:
    """Return the LP's solution for the scenario's mean demand. `tours` are for `max_detour`."""
    scale = scenario.demand_per_step.max()
    # Rounded, so that a demand which is only scaled is not solved again.
    pattern = (scenario.demand_per_step / scale).astype(np.float32)
    arrays = pattern, scenario.trip_steps, passenger_seconds(scenario)
    key = (*(each.tobytes() for each in arrays), scenario.step_seconds, max_detour)
    found = _solved.pop(key, None) or _solve(tours, scenario.trip_steps, pattern.ravel())
    _solved[key] = found
    if len(_solved) > _MOST_KEPT:
        _solved.popitem(last=False)
    return found._replace(tour_flows=found.tour_flows * scale, empty=found.empty * scale)


def reduced_costs(tours: Tours, rider_prices: np.ndarray, vehicle_prices: np.ndarray) -> np.ndarray:
    """Return the vehicle-steps that each tour wastes at these prices. The LP's own waste none."""
    riders = np.append(rider_prices, 0)  # at index `NOBODY`
    moved = vehicle_prices[tours.first // len(vehicle_prices)] - vehicle_prices[tours.end]
    return tours.steps + moved - riders[tours.first] - riders[tours.second]


def seat_prices(tours: Tours, vehicle_prices: np.ndarray) -> np.ndarray:
    """Return (n * n,) the cost of each pair's lone ride, halved if two of its riders may share."""
    n = len(vehicle_prices)
    lone, pairs = tours.starts[:-1], np.arange(n * n)
    seats = 1 + np.isin(pairs, tours.first[tours.first == tours.second])
    return (tours.steps[lone] + vehicle_prices[pairs // n] - vehicle_prices[pairs % n]) / seats


def _solve(tours: Tours, trip_steps: np.ndarray, demand: np.ndarray) -> Optimum:
    n, wanted = len(trip_steps), np.append(demand > 0, True)  # `NOBODY` needs no demand
    # The last zone's balance follows from the others. A row of -1 is no entry.
    zone_rows = np.append(np.arange(n - 1), -1)
    rider_rows = np.append(np.where(wanted[:-1], n - 2 + wanted[:-1].cumsum(), -1), -1)
    sides = np.append(np.zeros(n - 1), demand[wanted[:-1]] / demand.sum() * n * n)
    program = lp.new_program(sides, sides, presolve="off")
    moves = ~np.eye(n, dtype=bool)
    lp.add_columns(program, trip_steps[moves], zone_rows[np.argwhere(moves)], [1, -1])
    left_out, listed = wanted[tours.first] & wanted[tours.second], np.zeros(0, np.int64)
    entering = np.flatnonzero(left_out & ((tours.second == NOBODY) | (tours.second == tours.first)))
    while len(entering):
        first, second, end = tours.first[entering], tours.second[entering], tours.end[entering]
        ends = np.where(first // n == end, -1, zone_rows[[first // n, end]])
        twice, ones = first == second, np.ones(len(entering))
        rows = np.column_stack([*ends, rider_rows[first], np.where(twice, -1, rider_rows[second])])
        lp.add_columns(program, tours.steps[entering], rows, np.c_[ones, -ones, 1 + twice, ones])
        listed, left_out[entering] = np.append(listed, entering), False
        solution = lp.solve(program, "the minimum-fleet LP over tours")
        duals = np.append(solution.row_dual, 0.0)
        prices = duals[rider_rows[:-1]], -duals[zone_rows]
        entering = _most_gainful(tours, reduced_costs(tours, *prices), left_out)
    flows = np.maximum(solution.col_value, 0) * (demand.sum() / (n * n))
    empty = np.zeros((n, n))
    empty[moves] = flows[: moves.sum()]
    rider_prices = np.where(wanted[:-1], prices[0], seat_prices(tours, prices[1]))
    return Optimum(listed, flows[moves.sum() :], empty, rider_prices, prices[1])


def _most_gainful(tours: Tours, reduced: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Return each pair's best allowed tours as first and as second rider, if they would gain."""
    gainful = np.flatnonzero(allowed & (reduced < -_TOLERANCE))
    ranked = gainful[np.argsort(reduced[gainful], kind="stable")]
    best = [np.unique(role[ranked], return_index=True)[1] for role in (tours.first, tours.second)]
    return ranked[np.union1d(*best)]
