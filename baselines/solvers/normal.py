"""The linear system of an interior-point step on LP (13).

A pair's row of (10) meets no other pair's, so these rows are eliminated by hand. That leaves one
dense system with a row for each node.
"""

from collections.abc import Callable

import numpy as np

from savgym.baselines.solvers.problem import Problem
from savgym.baselines.solvers.whole import Whole, charges, totals
from savgym.sim.jit import compiled

_RIDGE = 1e-15  # relative; added to the diagonal, and raised while the system seems singular


class NormalEquations:
    """A diag(weight) A'. Sides and solutions have a last entry of 0, for the row -1."""

    def __init__(self, problem: Problem, whole: Whole) -> None:
        self._nodes, self._slots = problem.supply.size, problem.supply.shape[1]
        self._pairs, self._rows = len(whole.sides) - self._nodes, whole.rows
        self._square, self._ridge = np.empty((self._nodes, self._nodes)), _RIDGE

    def factorised(self, weight: np.ndarray) -> Callable[[np.ndarray], np.ndarray] | None:
        from scipy.linalg.blas import dtrsv
        from scipy.linalg.lapack import dpotrf

        nodes, shape, square = self._nodes, (self._pairs, self._slots), self._square
        while True:
            _assemble(self._rows, weight, self._pairs, self._slots, square)
            square.flat[:: nodes + 1] *= 1 + self._ridge
            factor, failed = dpotrf(square.T, lower=1, clean=0, overwrite_a=1)
            if not failed:
                break
            self._ridge *= 100
            if self._ridge > 1:
                return None
        loaded, rows = weight[: self._pairs * self._slots], self._rows
        total = loaded.reshape(shape).sum(axis=1) + weight[-self._pairs :]
        used = np.flatnonzero(loaded)
        loaded, rows = loaded[used], rows[used]

        def solve(sides: np.ndarray) -> np.ndarray:
            found = np.zeros(len(sides))
            found[nodes:-1] = sides[nodes:-1] / total
            left = sides - totals(rows, loaded * found[rows[:, 2]], len(sides))
            found[:nodes] = dtrsv(factor, dtrsv(factor, left[:nodes], lower=1), lower=1, trans=1)
            found[nodes:-1] = 0
            left = sides - totals(rows, loaded * charges(rows, found), len(sides))
            found[nodes:-1] = left[nodes:-1] / total
            return found

        return solve


@compiled
def _assemble(
    rows: np.ndarray, weight: np.ndarray, pairs: int, slots: int, out: np.ndarray
) -> None:
    """Fill `out` (nodes, nodes). A pair adds diag(w) - w w' / total, between its arcs' ends."""
    out[:] = 0
    for a in range(pairs * slots, len(rows) - pairs):
        tail, head = rows[a, 0], rows[a, 1]
        out[tail, tail] += weight[a]
        if head >= 0:
            out[head, head] += weight[a]
            out[tail, head] -= weight[a]
            out[head, tail] -= weight[a]
    line, others = np.empty(slots), np.empty(slots)
    for pair in range(pairs):
        own, tail, head = weight[pair * slots :], rows[pair * slots, 0], rows[pair * slots, 1]
        inside = slots - head % slots if head >= 0 else 0  # arcs that end within the horizon
        # Each arc's rivals are summed without it. Subtracting it from the total would cancel.
        total, later = weight[len(rows) - pairs + pair], 0.0
        for t in range(slots):
            others[t], total = total, total + own[t]
        for t in range(slots - 1, -1, -1):
            others[t], later = others[t] + later, later + own[t]
        for t in range(slots):
            if own[t] == 0:
                continue
            share = own[t] / total
            for u in range(slots):
                line[u] = -share * own[u]
            line[t] = share * others[t]
            for side in range(1 + (t < inside)):
                row, sign = (out[head + t], -1.0) if side else (out[tail + t], 1.0)
                leaving, entering = row[tail:], row[max(head, 0) :]
                for u in range(slots):
                    leaving[u] += sign * line[u]
                for u in range(inside):
                    entering[u] -= sign * line[u]
