"""The least wait that a dispatcher who knew every request in advance could achieve in one run."""

import numpy as np

from savgym.capacity.overload import warn_of_overload
from savgym.model import checks, lp
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.objectives.clairvoyant import check_size, passengers_of
from savgym.sources.load import Source, load_scenario


def wait_floor(scenario: Source, seed: int = 0, steps: int = 240) -> float:
    """Return a lower bound on any policy's `mean_wait_minutes` for this seed and run length.

    It is the optimum of a linear program over the whole run, on the same passengers, with vehicles
    allowed to split. Its time grows faster than `steps`. It ignores any fleet model, and is
    refused for one that could beat it.
    """
    warn_of_overload(city := load_scenario(scenario))
    minutes, passengers = least_waiting(city, seed, checks.whole("steps", steps))
    return minutes / max(passengers, 1)


def least_waiting(
    scenario: Scenario, seed: int, steps: int, start: Observation | None = None
) -> tuple[float, float]:
    """Return a lower bound on the total minutes waited in a run, and the number of passengers.

    `start` must have the whole fleet parked.
    """
    check_floor(scenario, steps)
    n, trip_steps = scenario.num_zones, scenario.trip_steps.ravel()
    loaded_steps = scenario.loaded_steps.ravel()
    parked, by_step = passengers_of(scenario, seed, steps, start)
    # Whoever waits at the start arrived in the step before it, which has no vehicles and is step 0.
    supply = np.r_[np.zeros(n), parked, np.zeros((steps - 1) * n)]
    arrivals = by_step.reshape(steps := steps + 1, -1).T
    if not arrivals.any():
        return 0.0, 0.0

    def trip(pair: np.ndarray, step: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        back = step + lengths[pair]
        return np.c_[step * n + pair // n, np.where(back < steps, back * n + pair % n, -1)]

    # Rows: vehicles at each (step, zone), then a pair's queue from one of its arrivals to the next.
    pair, arrived = np.nonzero(arrivals)
    queue = supply.size + np.arange(len(pair))
    sides = np.r_[supply, arrivals[pair, arrived]]
    program = lp.new_program(sides, sides, solver="ipm", run_crossover="off", presolve="off")

    more = np.r_[pair[1:] == pair[:-1], False]
    until = np.where(more, np.roll(arrived, -1), steps)
    lp.add_columns(program, until - arrived, np.c_[queue, np.where(more, queue + 1, -1)], [1, -1])

    chances = np.minimum(until, steps - 1) - arrived
    cohort = np.repeat(np.arange(len(pair)), chances)
    wait = np.arange(len(cohort)) - np.repeat(np.cumsum(chances) - chances, chances) + 1
    boarding = np.c_[trip(pair[cohort], arrived[cohort] + wait, loaded_steps), queue[cohort]]
    lp.add_columns(program, wait, boarding, [1, -1, 1])

    node = np.arange(supply.size)
    lp.add_columns(program, 0, np.c_[node, np.where(node + n < node.size, node + n, -1)], [1, -1])
    moves = ~np.eye(n, dtype=bool).reshape(-1, 1) & (trip_steps[:, None] + np.arange(steps) < steps)
    moved, step = np.nonzero(moves)
    lp.add_columns(program, 0, trip(moved, step, trip_steps), [1, -1])

    lp.solve(program, "the clairvoyant LP")
    return program.getObjectiveValue() * scenario.step_seconds / 60, float(arrivals.sum())


def check_floor(scenario: Scenario, steps: int) -> None:
    """Raise if the wait floor does not apply to this scenario, or its LP would be too large."""
    if scenario.patience:
        raise ValueError("the floor assumes that passengers wait until served; drop the patience")
    check_size(scenario, steps)
