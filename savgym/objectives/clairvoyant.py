"""Code shared by the clairvoyant bounds: LPs that know every request of one run in advance."""

import numpy as np

from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.sim.selection import simulation_of

_MAX_FLOWS = 1_000_000


def passengers_of(
    scenario: Scenario, seed: int, steps: int, start: Observation | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n,) vehicles parked at the start, and the seed's (steps + 1, n, n) passengers.

    Row 0 has the passengers waiting at the start, and each later row has one step's arrivals.
    """
    simulation = simulation_of(scenario)
    simulation.reset(0, seed, start)
    idle = np.zeros(simulation.action_shape)
    arrivals = [simulation.last_step().waiting.copy()]
    for _ in range(steps):
        simulation.step(idle)
        arrivals.append(simulation.last_step().arrivals.reshape(arrivals[0].shape).copy())
    return simulation.last_step().parked, np.array(arrivals, float)


def check_size(scenario: Scenario, steps: int) -> None:
    """Raise if the clairvoyant LP would be too large, or is no bound under the fleet model."""
    scenario.hooks.require_papers_bounds()
    if scenario.num_zones**2 * steps > _MAX_FLOWS:
        raise ValueError(
            f"the clairvoyant LP is too large for {scenario.num_zones} zones and {steps:,} steps; "
            f"use at most {_MAX_FLOWS // scenario.num_zones**2:,} steps"
        )
