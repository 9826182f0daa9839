"""The linear system of an interior-point step on LP (13), by Cholesky's method.

Rows that meet few others are eliminated first, as sparse columns. The rest fill in, and go to
LAPACK as one dense core.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from savgym.baselines.max_pressure.solvers.ordering import Pattern, pattern_of
from savgym.sim.jit import compiled

_RIDGE = 1e-15  # relative; added to the diagonal, and raised while the system seems singular


class _Factor(NamedTuple):
    pattern: Pattern
    values: np.ndarray  # of the sparse columns, below the diagonal
    diagonal: np.ndarray  # of the sparse columns


class NormalEquations:
    """The matrix A diag(weight) A'. Right-hand sides and solutions end in a 0, for the row -1."""

    def __init__(self, size: int) -> None:
        self._size, self._ridge, self._arcs = size, _RIDGE, 0

    def factorised(
        self, rows: np.ndarray, weight: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray] | None:
        """Factorise the matrix, and return a function that solves with it, or None if singular.

        `rows` are those of an `ArcList`. Between calls, arcs may be added but not removed.
        """
        from scipy.linalg.blas import dtrsv
        from scipy.linalg.lapack import dpotrf

        if len(rows) != self._arcs:
            self._pattern, self._arcs = pattern_of(rows, self._size), len(rows)
        pattern = self._pattern
        sparse = len(pattern.column_start) - 1
        factor = _Factor(pattern, np.empty(len(pattern.below)), np.empty(sparse))
        while True:
            core = np.zeros((self._size - sparse, self._size - sparse))
            failed = not _eliminate(factor, pattern.place[rows], weight, self._ridge, core)
            if not failed:
                core, failed = dpotrf(core.T, lower=1, clean=0, overwrite_a=1)
            if not failed:
                break
            self._ridge *= 100
            if self._ridge > 1:
                return None

        def solve(sides: np.ndarray) -> np.ndarray:
            found = np.empty(len(sides))
            found[pattern.place] = sides
            _forward(factor, found)
            found[sparse:-1] = dtrsv(core, dtrsv(core, found[sparse:-1], lower=1), lower=1, trans=1)
            _backward(factor, found)
            found[-1] = 0
            return found[pattern.place]

        return solve


@compiled
def _eliminate(
    factor: _Factor, places: np.ndarray, weight: np.ndarray, ridge: float, core: np.ndarray
) -> bool:
    """Fill `factor`, and `core`'s upper half with the rest. Return False if it is singular."""
    pattern, values, diagonal = factor
    below, sparse, size = pattern.below, len(diagonal), len(pattern.place) - 1
    column = np.zeros(size + 1)
    for j in range(size):
        for entry in pattern.entries[pattern.entry_start[j] : pattern.entry_start[j + 1]]:
            a = entry // 3
            own = -weight[a] if entry % 3 == 1 else weight[a]
            for end in range(3):
                if places[a, end] >= j:
                    column[places[a, end]] += -own if end == 1 else own
        column[j] *= 1 + ridge
        for i in range(pattern.row_start[j], pattern.row_start[j + 1]):
            first = pattern.beside[i, 0]
            multiple = values[first]
            for k in range(first, pattern.beside[i, 1]):
                column[below[k]] -= multiple * values[k]
        if j >= sparse:
            row, rest = core[j - sparse, j - sparse :], column[j:size]
            for i in range(len(row)):
                row[i], rest[i] = rest[i], 0
        elif column[j] > 0:
            diagonal[j] = np.sqrt(column[j])
            for k in range(pattern.column_start[j], pattern.column_start[j + 1]):
                values[k], column[below[k]] = column[below[k]] / diagonal[j], 0
        else:
            return False
    return True


@compiled
def _forward(factor: _Factor, sides: np.ndarray) -> None:
    pattern, values, diagonal = factor
    for j in range(len(diagonal)):
        sides[j] = found = sides[j] / diagonal[j]
        for k in range(pattern.column_start[j], pattern.column_start[j + 1]):
            sides[pattern.below[k]] -= found * values[k]


@compiled
def _backward(factor: _Factor, sides: np.ndarray) -> None:
    pattern, values, diagonal = factor
    for j in range(len(diagonal) - 1, -1, -1):
        left = sides[j]
        for k in range(pattern.column_start[j], pattern.column_start[j + 1]):
            left -= values[k] * sides[pattern.below[k]]
        sides[j] = left / diagonal[j]
