"""`GraphPolicy`: a Stable-Baselines3 policy for the graph observation, which runs in any city."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from torch import nn

from savgym.model import checks
from savgym.rebalancing.graph import EDGES, NODES
from savgym.train.adapters.graph_choices import ChoiceActor, ChoiceCritic
from savgym.train.adapters.graph_shares import ShareActor, ShareCritic, pair_gaussian
from savgym.train.choice_net import network

_NEEDS_GRAPH = "GraphPolicy needs SAVChoice-v0 or SAVShares-v0 with graph=True"
_UNUSED = {"net_arch", "activation_fn", "features_extractor_class"}  # of the parent's options


class GraphPolicy(MultiInputActorCriticPolicy):
    """A policy for PPO or A2C on the graph observation, for cities of any size.

    Each zone is described from its own features, its neighbours' and the city's mean, by weights
    that all zones share. On `SAVChoice-v0` it starts blank, and needs no masks. On `SAVShares-v0`
    it starts from a rule that sends spare vehicles from more stock to less. At street level it
    sets the zones' prices too.

    Args:
        width: the units in each zone's hidden layers.
        log_std_init: for shares, the exploration noise's first log standard deviation.
    """

    def __init__(
        self,
        observation_space: Any,
        *args: Any,
        width: int = 32,
        log_std_init: float = -1.2,
        **kwargs: Any,
    ) -> None:
        self._width = checks.whole("width", width)
        if "turn" in (parts := set(getattr(observation_space, "spaces", ()))):
            raise ValueError("GraphPolicy chooses for all zones at once; leave out sequential=True")
        if parts != {"nodes", "edges", "mask"}:
            raise ValueError(_NEEDS_GRAPH)
        if unused := kwargs.keys() & _UNUSED:
            raise ValueError(f"GraphPolicy has no {min(unused)}; its size is set by width")
        if kwargs.get("use_sde"):
            raise ValueError("GraphPolicy does not work with use_sde")
        kwargs["log_std_init"] = log_std_init
        super().__init__(observation_space, *args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self._chooses = isinstance(self.action_space, spaces.MultiDiscrete)
        actor = ChoiceActor if self._chooses else ShareActor
        self.actor: nn.Module = actor(
            self._width, has_levers(self.observation_space, self.action_space)
        )
        self.critic: nn.Module = (ChoiceCritic if self._chooses else ShareCritic)(self._width)
        if not self._chooses:
            self.log_std = nn.Parameter(torch.tensor(float(self.log_std_init)))
        options: Any = {"lr": lr_schedule(1)} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        known = super()._get_constructor_parameters()
        return {name: known[name] for name in known if name not in _UNUSED} | {"width": self._width}

    def _inputs(self, obs: Any) -> Any:
        """Check a batch of observations, and return what the actor and the critic read."""
        if not ((obs["mask"] == 1) | (obs["mask"] == 0)).all():
            raise ValueError(
                "GraphPolicy needs the observation as it is, which is scaled already; give "
                "VecNormalize norm_obs=False"
            )
        return network.inputs(torch, obs) if self._chooses else obs

    def _distribution(self, seen: Any) -> Any:
        acted = self.actor(seen)
        return acted if self._chooses else pair_gaussian(seen, acted, self.log_std)

    def get_distribution(self, obs: Any) -> Any:
        return self._distribution(self._inputs(obs))

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self.critic(self._inputs(obs))

    def forward(self, obs: Any, deterministic: bool = False) -> Any:
        distribution = self._distribution(seen := self._inputs(obs))
        actions = distribution.get_actions(deterministic)
        shaped = actions.reshape(-1, *self.action_space.shape or ())
        return shaped, self.critic(seen), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        distribution = self._distribution(seen := self._inputs(obs))
        chances = distribution.log_prob(actions.flatten(1))
        return self.critic(seen), chances, distribution.entropy()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """Return the action and the state, as Stable-Baselines3 does, for a graph of any size."""
        if not isinstance(observation, Mapping) or "mask" not in observation:
            raise ValueError(f"{_NEEDS_GRAPH}, whose observation has nodes, edges and mask")
        *batch, n = np.shape(observation["mask"])
        shapes = {"nodes": (n, len(NODES)), "edges": (n, n, len(EDGES)), "mask": (n,)}
        like = next(self.parameters())
        obs = {k: like.new_tensor(observation[k]).reshape(-1, *each) for k, each in shapes.items()}
        with torch.no_grad():
            if self._chooses:
                return self._predict(obs, deterministic).cpu().numpy().reshape(*batch, -1), state
            actions = self.actor(obs) if deterministic else self._predict(obs)
        shape = (-1, n) if len(self.action_space.shape or ()) == 2 else (-1,)
        return actions.clamp(-1, 1).cpu().numpy().reshape(*batch, *shape), state


def has_levers(observations: Any, actions: Any) -> bool:
    """Return whether the action of a graph environment ends with a lever for each zone."""
    (n,) = observations["mask"].shape
    return math.prod(actions.shape) > (
        2 * n if isinstance(actions, spaces.MultiDiscrete) else n * n
    )


# A saved model names its policy's class, and must still open when this file has moved.
GraphPolicy.__module__ = "savgym.train"
