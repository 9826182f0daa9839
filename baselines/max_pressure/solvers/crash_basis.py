"""A crash basis for the simplex method, built from a list of trips such as the last basis.

It starts with one arc out of each node as the tree and the slacks as extras, whose inverse is the
identity. The other arcs on the list are then swapped in, one by one.
"""

import numpy as np

from savgym.baselines.max_pressure.program import (
    EMPTY,
    LOADED,
    SLACK,
    STAY,
    Problem,
    Trips,
    repaired,
)
from savgym.baselines.max_pressure.solvers import basis as b
from savgym.baselines.max_pressure.solvers.basis import Arcs, Basis, Tree
from savgym.sim.jit import kernel, merged

_NO_FLOW = 100 * b.LIFT
_SOUND_PIVOT = 1e-3


def first_basis(problem: Problem, trips: Trips, price: np.ndarray) -> Basis:
    """Return a basis of `trips`. Guessed dual prices (n, n) pick the arcs of nodes without one."""
    queued = problem.waiting > 0
    nodes, pairs = problem.supply.size + 1, int(queued.sum())
    pair_of = np.full(queued.shape, pairs, np.uint32)
    pair_of[queued] = np.arange(pairs)
    basic = nodes + pairs
    size = 3 * basic + len(trips.flow)  # with room for the list, or for a round of candidates
    basis = Basis(
        arcs=Arcs._make(
            [*np.zeros((3, size), np.uint32), *np.zeros((2, size)), np.ones(size, bool)]
        ),
        tree=Tree(*np.zeros((5, nodes), np.uint32)),
        pair_of=pair_of,
        inverse=np.eye(pairs),
        worth=np.zeros(nodes),
        toll=np.append(np.maximum(problem.waiting - price, 0)[queued], 0),
        change=np.zeros(basic),
        changed=np.zeros(basic + 2, np.uint32),
        listed=np.zeros(basic, bool),
        row=np.zeros(pairs + 1),
        support=np.zeros(pairs + 1, np.uint32),
        noise=np.zeros(1),
        random=np.ones(1, np.uint64),
    )
    trips, _ = repaired(problem, trips)
    end = _place_arcs(problem, basis, trips, np.append(problem.supply.astype(float), 0))
    _fill_bare_nodes(problem, basis)
    _order_tree(basis, problem.supply.shape[1])
    _swap_in(basis, end)
    return basis


@kernel
def _place_arcs(problem: Problem, basis: Basis, trips: Trips, at_hand: np.ndarray) -> int:
    """Put each node's fullest arc in the tree and list the rest. Return the end of that list."""
    (n, slots), arcs = problem.supply.shape, basis.arcs
    pairs, first_extra, end = len(basis.inverse), len(basis.worth), len(basis.change)
    for r in range(n):
        for s in range(n):
            slack = first_extra + basis.pair_of[r, s]
            if slack < end:
                b.write_arc(problem, basis, slack, SLACK, r, s, 0)
                arcs.flow[slack], arcs.provisional[slack] = problem.waiting[r, s], True
    stays = basis.listed
    for i in range(len(trips.flow)):
        kind, r, s, t = trips.kind[i], trips.origin[i], trips.destination[i], trips.slot[i]
        pair = basis.pair_of[r, s]
        if kind == STAY:
            stays[r * slots + t] = True
        elif kind == SLACK and pair < pairs:
            arcs.provisional[first_extra + pair] = False
        elif kind == EMPTY or pair < pairs:
            b.write_arc(problem, basis, end, kind, r, s, t)
            if kind == LOADED:
                arcs.flow[first_extra + pair] -= trips.flow[i]
            end = _offer(arcs, end, trips.flow[i], at_hand)
    for t in range(slots):
        for r in range(n):
            node = r * slots + t
            if stays[node] or at_hand[node] > _NO_FLOW:
                b.write_arc(problem, basis, end, STAY, r, r, t)
                end = _offer(arcs, end, max(at_hand[node], 0.0), at_hand)
            stays[node] = False
    return end


