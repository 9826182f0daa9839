"""`from_env`: an agent of any library, made for one of the environments, as a policy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from savgym.envs.cities import Room, check_room
from savgym.envs.padding import Padded
from savgym.envs.runs import runs_of
from savgym.model import checks
from savgym.model.charging import Charging
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.sim.models import simulation_of
from savgym.sim.simulation import checked_action

IDS = ("SAVDispatch-v0", "SAVRebalance-v0", "SAVShares-v0", "SAVElectric-v0")


def from_env(act: Callable[[Any], Any], env_id: str = "SAVShares-v0", **options: Any) -> "FromEnv":
    """A factory of policies, from a function of one observation of this environment to its action.

    `options` are those that the environment was made with. What matters of them is how they shape
    and pad its arrays; the city is the one that the policy is run in. If `act` has a `reset`, it is
    called as a policy's is.
    """
    if not callable(act):
        raise ValueError(f"from_env needs a function from an observation to an action, got {act!r}")
    return FromEnv(act, checks.choice("environment", str(env_id).split(":")[-1], IDS), options)


class Bounds(NamedTuple):
    """The sizes that an agent's arrays were padded to. None is those of whichever city it is in."""

    zones: int | None
    trip_steps: int | None

    def room_for(self, city: Scenario, shown: bool) -> Room:
        own = Room.of(city)
        room = Room(self.zones or own.zones, self.trip_steps or own.trip_steps, own.fleet_size)
        check_room(city, room, shown)
        return room


class FromEnv:
    fixed_shapes = True  # so a city that is too large is refused before anything runs

    def __init__(self, act: Callable[[Any], Any], env_id: str, options: dict[str, Any]) -> None:
        self.__name__, self._act = getattr(act, "__name__", type(act).__name__), act
        # Making the environment checks the options, and without a scenario any city will do.
        stand_in: dict[str, Any] = {"scenario": Scenario.from_matrices([[0]], [[1]], 1)}
        if env_id == "SAVElectric-v0":
            stand_in["scenario"] = stand_in["scenario"].replace(
                charging=Charging(1, 0, 1, {"1": 1})
            )
        runs = runs_of(gymnasium.make(env_id, **stand_in | options))
        self._interface_of, self._shown = runs.rules.interface_of, runs.cities.shown
        asked = options.get("max_zones"), options.get("max_trip_steps")
        self._bounds = Bounds(*asked if runs.cities.is_one else runs.cities.room[:2])
        self._is_graph = bool(options.get("graph"))

    def __call__(self, scenario: Scenario) -> "EnvPolicy":
        own = self._interface_of(simulation_of(scenario.as_forecast()))
        bounds = self._bounds
        if self._is_graph:  # a network that is made for a graph takes a larger one too
            bounds = Bounds(max(bounds.zones or 0, scenario.num_zones), None)
        return EnvPolicy(self._act, Padded(own, bounds.room_for(scenario, self._shown)))


class EnvPolicy:
    def __init__(self, act: Callable[[Any], Any], env: Padded) -> None:
        self._act, self._env = act, env

    @property
    def reset(self) -> Any:
        """That of `act`. Where it has none, nor has the policy."""
        return self._act.reset  # type: ignore[attr-defined]

    def __call__(self, observation: Observation) -> np.ndarray:
        action = self._act(self._env.features(observation))
        if isinstance(action, tuple) and not np.isscalar(action[0]):
            raise ValueError("the function returned a tuple; have it return the action alone")
        action = action.detach().cpu() if hasattr(action, "detach") else action
        return self._env.flows(observation, checked_action(action, self._env.action_space.shape))
