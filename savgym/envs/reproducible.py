"""What lets a client make an environment, and an episode, again: its `spec` and its seed."""

import dataclasses
import json
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode

from savgym.envs.cities import CitySource, as_document
from savgym.envs.runs import OnRuns
from savgym.model import checks, scenario_format
from savgym.sources.options import OPTIONS

_MOST_PAIRS = 500**2  # above this, writing the cities out would take seconds at each `gym.make`


class Reproducible(OnRuns):
    """A mixin for the single and vector environments: a storable `spec`, and episode seeds."""

    _np_random: np.random.Generator | None
    _np_random_seed: int | None
    _spec: EnvSpec | None = None
    _given_seed = False
    _drawn_from: np.random.Generator | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Set the spec, replacing city options that JSON cannot hold with the stored cities."""
        given, cities = spec.kwargs if spec else {}, self._runs.cities
        given = {k: v.value if isinstance(v, AutoresetMode) else v for k, v in given.items()}
        given |= {k: as_document(v) for k, v in given.items() if k == "scenario"}
        spec, others = spec and dataclasses.replace(spec, kwargs=given), without_cities(given)
        storable = 0 < sum(city.num_zones**2 for city in cities.listed) <= _MOST_PAIRS
        storable &= not any(
            scenario_format.users_code(city.__getstate__()) for city in cities.listed
        )
        if spec and storable and not _is_json({k: given[k] for k in given.keys() - others.keys()}):
            listed = [scenario_format.as_document(city.__getstate__()) for city in cities.listed]
            scenario = listed[0] if cities.is_one else listed
            spec = dataclasses.replace(spec, kwargs=others | {"scenario": scenario})
        self._spec = spec

    def _move_to(self, scenario: CitySource) -> None:
        super()._move_to(scenario)
        if self._spec:
            kwargs, room = without_cities(self._spec.kwargs), self._runs.cities.room
            kwargs |= {"max_zones": room.zones, "max_trip_steps": room.trip_steps}
            self.spec = dataclasses.replace(self._spec, kwargs=kwargs | {"scenario": scenario})

    def _episode_seed(self, seed: Any) -> int | None:
        """Return the passengers' seed, or None if they continue the stream of an earlier seed.

        Until a seed is given, each episode has one of its own, which `np_random_seed` shows.
        """
        first_use = self._np_random is not self._drawn_from
        if seed is not None:
            seed, self._given_seed = checks.whole("seed", seed, 0), True
        elif self._np_random is not None and first_use and self._np_random_seed == -1:
            self._drawn_from, self._given_seed = self._np_random, True  # the user set it
            return int(self._np_random.integers(2**62))
        elif self._given_seed:
            return None
        elif first_use:
            seed = self._np_random_seed
        self._np_random, self._np_random_seed = seeding.np_random(seed)
        self._drawn_from = self._np_random
        return self._np_random_seed


def without_cities(kwargs: dict[str, Any]) -> dict[str, Any]:
    """Return `kwargs` without `scenario` and the options of `load_scenario`."""
    return {k: v for k, v in kwargs.items() if k != "scenario" and k not in OPTIONS}


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True
