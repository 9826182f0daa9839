"""`GraphPolicy`: a Stable-Baselines3 policy for the graph observation, which runs in any city."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from torch import nn

from savgym.model import checks
from savgym.rebalancing.graph import EDGES, NODES
from savgym.rebalancing.shares import LOGIT, STAY_ODDS

Tensors = dict[str, torch.Tensor]

_NEEDS_GRAPH = "GraphPolicy needs SAVShares-v0 with graph=True"
_UNUSED = {"net_arch", "activation_fn", "features_extractor_class"}  # of the parent's options
_SPARE, _STOCK, _QUEUE = map(list(NODES).index, ("spare", "stock_later", "city_waiting"))
_TIME, _ON_ARRIVAL = map(list(EDGES).index, ("time", "stock_on_arrival"))
_NEVER = -1e4  # the logit of a zone that is not there
_LEAST_MEAN = -1.3  # so far below the action's bound that noise seldom lifts it
# Before any learning, vehicles go from more stock to less, and rather to a zone that is near. These
# are that rule's logits, for each unit of time and of stock, and for leaving at all. From a blank
# start PPO leaned on the forecast alone, and fell far behind in larger cities.
_NEARNESS, _DOWNHILL, _LEAVING = 4.0, 2.0, -2.0
_GAIN = 3.0  # of the last layers, so that a few thousand updates can move their outputs far enough
_USUAL_CITY = 6, 1 / 8, 3  # its zones, a step in mean trips, and 1 + the wait in steps


class GraphPolicy(MultiInputActorCriticPolicy):
    """A policy for PPO or A2C on `SAVShares-v0` with `graph=True`, for cities of any size.

    Each zone is described from its own features, its neighbours' and the city's mean. A softmax
    over pairs then says where its spare vehicles would go, and what is there says how many do.

    Args:
        width: the units in each zone's hidden layers.
        log_std_init: the exploration noise's first log standard deviation, for all pairs.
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
        if set(getattr(observation_space, "spaces", ())) != {"nodes", "edges", "mask"}:
            raise ValueError(_NEEDS_GRAPH)
        if unused := kwargs.keys() & _UNUSED:
            raise ValueError(f"GraphPolicy has no {min(unused)}; its size is set by width")
        if kwargs.get("use_sde"):
            raise ValueError("GraphPolicy does not work with use_sde")
        kwargs["log_std_init"] = log_std_init
        super().__init__(observation_space, *args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.actor, self.critic = _Actor(self._width), _Critic(self._width)
        self.log_std = nn.Parameter(torch.tensor(float(self.log_std_init)))
        options: Any = {"lr": lr_schedule(1)} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        known = super()._get_constructor_parameters()
        return {name: known[name] for name in known if name not in _UNUSED} | {"width": self._width}

    def get_distribution(self, obs: Any) -> "_PairGaussian":
        real = obs["mask"] == 1
        if not (real | (obs["mask"] == 0)).all():
            raise ValueError(
                "GraphPolicy needs the observation as it is, which is scaled already; give "
                "VecNormalize norm_obs=False"
            )
        # Only a zone with spare vehicles acts. Noise in other rows would just blur the gradient.
        acting = (obs["nodes"][..., _SPARE] > 0)[:, :, None] & real[:, None]
        distribution = _PairGaussian(acting.flatten(1))
        return distribution.proba_distribution(self.actor(obs).flatten(1), self.log_std)

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self.critic(obs)

    def forward(self, obs: Any, deterministic: bool = False) -> Any:
        distribution = self.get_distribution(obs)
        actions = distribution.get_actions(deterministic)
        shaped = actions.reshape(-1, *self.action_space.shape or ())
        return shaped, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        distribution = self.get_distribution(obs)
        chances = distribution.log_prob(actions.flatten(1))
        return self.predict_values(obs), chances, distribution.entropy()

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
        obs = {
            name: self.log_std.new_tensor(observation[name]).reshape(-1, *shape)
            for name, shape in shapes.items()
        }
        with torch.no_grad():
            actions = self.actor(obs) if deterministic else self._predict(obs)
        shape = (n, n) if len(self.action_space.shape or ()) == 2 else (n * n,)
        return actions.clamp(-1, 1).cpu().numpy().reshape(*batch, *shape), state


# A saved model names its policy's class, and must still open when this file has moved.
GraphPolicy.__module__ = "savgym.train"


class _PairGaussian(DiagGaussianDistribution):
    """A diagonal Gaussian whose log-probability and entropy count only the mask `acting`."""

    def __init__(self, acting: torch.Tensor) -> None:
        super().__init__(acting.shape[1])
        self._acting = acting

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return (self.distribution.log_prob(actions) * self._acting).sum(1)

    def entropy(self) -> torch.Tensor:
        return (self.distribution.entropy() * self._acting).sum(1)


def _mean(values: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
    """Return (B, 1, F) the mean of `values` (B, n, F) over the zones in `mask`."""
    return (mask / mask.sum(1, keepdim=True))[:, None] @ values


def _city(obs: Tensors) -> torch.Tensor:
    """Return (B, 3) the logs of the city's zones, step and wait, relative to `_USUAL_CITY`."""
    step = obs["edges"][:, 0, 0, _TIME]  # about: a trip within a zone most often takes one
    own = torch.stack([obs["mask"].sum(1), step, 1 + obs["nodes"][:, 0, _QUEUE] / step], 1)
    return (own / own.new_tensor(_USUAL_CITY)).log()


class _Zones(nn.Module):
    """Embeds each zone as (B, n, width), from its features, its neighbours' and the city's."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.own = nn.Linear(2 * len(NODES), width)
        self.city = nn.Linear(len(NODES) + len(_USUAL_CITY), width)
        self.second = nn.Linear(width, width)

    def forward(self, obs: Tensors) -> torch.Tensor:
        nodes, mask = obs["nodes"], obs["mask"]
        nearness = _NEVER * (1 - mask[:, None]) - _NEARNESS * obs["edges"][..., _TIME]
        around = nearness.softmax(2) @ nodes
        first = self.own(torch.cat([nodes, around], 2)) + self.city(
            torch.cat([_mean(nodes, mask), _city(obs)[:, None]], 2)
        )
        return self.second(first.relu()).relu()


class _Actor(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.zones = _Zones(width)
        self.heads = nn.Linear(width + len(NODES), 2 + len(EDGES))
        nn.init.zeros_(self.heads.weight)
        nn.init.zeros_(self.heads.bias)

    def forward(self, obs: Tensors) -> torch.Tensor:
        """Return (B, n, n) the mean action."""
        nodes, edges, mask = obs["nodes"], obs["edges"], obs["mask"]
        heads = _GAIN * self.heads(torch.cat([self.zones(obs), nodes], 2))
        push, pull, taste = heads.split([1, 1, len(EDGES)], 2)
        pull = pull - _DOWNHILL * nodes[..., _STOCK, None]
        worth = pull.mT + (edges * taste[:, :, None]).sum(3)
        worth = worth - _NEARNESS * edges[..., _TIME] - _DOWNHILL * edges[..., _ON_ARRIVAL]
        here = torch.eye(mask.shape[1], device=mask.device)
        where = (worth + _NEVER * (1 - mask[:, None] + here)).log_softmax(2)
        # Leaving goes by the destinations' mean worth, so more zones do not draw more vehicles.
        leaving = _LEAVING + push + (where.exp() * worth).sum(2, keepdim=True) - pull
        # The environment multiplies the odds of staying, and bounds each logit.
        odds = math.log(STAY_ODDS) + (mask.sum(1) - 1).clamp(min=1).log()[:, None, None]
        logits = torch.where(here > 0, -odds, leaving + where)
        return (1 + (logits - logits.amax(2, keepdim=True)) / LOGIT).clamp(min=_LEAST_MEAN)


class _Critic(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.zones = _Zones(width)
        first = nn.Linear(width + len(_USUAL_CITY), width)
        self.value = nn.Sequential(first, nn.ReLU(), nn.Linear(width, 1))

    def forward(self, obs: Tensors) -> torch.Tensor:
        mask = obs["mask"]
        city = torch.cat([_mean(self.zones(obs), mask)[:, 0], _city(obs)], 1)
        return _GAIN * self.value(city)
