"""A simplex basis of LP (13), and the exchange of one of its arcs for another.

Without (10), the program is a flow on the nodes (zone, slot) and a root past the horizon, so a
basis is a spanning tree. Each pair with passengers adds a row of (10) and one extra basic arc. Only
the extras need an inverse, of pairs x pairs; the rest follows by walking the tree. A pair's slack
is an arc from the root to itself.
"""

from typing import Any, NamedTuple

import numpy as np

from savgym.baselines.max_pressure.program import (
    LOADED,
    OPTIMAL_GAP,
    SLACK,
    STAY,
    Problem,
    steps_of,
)
from savgym.sim.draws import uniform
from savgym.sim.jit import kernel, merged

ZERO = 1e-7  # a smaller entry of a direction or of the inverse is rounding error
# Errors in the inverse feed on themselves through the directions made from it. Once they show at
# this size, each direction is corrected, which at 387 zones saves 19 rebuilt bases in 20.
_REFINE_FROM = 1e-13
LEAST_PIVOT = 1e-5
# Most basic flows are 0. Lifting each by a random amount of this size breaks their ties, so that
# the method cannot cycle.
LIFT = 1e-9
# (13) seldom cares which of two passengers goes first, yet on Sioux Falls that moves the mean wait
# by a tenth either way. Ties go to short trips, and to trips toward zones with few vehicles, by too
# little to cost a plan its optimality. The share keeps the waits there at those of release 0.1.
_TIE, _NEEDY_SHARE = 0.6 * OPTIMAL_GAP, 0.2
# Arithmetic on the stored indices, which are unsigned, would otherwise wrap or give floats.
index: Any = np.int64


class Arcs(NamedTuple):
    """The basis's arcs: i < N joins node i to its parent, N is unused; P extras; candidates."""

    tail: np.ndarray
    head: np.ndarray
    pair: np.ndarray  # the row of (10) that it is in, or P for none
    gain: np.ndarray  # T times its coefficient in (6)
    flow: np.ndarray
    provisional: np.ndarray  # whether it only holds a place for an arc of the last basis


class Tree(NamedTuple):
    """The spanning tree on nodes zone * T + slot, with root N. A subtree is a slice of `order`."""

    parent: np.ndarray
    order: np.ndarray  # the nodes, each before its descendants
    place: np.ndarray  # of each node in `order`
    size: np.ndarray  # of each node's subtree
    spare: np.ndarray  # working space


class Basis(NamedTuple):
    arcs: Arcs
    tree: Tree
    pair_of: np.ndarray  # (n, n) the row of (10), or P where no one waits
    inverse: np.ndarray  # (P, P) the change in each extra's flow per passenger more in each pair
    worth: np.ndarray  # (N + 1,) the duals of (7) and (9)
    toll: np.ndarray  # (P + 1,) the duals of (10), then 0
    change: np.ndarray  # (N + 1 + P,) in each basic arc's flow, per unit of the entering arc
    changed: np.ndarray  # the arcs where that may not be 0; the last entry is how many they are
    listed: np.ndarray  # (N + 1 + P,) whether an arc is among those
    row: np.ndarray  # (P + 1,) working space
    support: np.ndarray  # (P + 1,) working space
    noise: np.ndarray  # (1,) the largest entry of a direction that was taken for 0
    random: np.ndarray


@merged
def reduced_gain(basis: Basis, a: int) -> float:
    arcs, worth = basis.arcs, basis.worth
    return arcs.gain[a] - basis.toll[arcs.pair[a]] - worth[arcs.tail[a]] + worth[arcs.head[a]]


@merged
def lift(basis: Basis) -> float:
    return LIFT * (1 + uniform(basis.random))


@merged
def haste(problem: Problem, r: int, s: int) -> float:
    """Return the lambda of the last term of (6) for the pair (r, s), plus a tie-break."""
    short = 1 - problem.loaded_steps[r, s] / problem.supply.shape[1]
    needy = 1 / (1 + problem.supply[s, 0])
    return problem.lam + _TIE * ((1 - _NEEDY_SHARE) * short + _NEEDY_SHARE * needy)


@merged
def write_arc(problem: Problem, basis: Basis, a: int, kind: int, r: int, s: int, t: int) -> None:
    """Make arc `a` the one of this kind from zone r to zone s in slot t, with no flow."""
    (n, slots), arcs = problem.supply.shape, basis.arcs
    back = t + (1 if kind == STAY else steps_of(problem, kind, r, s))
    arcs.tail[a] = r * slots + t if kind != SLACK else n * slots
    arcs.head[a] = s * slots + back if kind != SLACK and back < slots else n * slots
    arcs.pair[a] = basis.pair_of[r, s] if kind in (LOADED, SLACK) else len(basis.inverse)
    # (6)
    earned = problem.waiting[r, s] + haste(problem, r, s) / (t + 1) if kind == LOADED else 0.0
    arcs.gain[a] = earned - problem.lam if kind < STAY else 0.0
    arcs.flow[a], arcs.provisional[a] = 0, False


