"""`from_sb3`: a Stable-Baselines3 model, trained on any of our environments, as a policy."""

import copy
import functools
import inspect
import math
import os
import pickle
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from savgym.envs.agent_view import AgentView
from savgym.envs.cities import Room
from savgym.envs.interfaces import Interface, choices, raw_counts, shares, targets
from savgym.model import checks
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario, longest_trip
from savgym.rebalancing import LEVERS
from savgym.rebalancing.choices import LOTS
from savgym.sim.selection import simulation_of
from savgym.train.adapters.graph_policy import GraphPolicy, has_levers
from savgym.train.adapters.likeliest import pick_likeliest_quickly
from savgym.train.adapters.own_generator import OwnGenerator
from savgym.train.adapters.sb3_wrappers import (
    had_vec_normalize,
    same_bounds,
    saw_changed_observations,
)

_STATISTICS = ("{}_vecnormalize.pkl", "{}.pkl", "vecnormalize.pkl", "vec_normalize.pkl")
_CHECKPOINT = re.compile(r"(.*)_(\d+_steps)")  # a model's name from `CheckpointCallback`
_NOT_TORCH = (
    "For a model that is not torch's, such as sbx's, use "
    "savgym.from_env(lambda obs: model.predict(obs, deterministic=True)[0], ENV_ID)"
)


def from_sb3(model: Any, normalize: Any = None, deterministic: bool = True) -> "SavedModel":
    """Return a factory of policies from a Stable-Baselines3 model as it is now, or from its .zip.

    The environment that it was trained on is told from its spaces. `normalize` is its
    `VecNormalize` or that one's file: by default the model's own, or a file beside the .zip. False
    is none. Both kinds of file hold pickles, which can run code, so load only those that you trust.
    """
    if isinstance(model, str | os.PathLike):
        return _from_file(Path(model), normalize, deterministic)
    if not hasattr(model, "get_vec_normalize_env"):
        raise ValueError(f"give a Stable-Baselines3 model or its .zip, got {model!r}")
    if not isinstance(model.policy, torch.nn.Module):
        raise ValueError(f"{type(model).__name__} has no torch policy. {_NOT_TORCH}")
    if normalize is None:
        normalize = model.get_vec_normalize_env()
    fields = vars(model)
    return SavedModel(
        type(model).__name__, fields, model.policy.state_dict(), normalize, deterministic
    )


def saved_model(
    path: str, scenario: Scenario, normalize: Any = None, deterministic: bool = True
) -> Any:
    """Return the policy for a policy name that ends in .zip."""
    return from_sb3(path, normalize, deterministic)(scenario)


def _from_file(path: Path, normalize: Any, deterministic: bool) -> "SavedModel":
    path = path if path.is_file() else path.with_name(f"{path.name}.zip")
    try:
        fields, parameters, _ = load_from_zip_file(path, device="cpu")
        weights, _ = parameters["policy"], (fields or {})["policy_class"]
    except Exception as error:
        raise ValueError(
            f"{path}: not a Stable-Baselines3 model that can be loaded here: {error}. {_NOT_TORCH}"
        ) from None
    normalize = _statistics_beside(path, fields or {}) if normalize is None else normalize
    return SavedModel(path.name, fields or {}, weights, normalize, deterministic)


def _statistics_beside(path: Path, fields: dict[str, Any]) -> Path | None:
    """Return the model's `VecNormalize` file, if any. Its folder may hold other models' too."""
    names = [name.format(path.stem) for name in _STATISTICS]
    own = 1  # how many of the first names can belong to no other model
    if checkpoint := _CHECKPOINT.fullmatch(path.stem):
        names, own = ["{}_vecnormalize_{}.pkl".format(*checkpoint.groups()), *names], 2
    if fields.get("_last_original_obs") is None:  # any VecNormalize leaves one
        return None
    if not saw_changed_observations(fields):
        names = names[:own] * had_vec_normalize(fields)
    return next((file for file in map(path.with_name, names) if file.is_file()), None)


