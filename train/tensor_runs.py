"""Equations (1) to (5) on tensors, for runs in cities of any sizes at once.

B is the number of runs. Zones are padded to the n of the largest city, and steps on the road to
the longest L; padding never holds a vehicle or a passenger.
"""

from typing import NamedTuple

import numpy as np
import torch

from savgym.model.scenario import Scenario
from savgym.sim import types as t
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


def refuse_patience(scenario: Scenario) -> None:
    if scenario.patience:
        raise ValueError("passengers who leave have no gradient; drop the patience")


class Passengers:
    """The arrivals of a batch of runs of one city, drawn by the kernel itself.

    They do not depend on the fleet, so the kernel's own state is left idle and its queues empty.
    """

    def __init__(self, scenario: Scenario, runs: int) -> None:
        refuse_patience(scenario)
        self.simulation = Simulation(scenario, runs)
        self._idle = np.zeros(self.simulation.state.waiting.shape, np.float32)

    @property
    def clock(self) -> np.ndarray:
        """(runs,) the phase of the demand's cycle."""
        cycle = self.simulation.model.cycle_steps
        return self.simulation.state.counters[:, t.STEP] % cycle / cycle

    def draw(self, active: np.ndarray) -> np.ndarray:
        """(runs, n, n) the next step's. A view, and 0 for the runs that are not `active`."""
        simulation = self.simulation
        simulation.state.waiting[:] = 0
        simulation.draw_own_arrivals(active)
        simulation.advance(self._idle, active, 0, simulation.batch)
        return simulation.state.waiting
