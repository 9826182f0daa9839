"""Flows of least cost in a network, by the primal network simplex method.

Ahuja, Magnanti and Orlin (1993), chapter 11, describe it. All amounts are integers, so the optimum
is exact, and the same one of several on every processor.
"""

from typing import NamedTuple

import numpy as np

from savgym.model.lp import SolverError
from savgym.sim.jit import kernel, merged

UNLIMITED = 2**62  # as a capacity
EMPTY, IN_TREE, FULL = 1, 0, -1  # an arc gains if its state times its reduced cost is below 0
_NONE = -1
_LEAST_BLOCK = 8  # arcs priced for one pivot; the square root of their number is quickest
_PIVOTS_AT_ONCE = 100_000  # between two chances for Python to see Ctrl-C


class Arcs(NamedTuple):
    """A network's arcs, as int64 arrays of one length."""

    tail: np.ndarray
    head: np.ndarray
    cost: np.ndarray
    capacity: np.ndarray


class _Tree(NamedTuple):
    """The spanning tree, as arrays by node. A node's children form a doubly linked list."""

    parent: np.ndarray
    arc: np.ndarray  # to the parent, or from it
    depth: np.ndarray
    potential: np.ndarray  # an arc's reduced cost is its cost, plus its tail's, less its head's
    child: np.ndarray
    next: np.ndarray
    previous: np.ndarray


class Optimum(NamedTuple):
    flows: np.ndarray  # by arc
    states: np.ndarray  # by arc: EMPTY, IN_TREE or FULL
    worth: np.ndarray  # by node: what one more unit of supply there would save


def cheapest_flows(arcs: Arcs, supply: np.ndarray, guess: np.ndarray) -> Optimum:
    """Return the min-cost flow. The root, one node beyond those of `supply`, takes the balance.

    `guess` is a state for each arc, such as those of a similar problem's optimum. Any will do, and
    a good one saves most of the pivots. No cycle of unlimited arcs may have a negative cost.
    """
    root, count = len(supply), len(guess)
    # Each node has a stopgap: an artificial arc to or from the root, dearer than any path.
    dear = np.full(root, (int(np.abs(arcs.cost).max(initial=0)) + 1) * (root + 1))
    stopgaps = np.arange(root), np.full(root, root), dear, np.full(root, UNLIMITED)
    fields = tuple(map(np.append, arcs, stopgaps))
    flows, states = np.zeros(count + root, np.int64), np.append(guess, np.full(root, EMPTY))
    tree = tuple(np.full((len(_Tree._fields), root + 1), _NONE, np.int64))
    _first_tree(
        fields, tree, np.append(supply, 0), flows, states, np.zeros((4, root + 1), np.int64)
    )
    block = max(int(count**0.5), _LEAST_BLOCK)
    while not _improve(fields, tree, flows, states, block):
        pass
    if flows[count:].any():
        raise SolverError("no flows within the capacities meet the supplies")
    return Optimum(flows[:count], states[:count], _Tree(*tree).potential[:root])


@kernel
def _first_tree(
    arc_fields: tuple,
    tree_fields: tuple,
    surplus: np.ndarray,
    flows: np.ndarray,
    states: np.ndarray,
    work: np.ndarray,
) -> None:
    """Build the first tree from the guess where that is feasible, and from stopgaps elsewhere.

    Every node can then send the root more than it does, which keeps pivots from cycling.
    """
    arcs, tree, root = Arcs(*arc_fields), _Tree(*tree_fields), len(surplus) - 1
    # `links` is the XOR of a node's arcs in the guessed forest, and so a leaf's only one.
    group, degree, links, order = work[0], work[1], work[2], work[3]
    for node in range(root + 1):
        group[node] = node
    for arc in range(len(flows) - root):
        tail, head = arcs.tail[arc], arcs.head[arc]
        if states[arc] == IN_TREE and _unite(group, tail, head):
            for node in (tail, head):
                degree[node], links[node] = degree[node] + 1, links[node] ^ arc
        elif states[arc] == FULL and arcs.capacity[arc] < UNLIMITED:
            flows[arc] = arcs.capacity[arc]
            surplus[tail] -= flows[arc]
            surplus[head] += flows[arc]
        else:
            states[arc] = EMPTY
    done = 0
    for first in range(root):
        node = first
        while node != root and degree[node] <= 1 and tree.parent[node] == _NONE:
            order[done], done, above = node, done + 1, root
            if degree[node]:
                arc = links[node]
                above = arcs.tail[arc] + arcs.head[arc] - node
                degree[above], links[above] = degree[above] - 1, links[above] ^ arc
                _pass_on(arcs, tree, surplus, flows, states, node, arc)
            if tree.parent[node] == _NONE:
                arc = len(flows) - root + node
                if surplus[node] < 0:
                    arcs.tail[arc], arcs.head[arc] = root, node
                _pass_on(arcs, tree, surplus, flows, states, node, arc)
            node = above
    tree.depth[root], tree.potential[root] = 0, 0
    for i in range(root):
        node = order[root - 1 - i]
        arc, parent = tree.arc[node], tree.parent[node]
        rise = -arcs.cost[arc] if arcs.tail[arc] == node else arcs.cost[arc]
        tree.depth[node] = tree.depth[parent] + 1
        tree.potential[node] = tree.potential[parent] + rise


@kernel
def _unite(group: np.ndarray, a: int, b: int) -> bool:
    """Join two nodes' groups (union-find). Return False if they were one already."""
    while group[a] != a:
        group[a] = group[group[a]]
        a = group[a]
    while group[b] != b:
        group[b] = group[group[b]]
        b = group[b]
    group[a] = b
    return a != b