class SavedModel:
    """A factory of policies. It holds plain arrays, to be sent to workers and fingerprinted."""

    fixed_shapes = True

    def __init__(
        self, name: str, fields: dict[str, Any], weights: Any, normalize: Any, deterministic: bool
    ) -> None:
        self.__name__, self._deterministic, self._kind = name, deterministic, fields["policy_class"]
        self._spaces = fields["observation_space"], fields["action_space"]
        self._options = {"use_sde": True} if fields.get("use_sde") else {}
        self._options |= fields["policy_kwargs"]
        self._weights = {key: values.cpu().numpy().copy() for key, values in weights.items()}
        if normalize is None and saw_changed_observations(fields):
            raise ValueError(
                f"{name} was trained on observations that a wrapper had changed. If that was "
                "VecNormalize, save its statistics beside it as "
                f"{_STATISTICS[0].format(Path(name).stem)}, or set normalize to their file. If "
                "it was another, such as NormalizeObservation, write a policy that does the same. "
                "If there was none, set normalize to False"
            )
        self._statistics = _frozen(normalize) if normalize else None

    def __call__(self, scenario: Scenario) -> "ModelPolicy":
        view, flatten = self._environment(scenario.as_forecast())
        with OwnGenerator(0):  # building it draws first weights
            network = self._kind(*self._spaces, lambda _: 0.0, **self._options)
        network.load_state_dict({key: torch.tensor(w) for key, w in self._weights.items()})
        if self._deterministic and _is_stock(network):
            pick_likeliest_quickly(network)
        return ModelPolicy(network, view, flatten, self._statistics, self._deterministic)

    def _environment(self, scenario: Scenario) -> tuple[AgentView, bool]:
        """Return the interface that fits the model, and whether to flatten its observation."""
        seen, done = self._spaces
        if issubclass(self._kind, GraphPolicy):
            if has_levers(seen, done) and not scenario.hooks.has_zone_levers:
                raise ValueError(
                    f"{self.__name__} was trained with a lever for each zone, such as the street "
                    f"level's prices, and {scenario.name} has none; give it that fleet model"
                )
            simulation = simulation_of(scenario)
            if isinstance(done, spaces.Box):
                own = shares(simulation, graph=True, flat_action=len(done.shape) == 1)
            else:
                own = choices(simulation, graph=True)
            return AgentView(own, Room.of(scenario)), False
        for view in _candidates(scenario, seen, done):
            space, actions = view.agent_spaces
            for flatten in (False, True) if same_bounds(done, actions) else ():
                if same_bounds(seen, spaces.flatten_space(space) if flatten else space):
                    return view, flatten
        raise ValueError(
            f"{self.__name__} does not fit {scenario.name}, which has {scenario.num_zones} zones "
            f"and a longest trip of {longest_trip(scenario)} steps. The model observes "
            f"{seen} and acts in {done}, as none of savgym's environments does there. If it was "
            "trained behind wrappers that change either, such as NormalizeObservation or "
            "RescaleAction, write a policy that does the same."
            + " If it was trained without that fleet model, run it as managed@policy=NAME."
            * bool(scenario.hooks.own_state)
        )


