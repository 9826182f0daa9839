"""Running an agent of any library, made for one of the environments, as a policy."""

import contextlib
import functools
import importlib
import inspect
import warnings
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.envs.registration import load_env_creator

from savgym.envs.cities import Room, check_room
from savgym.envs.interfaces import row
from savgym.envs.reproducible import without_cities
from savgym.envs.runs import OnRuns, runs_of
from savgym.envs.stand_in import StandIn
from savgym.model import checks
from savgym.model.counts import Observation
from savgym.model.resetting import reset_policy
from savgym.model.scenario import Scenario


def from_env(
    act: Callable[..., Any], env_id: str = "SAVShares-v0", *, batched: bool = False, **options: Any
) -> "FromEnv":
    """Return a factory of policies, from a function of an environment's observation to its action.

    `env_id` is any registered id whose environment is one of savgym's, a subclass of one, or either
    inside wrappers. `options` are those that it was made with. They fix how its arrays are shaped
    and padded; the city is the one that the policy is run in. If `act` has a `reset`, it is called
    before each run. If it has an argument `action_masks`, it gets those of `SAVChoice-v0`.

    With `batched=True`, `act` has no memory, and takes and returns batches as for a vector
    environment. It is then asked for all seeds at once, which is much quicker for a network.
    """
    if not callable(act):
        raise ValueError(f"from_env needs a function from an observation to an action, got {act!r}")
    module, _, env_id = str(env_id).rpartition(":")
    if module:
        importlib.import_module(module)  # which registers the id
    if env_id not in gymnasium.registry:
        raise checks.unknown("environment", env_id, [x for x in gymnasium.registry if "SAV" in x])
    if batched and hasattr(act, "reset"):
        raise ValueError("a function with a reset may have a memory, so it cannot be batched")
    return FromEnv(act, env_id, options, batched)


class Bounds(NamedTuple):
    """The sizes that an agent's arrays were padded to. None means the size of the current city."""

    zones: int | None
    trip_steps: int | None

    def room_for(self, city: Scenario, shown: bool) -> Room:
        """Return the room in which the agent sees this city, which must fit."""
        own = Room.of(city)
        room = Room(self.zones or own.zones, self.trip_steps or own.trip_steps, own.fleet_size)
        check_room(city, room, shown)
        return room


class FromEnv:
    """The factory from `from_env`. It holds the env's classes, as a worker may not know the id."""

    fixed_shapes = True  # so a city that is too large is refused before anything runs

    def __init__(
        self, act: Callable[..., Any], env_id: str, options: dict[str, Any], batched: bool
    ) -> None:
        self.__name__, self._act = getattr(act, "__name__", type(act).__name__), act
        self._batched = batched
        spec = gymnasium.spec(env_id)
        # Making the environment checks the options. Its default city may exceed the bounds given.
        bounded = options.keys() & {"max_zones", "max_trip_steps"} and "scenario" not in spec.kwargs
        smallest: Any = {"scenario": Scenario.from_matrices([[0]], [[1]], 1)} if bounded else {}
        with warnings.catch_warnings(action="ignore"):  # they concern a city that is not run
            env = gymnasium.make(env_id, **smallest | options)
        if not isinstance(env.unwrapped, OnRuns):
            raise ValueError(f"{env_id} is not built on one of savgym's environments")
        self._make, cities = _loaded(spec.entry_point), runs_of(env).cities
        self._wrappers = [
            (_loaded(w.entry_point), w.kwargs or {}) for w in spec.additional_wrappers
        ]
        own = {k: v for k, v in options.items() if k not in _GYM_MAKE_OPTIONS}
        self._options = without_cities(spec.kwargs | own)
        if not cities.is_one:
            self._options["max_zones"] = cities.room.zones
            self._options |= {"max_trip_steps": cities.room.trip_steps} if cities.shown else {}

    def __call__(self, scenario: Scenario) -> "EnvPolicy | WrappedPolicy":
        forecast, options = scenario.as_forecast(), dict(self._options)
        if options.get("graph"):  # a network that is made for a graph takes a larger one too
            options["max_zones"] = max(options.get("max_zones") or 0, forecast.num_zones)
        parameters = inspect.signature(self._make).parameters.values()
        if any(each.name == "scenario" or each.kind is each.VAR_KEYWORD for each in parameters):
            options["scenario"] = forecast
        else:  # the entry point fixes its own city, which is replaced below
            options = {each.name: options[each.name] for each in parameters if each.name in options}
        with warnings.catch_warnings(action="ignore"):  # the run itself warns of its city
            env = self._make(**options)
            if runs_of(env).cities.listed != [forecast]:
                env.unwrapped.scenario = forecast
        for wrapper, arguments in self._wrappers:
            env = wrapper(env, **arguments)
        is_ours = type(env).__module__.startswith("savgym.")
        return (EnvPolicy if is_ours else WrappedPolicy)(_Agent(self._act, self._batched), env)


