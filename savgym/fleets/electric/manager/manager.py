"""The manager, which stands between an electric fleet and a policy that ignores batteries.

It fills the plugs, shows the policy the rest of the fleet, and picks a level for each of its flows.
It keeps no memory, so its orders follow from the state. docs/electric.md has its rules in words.
"""

import numpy as np

from savgym.fleets.electric.manager.orders import give_orders
from savgym.fleets.electric.manager.plugging import set_aside, show_en_route
from savgym.fleets.electric.manager.rules import manager_tables, new_workspace
from savgym.fleets.electric.records import ORDERS
from savgym.fleets.electric.simulation import ElectricSimulation
from savgym.model.counts import Counts, Observation, read_counts


class Manager:
    """The charging manager for a batch of runs.

    With `until` above 0 it follows a plain threshold rule: charge from level `below` to `until`.
    """

    def __init__(self, simulation: ElectricSimulation, below: int = 0, until: int = 0) -> None:
        self._simulation, told = simulation, simulation.scenario.as_forecast()
        self._work = new_workspace(simulation.batteries)
        records = manager_tables(told, simulation.energy, below, until), simulation.grid
        self._fields = tuple(map(tuple, (*records, simulation.batteries, self._work)))

    def set_aside(self, filling: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Choose the vehicles that charge, and return (B, n) the parked ones left to the policy."""
        set_aside(self._fields, self._simulation.scenario.fleet_size, filling, start, stop)
        return self._work.shown

    def give_orders(self, flows: np.ndarray, start: int, stop: int) -> None:
        """Turn the policy's whole `flows` (B, n, n) into orders by level, after `set_aside`."""
        give_orders(self._fields, self._simulation.state.waiting, flows, start, stop)

    # The methods below act on a caller's observation, with a simulation of one run as scratch.

    def take_in(self, observation: Observation) -> Counts:
        """Check an observation, load it into run 0, and return its counts by level."""
        simulation = self._simulation
        counts = read_counts(observation, simulation.level_shapes)
        if (vehicles := counts.parked.sum()) > simulation.scenario.fleet_size:
            raise ValueError(f"{vehicles} vehicles are parked, which is more than the whole fleet")
        simulation.put(0, counts, simulation.read_plugged(observation))
        return counts

    def shown_en_route(self, counts: Counts, steps: int) -> np.ndarray:
        """Return (steps, n) `en_route` for the policy: all vehicles not shown to it as parked."""
        shown = np.zeros((steps, len(counts.parked)), np.float32)
        show_en_route(self._fields, counts.en_route, shown)
        return shown

    def action(self) -> tuple[np.ndarray, np.ndarray]:
        """Return run 0's orders as an action of `SAVElectric-v0`, and (n, n) the trips in it."""
        batteries, shape = self._simulation.batteries, self._simulation.action_shape
        r, k, s, vehicles = batteries.orders[0, : batteries.counters[0, ORDERS]].T
        action, trips = np.zeros(shape, np.float32), np.zeros(shape[::2], np.float32)
        np.add.at(action, (r, k, s), vehicles.astype(np.float32))
        np.add.at(trips, (r, s), vehicles.astype(np.float32))
        return action, trips[:, :-1]
