"""LP (13) by an interior-point method, for programs with too many ties to pivot on.

It is Mehrotra's predictor and corrector with Gondzio's further correctors. It starts near a
first-order solution, on the arcs that look best there, and takes in others as soon as they would
gain. An arc's `loss` is its reduced gain, negated.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from savgym.baselines.max_pressure.program import (
    EMPTY,
    LOADED,
    SLACK,
    STAY,
    Problem,
    Solution,
    is_optimal,
    upper_bound,
)
from savgym.baselines.max_pressure.solvers import first_order
from savgym.baselines.max_pressure.solvers.arc_list import (
    ArcList,
    charges,
    solution_of,
    totals,
    whole_program,
)
from savgym.baselines.max_pressure.solvers.normal_equations import NormalEquations

_NEAR = 1e-4  # a relative error under which the solution is tested for optimality
_MOST_ITERATIONS = 100  # 15 to 30 are usual
_TO_BOUNDARY = 0.99  # of the longest step that keeps everything positive
_TRICKLE = 1e-10  # vehicles added at each node, so that no flow is forced to be 0
# The rest were found by trial on Sioux Falls at load 1.05.
_RESTARTS, _LEAST_STEP, _STEP_GROWTH = 15, 0.003, 1.5  # of each attempt of the first-order method
_MOST_ATTEMPTS, _FIRST_GAP = 16, 0.002  # that method stops at this gap from the upper bound
_ARCS_PER_ROW = 3  # arcs taken in at the start
_FLOW_PER_LOSS = 400.0  # the starting ratio of flow to loss, for a usual queue of 1
_CENTRALITY = 0.05  # the share of the first-order gap that flow * loss sums to at the start
_CORRECTORS, _AMBITION, _BAND, _LEAST_GAIN = 4, 0.3, 10, 0.02  # as in Gondzio (1996)


class _Point(NamedTuple):
    flow: np.ndarray
    loss: np.ndarray
    duals: np.ndarray  # one for each row, then a 0 for the row -1


class InteriorPoint:
    """Solves one step's program after another, with the last first-order iterate as a guess."""

    def __init__(self) -> None:
        self._guess: first_order.Iterate | None = None

    def solve(self, problem: Problem) -> Solution | None:
        """Return an optimal solution, or None if the method broke down."""
        if self._guess is None:
            self._guess = first_order.new_iterate(problem)
        self._guess = first_order.shifted(self._guess, problem)
        gap = _improve(problem, self._guess)
        # More threads would round differently, and so break ties differently on each machine.
        with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
            return _iterate(problem, self._guess, gap)


