"""The ways to observe and control a simulation, shared by the single and vector environments.

`step` and `observe` work on the runs in [start, stop), so that threads can share a batch.
`each_flows` and `each_features` decode and observe runs in several cities. They read one record of
`padding.Mixed` per run: its counts, its action's indices, its flows and its `constants`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.envs.cities import Room
from savgym.model import checks
from savgym.model.counts import (
    Counts,
    Observation,
    count_shapes,
    read_clock,
    read_counts,
    shapes_for,
)
from savgym.rebalancing.decoder import Decoder
from savgym.rebalancing.graph import GraphDecoder
from savgym.rebalancing.shares import ShareDecoder
from savgym.sim.jit import compiled, kernel, merged
from savgym.sim.jit.record_list import gather, pair_places
from savgym.sim.simulation import Simulation

Spaces = tuple[spaces.Space[Any], spaces.Box]


class Flows:
    """The interface of the paper's MDP: the observation is the counts, and the action the flows."""

    flow_type = np.float64  # which holds any action exactly
    city_wide_features = 0

    def __init__(self, simulation: Simulation, flat_action: bool = False) -> None:
        self.simulation, self._flat = simulation, flat_action
        self._shapes = {**count_shapes(simulation.scenario), "clock": (1,)}

    def spaces(self, room: Room) -> Spaces:
        n, longest, fleet = room
        highs = {"waiting": checks.MAX_COUNT, "parked": fleet, "en_route": fleet, "clock": 1}
        shapes = {**shapes_for(n, longest), "clock": (1,)}
        seen = _space(shapes, {name: (0, high) for name, high in highs.items()})
        return seen, spaces.Box(0, fleet, self.action_shape(n))

    def action_shape(self, zones: int) -> tuple[int, ...]:
        return (zones * zones,) if self._flat else (zones, zones)

    def anew(self) -> "Flows":
        return Flows(self.simulation.anew(), self._flat)

    def step(self, actions: np.ndarray, active: np.ndarray, start: int, stop: int) -> None:
        self.simulation.advance(actions, active, start, stop)

    def allocate(self) -> Observation:
        return _empty(self._shapes, self.simulation.batch)

    def observe(self, out: Observation, start: int, stop: int) -> None:
        state = self.simulation.state
        counts = state.waiting, state.en_route, state.parked
        _copy_counts(counts, (out["waiting"], out["en_route"], out["parked"]), start, stop)
        out["clock"][start:stop, 0] = self.simulation.clock[start:stop]

    def observe_one(self) -> Observation:
        return self.simulation.observe()

    def features(self, observation: Observation) -> Any:
        return {**observation, "clock": read_clock(observation)}

    def flows(self, observation: Observation, action: np.ndarray) -> np.ndarray:
        return action.reshape(self._shapes["waiting"])

    def action_places(self, zones: int) -> np.ndarray:
        return pair_places(self.simulation.scenario.num_zones, zones)

    def constants(self) -> tuple[Any, ...]:
        return ()

    def each_flows(self, records: Any, actions: np.ndarray, start: int, stop: int) -> None:
        _gather_each(records, actions, start, stop)

    def each_features(
        self, records: Any, clock: np.ndarray, out: Observation, start: int, stop: int
    ) -> None:
        _copy_each(records, out["waiting"], out["parked"], out["en_route"], start, stop)
        out["clock"][start:stop, 0] = clock[start:stop]


def raw_counts(simulation: Simulation, flat_action: bool = False) -> "Interface":
    """Return the interface that shows the whole state, and takes flows, under any fleet model."""
    own = simulation.scenario.hooks.interface("flows", simulation, flat_action=flat_action)
    return own or Flows(simulation, flat_action)


def targets(simulation: Simulation, levers: bool = False) -> "Decoded":
    """Return the interface of `SAVRebalance-v0`."""
    return Decoded(simulation, Decoder(simulation.scenario, levers))


def shares(simulation: Simulation, graph: bool = False, flat_action: bool = False) -> "Interface":
    """Return the interface of `SAVShares-v0`, under any fleet model."""
    city = simulation.scenario
    if own := city.hooks.interface("shares", simulation, graph=graph):
        return own
    return Decoded(simulation, GraphDecoder(city, flat_action) if graph else ShareDecoder(city))


