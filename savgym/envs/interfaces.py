"""The ways to observe and control a simulation, shared by the single and vector environments.

`step` and `observe` work on the runs in [start, stop), so that threads can share a batch.
`each_flows` and `each_features` decode and observe runs in several cities. They read one record of
`padding.Mixed` per run: its counts, its action's indices, its flows and its `constants`.
`features` and `flows` work on counts that a caller gives: one run's, or an `ObservationBatch`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.envs.cities import Room
from savgym.model import checks
from savgym.model.counts import (
    Observation,
    ObservationBatch,
    as_batch,
    count_shapes,
    read_clock,
    read_counts,
    shapes_for,
)
from savgym.rebalancing.choices import Choices
from savgym.rebalancing.decoder import Decoder
from savgym.rebalancing.graph import GraphFeatures
from savgym.rebalancing.shares import Shares
from savgym.rebalancing.spare import spare_vehicles, split_of_spare
from savgym.rebalancing.stocks import StockFeatures
from savgym.sim.jit import compiled, kernel, merged
from savgym.sim.jit.record_list import gather, pair_places
from savgym.sim.simulation import Simulation

Spaces = tuple[spaces.Space[Any], Any]  # of the observation and of the action


class Flows:
    """The interface of the paper's MDP: the observation is the counts, and the action the flows."""

    flow_type = np.float64  # which holds any action exactly
    city_wide_features, has_levers = 0, False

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
        if isinstance(observation, ObservationBatch):
            return {name: values.astype(np.float32) for name, values in observation.items()}
        return {**observation, "clock": read_clock(observation)}

    def flows(self, observation: Observation, action: np.ndarray) -> np.ndarray:
        return action.reshape(*batch_axes(observation), *self._shapes["waiting"])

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
    both = Decoder(simulation.scenario, levers)
    return Decoded(simulation, both, both)


def shares(simulation: Simulation, graph: bool = False, flat_action: bool = False) -> "Interface":
    """Return the interface of `SAVShares-v0`, under any fleet model."""
    decoder = Shares(simulation.scenario.num_zones, square=graph and not flat_action)
    return _serving_first(simulation, decoder, graph)


def choices(simulation: Simulation, graph: bool = False) -> "Interface":
    """Return the interface of `SAVChoice-v0`, under any fleet model."""
    return _serving_first(simulation, Choices(simulation.scenario.num_zones), graph)


def _serving_first(simulation: Simulation, decoder: Shares | Choices, graph: bool) -> "Interface":
    """Return an interface that serves whoever waits, and whose `decoder` moves spare vehicles."""
    city = simulation.scenario
    own = city.hooks.interface("decoded", simulation, decoder=decoder, graph=graph)
    return own or Decoded(simulation, (GraphFeatures if graph else StockFeatures)(city), decoder)