@kernel
def update_worth(basis: Basis) -> None:
    """Set `basis.worth` to the duals at which every tree arc has a reduced gain of 0."""
    arcs, tree, worth, toll = basis.arcs, basis.tree, basis.worth, basis.toll
    for node in tree.order[1:]:
        net = arcs.gain[node] - toll[arcs.pair[node]]
        worth[node] = worth[tree.parent[node]] + (net if arcs.tail[node] == node else -net)


@kernel
def direction(basis: Basis, entering: int) -> int:
    """Fill `change` and `changed` for the entering arc. Return how many basic arcs change."""
    change, row, pairs = basis.change, basis.row, len(basis.inverse)
    for a in basis.changed[: basis.changed[-1]]:
        change[a], basis.listed[a] = 0, False
    count, first_extra = _add_cycle(basis, entering, 1.0, 0), len(basis.worth)
    noise = basis.noise[0]
    # The passengers that the cycle takes or leaves must be made up for by the extras.
    for k in range(pairs):
        row[k] = 0
    for i in range(count + 1):
        a = basis.changed[i] if i < count else entering
        pair, amount = basis.arcs.pair[a], change[a] if i < count else 1.0
        if pair < pairs:
            for k in range(pairs):
                row[k] -= amount * basis.inverse[k, pair]
    for k in range(pairs):
        if abs(row[k]) > ZERO:
            change[first_extra + k], basis.changed[count] = row[k], first_extra + k
            count = _add_cycle(basis, first_extra + k, row[k], count + 1)
        else:
            noise = max(noise, abs(row[k]))
    basis.changed[-1], basis.noise[0] = count, noise
    if noise > _REFINE_FROM:
        _refine_direction(basis, entering)
    return count


@kernel
def _refine_direction(basis: Basis, entering: int) -> None:
    """Correct `change` for what rounding has left unbalanced in the rows of (10)."""
    left, support, pairs = basis.row, basis.support, len(basis.inverse)
    changed, size = basis.changed[: basis.changed[-1]], 0
    for p in range(pairs + 1):
        left[p] = 0
    left[basis.arcs.pair[entering]] = 1
    for a in changed:
        left[basis.arcs.pair[a]] += basis.change[a]
    for p in range(pairs):
        support[size] = p
        size += left[p] != 0
    for a in changed:
        if a >= len(basis.worth):
            source, more = basis.inverse[a - len(basis.worth)], 0.0
            for p in support[:size]:
                more -= source[p] * left[p]
            if more != 0:
                basis.change[a] += more
                _add_cycle(basis, a, more, len(changed))


@merged
def _add_cycle(basis: Basis, a: int, amount: float, count: int) -> int:
    """Send `amount` through the tree, from the arc's head back to its tail."""
    tails, tree = basis.arcs.tail, basis.tree
    start, goal = basis.arcs.head[a], tails[a]
    for _ in range(2):
        node = start
        while not _under(tree, goal, node):
            basis.change[node] += amount if tails[node] == node else -amount
            basis.changed[count] = node
            count += not basis.listed[node]
            basis.listed[node] = True
            node = tree.parent[node]
        start, goal, amount = goal, node, -amount
    return count


@merged
def _under(tree: Tree, node: int, top: int) -> bool:
    return np.uint32(tree.place[node] - tree.place[top]) < tree.size[top]


@kernel
def blocking(basis: Basis, changed: np.ndarray, sign: float) -> tuple[int, float]:
    """Return the leaving arc (or -1) and the step, by the ratio test in direction `sign`."""
    first, step = -1, np.inf
    for a in changed:
        fall = -sign * basis.change[a]
        if fall > LEAST_PIVOT and basis.arcs.flow[a] < step * fall:
            first, step = index(a), basis.arcs.flow[a] / fall
    return first, step


@kernel
def move(basis: Basis, entering: int, changed: np.ndarray, step: float) -> None:
    """Send `step` more along the entering arc, and update the flows of the `changed` arcs."""
    flow = basis.arcs.flow
    flow[entering] += step
    for a in changed:
        flow[a] += step * basis.change[a]
        if flow[a] < LIFT / 1000:
            flow[a] = lift(basis)


