"""Padding, which lets cities of several sizes share one observation space and one action space.

A city's zones come first, and zeros fill the rest. City-wide features stay at the end. An action's
entries for zones that the city lacks are ignored.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.envs.cities import Room
from savgym.envs.interfaces import Flows, Interface, Paddable, row
from savgym.model.counts import Observation, count_shapes, shapes_for
from savgym.model.scenario import Scenario
from savgym.sim.jit.record_list import RecordList
from savgym.sim.mixed import MixedSimulation


class Padded:
    """Pads one city's features to a room and unpads its actions, for counts that a caller gives."""

    def __init__(self, own: Interface, room: Room) -> None:
        self._own, self._places = own, own.action_places(room.zones)
        self.observation_space, self.action_space = own.spaces(room)

    def features(self, observation: Observation) -> Any:
        own, out = self._own.features(observation), row(_zeros(self.observation_space, 1), 0)
        if isinstance(own, Mapping):
            for name, values in own.items():
                out[name][_corner(values.shape)] = values
        else:
            tail = self._own.city_wide_features
            by_zone = len(own) - tail
            out[:by_zone], out[len(out) - tail :] = own[:by_zone], own[by_zone:]
        return out

    def flows(self, observation: Observation, action: np.ndarray) -> np.ndarray:
        return self._own.flows(observation, action.ravel()[self._places])


class Mixed:
    """The interface of a batch of runs in several cities. `parts` has each run's own interface."""

    def __init__(self, first: Paddable, size: int, room: Room) -> None:
        self._first, self._zones, self._space = first, room.zones, first.spaces(room)[0]
        self.parts, (flows, record) = [first] * size, self._record(first)
        self.simulation = MixedSimulation(first.simulation, flows, size)
        self._records = RecordList([record] * size)

    def put(self, b: int, part: Paddable) -> None:
        flows, self._records[b] = self._record(part)
        self.parts[b] = part
        self.simulation.put(b, part.simulation, flows)

    def _record(self, part: Paddable) -> tuple[np.ndarray, tuple[Any, ...]]:
        state, places = part.simulation.state, part.action_places(self._zones)
        flows = np.zeros(state.waiting.shape, part.flow_type)
        counts = state.waiting, state.parked, state.en_route
        return flows, (counts, places, flows, part.constants())

    def step(self, actions: np.ndarray, active: np.ndarray, start: int, stop: int) -> None:
        self._first.each_flows(self._records.listed, actions.reshape(len(actions), -1), start, stop)
        self.simulation.advance(active, start, stop)

    def allocate(self) -> Any:
        return _zeros(self._space, len(self.parts))

    def observe(self, out: Any, start: int, stop: int) -> None:
        self._first.each_features(self._records.listed, self.simulation.clock, out, start, stop)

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


def _zeros(space: Any, size: int) -> Any:
    if isinstance(space, spaces.Dict):
        return {name: _zeros(part, size) for name, part in space.items()}
    return np.zeros((size, *space.shape), np.float32)
