"""LP (13) solved to optimality with HiGHS, by column generation.

The first-order solver only suggests the columns and the basis to start from. HiGHS solves the LP
over them, every other column is priced with its duals, and those that would gain are added until
none is left. The result is an optimum of the whole program.
"""

import highspy
import numpy as np

from savgym.baselines.first_order import (
    EMPTY,
    LOADED,
    Problem,
    improve,
    new_iterate,
)
from savgym.model import lp
from savgym.sim.jit import compiled

_TOLERANCE = 1e-8


def solve_exactly(problem: Problem) -> tuple[np.ndarray, float]:
    """(2, n, n, T) optimal loaded and empty flows, and T times their value in (6)."""
    n, slots = problem.supply.shape
    guess = new_iterate(problem)
    master = _Master(problem)
    improve(problem, guess, 16, 2 * problem.lam, 0.01, 1.0)
    chosen = master.allowed & (guess.flows > 1e-3)
    # A guess spread over many more columns than a basis holds marks a nearly tied program, on which
    # the simplex method takes ten times as long as an interior point.
    if chosen.sum() < 1.25 * master.rows:
        master.add(np.flatnonzero(chosen))
        master.start_from(guess.flows, guess.fare)
    else:
        improve(problem, guess, 40, 0.0, 0.03, 1.0)
        # Once some passengers cannot be served at all, a better guess saves more than it costs.
        if (guess.fare >= problem.waiting)[problem.waiting > 0].any():
            improve(problem, guess, 320, 0.0, 0.03, 1.0)
        gains = _gains(problem, guess.worth.astype(float), guess.fare.astype(float))
        gains = np.where(master.allowed, np.where(guess.flows > 1e-3, np.inf, gains), -np.inf)
        count = min(np.isposinf(gains).sum() + master.rows, master.allowed.sum())
        master.add(np.sort(np.argpartition(-gains, count - 1, axis=None)[:count]))
        master.program.setOptionValue("solver", "ipm")
    while True:
        solution = master.solve()
        duals = -np.array(solution.row_dual)
        worth, fare = np.zeros((n, 2 * slots)), problem.waiting.astype(float)
        worth[:, :slots] = duals[: n * slots].reshape(n, slots)
        fare[problem.waiting > 0] -= duals[n * slots :]
        entering = _entering(_gains(problem, worth, fare), master.allowed)
        if not len(entering):
            flows = np.zeros(master.allowed.shape)
            flows.flat[master.columns] = np.maximum(solution.col_value[n * slots :], 0)
            return flows, -master.program.getObjectiveValue()
        master.add(entering)