@kernel
def exchange(basis: Basis, entering: int, leaving: int, changed: np.ndarray, gain: float) -> None:
    """Pivot `entering`, of reduced gain `gain`, in for `leaving`. Call `direction` first."""
    inverse, row, support = basis.inverse, basis.row, basis.support
    pairs, first_extra = len(inverse), len(basis.worth)
    # The extra whose place the entering arc takes, if it does not go straight into the tree.
    displaced = _row_of(basis, leaving)
    size, scale = 0, -1 / basis.change[leaving]
    for p in range(pairs):
        row[p] = _cleaned(row[p]) * scale
        basis.toll[p] += gain * row[p]
        support[size] = p
        size += row[p] != 0
    for a in changed:
        if size and a >= first_extra:
            target, factor = inverse[a - first_extra], basis.change[a]
            if 6 * size > pairs:  # a whole row takes a few SIMD instructions
                for p in range(pairs):
                    target[p] = _cleaned(target[p] + factor * row[p])
            else:
                for p in support[:size]:
                    target[p] = _cleaned(target[p] + factor * row[p])
    if leaving >= first_extra or not _crossing(basis, entering, leaving):
        for p in range(pairs):
            inverse[displaced, p] = row[p]
        swap(basis.arcs, entering, first_extra + displaced)
    if leaving < first_extra:
        _graft(basis, entering, leaving)
    basis.arcs.flow[entering] = 0


@merged
def _cleaned(value: float) -> float:
    return value if abs(value) > ZERO else 0.0


@merged
def _row_of(basis: Basis, a: int) -> int:
    """Fill `row` with basic arc `a`'s row of the full inverse. Return an extra that it uses."""
    inverse, row, first_extra = basis.inverse, basis.row, len(basis.worth)
    pairs, found = len(inverse), a - first_extra
    for p in range(pairs):
        row[p] = inverse[found, p] if a >= first_extra else 0.0
    if a < first_extra:
        upward = 1.0 if basis.arcs.tail[a] == a else -1.0
        for k in range(pairs):
            crossing = _crossing(basis, first_extra + k, a)
            if crossing != 0:
                found, source, factor = k, inverse[k], upward * crossing
                for p in range(pairs):
                    row[p] += factor * source[p]
    return found


@merged
def _crossing(basis: Basis, a: int, top: int) -> int:
    """Return 1 if arc `a` enters the subtree of `top`, -1 if it leaves it, and otherwise 0."""
    tree, arcs = basis.tree, basis.arcs
    return index(_under(tree, arcs.head[a], top)) - index(_under(tree, arcs.tail[a], top))


@kernel
def _graft(basis: Basis, a: int, top: int) -> None:
    """Cut off the subtree of `top` and hang it from arc `a`. The cut arc takes index `a`."""
    arcs, (parent, order, place, size, spare) = basis.arcs, basis.tree
    inner, outer = arcs.tail[a], arcs.head[a]
    if _crossing(basis, a, top) > 0:
        inner, outer = outer, inner
    moved, start, hook = index(size[top]), index(place[top]), index(place[outer])
    giving, taking = parent[top], outer
    while not _under(basis.tree, outer, giving):
        size[giving] -= moved
        giving = parent[giving]
    while taking != giving:
        size[taking] += moved
        taking = parent[taking]

    # The path from `inner` up to `top` is turned over. Each node on it is followed, in the new
    # order, by what was under it and is not under the node before.
    node, above, done, done_from = inner, outer, 0, index(place[inner])
    while True:
        begin, whole, filled = index(place[node]), index(size[node]), done
        for low, high in ((begin, done_from), (done_from + done, begin + whole)):
            for i in range(low, high):
                spare[filled] = order[i]
                filled += 1
        swap(arcs, a, node)
        following, parent[node], size[node] = parent[node], above, moved - done
        if node == top:
            break
        node, above, done, done_from = following, node, whole, begin

    if hook < start:
        for i in range(start - 1, hook, -1):
            order[np.uint32(i + moved)] = order[np.uint32(i)]
        low, high, at = hook + 1, start + moved, hook + 1
    else:
        for i in range(start + moved, hook + 1):
            order[np.uint32(i - moved)] = order[np.uint32(i)]
        low, high, at = start, hook + 1, hook + 1 - moved
    for i in range(moved):
        order[at + i] = spare[i]
    for i in range(low, high):
        place[order[np.uint32(i)]] = i


@merged
def swap(arcs: Arcs, a: int, b: int) -> None:
    tail, head, pair, gain, flow, provisional = arcs
    tail[a], head[a], pair[a], tail[b], head[b], pair[b] = (
        tail[b],
        head[b],
        pair[b],
        tail[a],
        head[a],
        pair[a],
    )
    gain[a], flow[a], gain[b], flow[b] = gain[b], flow[b], gain[a], flow[a]
    provisional[a], provisional[b] = provisional[b], provisional[a]
