"""The normal equations A diag(weights) A' y = sides of an electric fleet's capacity.

The pairs' rows share no column, and the levels' rows make a band. Either part is cheap to
eliminate, and leaves the rest dense. Many zones call for the first, and many levels for the second.
"""

import itertools
from typing import Any

import numpy as np

_RIDGE = 1e-13  # the share added to the diagonal, since the equations are singular at the optimum
_LEAST_BLOCK = 48  # rows; in smaller blocks the calls cost more than the work


class NormalEquations:
    """A factorisation of the equations. Rows in `band` are banded, and earlier ones diagonal."""

    def __init__(self, matrix: Any, transposed: Any, weights: np.ndarray, band: slice) -> None:
        from scipy.linalg import cho_factor

        weighted = matrix.copy()
        weighted.data *= weights[weighted.indices]
        self._whole = whole = weighted @ transposed
        ridged = whole.copy()
        ridged.setdiag(whole.diagonal() * (1 + _RIDGE))
        by_band = band.stop > 2 * band.start
        self._first = first = band if by_band else slice(band.start)
        self._rest = rest = np.delete(np.arange(whole.shape[0]), first)
        self._part = (_Band if by_band else _Diagonal)(ridged[first, first])
        self._links = self._part.forward(whole[first][:, rest])
        taken = self._links.T @ self._links
        dense = ridged[rest][:, rest].toarray() - (taken if by_band else taken.toarray())
        self._factor = cho_factor(dense.T, lower=True, overwrite_a=True, check_finite=False)

    def solve(self, sides: np.ndarray) -> np.ndarray:
        """Return y for these right-hand sides, after one round of iterative refinement."""
        first = self._solve_once(sides)
        return first + self._solve_once(sides - self._whole @ first)

    def _solve_once(self, sides: np.ndarray) -> np.ndarray:
        from scipy.linalg import cho_solve

        found, own = np.empty(len(sides)), self._part.forward(sides[self._first])
        rest = sides[self._rest] - self._links.T @ own
        found[self._rest] = rest = cho_solve(self._factor, rest, check_finite=False)
        found[self._first] = self._part.back(own - self._links @ rest)
        return found


class _Diagonal:
    """A diagonal matrix's Cholesky factor L. `forward` solves with L, and `back` with L'."""

    def __init__(self, matrix: Any) -> None:
        from scipy import sparse

        self._inverse = sparse.diags(matrix.diagonal() ** -0.5, format="csr")

    def forward(self, sides: Any) -> Any:
        return self._inverse @ sides

    back = forward


class _Band:
    """A banded matrix's Cholesky factor L, by blocks. `forward` solves with L, `back` with L'."""

    def __init__(self, matrix: Any) -> None:
        from scipy.linalg import cholesky

        entries, size = matrix.tocoo(), matrix.shape[0]
        width = max(int((entries.row - entries.col).max()), _LEAST_BLOCK)
        self._blocks = [slice(*ends) for ends in itertools.pairwise([*range(0, size, width), size])]
        self._factors: list[np.ndarray] = []
        self._above: list[np.ndarray] = []  # the blocks of L' just above its diagonal
        for i, block in enumerate(self._blocks):
            rows = matrix[block, max(block.start - width, 0) : block.stop].toarray()
            square = rows[:, -len(rows) :]
            if i:
                self._above.append(above := _solve_triangular(self._factors[-1], rows[:, :width].T))
                square = square - above.T @ above
            self._factors.append(cholesky(square, lower=True, check_finite=False))

    def forward(self, sides: Any) -> np.ndarray:
        found = sides.toarray() if hasattr(sides, "toarray") else sides.copy()
        for i, block in enumerate(self._blocks):
            if i:
                found[block] -= self._above[i - 1].T @ found[self._blocks[i - 1]]
            found[block] = _solve_triangular(self._factors[i], found[block])
        return found

    def back(self, sides: np.ndarray) -> np.ndarray:
        found = sides.copy()
        for i, block in reversed(list(enumerate(self._blocks))):
            if i < len(self._above):
                found[block] -= self._above[i] @ found[self._blocks[i + 1]]
            found[block] = _solve_triangular(self._factors[i], found[block], "T")
        return found


def _solve_triangular(factor: np.ndarray, sides: np.ndarray, trans: str = "N") -> np.ndarray:
    from scipy.linalg import solve_triangular

    return solve_triangular(factor, sides, trans, lower=True, check_finite=False)
