"""The actor and critic of `GraphPolicy` for `SAVShares-v0`. The actor starts from a simple rule."""

import math

import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution
from torch import nn

from savgym.rebalancing.graph import EDGES, NODES
from savgym.rebalancing.shares import LOGIT, STAY_ODDS

Tensors = dict[str, torch.Tensor]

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


def pair_gaussian(obs: Tensors, means: torch.Tensor, log_std: torch.Tensor) -> "_PairGaussian":
    """Return the distribution of a batch of flat actions, around the actor's `means`."""
    # Only a zone with spare vehicles acts. Noise in other rows would just blur the gradient.
    acting = (obs["nodes"][..., _SPARE] > 0)[:, :, None] & (obs["mask"] == 1)[:, None]
    if means.shape[1] > means.shape[2]:  # the last row has the zones' levers
        acting = torch.cat([acting, (obs["mask"] == 1)[:, None]], 1)
    return _PairGaussian(acting.flatten(1)).proba_distribution(means.flatten(1), log_std)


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


class ShareActor(nn.Module):
    """A softmax over pairs says where spare vehicles would go, and what is there how many do."""

    def __init__(self, width: int, has_levers: bool = False) -> None:
        super().__init__()
        self.zones, self._levers = _Zones(width), int(has_levers)
        self.heads = nn.Linear(width + len(NODES), 2 + len(EDGES) + self._levers)
        nn.init.zeros_(self.heads.weight)
        nn.init.zeros_(self.heads.bias)

    def forward(self, obs: Tensors) -> torch.Tensor:
        """Return (B, n, n) the mean action, with one more row if the zones have levers."""
        nodes, edges, mask = obs["nodes"], obs["edges"], obs["mask"]
        heads = _GAIN * self.heads(torch.cat([self.zones(obs), nodes], 2))
        push, pull, taste, levers = heads.split([1, 1, len(EDGES), self._levers], 2)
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
        shares = (1 + (logits - logits.amax(2, keepdim=True)) / LOGIT).clamp(min=_LEAST_MEAN)
        return torch.cat([shares, levers.mT / _GAIN], 1) if self._levers else shares


class ShareCritic(nn.Module):
    """Gives the (B, 1) value of a state, from the mean of its zones' embeddings."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.zones = _Zones(width)
        first = nn.Linear(width + len(_USUAL_CITY), width)
        self.value = nn.Sequential(first, nn.ReLU(), nn.Linear(width, 1))

    def forward(self, obs: Tensors) -> torch.Tensor:
        mask = obs["mask"]
        city = torch.cat([_mean(self.zones(obs), mask)[:, 0], _city(obs)], 1)
        return _GAIN * self.value(city)
