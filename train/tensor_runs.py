"""Equations (1) to (5) on tensors, for runs in cities of any sizes at once.

B is the number of runs. Zones are padded to the n of the largest city, and steps on the road to
the longest L; padding never holds a vehicle or a passenger.
"""

from typing import NamedTuple

import numpy as np
import torch

from savgym.model.rates import leave_probability
from savgym.model.scenario import Scenario
from savgym.sim.simulation import Simulation


class TensorCounts(NamedTuple):
    waiting: torch.Tensor  # (B, n, n) w
    parked: torch.Tensor  # (B, n) p
    en_route: torch.Tensor  # (B, L, n) x

    def detached(self) -> "TensorCounts":
        return TensorCounts._make(each.detach() for each in self)


def advance(
    counts: TensorCounts,
    trip_steps: torch.Tensor,
    loaded_steps: torch.Tensor | None,
    loaded: torch.Tensor,
    moving: torch.Tensor,
    arrivals: torch.Tensor,
) -> TensorCounts:
    """One step. `moving` (B, n, n) are the vehicles that leave, of which some are `loaded`.
    Without `loaded_steps` those take `trip_steps` too, which is quicker."""
    waiting, parked, en_route = counts
    # Row k can be dispatched k + 1 steps from now.
    ready = torch.nn.functional.pad(en_route, (0, 0, 0, 1))
    if loaded_steps is None:
        ready = ready.scatter_add(1, trip_steps - 1, moving)  # (1) and (2)
    else:
        ready = ready.scatter_add(1, trip_steps - 1, moving - loaded)
        ready = ready.scatter_add(1, loaded_steps - 1, loaded)
    back, on_the_road = ready.split([1, en_route.shape[1]], 1)
    parked = parked - moving.sum(2) + back.squeeze(1)  # (3)
    return TensorCounts(waiting - loaded + arrivals, parked, on_the_road)  # (5)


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
        self.simulation = Simulation(scenario, runs)
        self._idle = np.zeros(self.simulation.state.waiting.shape, np.float32)

    def draw(self, left: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with the next step's, as `read_passengers` does."""
        simulation = self.simulation
        set_queues(simulation, left)
        simulation.draw_own_arrivals(simulation.everyone)
        simulation.advance(self._idle, simulation.everyone, 0, simulation.batch)
        read_passengers(simulation, left, out)
