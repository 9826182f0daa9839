"""Padding, which lets cities of several sizes share one observation space and one action space.

A city's zones come first, and zeros fill the rest. City-wide features stay at the end. An action's
entries for zones that the city lacks are ignored.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.envs.actions import checked_in
from savgym.envs.cities import Room
from savgym.envs.interfaces import Flows, Interface, Paddable, batch_axes, row, with_zero_levers
from savgym.model.counts import Observation, count_shapes, shapes_for
from savgym.model.scenario import Scenario
from savgym.rebalancing.choices import ABSENT
from savgym.rebalancing.targets import total
from savgym.sim.jit import compiled
from savgym.sim.jit.record_list import RecordList
from savgym.sim.mixed import MixedSimulation


class Padded:
    """Pads one city's features to a room and unpads its actions, for counts that a caller gives.

    The counts are one run's observation, or an `ObservationBatch`.
    """

    def __init__(self, own: Interface, room: Room) -> None:
        self._own, self._places, self._zones = own, own.action_places(room.zones), room.zones
        self.observation_space, self.action_space = own.spaces(room)
        self._fills_room = self.observation_space == own.spaces(Room.of(own.simulation.scenario))[0]

    def features(self, observation: Observation) -> Any:
        own = self._own.features(observation)
        if self._fills_room:
            return own
        out = _zeros(self.observation_space, *batch_axes(observation))
        if isinstance(own, Mapping):
            for name, values in own.items():
                out[name][_corner(np.shape(values))] = values
        else:
            tail = self._own.city_wide_features
            by_zone, end = own.shape[-1] - tail, out.shape[-1] - tail
            out[..., :by_zone], out[..., end:] = own[..., :by_zone], own[..., by_zone:]
        return out

    def flows(self, observation: Observation, action: Any) -> np.ndarray:
        """Check an action or a batch of them, and return the city's own flows.

        An agent that was made for the paper's model leaves out the zones' levers, which are then 0.
        """
        lead, own = batch_axes(observation), self._own
        if own.has_levers and np.shape(action) == lead + own.decoder.action_shape(self._zones):
            action = with_zero_levers(np.asarray(action), self.action_space.shape, len(lead))
        entries = checked_in(self.action_space, action, lead).reshape(*lead, -1)
        return own.flows(observation, entries.take(self._places, axis=-1))

    def spare(self, observation: Observation) -> np.ndarray:
        """Return (B, zones) the spare vehicles, with `ABSENT` for padding. B is 1 for one run."""
        own = self._own.spare(observation)
        out = np.full((len(own), self._zones), ABSENT)
        out[:, : own.shape[1]] = own
        return out

    def action_for(self, observation: Observation, flows: Any) -> np.ndarray:
        """Return the action whose flows are nearest to `flows`, at one run's counts."""
        return self._own.action_for(observation, flows, self._zones)


class Mixed:
    """The interface of a batch of runs in several cities. `parts` has each run's own interface."""

    def __init__(self, first: Paddable, size: int, room: Room) -> None:
        self._first, self._zones, self._space = first, room.zones, first.spaces(room)[0]
        places = first.action_places(room.zones)
        self.parts, (flows, record) = [first] * size, self._record(first, places)
        self.simulation = MixedSimulation(first.simulation, flows, size)
        self._records, self._places = RecordList([record] * size), [places] * size

    def put(self, b: int, part: Paddable) -> None:
        places = part.action_places(self._zones)
        flows, self._records[b] = self._record(part, places)
        self.parts[b], self._places[b] = part, places
        self.simulation.put(b, part.simulation, flows)

    def _record(self, part: Paddable, places: np.ndarray) -> tuple[np.ndarray, tuple[Any, ...]]:
        state = part.simulation.state
        flows = np.zeros(state.waiting.shape, part.flow_type)
        counts = state.waiting, state.parked, state.en_route
        places = places[: len(places) - len(state.parked[0]) * part.has_levers]
        return flows, (counts, places, flows, part.constants())

    def step(self, actions: np.ndarray, active: np.ndarray, start: int, stop: int) -> None:
        actions = actions.reshape(len(actions), -1)
        self._first.each_flows(self._records.listed, actions, start, stop)
        for b in range(start, stop) if self._first.has_levers else ():
            part: Any = self.parts[b]
            part.simulation.levers[:] = part.levers(actions[b : b + 1, self._places[b]])
        self.simulation.advance(active, start, stop)

    def allocate(self) -> Any:
        return _zeros(self._space, len(self.parts))

    def observe(self, out: Any, start: int, stop: int) -> None:
        self._first.each_features(self._records.listed, self.simulation.clock, out, start, stop)

    def spare(self) -> np.ndarray:
        """Return (B, zones) each run's spare vehicles, with `ABSENT` for padding."""
        out = np.full((len(self.parts), self._zones), ABSENT)
        _spare_of_each(self._records.listed, out)
        return out

    def padded_counts(self, counts: Flows, space: spaces.Dict) -> Observation:
        """Return the runs' counts in this padded `space`, whatever their interface shows."""
        out = _zeros(space, size := len(self.parts))
        counts.each_features(self._records.listed, self.simulation.clock, out, 0, size)
        return out

    def observe_one(self) -> Any:
        out = self.allocate()
        self.observe(out, 0, 1)
        return row(out, 0)


def cropped(state: Any, city: Scenario, room: Room) -> Any:
    """Return a padded `state` cropped to the city's own shapes; any other state as it is."""
    padded = shapes_for(room.zones, room.trip_steps)
    if not isinstance(state, Mapping) or any(
        np.shape(state.get(k, 0)) != padded[k] for k in padded
    ):
        return state
    own = {k: np.asarray(state[k])[_corner(shape)] for k, shape in count_shapes(city).items()}
    for name, values in own.items():
        if np.count_nonzero(values) != np.count_nonzero(state[name]):
            raise ValueError(
                f"the state's {name} is not 0 outside the shape {values.shape} of this episode's "
                f"city, {city.name}"
            )
    return {**state, **own}


def _corner(shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(map(slice, shape))


def _zeros(space: Any, *lead: int) -> Any:
    if isinstance(space, spaces.Dict):
        return {name: _zeros(part, *lead) for name, part in space.items()}
    return np.zeros((*lead, *space.shape), np.float32)


@compiled
def _spare_of_each(records: Any, out: np.ndarray) -> None:
    for b in range(len(out)):
        waiting, parked, _ = records[b][0]
        for r in range(parked.shape[1]):
            out[b, r] = max(parked[0, r] - total(waiting[0, r]), 0)
