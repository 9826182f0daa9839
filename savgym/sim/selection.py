"""The one place that picks the simulation for a scenario."""

from savgym.model.scenario import Scenario
from savgym.sim.simulation import Simulation
from savgym.sim.user_dispatch import UserSimulation


def simulation_of(scenario: Scenario, batch: int = 1) -> Simulation:
    """Return a batch of runs of the scenario, under its fleet model."""
    if scenario.fleet_model is None:
        return Simulation(scenario, batch)
    return scenario.hooks.simulation(batch) or UserSimulation(scenario, batch)
