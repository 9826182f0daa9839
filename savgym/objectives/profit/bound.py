"""The most that any policy could earn: an LP of fractional vehicle flows through (time, zone).

A column is a loaded trip, an empty one, a stay, or a passenger's further wait. Vehicles balance at
each node, and no more passengers leave a queue than came to it.

A long cycle would make too many rows. So they are summed around `knots`, each step's row split
between the two knots beside it. Summing constraints only relaxes the LP, so the optimum is still
an upper bound. The duals are then linear between knots, so only trips that start or end at a knot
need a column.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from savgym.model import lp, money
from savgym.model.demand import Replay
from savgym.model.rates import leave_probability, patience_steps, rates_by_period, replayed_steps
from savgym.model.scenario import Scenario

_MOST_QUEUES = 12_000  # knots x pairs, which HiGHS solves in about ten seconds
_MOST_KNOTS = 1440


class Prices(NamedTuple):
    """The dual prices of the profit LP for steady demand, in money."""

    place: np.ndarray  # (n,) the value of a free vehicle in each zone, up to a constant
    step: float  # the value of one vehicle-step; 0 while some vehicles are spare


def max_profit_per_hour(scenario: Scenario) -> float:
    """Return an upper bound on any policy's profit per hour in the long run.

    It lets vehicles split, and takes demand at its mean: under a profile or a replay, each step's.
    Any passenger may be turned down.
    """
    money.fares_for("max_profit_per_hour", scenario)
    scenario.hooks.require_papers_bounds()
    return _most_per_step(scenario) * 3600 / scenario.step_seconds


def steady_prices(scenario: Scenario) -> Prices:
    _, duals = _steady(scenario)
    return Prices(duals[: scenario.num_zones], float(duals[-1]))


def most_profit_in_run(scenario: Scenario, arrivals: np.ndarray, parked: np.ndarray) -> float:
    """Return an upper bound on the profit of one run that starts with the whole fleet `parked`.

    `arrivals` (steps, n, n) are the passengers who can first be served in each step. Under a random
    patience, who leaves depends on the policy, so here no one does.
    """
    by_pair, knots = arrivals.reshape(len(arrivals), -1), np.arange(len(arrivals) + 1)
    staying = np.full(by_pair.shape, np.inf)
    if steps := patience_steps(scenario):
        staying = by_pair.cumsum(axis=0)
        staying[steps - 1 :] = staying[steps - 1 :] - staying[: max(len(staying) - steps + 1, 0)]
    return _solve(scenario, _Clock(knots, False), by_pair, staying, 1, parked)[0]


@functools.lru_cache(maxsize=16)
def _most_per_step(scenario: Scenario) -> float:
    cycle, pairs = scenario.cycle_steps, scenario.num_zones**2
    count = min(cycle, _MOST_KNOTS, _MOST_QUEUES // pairs)
    if count <= 1 or not scenario.patience:  # those who never leave can be served at any time
        return _steady(scenario)[0]
    from scipy import sparse

    clock = _Clock(np.linspace(0, cycle, count + 1).round().astype(int), True)
    in_step, rates = _rates(scenario)

    def summed(weights: Any) -> np.ndarray:
        return (sparse.csr_matrix(weights) @ in_step @ rates).toarray()

    staying = np.full((count, pairs), np.inf)
    if (steps := patience_steps(scenario)) and steps <= cycle:
        # Whoever waits on from a step of a stretch came within the patience, and counts for at
        # most that many of its steps.
        lengths = np.diff(clock.knots)[:, None]
        since = (np.arange(cycle) - clock.knots[:-1, None] + steps - 2) % cycle
        times = np.ceil((lengths + steps - 2 - since).clip(min=0) / cycle)
        staying = summed(times * np.minimum(lengths, steps - 1))
    arrivals = summed(clock.shares(np.arange(cycle), 0, 1))
    return _solve(scenario, clock, arrivals, staying, 1 - leave_probability(scenario))[0] / cycle


def _steady(scenario: Scenario) -> tuple[float, np.ndarray]:
    demand = scenario.demand_per_step.reshape(1, -1)
    return _solve(scenario, _Clock(np.arange(2), True), demand, 0 * demand, 1)


def _rates(scenario: Scenario) -> tuple[Any, Any]:
    """Return two sparse matrices, whose product is the (cycle steps, pairs) mean arrivals."""
    from scipy import sparse

    cycle, n = scenario.cycle_steps, scenario.num_zones
    if isinstance(scenario.arrivals, Replay):
        steps, pairs = replayed_steps(scenario, scenario.arrivals)
        requests = sparse.csr_matrix((np.ones(len(steps)), (steps, pairs)), (cycle, n * n))
        return sparse.eye(cycle), requests
    rates = rates_by_period(scenario).reshape(-1, n * n)
    periods = np.arange(cycle) * len(rates) // cycle
    return sparse.eye(len(rates), format="csr")[periods], sparse.csr_matrix(rates)


class _Clock(NamedTuple):
    knots: np.ndarray  # in steps; the last one closes the cycle, or ends the run
    repeats: bool

    def departures(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the trip's index and the departure time of each column, for these trip lengths."""
        starts = np.broadcast_to(self.knots[:-1], (len(steps), len(self.knots) - 1))
        others = (starts - steps[:, None]) % self.knots[-1]
        listed = np.hstack([np.ones(starts.shape, bool), ~np.isin(others, self.knots)])
        return np.nonzero(listed)[0], np.hstack([starts, others])[listed]

    def shares(self, times: np.ndarray, place: Any, places: int) -> Any:
        """Return sparse (knots x places, events) weights that split each event over two knots."""
        from scipy import sparse

        count, end = len(self.knots) - 1, self.knots[-1]
        inside = self.repeats | (times < end)
        before, onward = np.divmod(np.interp(times % end, self.knots, np.arange(count + 1)), 1)
        rows = (before.astype(int) + np.array([[0], [1]])) % count * places + place
        entries = (
            (np.array([1 - onward, onward]) * inside).ravel(),
            (rows.ravel(), np.tile(np.arange(len(times)), 2)),
        )
        return sparse.csc_matrix(entries, (count * places, len(times)))


