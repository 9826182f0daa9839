"""The one place that picks the simulation for a scenario."""

from savgym.model.scenario import Scenario
from savgym.sim.electric import ElectricSimulation
from savgym.sim.simulation import Simulation


def simulation_of(scenario: Scenario, batch: int = 1) -> Simulation:
    return (Simulation if scenario.charging is None else ElectricSimulation)(scenario, batch)
