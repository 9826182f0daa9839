"""An approximate solver of LP (13): reflected Halpern PDHG on the time-expanded network.

An arc is one kind of flow between two zones, with all its slots side by side, so each update is a
few SIMD instructions. Lu and Yang (2024) describe the iteration.
"""

from typing import Any, NamedTuple

import numpy as np

from savgym.baselines.max_pressure.program import (
    EMPTY,
    LOADED,
    Problem,
    Solution,
    Trips,
    steps_of,
    upper_bound,
)
from savgym.sim.jit import compiled, inlined

GAP = 0.01  # the solver stops at this relative gap from the upper bound
_ITERATIONS = 32  # between restarts
# The rest were found by trial on Sioux Falls, at loads from 0.5 to 1.05.
# The bound says little about the lambda terms, which decide who is served first; the opening
# restarts are for them. `improve` explains haste and the least step.
_OPENING_RESTARTS, _COLD_RESTARTS, _HASTE, _OPENING_STEP = 3, 12, 0.05, 0.01
_CLOSING_STEP, _STEP_GROWTH, _MOST_STEP_GROWTH = 0.03, 1.3, 100
_PATIENT_ATTEMPTS, _MOST_ATTEMPTS = 10, 60
_TUNED_VEHICLES = 25  # vehicles per zone, for which the step sizes were tuned
_STAYING_SIZE, _EMPTY_SIZE = 3.0, 0.5  # an arc's likely flow, where one passenger's is 1
# The dual step against the mean price, as lines (slope, value at 0). It follows the first while
# everyone can be served within the horizon and the last under overload; the steep one between
# hurries the prices from near lambda to near the queue lengths.
_AMPLE, _STEEP, _SCARCE = (4, 0), (24, -2), (2, 10)
_F: Any = np.float32


class Iterate(NamedTuple):
    flows: np.ndarray  # (2, n, n, T); flows[EMPTY, r, r] stay parked
    worth: np.ndarray  # (n, 2 T), 0 past the horizon
    price: np.ndarray  # (n, n), at most `waiting`


def new_iterate(problem: Problem) -> Iterate:
    """Return a cold start: no flows, and prices by the share of work beyond the horizon."""
    n, slots = problem.supply.shape
    room = float(problem.supply.sum()) * (slots + float(problem.loaded_steps.mean()))
    excess = max(0.0, 1 - room / max(float((problem.waiting * problem.loaded_steps).sum()), 1))
    price = (problem.waiting * excess).astype(_F)
    return Iterate(np.zeros((2, n, n, slots), _F), np.zeros((n, 2 * slots), _F), price)


def lot_size(problem: Problem) -> float:
    """Return the scale of the flows: vehicles per zone over `_TUNED_VEHICLES`, at least 1."""
    return max(1.0, float(problem.supply.sum()) / len(problem.supply) / _TUNED_VEHICLES)


def shifted(last: Iterate, problem: Problem) -> Iterate:
    """Return the last step's iterate moved on by a slot, as a guess. The horizon may differ."""
    (n, slots), before = problem.supply.shape, last.flows.shape[-1]
    later = np.minimum(np.arange(1, slots + 1), before - 1)
    if slots == before:  # in place, which is quicker
        flows = last.flows
        flows[..., :-1] = flows[..., 1:]
    else:
        flows = last.flows.take(later, axis=-1)
    iterate = Iterate(flows, np.zeros((n, 2 * slots), _F), last.price)
    iterate.worth[:, :slots] = last.worth[:, later]
    if slots > before:  # what a vehicle is worth depends on the time that it has left
        iterate.worth[:, :slots] = _stretched(last.worth[:, :before], slots)
        iterate.flows[..., before // 2 :] = last.flows[..., : before // 2 + 1].mean(
            -1, keepdims=True
        )
    idle = problem.waiting == 0
    iterate.flows[LOADED][idle] = 0
    iterate.price[idle] = 2 * problem.lam
    np.minimum(iterate.price, problem.waiting, out=iterate.price, where=~idle)
    return iterate


def _stretched(worth: np.ndarray, slots: int) -> np.ndarray:
    """Return `worth` extended to (n, slots) by earlier slots, which rise at its mean rate."""
    added = slots - worth.shape[1]
    rise = worth[:, 0].mean() / worth.shape[1] * np.arange(added, 0, -1)
    return np.hstack([worth[:, :1] + rise, worth])


