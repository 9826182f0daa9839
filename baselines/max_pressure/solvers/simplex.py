"""LP (13) by the primal simplex method. Arcs are priced in place, never listed in full."""

import numpy as np

from savgym.baselines.max_pressure.program import (
    EMPTY,
    LOADED,
    SLACK,
    STAY,
    Problem,
    Solution,
    Trips,
    is_optimal,
    repaired,
)
from savgym.baselines.max_pressure.solvers import basis as b
from savgym.baselines.max_pressure.solvers.basis import Basis
from savgym.baselines.max_pressure.solvers.crash_basis import first_basis
from savgym.sim.jit import kernel

_TOLERANCE = 1e-9  # on a reduced gain, while the longest queue is under `_LONG_QUEUE`
_LONG_QUEUE = 100  # above it, rounding errors grow with the queues
_NOISE = 1e-9  # from an error of this size in the inverse, the basis is built anew
_MOST_IDLE = 3  # bases in a row that are built and then allow no pivot
_WHOLE = 1e-6  # a flow this near a whole number is that number, but for the lifts
# Pivots between two pricings of all arcs: at least, and per node. Found by trial on 4 to 240 zones.
_ROUND, _ROUND_PER_NODE = 30, 0.015


def solve_by_simplex(
    problem: Problem, trips: Trips, price: np.ndarray, most_pivots: float
) -> Solution | None:
    """Return an optimum, warm-started from `trips` and `price`; None if stuck or out of pivots.

    The solution lists basic arcs without flow too, so it is a good guess at the next step's basis.
    """
    tolerance = _TOLERANCE * max(1.0, float(problem.waiting.max()) / _LONG_QUEUE)
    at_once = max(_ROUND, int(_ROUND_PER_NODE * problem.supply.size))
    idle = 0
    while most_pivots > 0 and idle < _MOST_IDLE:
        basis, idle = first_basis(problem, trips, price), idle + 1
        most_pivots -= len(basis.change) / 10  # about what building it costs
        scratch = np.empty((2, len(basis.arcs.flow)))
        while most_pivots > 0 and basis.noise[0] < _NOISE:
            _update_duals(basis)
            end = _price(problem, basis, tolerance)
            # Pricing and pivoting round differently, so a listed arc may gain too little to enter.
            if not (pivots := _pivot(basis, end, at_once, tolerance, scratch)):
                break
            most_pivots, idle = most_pivots - pivots, 0
        trips, _, price = found = _solution(problem, basis)
        if is_optimal(problem, found):
            return found
    return None


@kernel
def _update_duals(basis: Basis) -> None:
    """Correct the duals so that no basic arc gains or loses."""
    pairs = len(basis.inverse)
    b.update_worth(basis)
    for k in range(pairs):
        basis.row[k] = b.reduced_gain(basis, len(basis.worth) + k)
    for k in range(pairs):
        error, source = basis.row[k], basis.inverse[k]
        for p in range(pairs if abs(error) > _TOLERANCE / 1000 else 0):
            basis.toll[p] += error * source[p]
    b.update_worth(basis)


def _price(problem: Problem, basis: Basis, tolerance: float) -> int:
    """List the candidates to enter the basis after the extras, and return the end of the list.

    They are each pair's slack and best slot, and each node's best loaded and empty arc, if gainful.
    """
    n, slots = problem.supply.shape
    worth, early = np.zeros((n, 2 * slots)), 1 / np.arange(1, slots + 1)
    worth[:, :slots] = basis.worth[:-1].reshape(n, slots)
    best, to = np.empty((2, slots)), np.empty((2, slots), np.int64)
    return _list_gainful(problem, basis, tolerance, worth, early, best, to)


