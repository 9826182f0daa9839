"""The shared-weight networks as Stable-Baselines3 policies."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.distributions import SquashedDiagGaussianDistribution
from stable_baselines3.common.policies import BaseModel, BasePolicy, MultiInputActorCriticPolicy
from stable_baselines3.sac.policies import Actor, MultiInputPolicy
from torch import nn

from savgym.rebalancing import FEATURES, LEVERS
from savgym.train import networks
from savgym.train.networks import Shapes
from savgym.train.sb3.controls import Control

_ZONE_LOG_STD, _LEVER_LOG_STD = -2.0, -1.2


def _parameters(shapes: Shapes) -> Any:
    # Seeded from torch, which Stable-Baselines3 has seeded by now.
    generator = np.random.default_rng(int(torch.randint(2**31, ())))
    weights = networks.initial_weights(shapes, generator)
    return nn.ParameterDict({name: torch.from_numpy(w) for name, w in weights.items()})


def _value_parameters(features: int, width: int) -> Any:
    return _parameters(networks.trunk_shapes(features, width) | networks.city_shapes(width, 1))


def _value(weights: Any, zones: torch.Tensor, graph: torch.Tensor) -> torch.Tensor:
    return networks.city_head(torch, weights, networks.trunk(torch, weights, zones, graph), graph)


class _Noise(nn.Module):
    """Log standard deviations: one for all zones or pairs, and one for each lever."""

    def __init__(self, size: int, has_levers: bool) -> None:
        super().__init__()
        levers = len(LEVERS) * has_levers
        self.log_std = nn.Parameter(torch.tensor([_ZONE_LOG_STD] + [_LEVER_LOG_STD] * levers))
        self._index = [0] * (size - levers) + list(range(1, levers + 1))

    def forward(self) -> torch.Tensor:
        return self.log_std[self._index]


class SharedPPOPolicy(MultiInputActorCriticPolicy):
    def __init__(self, *args: Any, control: Control, width: int, **kwargs: Any) -> None:
        self._control, self._width = control, width
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.actor = _parameters(self._control.shapes(self._width))
        self.critic = _value_parameters(len(FEATURES), self._width)
        self.noise = _Noise(self._control.action_space.shape[0], "city" in self.actor)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)

    def get_distribution(self, obs: Any) -> Any:
        mean = self._control.act(torch, self.actor, obs)
        return self.action_dist.proba_distribution(mean, self.noise())

    def predict_values(self, obs: Any) -> torch.Tensor:
        return _value(self.critic, obs["zones"], obs["graph"])

    def forward(self, obs: Any, deterministic: bool = False) -> Any:
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic)
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        distribution = self.get_distribution(obs)
        return self.predict_values(obs), distribution.log_prob(actions), distribution.entropy()


class _SharedActor(Actor):
    def __init__(self, policy: "SharedSACPolicy") -> None:
        BasePolicy.__init__(self, policy.observation_space, policy.action_space, squash_output=True)
        size = policy.control.action_space.shape[0]
        self.use_sde = False
        self.action_dist: Any = SquashedDiagGaussianDistribution(size)
        self.weights = _parameters(policy.control.shapes(policy.width))
        self.noise = _Noise(size, "city" in self.weights)

    def get_action_dist_params(self, obs: Any) -> Any:
        return networks.zone_actor(torch, self.weights, obs), self.noise(), {}


class _SharedCritic(BaseModel):
    """Two Q-functions. Each zone sees its own action and the levers beside its features."""

    def __init__(self, policy: "SharedSACPolicy") -> None:
        super().__init__(policy.observation_space, policy.action_space)
        features = len(FEATURES) + 1 + len(LEVERS) * ("city" in policy.control.shapes(1))
        self.twins = nn.ModuleList(_value_parameters(features, policy.width) for _ in range(2))

    def forward(self, obs: Any, actions: torch.Tensor) -> tuple[torch.Tensor, ...]:
        n = obs["zones"].shape[1]
        levers = actions[:, None, n:].expand(-1, n, -1)
        zones = torch.cat([obs["zones"], actions[:, :n, None], levers], 2)
        return tuple(_value(twin, zones, obs["graph"]) for twin in self.twins)


class SharedSACPolicy(MultiInputPolicy):
    def __init__(self, *args: Any, control: Control, width: int, **kwargs: Any) -> None:
        self.control, self.width = control, width
        super().__init__(*args, **kwargs)

    def make_actor(self, features_extractor: Any = None) -> Any:
        return _SharedActor(self)

    def make_critic(self, features_extractor: Any = None) -> Any:
        return _SharedCritic(self)


class PatientSAC(SAC):
    """SAC whose actor learns at a tenth of the critic's rate.

    One action changes the return very little, so a quicker actor follows the critic's noise.
    """

    def _update_learning_rate(self, optimizers: Any) -> None:
        super()._update_learning_rate(optimizers)
        for group in self.actor.optimizer.param_groups:
            group["lr"] /= 10


def actor_weights(policy: Any, shapes: Shapes) -> dict[str, np.ndarray]:
    """Return a copy of the actor's weights, which are all that a saved agent needs."""
    prefix = {SharedPPOPolicy: "actor.", SharedSACPolicy: "actor.weights."}.get(type(policy), "")
    state = policy.state_dict()
    return {name: state[prefix + name].numpy().copy() for name in shapes}