@compiled
def improve(
    problem: Problem, iterate: Iterate, restarts: int, haste: float, least_step: float, lot: float
) -> np.ndarray:
    """Improve `iterate` in place. Return each active arc's (kind, origin, destination).

    `haste` is a cost on serving late that (6) does not have, rising evenly to that much in the last
    slot. The 1 / tau of (6) is so flat after a few slots that a short run never feels it.
    `least_step` bounds the dual steps below: small favours the lambda terms, large feasibility.
    The steps suit flows of a few times `lot` vehicles.
    """
    n, slots = problem.supply.shape
    waiting, arcs = problem.waiting, np.empty((0, 3), np.uint32)
    most = max(1.0, problem.supply.sum() / n)
    bonus = np.zeros((2, slots), _F)
    bonus[LOADED] = problem.lam / np.arange(1, slots + 1)  # the last term of (6)
    bonus[LOADED] -= haste * np.arange(slots) / slots
    for _ in range(restarts):
        arcs = _promising_arcs(problem, iterate)
        balance = max(least_step, _dual_step(problem, iterate, haste)) / lot
        # Diagonal preconditioning (Pock and Chambolle 2011), weighted by an arc's likely flow.
        arc_steps, degree = np.empty((2, len(arcs)), _F), np.zeros(n)
        anchor = np.empty((len(arcs), slots), _F)
        for a in range(len(arcs)):
            kind, r, s = arcs[a]
            size = _STAYING_SIZE if r == s else _EMPTY_SIZE
            if kind == LOADED:
                size = np.sqrt(min(waiting[r, s], most) / lot)
            arc_steps[0, a] = size / (3 if kind == LOADED else 2) / balance  # the rows it is in
            arc_steps[1, a] = balance / (size * slots)
            degree[r] += size
            degree[s] += size
            for slot in range(slots):
                anchor[a, slot] = iterate.flows[kind, r, s, slot]
        anchors = anchor, iterate.worth.copy(), iterate.price.copy()
        steps = arc_steps, (balance / degree).astype(_F)
        scratch = np.zeros((n, 2 * slots), _F), np.zeros(slots, _F)
        _iterate(problem, iterate, arcs, bonus, anchors, steps, scratch)
    return arcs


@compiled
def _dual_step(problem: Problem, iterate: Iterate, haste: float) -> float:
    waiting = problem.waiting
    scarcity = (np.maximum(iterate.price, 0) * waiting).sum() / max(waiting.sum(), 1) - haste
    ample, steep = _AMPLE[0] * scarcity + _AMPLE[1], _STEEP[0] * scarcity + _STEEP[1]
    return min(max(ample, steep), _SCARCE[0] * scarcity + _SCARCE[1])


@compiled
def _promising_arcs(problem: Problem, iterate: Iterate) -> np.ndarray:
    """Return the arcs to iterate on: loaded with a queue, staying, and empty if used or gainful."""
    n = len(problem.supply)
    arcs, count = np.empty((2 * n * n, 3), np.uint32), 0
    for r in range(n):
        for s in range(n):
            flow, there = iterate.flows[EMPTY, r, s], iterate.worth[s, problem.trip_steps[r, s] :]
            wanted = r == s or _used_or_gainful(flow, iterate.worth[r], there, _F(problem.lam))
            for kind, listed in ((LOADED, problem.waiting[r, s] > 0), (EMPTY, wanted)):
                if listed:
                    arcs[count, 0], arcs[count, 1], arcs[count, 2] = kind, r, s
                    count += 1
    return arcs[:count]


# The two kernels that reorder sums are merged into their callers. Kept apart, a process that has
# just compiled them runs other code than one that loads them from the cache, and plans differently.
@inlined
def _used_or_gainful(flow: np.ndarray, here: np.ndarray, there: np.ndarray, cost: float) -> bool:
    total = _F(0)
    for slot in range(len(flow)):
        total += flow[slot] + max(there[slot] - here[slot] - cost, _F(0))
    return bool(total > 0)


@inlined
def _iterate(
    problem: Problem,
    iterate: Iterate,
    arcs: np.ndarray,
    bonus: np.ndarray,
    anchors: tuple[np.ndarray, np.ndarray, np.ndarray],
    steps: tuple[np.ndarray, np.ndarray],
    scratch: tuple[np.ndarray, np.ndarray],
) -> None:
    n, slots = problem.supply.shape
    (flows, worth, price), (flow_0, worth_0, price_0) = iterate, anchors
    (arc_steps, node_steps), (outflow, ahead), lam = steps, scratch, _F(problem.lam)
    for k in range(_ITERATIONS):
        # The last iteration is a plain step, which ends inside the bounds.
        last = k == _ITERATIONS - 1
        keep, reflect = _F(1 if last else (k + 1) / (k + 2)), _F(not last)
        for a in range(len(arcs)):
            kind, r, s = arcs[a, 0], arcs[a, 1], arcs[a, 2]
            stays = kind == EMPTY and r == s
            length = np.uint32(1 if stays else steps_of(problem, kind, r, s))
            earns = _F(0) if stays else price[r, s] * _F(kind == LOADED) - lam
            flow, start, early = flows[kind, r, s], flow_0[a], bonus[kind]
            here, there, step, total = worth[r], worth[s, length:], arc_steps[0, a], _F(0)
            for t in range(slots):
                new = max(flow[t] + step * (earns + early[t] - here[t] + there[t]), _F(0))
                ahead[t] = new + new - flow[t]
                total += ahead[t]
                flow[t] = _halpern(start[t], flow[t], new, keep, reflect)
            leaving, entering = outflow[r], outflow[s, length:]
            for t in range(slots):
                leaving[t] += ahead[t]
            for t in range(slots):
                entering[t] -= ahead[t]
            if kind == LOADED:  # (10)
                waiting = problem.waiting[r, s]
                new = min(waiting, price[r, s] + arc_steps[1, a] * (waiting - total))
                price[r, s] = _halpern(price_0[r, s], price[r, s], new, keep, reflect)
        for zone in range(n):  # (7) and (9)
            for t in range(slots):
                new = worth[zone, t] + node_steps[zone] * (
                    outflow[zone, t] - problem.supply[zone, t]
                )
                worth[zone, t] = _halpern(worth_0[zone, t], worth[zone, t], new, keep, reflect)
                outflow[zone, t] = 0