_GYM_MAKE_OPTIONS = ("max_episode_steps", "disable_env_checker", "render_mode")


def _loaded(entry_point: Any) -> Any:
    return load_env_creator(entry_point) if isinstance(entry_point, str) else entry_point


class _Agent:
    """Calls a user's function as an `Agent` of `AgentView`, for one run."""

    def __init__(self, act: Callable[..., Any], batched: bool) -> None:
        self.act, self.batched, self._takes_masks = act, batched, False
        with contextlib.suppress(TypeError, ValueError):  # a built-in may have no signature
            self._takes_masks = "action_masks" in inspect.signature(act).parameters

    def __call__(self, seen: Any, masks: Callable[[], np.ndarray]) -> Any:
        if self.batched:
            return self.as_given(row(seen, np.newaxis), lambda: masks()[None])[0]
        return self.as_given(seen, masks)

    def as_given(self, seen: Any, masks: Callable[[], np.ndarray]) -> Any:
        """Return the function's action for `seen`, without adding a batch axis."""
        action = self.act(seen, action_masks=masks()) if self._takes_masks else self.act(seen)
        if isinstance(action, tuple) and not np.isscalar(action[0]):
            raise ValueError("the function returned a tuple; have it return the action alone")
        return action.detach().cpu().numpy() if hasattr(action, "detach") else action


class EnvPolicy:
    """Shows an agent each observation as savgym's environment would, and decodes its action."""

    def __init__(self, agent: _Agent, env: gymnasium.Env[Any, Any]) -> None:
        self._agent, self._view = agent, runs_of(env).view(0)

    @property
    def reset(self) -> Any:
        """The `reset` method of the user's function. If that has none, the policy has none."""
        return self._agent.act.reset  # type: ignore[attr-defined]

    def __call__(self, observation: Observation) -> np.ndarray:
        return self._view.decide(observation, self._agent)

    def for_batch(self, seeds: list[int]) -> Callable[[Observation], np.ndarray] | None:
        """Return this policy for an `ObservationBatch`, or None; see `savgym.measure.batches`."""
        if not (self._agent.batched and self._view.can_batch):
            return None
        return functools.partial(self._view.decide, agent=self._agent.as_given)


class WrappedPolicy:
    """A policy that runs an agent through an environment with a user's methods or wrappers."""

    def __init__(self, agent: _Agent, env: gymnasium.Env[Any, Any]) -> None:
        self._agent, self._env, self._stand_in = agent, env, StandIn(env)
        weakref.finalize(self, self._stand_in.restart).atexit = False

    def reset(self, seed: int | None = None) -> None:
        """Start a new episode in the wrappers, and reset the user's function if it can be."""
        self._stand_in.restart(seed)
        reset_policy(self._agent.act, seed)

    def __call__(self, observation: Observation) -> np.ndarray:
        return self._stand_in.flows(observation, lambda seen: self._agent(seen, self._masks))

    def _masks(self) -> np.ndarray:
        return self._env.get_wrapper_attr("action_masks")()