def _solve(
    scenario: Scenario,
    clock: _Clock,
    arrivals: np.ndarray,
    staying: np.ndarray,
    stay_share: float,
    parked: np.ndarray | None = None,
) -> tuple[float, np.ndarray]:
    """Return the LP's optimum, and the duals of the vehicles, the queues and the fleet's time.

    `arrivals` (knots, pairs) are summed around each knot. At most `staying` (knots, pairs) unserved
    passengers wait another step before the next knot, and `stay_share` of them remain after it.
    """
    from scipy import sparse

    n, wanted = scenario.num_zones, np.flatnonzero(arrivals.any(axis=0))
    if not len(wanted):
        return 0.0, np.zeros(n + 1)
    empty_steps = np.where(np.eye(n), 1, scenario.trip_steps).ravel()

    def trips(pairs: np.ndarray, steps: np.ndarray) -> tuple[Any, ...]:
        i, time = clock.departures(steps[pairs])
        (r, s), length = np.divmod(pairs[i], n), steps[pairs[i]]
        moved = clock.shares(time, r, n) - clock.shares(time + length, s, n)
        return i, time, moved, sparse.csr_matrix(length[None] * clock.repeats)

    served, time, loaded, loaded_time = trips(wanted, scenario.loaded_steps.ravel())
    moved, _, empty, empty_time = trips(np.arange(n * n), empty_steps)
    boarding = clock.shares(time, served, len(wanted))
    queue, time = clock.departures(np.ones(len(wanted), int))
    room = staying[np.searchsorted(clock.knots, time, "right") - 1, wanted[queue]]
    if stay_share == 1:  # a stretch's two columns are then alike, and would each take all its room
        room = np.where(np.isin(time, clock.knots), room, 0)
    queue, time, room = (each[room > 0] for each in (queue, time, room))
    waiting = clock.shares(time, queue, len(wanted))
    waiting -= stay_share * clock.shares(time + 1, queue, len(wanted))
    matrix = sparse.bmat(
        [[loaded, empty, None], [boarding, None, waiting], [loaded_time, empty_time, None]]
    )
    gains = np.r_[
        money.margins(scenario).flat[wanted[served]],
        -money.empty_costs(scenario).flat[moved],
        np.zeros(len(queue)),
    ]

    # At unit scale, so that the solver's absolute tolerances mean the same for any city.
    flow_unit, money_unit = arrivals.max(), np.abs(gains).max() or 1.0
    supply = np.zeros(loaded.shape[0])
    supply[:n] = 0 if parked is None else parked
    most = np.r_[supply, arrivals[:, wanted].ravel(), scenario.fleet_size * clock.knots[-1]]
    least = np.r_[supply, np.full(len(most) - len(supply), -np.inf)]
    options = {"solver": "ipm", "run_crossover": "choose"} if len(arrivals) > 1 else {}
    program = lp.new_program(least / flow_unit, most / flow_unit, **options)
    upper = np.r_[np.full(len(gains) - len(room), np.inf), room / flow_unit]
    lp.add_matrix(program, -gains / money_unit, matrix, upper)
    duals = -money_unit * np.array(lp.solve(program, "the LP of the most profit").row_dual)
    return max(0.0, -program.getObjectiveValue() * flow_unit * money_unit), duals
