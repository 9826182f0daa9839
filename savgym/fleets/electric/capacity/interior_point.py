"""Mehrotra's interior-point method, for the LPs of an electric fleet's capacity.

It solves the normal equations by dense algebra, which makes it several times quicker than HiGHS.
If it fails to converge, HiGHS takes over.
"""

import logging
import time
from typing import Any, NamedTuple

import numpy as np

from savgym.fleets.electric.capacity.normal_equations import NormalEquations
from savgym.model import lp

_GAP, _GOOD_ENOUGH = 1e-11, 1e-7  # relative errors: the target, and the most that is accepted
_USUAL_ROUNDS, _MOST_ROUNDS, _STALLED_ROUNDS = 40, 80, 3
_BACK_OFF = 0.995  # the share of the way to the boundary that a step may go
_REPORT_SECONDS = 5.0  # between notes of progress

_log = logging.getLogger("savgym")


class Optimum(NamedTuple):
    """A primal and dual solution in the middle of the optimal face, so tied columns share flow."""

    values: np.ndarray
    duals: np.ndarray


def minimum(cost: np.ndarray, matrix: Any, sides: np.ndarray, band: slice, what: str) -> Optimum:
    """Minimise cost @ x where matrix @ x = sides and x >= 0. `band` is as in `NormalEquations`."""
    import scipy.linalg  # noqa: F401  (loads the library that is to be limited)
    from threadpoolctl import threadpool_limits

    # NumPy's and SciPy's pools of threads slow each other, and would move the last bits.
    with np.errstate(all="ignore"), threadpool_limits(1, "blas"):
        error, found = _iterate(cost, matrix.tocsr(), sides, band)
    if error < _GOOD_ENOUGH:
        return found
    program = lp.new_program(sides, sides, solver="ipm", run_crossover="choose")
    lp.add_matrix(program, cost, matrix)
    solution = lp.solve(program, what)
    return Optimum(np.maximum(solution.col_value, 0), np.array(solution.row_dual))


def _iterate(
    cost: np.ndarray, matrix: Any, sides: np.ndarray, band: slice
) -> tuple[float, Optimum]:
    """Run predictor-corrector rounds, and return the least error reached and its point."""
    transposed, count = matrix.T.tocsr(), len(cost)
    x, z, y = np.full(count, sides.sum() / count), np.ones(count), np.zeros(len(sides))
    best, since = (np.inf, Optimum(x, y)), 0
    report_at = time.monotonic() + _REPORT_SECONDS
    for count_so_far in range(_MOST_ROUNDS):
        primal, dual = sides - matrix @ x, cost - transposed @ y - z
        error = max(np.abs(primal).sum() / sides.sum(), (x @ z + np.abs(dual) @ x) / (cost @ x))
        best, since = ((error, Optimum(x, y)), 0) if error < best[0] else (best, since + 1)
        stalled = since >= _STALLED_ROUNDS and best[0] < _GOOD_ENOUGH
        if stalled or not _GAP < error < np.inf:
            break
        if time.monotonic() > report_at:
            _log.info("Round %d of about %d: the error is %.0e", count_so_far, _USUAL_ROUNDS, error)
            report_at = time.monotonic() + _REPORT_SECONDS
        try:
            normal = NormalEquations(matrix, transposed, x / z, band)
        except np.linalg.LinAlgError:
            break
        wanted = -x * z
        for corrected in (False, True):
            dy = normal.solve(primal + matrix @ ((x * dual - wanted) / z))
            dz = dual - transposed @ dy
            dx = (wanted - x * dz) / z
            forward, back = (1 / max((-d / v).max() / _BACK_OFF, 1) for d, v in ((dx, x), (dz, z)))
            if not corrected:
                centring = ((x + forward * dx) @ (z + back * dz) / (x @ z)) ** 3
                wanted = centring * (x @ z) / count - x * z - dx * dz
        x, y, z = x + forward * dx, y + back * dy, z + back * dz
    return best