class Decoded:
    """An interface that shows features of the counts, and has a decoder from actions to flows.

    Attributes:
        has_levers: whether the action ends with a number for each zone, for the fleet model.
            `flows` then returns those as one more row.
    """

    flow_type = np.float32

    def __init__(
        self,
        simulation: Simulation,
        features: Decoder | StockFeatures | GraphFeatures,
        decoder: Decoder | Shares | Choices,
    ) -> None:
        self.simulation, self._features, self.decoder = simulation, features, decoder
        self._shape = features.feature_shape(simulation.scenario.num_zones)
        self._count_shapes = count_shapes(simulation.scenario)
        self._flows = np.zeros(simulation.state.waiting.shape, self.flow_type)
        self.city_wide_features = features.city_wide_features
        self.has_levers = bool(simulation.levers.size) and not isinstance(decoder, Decoder)
        self.each_flows, self.each_features = decoder.each_flows, features.each_features

    def spaces(self, room: Room) -> Spaces:
        seen = _space(self._features.feature_shape(room.zones), self._features.bounds())
        return seen, self._action_space(room.zones)

    def _action_space(self, zones: int) -> Any:
        decoder: Any = self.decoder
        return (
            decoder.action_space(zones, zones) if self.has_levers else decoder.action_space(zones)
        )

    def action_shape(self, zones: int) -> tuple[int, ...]:
        return self._action_space(zones).shape

    def action_places(self, zones: int) -> np.ndarray:
        """Return the indices of this city's entries in an action that is padded to `zones`."""
        levers = np.arange(self.simulation.levers.shape[1] * self.has_levers)
        first_lever = np.prod(self.decoder.action_shape(zones))
        return np.r_[self.decoder.action_places(zones), first_lever + levers].astype(np.uint32)

    def levers(self, actions: np.ndarray) -> np.ndarray:
        """Return (B, n) the fleet model's levers in a batch of this city's own actions."""
        assert not isinstance(self.decoder, Decoder)
        return self.decoder.levers(actions)

    def anew(self) -> "Decoded":
        return Decoded(self.simulation.anew(), self._features, self.decoder)

    def constants(self) -> tuple[Any, ...]:
        return self.decoder.action_constants(), self._features.feature_constants()

    def step(self, actions: np.ndarray, active: np.ndarray, start: int, stop: int) -> None:
        runs = slice(start, stop)
        self.decoder.fill_flows(self.simulation.counts(runs), actions[runs], self._flows[runs])
        if self.has_levers:
            self.simulation.levers[runs] = self.levers(actions[runs])
        self.simulation.advance(self._flows, active, start, stop)

    def allocate(self) -> Any:
        return _empty(self._shape, self.simulation.batch)

    def observe(self, out: Any, start: int, stop: int) -> None:
        runs = slice(start, stop)
        self._features.fill_features(
            self.simulation.counts(runs), self.simulation.clock[runs], row(out, runs)
        )

    def observe_one(self) -> Any:
        out = self.allocate()
        self.observe(out, 0, 1)
        return row(out, 0)

    def spare(self, observation: Observation | None = None) -> np.ndarray:
        """Return (B, n) the vehicles left after serving, at these counts or in the runs now."""
        if observation is None:
            return spare_vehicles(self.simulation.counts(slice(None)))
        return spare_vehicles(as_batch(observation, self._count_shapes).counts)

    def features(self, observation: Observation) -> Any:
        batch = as_batch(observation, self._count_shapes)
        out = _empty(self._shape, len(batch["clock"]))
        self._features.fill_features(batch.counts, batch["clock"][:, 0], out)
        return out if batch is observation else row(out, 0)

    def flows(self, observation: Observation, action: np.ndarray) -> np.ndarray:
        batch = as_batch(observation, self._count_shapes)
        out = np.empty(batch["waiting"].shape, self.flow_type)
        self.decoder.fill_flows(batch.counts, action := action.reshape(len(out), -1), out)
        if self.has_levers:
            out = np.concatenate([out, self.levers(action)[:, None]], axis=1, dtype=out.dtype)
        return out if batch is observation else out[0]

    def action_for(self, observation: Observation, flows: Any, zones: int) -> np.ndarray:
        """Return the action, padded to `zones`, whose flows are nearest; any levers are 0."""
        assert not isinstance(self.decoder, Decoder)
        counts = read_counts(observation, self._count_shapes)
        n = len(counts.parked)
        flows = np.asarray(flows)[:n] if np.shape(flows) == (n + self.has_levers, n) else flows
        nearest = self.decoder.nearest(split_of_spare(counts, flows), zones)
        return with_zero_levers(nearest, self.action_shape(zones))


Paddable = Flows | Decoded
Interface = Any  # a `Paddable`, or a fleet model's own, which lacks only the methods for padding


def row(batch: Any, b: int | slice | np.ndarray | None) -> Any:
    """Return the row or rows `b` of a batch of observations or infos, which may be a dict."""
    if isinstance(batch, Mapping):
        return {name: row(values, b) for name, values in batch.items()}
    return batch[b]


def with_zero_levers(action: np.ndarray, shape: tuple[int, ...], lead: int = 0) -> np.ndarray:
    """Return an action of the paper's model, or a batch with `lead` axes, lengthened to `shape`."""
    added = [(0, 0)] * action.ndim
    added[lead] = 0, shape[0] - action.shape[lead]
    return np.pad(action, added) if added[lead][1] else action


def batch_axes(observation: Observation) -> tuple[int, ...]:
    """Return (B,) for an `ObservationBatch` of B runs, and () for one run's observation."""
    return (len(observation["clock"]),) if isinstance(observation, ObservationBatch) else ()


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
