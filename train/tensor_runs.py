"""What `savgym.functional` needs beside it to train in torch: passengers, and gradients.

The compiled kernel draws the passengers, with a fleet that stays idle.
"""

import numpy as np
import torch

from savgym.functional import State
from savgym.model.rates import leave_probability
from savgym.model.scenario import Scenario
from savgym.sim.selection import simulation_of
from savgym.sim.simulation import Simulation


def detached(state: State) -> State:
    """Return the state, cut off from the gradient of earlier steps."""
    return State._make(each.detach() for each in state)


def straight_through(value: torch.Tensor, smooth: torch.Tensor) -> torch.Tensor:
    """The straight-through estimator: exactly `value`, with the gradient of `smooth`."""
    return value.detach() + (smooth - smooth.detach())


def set_queues(simulation: Simulation, left: np.ndarray) -> None:
    """Ready a kernel whose fleet stays idle to draw a step's arrivals and who leaves.

    `left` (runs, n, n) are those whom the dispatch left behind. Under a fixed patience the kernel's
    own queues go on, since with no one served they are all who have not yet waited too long.
    """
    if (patience := simulation.scenario.patience) is None:
        simulation.state.waiting[:] = 0
    elif patience.random:
        simulation.state.waiting[:] = np.ceil(left)


def read_passengers(simulation: Simulation, left: np.ndarray, out: np.ndarray) -> None:
    """After that step, fill the zeros `out` (3, runs, n, n): the arrivals, who leaves, and the
    slope of that in `left`."""
    state, chance = simulation.state, leave_probability(simulation.scenario)
    out[0] = arrivals = state.arrivals.reshape(left.shape)
    if chance:
        out[1] = state.abandoned.reshape(left.shape) * (left / np.maximum(np.ceil(left), 1))
        out[2] = chance
    elif simulation.scenario.patience:
        room = state.waiting - arrivals
        out[1], out[2] = np.maximum(left - room, 0), (left > room) | (room == 0)


class Passengers:
    """The passengers of a batch of runs of one city, drawn by the kernel itself."""

    def __init__(self, scenario: Scenario, runs: int) -> None:
        self.simulation = simulation_of(scenario, runs)
        self._idle = np.zeros(self.simulation.state.waiting.shape, np.float32)

    def draw(self, left: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with the next step's, as `read_passengers` does."""
        simulation = self.simulation
        set_queues(simulation, left)
        simulation.draw_own_arrivals(simulation.everyone)
        simulation.advance(self._idle, simulation.everyone, 0, simulation.batch)
        read_passengers(simulation, left, out)