class Decoded:
    """An interface that shows features, and whose decoder turns actions in [-1, 1] into flows."""

    flow_type = np.float32

    def __init__(self, simulation: Simulation, decoder: Decoder | ShareDecoder) -> None:
        self.simulation, self._decoder = simulation, decoder
        self._shape = decoder.shapes(simulation.scenario.num_zones)[0]
        self._flows = np.zeros(simulation.state.waiting.shape, self.flow_type)
        self.city_wide_features = decoder.city_wide_features
        self.action_places, self.constants = decoder.action_places, decoder.constants
        self.each_flows, self.each_features = decoder.each_flows, decoder.each_features

    def spaces(self, room: Room) -> Spaces:
        seen, done = self._decoder.shapes(room.zones)
        return _space(seen, self._decoder.bounds()), spaces.Box(-1, 1, done)

    def action_shape(self, zones: int) -> tuple[int, ...]:
        return self._decoder.shapes(zones)[1]

    def anew(self) -> "Decoded":
        return Decoded(self.simulation.anew(), self._decoder)

    def step(self, actions: np.ndarray, active: np.ndarray, start: int, stop: int) -> None:
        runs = slice(start, stop)
        self._decoder.fill_flows(self.simulation.counts(runs), actions[runs], self._flows[runs])
        self.simulation.advance(self._flows, active, start, stop)

    def allocate(self) -> Any:
        return _empty(self._shape, self.simulation.batch)

    def observe(self, out: Any, start: int, stop: int) -> None:
        runs = slice(start, stop)
        self._decoder.fill_features(
            self.simulation.counts(runs), self.simulation.clock[runs], row(out, runs)
        )

    def observe_one(self) -> Any:
        out = self.allocate()
        self.observe(out, 0, 1)
        return row(out, 0)

    def features(self, observation: Observation) -> Any:
        out = _empty(self._shape, 1)
        self._decoder.fill_features(self._counts(observation), read_clock(observation), out)
        return row(out, 0)

    def flows(self, observation: Observation, action: np.ndarray) -> np.ndarray:
        out = np.empty_like(self._flows[:1])
        self._decoder.fill_flows(self._counts(observation), action[None], out)
        return out[0]

    def _counts(self, observation: Observation) -> Counts:
        return read_counts(observation, count_shapes(self.simulation.scenario)).batch_of_one()


Paddable = Flows | Decoded
Interface = Any  # a `Paddable`, or a fleet model's own, which lacks only the methods for padding


def row(batch: Any, b: int | slice | np.ndarray) -> Any:
    """Return the row or rows `b` of a batch of observations or infos, which may be a dict."""
    if isinstance(batch, Mapping):
        return {name: row(values, b) for name, values in batch.items()}
    return batch[b]


def _empty(shape: Any, size: int) -> Any:
    """Return an uninitialised batch of observations, given the shape of one or a dict of shapes."""
    if isinstance(shape, dict):
        return {name: np.empty((size, *each), np.float32) for name, each in shape.items()}
    return np.empty((size, *shape), np.float32)


def _space(shape: Any, bounds: Any) -> spaces.Space[Any]:
    if isinstance(shape, dict):
        return spaces.Dict({name: _space(shape[name], bounds[name]) for name in shape})
    low, high = bounds
    return spaces.Box(np.full(shape, low, np.float32) if np.ndim(low) else low, high, shape)


@kernel
def _copy_counts(counts: Any, out: Any, start: int, stop: int) -> None:
    """Copy the three counts in one call, since threads that take the GIL thrice wait longer."""
    _copy(counts[0][start:stop].reshape(-1), out[0][start:stop].reshape(-1))
    _copy(counts[1][start:stop].reshape(-1), out[1][start:stop].reshape(-1))
    _copy(counts[2][start:stop].reshape(-1), out[2][start:stop].reshape(-1))


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@compiled
def _gather_each(records: Any, actions: np.ndarray, start: int, stop: int) -> None:
    for b in range(start, stop):
        _, places, flows, _ = records[b]
        gather(actions[b], places, flows.reshape(-1))


@compiled
def _copy_each(
    records: Any,
    waiting: np.ndarray,
    parked: np.ndarray,
    en_route: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for b in range(start, stop):
        own = records[b][0]
        _copy_rows(own[0][0], waiting[b])
        _copy_rows(own[1], parked[b:])
        _copy_rows(own[2][0], en_route[b])


@merged
def _copy_rows(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