@inlined
def _halpern(anchor: float, old: float, new: float, keep: float, reflect: float) -> float:
    return anchor + keep * (new + reflect * (new - old) - anchor)


@compiled
def make_feasible(problem: Problem, iterate: Iterate, arcs: np.ndarray) -> tuple[np.ndarray, float]:
    """Return (arcs, T) flows that satisfy (7)-(12), and T times their value in (6).

    Each zone makes the iterate's departures in the iterate's order, as soon as it has vehicles for
    them. That mends what the iterate overbooks, and settles what it is slowest to learn: that
    sooner is better by a small multiple of lambda. `arcs` are grouped by origin.
    """
    n, slots = problem.supply.shape
    at_hand, left = np.zeros((n, 2 * slots)), problem.waiting.astype(np.float64)
    at_hand[:, :slots] = problem.supply
    flows, value = np.zeros((len(arcs), slots)), 0.0
    first = np.searchsorted(arcs[:, 1], np.arange(n + 1))
    due, next_slot = np.zeros(len(arcs)), np.zeros(n, np.int64)
    asked = np.zeros(n)
    for t in range(slots):
        for r in range(n):
            vehicles = at_hand[r, t]
            while vehicles > 0 and (asked[r] > 0 or next_slot[r] <= slots):
                if asked[r] == 0:
                    for a in range(first[r], first[r + 1]):
                        kind, s = arcs[a, 0], arcs[a, 2]
                        if next_slot[r] < slots:
                            flow = iterate.flows[kind, r, s, next_slot[r]]
                        else:  # vehicles with nothing more to do take whoever is left
                            flow = left[r, s] * (kind == LOADED)
                        due[a] = min(flow, left[r, s]) if kind == LOADED else flow * (r != s)
                        asked[r] += due[a]
                    next_slot[r] += 1
                    continue
                share = min(1.0, vehicles / asked[r])
                vehicles, asked[r] = max(vehicles - asked[r], 0.0), max(asked[r] - vehicles, 0.0)
                for a in range(first[r], first[r + 1]):
                    if due[a] > 0:
                        s, sent = arcs[a, 2], share * due[a]
                        due[a] -= sent
                        flows[a, t] += sent
                        at_hand[s, t + steps_of(problem, arcs[a, 0], r, s)] += sent
                        value -= problem.lam * sent
                        if arcs[a, 0] == LOADED:
                            left[r, s] = max(left[r, s] - sent, 0.0)
                            value += (problem.waiting[r, s] + problem.lam / (t + 1)) * sent
            at_hand[r, t + 1] += vehicles
            for a in range(first[r], first[r + 1]):
                if arcs[a, 0] == EMPTY and arcs[a, 2] == r:
                    flows[a, t] = vehicles
    return flows, value


class FirstOrder:
    """Solves one step's program after another, each from the last iterate."""

    def __init__(self) -> None:
        self._last: Iterate | None = None

    def solve(self, problem: Problem) -> Solution:
        restarts, least_step = _OPENING_RESTARTS, _OPENING_STEP
        if self._last is None:
            self._last, restarts = new_iterate(problem), _COLD_RESTARTS
        self._last = shifted(self._last, problem)
        for attempt in range(_MOST_ATTEMPTS):
            arcs = improve(problem, self._last, restarts, _HASTE, least_step, lot_size(problem))
            flows, value = make_feasible(problem, self._last, arcs)
            price = self._last.price.astype(float)
            if value >= (1 - GAP) * upper_bound(problem, price):
                break
            # A gap that stays open means that some prices have far to rise.
            urgency = min(_STEP_GROWTH ** max(attempt - _PATIENT_ATTEMPTS, 0), _MOST_STEP_GROWTH)
            restarts, least_step = 1, _CLOSING_STEP * urgency
        flows[(arcs[:, 0] == EMPTY) & (arcs[:, 1] == arcs[:, 2])] = 0
        slot, arc = np.nonzero(flows.T > 0)
        kind, origin, destination = arcs[arc].T
        return Solution(Trips(kind, origin, destination, slot, flows[arc, slot]), value, price)
