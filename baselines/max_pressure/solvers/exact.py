"""LP (13) solved to optimality, by whichever method suits the program.

A plan from our own methods is accepted only when it is feasible and its value meets an upper bound
that is computed afresh from its dual prices. Which method runs depends on counts of pivots, never
on time, so a run is repeatable.
"""

import numpy as np

from savgym.baselines.max_pressure.program import NO_TRIPS, SLACK, Problem, Solution
from savgym.baselines.max_pressure.solvers.arc_list import solve_by_highs
from savgym.baselines.max_pressure.solvers.interior_point import InteriorPoint
from savgym.baselines.max_pressure.solvers.simplex import solve_by_simplex

_MAX_DENSE_SIDE = 12_000  # the side of a dense square matrix of 1.2 GB
_CORE_SHARE = 0.5  # about the largest share of the rows in the interior-point method's dense core
_MOST_PIVOTS = 200  # for each basic arc; 1 to 5 are usual
_MOST_REST = 32  # steps before the simplex method, having run out of pivots, is tried again
# Microseconds, roughly, measured at 12 to 240 zones. Only their ratios matter.
_PIVOT_PER_NODE, _PIVOT_PER_PAIR_SQUARED = 0.008, 0.0002
_INTERIOR_PER_NODE_CUBED, _INTERIOR_PER_FLOW = 0.0001, 3.5


class Exact:
    """Solves one step's program after another, each from the last one's solution."""

    def __init__(self) -> None:
        self._last: Solution | None = None
        self._interior, self._resting, self._next_rest = InteriorPoint(), 0, 0

    def solve(self, problem: Problem) -> Solution:
        found = None
        if self._resting:
            self._resting -= 1
        elif found := self._by_simplex(problem):
            self._next_rest = 0
        else:
            self._resting = self._next_rest
            self._next_rest = min(4 * self._next_rest + 2, _MOST_REST)
        nodes, pairs = problem.supply.size, np.count_nonzero(problem.waiting)
        if found is None and min(nodes, _CORE_SHARE * (nodes + pairs)) <= _MAX_DENSE_SIDE:
            found = self._interior.solve(problem)
        found = found or solve_by_highs(problem)
        self._last = found
        return found

    def _by_simplex(self, problem: Problem) -> Solution | None:
        """Try the simplex method, for as many pivots as would take the interior-point time."""
        nodes, pairs = problem.supply.size, int(np.count_nonzero(problem.waiting))
        if pairs > _MAX_DENSE_SIDE:
            return None
        flows = nodes * len(problem.waiting)
        interior = _INTERIOR_PER_NODE_CUBED * nodes**3 + _INTERIOR_PER_FLOW * flows
        pivot = _PIVOT_PER_NODE * nodes + _PIVOT_PER_PAIR_SQUARED * pairs**2
        most = min(max(interior / pivot, 2 * (nodes + pairs)), _MOST_PIVOTS * (nodes + pairs))
        if self._last is None:
            return solve_by_simplex(problem, NO_TRIPS, np.zeros(problem.waiting.shape), most)
        trips, _, price = self._last
        trips = trips.where(
            ((trips.slot > 0) & (trips.slot <= problem.supply.shape[1])) | (trips.kind == SLACK)
        )
        return solve_by_simplex(
            problem, trips._replace(slot=np.maximum(trips.slot - 1, 0)), price, most
        )
