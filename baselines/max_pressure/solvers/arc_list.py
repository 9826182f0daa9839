"""LP (13) with all its arcs listed, for the methods that need that, and its solution by HiGHS."""

from typing import NamedTuple

import numpy as np

from savgym.baselines.max_pressure.program import (
    EMPTY,
    LOADED,
    SLACK,
    STAY,
    Problem,
    Solution,
    Trips,
    repaired,
)
from savgym.model import lp
from savgym.sim.jit import compiled

_NO_FLOW = 1e-10


class ArcList(NamedTuple):
    """LP (13) in standard form: maximise `gain` @ flows, with flows >= 0 and rows = `sides`.

    Rows are (7) and (9) for each node zone * T + slot, then (10) for each pair with passengers.
    The loaded arcs come first, pair after pair, and the slacks last.
    """

    arcs: Trips  # in no order of slot, and with no flow
    gain: np.ndarray
    rows: np.ndarray  # (arcs, 3) the tail, head and pair of each, or -1; their entries are `SIGNS`
    sides: np.ndarray


SIGNS = (1.0, -1.0, 1.0)


def whole_program(problem: Problem) -> ArcList:
    n, slots = problem.supply.shape
    queued, same = problem.waiting > 0, np.eye(n, dtype=bool)
    exists = np.zeros((4, n, n, slots), bool)
    exists[LOADED], exists[STAY], exists[SLACK, ..., 0] = queued[..., None], same[..., None], queued
    # An empty trip that ends past the horizon can never gain.
    exists[EMPTY] = (np.arange(slots) + problem.trip_steps[..., None] < slots) & ~same[..., None]
    kind, r, s, slot = np.nonzero(exists)
    steps = np.where(kind == LOADED, problem.loaded_steps[r, s], problem.trip_steps[r, s])
    back = slot + np.where(kind == STAY, 1, steps)
    pair_row = n * slots - 1 + queued.cumsum().reshape(n, n)
    rows = [
        np.where(kind != SLACK, r * slots + slot, -1),
        np.where((kind != SLACK) & (back < slots), s * slots + back, -1),
        np.where((kind == LOADED) | (kind == SLACK), pair_row[r, s], -1),
    ]
    earned = (kind == LOADED) * (problem.waiting[r, s] + problem.lam / (slot + 1))  # (6)
    return ArcList(
        arcs=Trips(kind, r, s, slot, np.zeros(len(kind))),
        gain=earned - problem.lam * (kind < STAY),
        rows=np.column_stack(rows),
        sides=np.concatenate([problem.supply.ravel(), problem.waiting[queued]], dtype=float),
    )


@compiled
def charges(rows: np.ndarray, duals: np.ndarray) -> np.ndarray:
    """Return A' @ `duals`, the charge on each arc. `duals` end in a 0, for the row -1."""
    charged = np.empty(len(rows))
    for a in range(len(rows)):
        charged[a] = duals[rows[a, 0]] - duals[rows[a, 1]] + duals[rows[a, 2]]
    return charged


@compiled
def totals(rows: np.ndarray, flow: np.ndarray, size: int) -> np.ndarray:
    """Return A @ `flow`, each row's sum, followed by a 0 for the row -1."""
    sums = np.zeros(size)
    for a in range(len(rows)):
        sums[rows[a, 0]] += flow[a]
        sums[rows[a, 1]] -= flow[a]
        sums[rows[a, 2]] += flow[a]
    sums[-1] = 0
    return sums


def solution_of(problem: Problem, whole: ArcList, flow: np.ndarray, duals: np.ndarray) -> Solution:
    """Return a feasible `Solution` from the flows and duals of the listed program."""
    used = np.flatnonzero(flow > _NO_FLOW)
    trips = whole.arcs._replace(flow=flow).where(
        used[np.argsort(whole.arcs.slot[used], kind="stable")]
    )
    price = problem.waiting.astype(float)
    price[problem.waiting > 0] -= np.maximum(duals[problem.supply.size :], 0)
    return Solution(*repaired(problem, trips), price)


def solve_by_highs(problem: Problem) -> Solution:
    whole = whole_program(problem)
    program = lp.new_program(whole.sides, whole.sides, solver="ipm", presolve="off")
    lp.add_columns(program, -whole.gain, whole.rows, SIGNS)
    found = lp.solve(program, "LP (13)")
    return solution_of(problem, whole, np.array(found.col_value), -np.array(found.row_dual))
