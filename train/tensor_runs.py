"""Helpers for training in torch on `savgym.functional`: passengers' draws, and gradients.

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
    """Return exactly `value`, with the gradient of `smooth`: the straight-through estimator."""
    return value.detach() + (smooth - smooth.detach())


def set_queues(simulation: Simulation, left: np.ndarray) -> None:
    """Set the queues of a simulation with an idle fleet, before it draws a step's passengers.

    `left` (runs, n, n) are those whom the dispatch left behind. Under a fixed patience the kernel's
    own queues go on, since with no one served they are all who have not yet waited too long.
    """
    if (patience := simulation.scenario.patience) is None:
        simulation.state.waiting[:] = 0
    elif patience.random:
        simulation.state.waiting[:] = np.ceil(left)


def read_passengers(simulation: Simulation, left: np.ndarray, out: np.ndarray) -> None:
    """Read the passengers of the step that followed `set_queues` into `out` (3, runs, n, n).

    `out` starts as zeros, and gets the arrivals, those who leave, and their derivative in `left`.
    """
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
        """Draw the next step's passengers into `out`, in the layout of `read_passengers`."""
        simulation = self.simulation
        set_queues(simulation, left)
        simulation.draw_own_arrivals(simulation.everyone)
        simulation.advance(self._idle, simulation.everyone, 0, simulation.batch)
        read_passengers(simulation, left, out)