def _improve(problem: Problem, guess: first_order.Iterate) -> float:
    """Improve `guess` in place by the first-order method, and return its duality gap."""
    for attempt in range(_MOST_ATTEMPTS):
        step = _LEAST_STEP * _STEP_GROWTH**attempt
        arcs = first_order.improve(
            problem, guess, _RESTARTS, 0.0, step, first_order.lot_size(problem)
        )
        bound = upper_bound(problem, guess.price.astype(float))
        gap = bound - first_order.make_feasible(problem, guess, arcs)[1]
        if gap <= _FIRST_GAP * bound:
            break
    return max(gap, _NEAR * bound, _NEAR)


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (loads the library that is to be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _iterate(problem: Problem, guess: first_order.Iterate, gap: float) -> Solution | None:
    whole = whole_program(problem)
    queue = float(np.square(problem.waiting, dtype=float).sum() / problem.waiting.sum())
    ratio = _FLOW_PER_LOSS * first_order.lot_size(problem) / queue
    flow, duals = _flows_and_duals(problem, whole, guess)
    loss = charges(whole.rows, duals) - whole.gain
    rank = np.where((whole.arcs.kind >= STAY) | (flow > 0), -np.inf, loss)
    count = min(_ARCS_PER_ROW * len(whole.sides), len(rank)) - 1
    taken = rank <= np.partition(rank, count)[count]
    flow, loss = _centred(flow - ratio * loss, ratio, _CENTRALITY * gap / taken.sum())
    system, sides = NormalEquations(len(whole.sides)), np.append(whole.sides + _TRICKLE, 0)
    for _ in range(_MOST_ITERATIONS):
        arcs, true_loss = np.flatnonzero(taken), charges(whole.rows, duals) - whole.gain
        if len(late := np.flatnonzero(~taken & (true_loss < 0))):
            product = flow[arcs] @ loss[arcs] / len(arcs)
            flow[late], loss[late] = _centred(np.zeros(len(late)), ratio, product)
            taken[late] = True
            arcs = np.flatnonzero(taken)
        point, rows = _Point(flow[arcs], loss[arcs], duals), whole.rows[arcs]
        short, off = sides - totals(rows, point.flow, len(sides)), point.loss - true_loss[arcs]
        error = point.flow @ (point.loss + np.abs(off)) + np.abs(short) @ np.abs(duals)
        if error <= _NEAR * max(whole.gain[arcs] @ point.flow, 1.0):
            found = solution_of(problem, whole, flow * taken, duals[:-1])
            if is_optimal(problem, found):
                return found
        solve = system.factorised(rows, point.flow / point.loss)
        moved = solve and _step(point, rows, short, off, solve)
        if not (moved and np.isfinite(moved.flow.sum() + moved.loss.sum())):
            break
        flow[arcs], loss[arcs], duals = moved
    return None


def _flows_and_duals(
    problem: Problem, whole: ArcList, guess: first_order.Iterate
) -> tuple[np.ndarray, np.ndarray]:
    """Return a first-order iterate's flows and duals, in the order of the arcs and rows."""
    kind, r, s, slot, _ = whole.arcs
    flow = guess.flows[np.where(kind == LOADED, LOADED, EMPTY), r, s, slot].astype(float)
    queued, slots = problem.waiting > 0, problem.supply.shape[1]
    flow[kind == SLACK] = np.maximum(problem.waiting - guess.flows[LOADED].sum(axis=2), 0)[queued]
    tolls = (problem.waiting - guess.price)[queued]
    return flow, np.concatenate([guess.worth[:, :slots].ravel(), tolls, [0]], dtype=float)


def _centred(excess: np.ndarray, ratio: float, product: float) -> tuple[np.ndarray, np.ndarray]:
    """Return flows and losses whose product is `product`, with flow - ratio * loss = `excess`."""
    larger = (np.abs(excess) + np.sqrt(excess**2 + 4 * ratio * product)) / 2
    flow = np.where(excess > 0, larger, ratio * product / larger)
    return flow, product / flow


def _step(
    point: _Point,
    rows: np.ndarray,
    short: np.ndarray,
    off: np.ndarray,
    solve: Callable[[np.ndarray], np.ndarray],
) -> _Point:
    """Return the next point. `short` and `off` are the primal and dual residuals at `point`."""
    flow, loss, duals = point

    def newton(products: np.ndarray) -> tuple[_Point, float, float]:
        """Return the direction that adds `products` to flow * loss, and its two step lengths."""
        d_duals = solve(totals(rows, (products + flow * off) / loss, len(duals)) - short)
        d_loss = charges(rows, d_duals) - off
        d_flow = (products - flow * d_loss) / loss
        return _Point(d_flow, d_loss, d_duals), _length(flow, d_flow), _length(loss, d_loss)

    d, primal, dual = newton(-flow * loss)
    kept = (flow + primal * d.flow) @ (loss + dual * d.loss) / (flow @ loss)
    target = kept**3 * (flow @ loss) / len(flow)
    # After a short predictor its second-order term is no guide, and would throw the step off.
    products = target - flow * loss - min(1, 2 * primal, 2 * dual) * d.flow * d.loss
    d, primal, dual = newton(products)
    for _ in range(_CORRECTORS):
        further = [min(1, length + _AMBITION) for length in (primal, dual)]
        reached = (flow + further[0] * d.flow) * (loss + further[1] * d.loss)
        mend = np.clip(reached, target / _BAND, target * _BAND) - reached
        products = products + np.maximum(mend, -target * _BAND)
        better = newton(products)
        if better[1] + better[2] < primal + dual + _LEAST_GAIN:
            break
        d, primal, dual = better
    return _Point(flow + primal * d.flow, loss + dual * d.loss, duals + dual * d.duals)


def _length(values: np.ndarray, change: np.ndarray) -> float:
    return _TO_BOUNDARY / max(-float((change / values).min()), _TO_BOUNDARY)