@kernel
def _list_gainful(
    problem: Problem,
    basis: Basis,
    tolerance: float,
    worth: np.ndarray,
    early: np.ndarray,
    best: np.ndarray,
    to: np.ndarray,
) -> int:
    (n, slots), end = problem.supply.shape, len(basis.change)
    for r in range(n):
        here, empty, loaded = worth[r], best[EMPTY], best[LOADED]
        empty_to, loaded_to = to[EMPTY], to[LOADED]
        for t in range(slots):
            empty[t], empty_to[t], loaded[t] = here[t + 1], r, -np.inf
        for s in range(n):
            there, pair = worth[s, problem.trip_steps[r, s] :], basis.pair_of[r, s]
            for t in range(slots if s != r else 0):
                empty_to[t] = s if there[t] - problem.lam > empty[t] else empty_to[t]
                empty[t] = max(empty[t], there[t] - problem.lam)
            if pair == len(basis.inverse):
                continue
            net, top, at = problem.waiting[r, s] - basis.toll[pair] - problem.lam, tolerance, -1
            haste, there = b.haste(problem, r, s), worth[s, problem.loaded_steps[r, s] :]
            for t in range(slots):
                value = there[t] + net + haste * early[t]
                loaded_to[t] = s if value > loaded[t] else loaded_to[t]
                loaded[t] = max(loaded[t], value)
                if value - here[t] > top:
                    top, at = value - here[t], t
            for kind, gains in ((LOADED, at >= 0), (SLACK, -basis.toll[pair] > tolerance)):
                if gains:
                    b.write_arc(problem, basis, end, kind, r, s, at)
                    end += 1
        for kind in range(2):
            for t in range(slots):
                if best[kind, t] - here[t] > tolerance:
                    stays = kind == EMPTY and to[kind, t] == r
                    b.write_arc(problem, basis, end, STAY if stays else kind, r, to[kind, t], t)
                    end += 1
    return end


@kernel
def _pivot(basis: Basis, end: int, most: int, tolerance: float, scratch: np.ndarray) -> int:
    """Make up to `most` pivots on the listed arcs, by Devex pricing. Return how many were made.

    How an arc's gain changes in a pivot tells how much longer its own direction may have become.
    """
    first, lengths, gains, scale = len(basis.change), scratch[0], scratch[1], 0.0
    for a in range(first, end):
        lengths[a], gains[a] = 1, 0
    for done in range(most):
        entering, top = -1, 0.0
        for a in range(np.uint32(first), np.uint32(end)):
            gain = b.reduced_gain(basis, a)
            lengths[a], gains[a] = max(lengths[a], (gain - gains[a]) ** 2 * scale), gain
            if gain > tolerance and gain * gain > top * lengths[a]:
                entering, top = b.index(a), gain * gain / lengths[a]
        if entering < 0:
            return done
        changed = basis.changed[: b.direction(basis, entering)]
        gain, length = gains[entering], 1.0
        leaving, step = b.blocking(basis, changed, 1.0)
        if leaving < 0:  # (13) is bounded, so this is rounding error
            return done
        for a in changed:
            length += basis.change[a] ** 2
        b.move(basis, entering, changed, step)
        b.exchange(basis, entering, leaving, changed, gain)
        b.update_worth(basis)
        scale, lengths[entering], gains[entering] = length / gain**2, 1, 0
    return most


def _solution(problem: Problem, basis: Basis) -> Solution:
    slots, root = problem.supply.shape[1], problem.supply.size
    basic = np.delete(np.arange(len(basis.change)), root)
    tail, head, pair = (column[basic].astype(np.int64) for column in basis.arcs[:3])
    queued = problem.waiting > 0
    pair_origin, pair_destination = (np.append(zones, 0)[pair] for zones in np.nonzero(queued))
    in_pair = pair < len(basis.inverse)
    origin = np.where(in_pair, pair_origin, tail // slots)
    destination = np.where(in_pair, pair_destination, np.where(head == root, origin, head // slots))
    kind = np.where(origin == destination, STAY, EMPTY)
    kind = np.where(in_pair, np.where(tail == root, SLACK, LOADED), kind)
    flow = basis.arcs.flow[basic]
    flow = np.where(np.abs(flow - flow.round()) < _WHOLE, flow.round(), flow)
    trips = Trips(kind, origin, destination, tail % slots, flow)
    price = problem.waiting.astype(float)
    price[queued] -= np.maximum(basis.toll[:-1], 0)
    return Solution(*repaired(problem, trips.where(np.argsort(trips.slot, kind="stable"))), price)
