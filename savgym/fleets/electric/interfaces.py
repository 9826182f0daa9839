"""An electric fleet's observations and actions: counts by level, or zones through the manager."""

from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.envs.cities import Room
from savgym.fleets.electric.dynamics import fill_charge
from savgym.fleets.electric.manager.manager import Manager
from savgym.fleets.electric.simulation import ElectricSimulation
from savgym.model import checks
from savgym.model.counts import Counts, Observation, read_clock
from savgym.rebalancing.choices import Choices
from savgym.rebalancing.shares import Shares
from savgym.rebalancing.spare import spare_vehicles, split_of_spare
from savgym.rebalancing.stocks import BOUND, StockFeatures
from savgym.sim.simulation import Simulation, checked_action


class _OneCity:
    """The base of both interfaces. They serve one city, so their actions are never padded."""

    city_wide_features, has_levers = 0, False
    shape: tuple[int, ...]  # of the action

    def action_shape(self, zones: int) -> tuple[int, ...]:
        return self.shape

    def action_places(self, zones: int) -> np.ndarray:
        return np.arange(np.prod(self.shape))


class Levels(_OneCity):
    """The interface of `SAVElectric-v0`: it observes counts by level, and takes flows by level."""

    def __init__(self, simulation: Simulation, flat_action: bool = False) -> None:
        if not isinstance(simulation, ElectricSimulation):
            raise ValueError(
                f"{simulation.scenario.name} has no batteries. Give charging=savgym.Charging(...), "
                "or a scenario such as task-electric-scarce; or use SAVDispatch-v0"
            )
        self.simulation, shape = simulation, simulation.action_shape
        self.shape = (int(np.prod(shape)),) if flat_action else shape

    def spaces(self, room: Room) -> tuple[spaces.Space[Any], spaces.Box]:
        highs, shapes = {"waiting": checks.MAX_COUNT, "clock": 1}, self.simulation.shapes
        seen = {k: spaces.Box(0, highs.get(k, room.fleet_size), shapes[k]) for k in shapes}
        return spaces.Dict(dict(seen)), spaces.Box(0, room.fleet_size, self.shape)

    def step(self, actions: np.ndarray, active: np.ndarray, start: int, stop: int) -> None:
        self.simulation.advance(actions, active, start, stop)

    def allocate(self) -> Observation:
        size, shapes = self.simulation.batch, self.simulation.shapes
        return {name: np.empty((size, *shape), np.float32) for name, shape in shapes.items()}

    def observe(self, out: Observation, start: int, stop: int) -> None:
        self.simulation.fill(out, start, stop)

    def observe_one(self) -> Observation:
        return self.simulation.observe()

    def features(self, observation: Observation) -> Any:
        return {**observation, "clock": read_clock(observation)}

    def flows(self, observation: Observation, action: np.ndarray) -> np.ndarray:
        return action.reshape(self.simulation.action_shape)


class ManagedZones(_OneCity):
    """The interface of `SAVShares-v0` and `SAVChoice-v0`, in which a manager picks the levels.

    The observation ends with each zone's charge, and the action with each station's `filling`.
    """

    def __init__(self, simulation: ElectricSimulation, decoder: Shares | Choices) -> None:
        self.simulation, self._manager, self._decoder = simulation, Manager(simulation), decoder
        self._features, n = StockFeatures(simulation.scenario), simulation.scenario.num_zones
        (self._plain,), stations = self._features.feature_shape(n), len(simulation.grid.stations)
        self._actions, self._size = decoder.action_space(n, stations), self._plain + n
        self.shape = self._actions.shape
        self._flows = np.zeros(simulation.state.waiting.shape, np.float32)
        self._filling = np.zeros((simulation.batch, stations), np.float32)
        self._scratch: ManagedZones | None = None

    def spaces(self, room: Room) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        return spaces.Box(-BOUND, BOUND, (self._size,)), self._actions

    def step(self, actions: np.ndarray, active: np.ndarray, start: int, stop: int) -> None:
        self._give_orders(actions, start, stop)
        self.simulation.advance(None, active, start, stop)

    def _give_orders(self, actions: np.ndarray, start: int, stop: int) -> None:
        runs, state = slice(start, stop), self.simulation.state
        self._filling[runs] = self._decoder.levers(actions[runs])
        shown = self._manager.set_aside(self._filling, start, stop)
        counts = Counts(state.waiting[runs], shown[runs], state.en_route[runs])
        self._decoder.fill_flows(counts, actions[runs], self._flows[runs])
        self._manager.give_orders(self._flows, start, stop)

    def allocate(self) -> np.ndarray:
        return np.empty((self.simulation.batch, self._size), np.float32)

    def observe(self, out: np.ndarray, start: int, stop: int) -> None:
        self._fill(self.simulation.clock[start:stop], out, slice(start, stop))

    def _fill(self, clock: np.ndarray, out: np.ndarray, runs: slice) -> None:
        simulation, plain = self.simulation, np.empty((len(clock), self._plain), np.float32)
        self._features.fill_features(counts := simulation.counts(runs), clock, plain)
        charge, full = simulation.batteries.charge[runs], simulation.energy.levels
        shares = np.empty(charge.shape, np.float32)
        fill_charge(counts.parked, counts.en_route, charge, full, shares)
        np.concatenate([plain, shares], axis=1, out=out[runs])

    def observe_one(self) -> np.ndarray:
        self.observe(out := self.allocate(), 0, 1)
        return out[0]

    def features(self, observation: Observation) -> np.ndarray:
        scratch = self._scratch_at(observation)
        scratch._fill(read_clock(observation), out := scratch.allocate(), slice(1))  # noqa: SLF001
        return out[0]

    def flows(self, observation: Observation, action: np.ndarray) -> np.ndarray:
        scratch = self._scratch_at(observation)
        scratch._give_orders(action[None], 0, 1)  # noqa: SLF001
        return scratch._manager.action()[0]  # noqa: SLF001

    def spare(self, observation: Observation | None = None) -> np.ndarray:
        """Return (B, n) the vehicles left after serving, before any are set aside to charge."""
        own = self if observation is None else self._scratch_at(observation)
        return spare_vehicles(own.simulation.counts(slice(None)))

    def action_for(self, observation: Observation, flows: Any, zones: int) -> np.ndarray:
        """Return the action nearest to flows by zone or by level, with every `filling` at 0."""
        if np.ndim(flows) == 3:
            flows = checked_action(flows, self.simulation.action_shape).sum(axis=1)[:, :-1]
        scratch, levers = self._scratch_at(observation), np.zeros_like(self._filling[:1])
        shown, state = scratch._manager.set_aside(levers, 0, 1), scratch.simulation.state  # noqa: SLF001
        counts = Counts(state.waiting[0], shown[0], state.en_route[0])
        nearest = self._decoder.nearest(split_of_spare(counts, flows), zones)
        return np.append(nearest, levers.astype(nearest.dtype))

    def _scratch_at(self, observation: Observation) -> "ManagedZones":
        """Return a scratch interface set to `observation`, so that the real runs stay untouched."""
        tables = self.simulation.tables
        scratch = self._scratch = self._scratch or ManagedZones(
            ElectricSimulation(self.simulation.scenario, 1, tables), self._decoder
        )
        scratch._manager.take_in(observation)  # noqa: SLF001
        return scratch