@kernel
def _pass_on(
    arcs: Arcs,
    tree: _Tree,
    surplus: np.ndarray,
    flows: np.ndarray,
    states: np.ndarray,
    node: int,
    arc: int,
) -> None:
    """Move what the arc allows of a node's surplus, and hang the node from it if that is all."""
    sign, most = 1 if arcs.tail[arc] == node else -1, arcs.capacity[arc]
    wanted, other = sign * surplus[node], arcs.tail[arc] + arcs.head[arc] - node
    if 0 <= wanted < most if sign == 1 else 0 < wanted <= most:
        flows[arc], states[arc] = wanted, IN_TREE
        _attach(tree, node, other, arc)
    elif wanted > 0:
        flows[arc], states[arc] = most, FULL
    else:
        states[arc] = EMPTY
    surplus[node] -= sign * flows[arc]
    surplus[other] += sign * flows[arc]


@kernel
def _improve(
    arc_fields: tuple, tree_fields: tuple, flows: np.ndarray, states: np.ndarray, block: int
) -> bool:
    """Pivot on the best arc of one block after another. Return True once no arc gains."""
    arcs, tree = Arcs(*arc_fields), _Tree(*tree_fields)
    count, start, in_vain, pivots = len(flows), 0, 0, 0
    while in_vain < count and pivots < _PIVOTS_AT_ONCE:
        stop = start + block if start + block < count else count
        best, entering = 0, _NONE
        for arc in range(start, stop):
            change = states[np.uint64(arc)] * _reduced_cost(arcs, tree, arc)
            if change < best:
                best, entering = change, arc
        in_vain += stop - start
        start = stop if stop < count else 0
        if entering != _NONE:
            _pivot(arcs, tree, flows, states, entering)
            in_vain, pivots = 0, pivots + 1
    return in_vain >= count


@merged
def _reduced_cost(arcs: Arcs, tree: _Tree, arc: int) -> int:
    i = np.uint64(arc)  # unsigned indices need no test for counting from the end
    rise = tree.potential[np.uint64(arcs.head[i])] - tree.potential[np.uint64(arcs.tail[i])]
    return arcs.cost[i] - rise


@merged
def _pivot(arcs: Arcs, tree: _Tree, flows: np.ndarray, states: np.ndarray, entering: int) -> None:
    """Send all that can go round the arc's cycle: down the tree to `source`, along the arc, and up
    from `target`. Of the arcs that then block, the last in that order leaves the tree."""
    state = states[entering]
    source, target = arcs.tail[entering], arcs.head[entering]
    if state == FULL:
        source, target = target, source
    down, up = source, target
    room_down, room_up, cut_down, cut_up = UNLIMITED, UNLIMITED, _NONE, _NONE
    while down != up:
        if tree.depth[down] > tree.depth[up]:
            arc = tree.arc[down]
            room = flows[arc] if arcs.tail[arc] == down else arcs.capacity[arc] - flows[arc]
            if room < room_down:
                room_down, cut_down = room, down
            down = tree.parent[down]
        else:
            arc = tree.arc[up]
            room = arcs.capacity[arc] - flows[arc] if arcs.tail[arc] == up else flows[arc]
            if room <= room_up:
                room_up, cut_up = room, up
            up = tree.parent[up]
    amount, cut, inner, outer = arcs.capacity[entering], _NONE, source, target
    if room_down < amount:
        amount, cut = room_down, cut_down
    if cut_up != _NONE and room_up <= amount:
        amount, cut, inner, outer = room_up, cut_up, target, source
    if amount:
        flows[entering] += state * amount
        _send_up(arcs, tree, flows, source, up, -amount)
        _send_up(arcs, tree, flows, target, up, amount)
    if cut == _NONE:
        states[entering] = -state
        return
    leaving, shift = tree.arc[cut], _reduced_cost(arcs, tree, entering)
    states[entering], states[leaving] = IN_TREE, FULL if flows[leaving] else EMPTY
    _regraft(tree, inner, cut, outer, entering)
    _renumber(tree, inner, shift if inner == arcs.head[entering] else -shift)


@merged
def _send_up(arcs: Arcs, tree: _Tree, flows: np.ndarray, node: int, top: int, amount: int) -> None:
    while node != top:
        arc = tree.arc[node]
        flows[arc] += amount if arcs.tail[arc] == node else -amount
        node = tree.parent[node]


@merged
def _regraft(tree: _Tree, node: int, cut: int, parent: int, arc: int) -> None:
    """Cut off the branch at `cut`, and hang it from `parent` by its `node`."""
    while parent != cut:
        above, its_arc = tree.parent[node], tree.arc[node]
        before, after = tree.previous[node], tree.next[node]
        if before == _NONE:
            tree.child[above] = after
        else:
            tree.next[before] = after
        if after != _NONE:
            tree.previous[after] = before
        _attach(tree, node, parent, arc)
        node, parent, arc = above, node, its_arc


@merged
def _attach(tree: _Tree, node: int, parent: int, arc: int) -> None:
    sibling = tree.child[parent]
    tree.parent[node], tree.arc[node], tree.child[parent] = parent, arc, node
    tree.next[node], tree.previous[node] = sibling, _NONE
    if sibling != _NONE:
        tree.previous[sibling] = node


@merged
def _renumber(tree: _Tree, top: int, shift: int) -> None:
    """Update the depths of the subtree of `top`, and add `shift` to its potentials."""
    node = top
    while True:
        i = np.uint64(node)
        tree.potential[i] += shift
        tree.depth[i] = tree.depth[np.uint64(tree.parent[i])] + 1
        if tree.child[i] != _NONE:
            node = tree.child[i]
            continue
        while node != top and tree.next[np.uint64(node)] == _NONE:
            node = tree.parent[np.uint64(node)]
        if node == top:
            return
        node = tree.next[np.uint64(node)]