def _candidates(scenario: Scenario, seen: Any, done: Any) -> Iterator[AgentView]:
    """Yield each view of the city, and for a model trained padded, each padding that fits."""
    size, padded = math.prod(done.shape), getattr(done, "padded", False)
    sequential = isinstance(done, spaces.Discrete)
    size = 2 * (int(done.n) // LOTS) if sequential else size  # that of the joint action
    # A model that was trained without the zones' levers leaves them at 0.
    cities = [scenario, *[scenario.replace(fleet_model=None)] * scenario.hooks.has_zone_levers]
    for own in (own for city in cities for own in _interfaces(city, done)):
        room = Room.of(own.simulation.scenario)
        yield AgentView(own, room, sequential)
        for n in (
            {size, size - len(LEVERS), math.isqrt(size), size // 2, size // 3} if padded else ()
        ):
            if room.zones <= n <= checks.MAX_ZONES and math.prod(own.action_shape(n)) == size:
                # The longest trip, if these are the counts of SAVDispatch-v0.
                longest = max((spaces.flatdim(seen) - 1) // n - n, room.trip_steps)
                yield AgentView(own, Room(n, longest, room.fleet_size), sequential)


def _interfaces(scenario: Scenario, actions: Any) -> Iterator[Interface]:
    simulation = simulation_of(scenario)
    if isinstance(actions, spaces.Discrete | spaces.MultiDiscrete):
        graphs = (False,) if scenario.hooks.own_state else (False, True)
        yield from (choices(simulation, graph) for graph in graphs)
        return
    yield shares(simulation)
    if not scenario.hooks.own_state:
        yield from (shares(simulation, True, flat) for flat in (False, True))
        yield from (targets(simulation, levers) for levers in (False, True))
    # Counts and flows are bounded by the fleet that the model was trained with.
    fleet = float(np.max(getattr(actions, "high", 0)))
    if 1 <= fleet <= checks.MAX_FLEET:
        trained = simulation_of(scenario.replace(fleet_size=int(fleet)))
        yield from (raw_counts(trained, flat) for flat in (False, True))
        yield from trained.scenario.hooks.own_interfaces(trained, actions.shape)


class ModelPolicy:
    """A Stable-Baselines3 network as the policy for one city."""

    def __init__(
        self, network: Any, view: AgentView, flatten: bool, statistics: Any, deterministic: bool
    ) -> None:
        self._network, self._view, self._flatten = network, view, flatten
        self._statistics, self._deterministic = statistics, deterministic
        self._takes_masks = "action_masks" in inspect.signature(network.predict).parameters
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._restart([seed])

    def _restart(self, seeds: Sequence[int | None]) -> None:
        self._memory: Any = None
        self._draws, self._is_first_step = [*map(np.random.default_rng, seeds)], True

    def for_batch(self, seeds: list[int]) -> "ModelPolicy | None":
        """Return this policy for an `ObservationBatch`, or None; see `savgym.measure.batches`."""
        network, actions = self._network, self._network.action_space
        gaussian = isinstance(actions, spaces.Box) and not getattr(network, "use_sde", False)
        if self._flatten or not (self._deterministic or gaussian):
            return None
        twin = copy.copy(self)
        twin._restart(seeds)  # noqa: SLF001
        return twin if self._view.can_batch and _is_stock(network) else None

    def __call__(self, observation: Observation) -> np.ndarray:
        return self._view.decide(observation, self._act)

    def _act(self, seen: Any, masks: Callable[[], np.ndarray]) -> np.ndarray:
        seen = spaces.flatten(self._view.agent_spaces[0], seen) if self._flatten else seen
        seen = self._statistics.normalize_obs(seen) if self._statistics else seen
        options = {"action_masks": masks()} if self._takes_masks else {}
        predict = functools.partial(self._network.predict, seen, self._memory, **options)
        if self._deterministic:
            action, self._memory = predict(deterministic=True)
            return action
        with OwnGenerator(*(int(each.integers(2**62)) for each in self._draws)):
            if self._is_first_step and getattr(self._network, "use_sde", False):
                getattr(self._network, "actor", self._network).reset_noise()
            self._is_first_step = False
            action, self._memory = predict()
        return action


def _is_stock(network: Any) -> bool:
    """Return whether the network's class is a library's, and so known to take batches."""
    return type(network).__module__.startswith(("stable_baselines3.", "sb3_contrib.", "savgym."))


def _frozen(normalize: Any) -> VecNormalize:
    """Return a copy of a `VecNormalize`, or of its file, without its environments."""
    from_file = isinstance(normalize, str | os.PathLike)
    try:
        found = pickle.loads(Path(normalize).read_bytes() if from_file else pickle.dumps(normalize))
    except Exception as error:
        raise ValueError(f"{normalize}: not a saved VecNormalize: {error}") from None
    if not isinstance(found, VecNormalize):
        raise ValueError(f"normalize must be a VecNormalize or its file, got {normalize!r}")
    # Its own pickling expects these, and deletes them.
    vars(found).update(class_attributes={}, returns=None)
    return found
