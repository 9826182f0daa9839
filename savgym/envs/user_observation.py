"""The option `observation`: a user's own function of the counts, applied to a whole batch."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.envs.cities import Cities
from savgym.envs.interfaces import Flows, Interface, raw_counts, row
from savgym.envs.padding import Mixed, Padded
from savgym.model.counts import Observation, backlog_state

ObservationFunction = Callable[[Observation], Any]


class UserObservation:
    """Observes a batch through a user's function of the counts, in the interface's place.

    Attributes:
        space: unbounded, with the shapes that the function gave for the first city's first state.
    """

    def __init__(self, function: ObservationFunction, interface: Interface, cities: Cities) -> None:
        if not callable(function):
            raise ValueError(f"observation must be a function of the counts, got {function!r}")
        self._function, self._room = function, cities.room
        self._mixed = interface if isinstance(interface, Mixed) else None
        first = interface.parts[0] if self._mixed else interface
        self._counts = raw_counts(first.simulation)
        self._counts_space = self._counts.spaces(cities.room)[0]
        nothing = {name: np.zeros(each.shape) for name, each in self._counts_space.items()}
        start = backlog_state(cities.first, 0)
        self.space = _space_of(self.features(first, nothing | start))

    def observe_all(self) -> Any:
        """Return the batch of observations."""
        if self._mixed:
            counts = self._mixed.padded_counts(self._counts, self._counts_space)
        else:
            counts = self._counts.allocate()
            self._counts.observe(counts, 0, len(counts["waiting"]))
        return self._applied(counts)

    def observe_one(self) -> Any:
        """Return the observation of a batch of one."""
        return row(self.observe_all(), 0)

    def features(self, interface: Interface, counts: Observation) -> Any:
        """Return the observation for these unpadded counts, in the city of `interface`."""
        if self._mixed:
            counts = Padded(Flows(interface.simulation), self._room).features(counts)
        counts = self._counts.features(counts)
        return row(self._applied({k: np.array(v, np.float32)[None] for k, v in counts.items()}), 0)

    def _applied(self, counts: Observation) -> Any:
        size = len(counts["waiting"])

        def checked(value: Any) -> np.ndarray:
            if (array := np.array(value, np.float32)).ndim < 2 or len(array) != size:
                raise ValueError(
                    f"the observation function was given a batch of {size}, and must return a row "
                    f"for each; it gave the shape {array.shape}"
                )
            return array

        seen = self._function(counts)
        if isinstance(seen, Mapping):
            return {name: checked(value) for name, value in seen.items()}
        return checked(seen)


def _space_of(seen: Any) -> spaces.Space[Any]:
    if isinstance(seen, Mapping):
        return spaces.Dict({name: _space_of(each) for name, each in seen.items()})
    most = np.finfo(np.float32).max
    return spaces.Box(-most, most, seen.shape)