class _Master:
    """(13) over some of its columns, which are flat indices into (kind, origin, destination, slot).

    Rows: (7) and (9) for each zone and slot, then (10) for each pair with passengers. (8) holds
    because f = loaded + empty.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        n, slots = problem.supply.shape
        queued, supply = problem.waiting > 0, problem.supply.ravel()
        self.rows = supply.size + int(queued.sum())
        self.pair_row = np.full((n, n), -1)
        self.pair_row[queued] = np.arange(supply.size, self.rows)
        self.program = lp.new_program(
            np.r_[supply, np.full(queued.sum(), -lp.INFINITY)],
            np.r_[supply, problem.waiting[queued]],
            presolve="off",
            simplex_strategy=lp.PRIMAL_SIMPLEX,
            simplex_scale_strategy=0,
            dual_feasibility_tolerance=_TOLERANCE,
        )
        node = np.arange(supply.size)
        following = np.where(node % slots < slots - 1, node + 1, -1)
        lp.add_columns(self.program, 0.0, np.column_stack([node, following]), [1, -1])  # staying
        self.columns = np.zeros(0, np.int64)
        # The columns not yet added. An empty trip that ends past the horizon can never gain.
        self.allowed = np.empty((2, n, n, slots), bool)
        self.allowed[LOADED] = queued[..., None]
        self.allowed[EMPTY] = np.arange(slots) + problem.trip_steps[..., None] < slots
        self.allowed[EMPTY, np.arange(n), np.arange(n)] = False

    def add(self, columns: np.ndarray) -> None:
        problem, slots = self.problem, self.allowed.shape[-1]
        kind, r, s, slot = np.unravel_index(columns, self.allowed.shape)
        loaded, back = kind == LOADED, slot + problem.trip_steps[r, s]
        gain = loaded * (problem.waiting[r, s] + problem.lam / (slot + 1)) - problem.lam  # (6)
        rows = [
            r * slots + slot,
            np.where(back < slots, s * slots + back, -1),
            np.where(loaded, self.pair_row[r, s], -1),
        ]
        lp.add_columns(self.program, -gain, np.column_stack(rows), [1, -1, 1])
        self.columns = np.r_[self.columns, columns]
        self.allowed.flat[columns] = False

    def start_from(self, flows: np.ndarray, fare: np.ndarray) -> None:
        """Offer the largest flows as the basis. HiGHS mends it if it is singular."""
        waiting, n = self.problem.waiting, len(fare)
        staying = flows[EMPTY, np.arange(n), np.arange(n)].ravel()
        sizes = np.r_[staying + 1e-4, flows.flat[self.columns]]
        unserved = (fare >= waiting)[waiting > 0]
        basic = np.zeros(len(sizes), bool)
        basic[np.argsort(-sizes, kind="stable")[: self.rows - unserved.sum()]] = True
        status = highspy.HighsBasisStatus
        inside, lower, upper = status.kBasic, status.kLower, status.kUpper
        basis = highspy.HighsBasis()
        basis.col_status = [inside if b else lower for b in basic.tolist()]
        basis.row_status = [lower] * staying.size + [inside if b else upper for b in unserved]
        basis.alien = True
        self.program.setBasis(basis)

    def solve(self) -> highspy.HighsSolution:
        self.program.setOptionValue("simplex_iteration_limit", 2 * self.rows + 500)
        try:
            solution = lp.solve(self.program, "LP (13)")
        except lp.SolverError:
            # Among many ties the simplex method can stall. A second failure is the caller's to see.
            self.program.setOptionValue("simplex_iteration_limit", 2**31 - 1)
            self.program.clearSolver()
            self.program.setOptionValue("solver", "ipm")
            solution = lp.solve(self.program, "LP (13)")
        self.program.setOptionValue("solver", "simplex")
        return solution


@compiled
def _gains(problem: Problem, worth: np.ndarray, fare: np.ndarray) -> np.ndarray:
    """(2, n, n, T) each column's reduced cost, positive where it would raise (6)."""
    n, slots = problem.supply.shape
    gains, early = np.empty((2, n, n, slots)), problem.lam / np.arange(1, slots + 1)
    for r in range(n):
        for s in range(n):
            there = worth[s, problem.trip_steps[r, s] :]
            for t in range(slots):
                gains[EMPTY, r, s, t] = there[t] - worth[r, t] - problem.lam
                gains[LOADED, r, s, t] = gains[EMPTY, r, s, t] + fare[r, s] + early[t]
    return gains


@compiled
def _entering(gains: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Of the columns that would gain: each pair's best slot, and each node's best empty trip."""
    _, n, _, slots = gains.shape
    best, column = np.full(n * (n + slots), _TOLERANCE), np.full(n * (n + slots), -1)
    flat_gains, flat_allowed = gains.ravel(), allowed.ravel()
    for i in range(flat_gains.size):
        if flat_gains[i] > _TOLERANCE and flat_allowed[i]:
            arc, t = divmod(i, slots)
            group = arc if arc < n * n else n * n + arc % n * slots + t
            if flat_gains[i] > best[group]:
                best[group], column[group] = flat_gains[i], i
    return column[column >= 0]