@merged
def _offer(arcs: Arcs, end: int, flow: float, at_hand: np.ndarray) -> int:
    """Give the arc at `end` its flow and its place, and return the new end."""
    node = arcs.tail[end]
    bare, arcs.flow[end] = arcs.provisional[node], flow
    at_hand[node] -= flow
    at_hand[arcs.head[end]] += flow
    if bare or flow > arcs.flow[node]:
        b.swap(arcs, node, end)
    return end + (not bare)


@kernel
def _fill_bare_nodes(problem: Problem, basis: Basis) -> None:
    """Give each node that has no vehicle the arc that is best at the guessed tolls."""
    (n, slots), arcs, worth = problem.supply.shape, basis.arcs, basis.worth
    for t in range(slots - 1, -1, -1):
        for r in range(n):
            node = r * slots + t
            if arcs.provisional[node]:
                best, kind, to = worth[node + 1] if t + 1 < slots else 0.0, b.index(STAY), r
                for s in range(n):
                    back, pair = t + problem.trip_steps[r, s], basis.pair_of[r, s]
                    empty = (worth[s * slots + back] if back < slots else 0.0) - problem.lam
                    back = t + problem.loaded_steps[r, s]
                    loaded = (worth[s * slots + back] if back < slots else 0.0) - problem.lam
                    loaded = (
                        loaded + problem.waiting[r, s] - basis.toll[pair] + problem.lam / (t + 1)
                    )
                    if empty > best and s != r:
                        best, kind, to = empty, EMPTY, s
                    if loaded > best and pair < len(basis.inverse):
                        best, kind, to = loaded, LOADED, s
                b.write_arc(problem, basis, node, kind, r, to, t)
                arcs.provisional[node] = True
            worth[node] = worth[arcs.head[node]] + arcs.gain[node] - basis.toll[arcs.pair[node]]


@kernel
def _order_tree(basis: Basis, slots: int) -> None:
    """Fill the tree's arrays. Every arc leads to a later slot, so slots order the nodes."""
    parent, order, place, size, next_free = basis.tree
    root = len(parent) - 1
    for t in range(slots):
        for node in range(t, root, slots):
            parent[node] = basis.arcs.head[node]
            size[node] += 1
            size[parent[node]] += size[node]
    parent[root], order[0], size[root], next_free[root] = root, root, root + 1, 1
    for t in range(slots - 1, -1, -1):
        for node in range(t, root, slots):
            place[node] = next_free[parent[node]]
            next_free[parent[node]] += size[node]
            order[place[node]], next_free[node] = node, place[node] + 1


@kernel
def _swap_in(basis: Basis, end: int) -> None:
    """Pivot the arcs listed before `end` into the basis, or push their flow to 0."""
    arcs = basis.arcs
    for a in range(len(basis.change)):
        arcs.flow[a] = max(arcs.flow[a], 0.0) + b.lift(basis)
    for entering in range(len(basis.change), end):
        changed = basis.changed[: b.direction(basis, entering)]
        used = arcs.flow[entering] > _NO_FLOW
        # Best is to replace an arc without flow, so that no flow moves: one that only holds a
        # place if possible, and a slack before an arc of the tree.
        leaving, top, gain = -1, 0.0, arcs.gain[entering]
        for a in changed:
            gain += basis.change[a] * arcs.gain[a]
            pivot = min(abs(basis.change[a]), 1.0)
            if arcs.flow[a] < _NO_FLOW and pivot > _SOUND_PIVOT and (used or arcs.provisional[a]):
                score = pivot * (1 + (a >= len(basis.worth))) + 2 * arcs.provisional[a]
                if score > top:
                    leaving, top = b.index(a), score
        if leaving < 0 and used:
            # The arc closes a cycle: push flow round it, the way that gains, until one is 0.
            sign = 1.0 if gain > 0 else -1.0
            leaving, step = b.blocking(basis, changed, sign)
            if leaving < 0 or (sign < 0 and step >= arcs.flow[entering]):
                leaving, sign, step = -1, -1.0, arcs.flow[entering]
            b.move(basis, entering, changed, sign * step)
        if leaving >= 0:
            arcs.flow[entering] = max(arcs.flow[entering], b.lift(basis))
            b.exchange(basis, entering, leaving, changed, 0.0)
