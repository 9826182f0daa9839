"""The ways to observe and control a simulation, shared by the single and vector environments.

`step` and `observe` work on the runs in [start, stop), so that threads can share a batch.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.model import checks
from savgym.model.counts import Counts, Observation, count_shapes, read_clock, read_counts
from savgym.rebalancing import FEATURES
from savgym.rebalancing.decoder import Decoder
from savgym.rebalancing.shares import BOUND, ShareDecoder, observation_size
from savgym.sim import types as t
from savgym.sim.jit import kernel
from savgym.sim.simulation import Simulation


class Flows:
    """Counts in, flows out: the paper's MDP."""

    def __init__(self, simulation: Simulation, flat_action: bool = False) -> None:
        self.simulation = simulation
        fleet, shapes = simulation.scenario.fleet_size, count_shapes(simulation.scenario)
        self._shapes = {**shapes, "clock": (1,)}
        n = simulation.scenario.num_zones
        highs = {"waiting": checks.MAX_COUNT, "parked": fleet, "en_route": fleet, "clock": 1}
        self.observation_space: spaces.Space[Any] = spaces.Dict(
            {name: spaces.Box(0, highs[name], shape) for name, shape in self._shapes.items()}
        )
        self.action_space = spaces.Box(0, fleet, (n * n,) if flat_action else (n, n))

    def step(self, actions: np.ndarray, active: np.ndarray, start: int, stop: int) -> None:
        self.simulation.advance(actions, active, start, stop)

    def allocate(self) -> Observation:
        batch = self.simulation.batch
        return {name: np.empty((batch, *shape), np.float32) for name, shape in self._shapes.items()}

    def observe(self, out: Observation, start: int, stop: int) -> None:
        state = self.simulation.state
        counts = state.waiting, state.en_route, state.parked
        _copy_counts(counts, (out["waiting"], out["en_route"], out["parked"]), start, stop)
        out["clock"][start:stop, 0] = _clock(self.simulation)[start:stop]

    def observe_one(self) -> Observation:
        return self.simulation.observe()

    def features(self, observation: Observation) -> Any:
        return {**observation, "clock": read_clock(observation)}

    def flows(self, observation: Observation, action: np.ndarray) -> np.ndarray:
        return action.reshape(self._shapes["waiting"])


def targets(simulation: Simulation, levers: bool) -> "Decoded":
    decoder, n = Decoder(simulation.scenario, levers), simulation.scenario.num_zones
    return Decoded(
        simulation, decoder, spaces.Box(-1, 1, (n * len(FEATURES),)), decoder.action_size
    )


def shares(simulation: Simulation) -> "Decoded":
    n = simulation.scenario.num_zones
    features = spaces.Box(-BOUND, BOUND, (observation_size(n),))
    return Decoded(simulation, ShareDecoder(simulation.scenario), features, n * n)


class Decoded:
    """Features in, and numbers in [-1, 1] out, which a decoder turns into flows."""

    def __init__(
        self,
        simulation: Simulation,
        decoder: Decoder | ShareDecoder,
        features: spaces.Box,
        action_size: int,
    ) -> None:
        self.simulation, self._decoder, self._size = simulation, decoder, features.shape[0]
        self._flows = np.zeros(simulation.state.waiting.shape, np.float32)
        self.observation_space: spaces.Space[Any] = features
        self.action_space = spaces.Box(-1, 1, (action_size,))

    def step(self, actions: np.ndarray, active: np.ndarray, start: int, stop: int) -> None:
        runs = slice(start, stop)
        self._decoder.fill_flows(self.simulation.counts(runs), actions[runs], self._flows[runs])
        self.simulation.advance(self._flows, active, start, stop)

    def allocate(self) -> np.ndarray:
        return np.empty((self.simulation.batch, self._size), np.float32)

    def observe(self, out: np.ndarray, start: int, stop: int) -> None:
        runs = slice(start, stop)
        self._decoder.fill_features(
            self.simulation.counts(runs), _clock(self.simulation)[runs], out[runs]
        )

    def observe_one(self) -> np.ndarray:
        out = self.allocate()
        self.observe(out, 0, 1)
        return out[0]

    def features(self, observation: Observation) -> Any:
        out = np.empty((1, self._size), np.float32)
        self._decoder.fill_features(self._counts(observation), read_clock(observation), out)
        return out[0]

    def flows(self, observation: Observation, action: np.ndarray) -> np.ndarray:
        out = np.empty_like(self._flows[:1])
        self._decoder.fill_flows(self._counts(observation), action[None], out)
        return out[0]

    def _counts(self, observation: Observation) -> Counts:
        return read_counts(observation, count_shapes(self.simulation.scenario)).batch_of_one()


@kernel
def _copy_counts(counts: Any, out: Any, start: int, stop: int) -> None:
    """One call for all three: threads that take the GIL thrice keep each other waiting."""
    _copy(counts[0][start:stop].reshape(-1), out[0][start:stop].reshape(-1))
    _copy(counts[1][start:stop].reshape(-1), out[1][start:stop].reshape(-1))
    _copy(counts[2][start:stop].reshape(-1), out[2][start:stop].reshape(-1))


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


def _clock(simulation: Simulation) -> np.ndarray:
    cycle = simulation.model.cycle_steps
    if cycle == 1:
        return np.zeros(simulation.batch, np.float32)
    return (simulation.state.counters[:, t.STEP] % cycle / cycle).astype(np.float32)


def start_state(options: dict[str, Any] | None, *others: str) -> Any:
    """The state that `reset`'s options ask for, or None."""
    for name in options or ():
        checks.choice("reset option", name, ("state", *others))
    return options.get("state") if options else None
