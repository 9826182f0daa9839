"""The actor and critic of `GraphPolicy` for `SAVChoice-v0`. Both start blank."""

from typing import Any

import torch
from torch import nn
from torch.nn.functional import logsigmoid

from savgym.rebalancing.choices import LEVER_VALUES
from savgym.train.choice_net import network
from savgym.train.choice_net.network import ChoiceLogits, Inputs
from savgym.train.networks import Shapes

_VALUE_GAIN = 3.0  # so that a few thousand updates can move the value far enough
_FIRST_SHARPNESS = 8.0  # at which a lever is 0 about four times in five


def _first_weights(shapes: Shapes) -> nn.ParameterDict:
    """Return weights as torch starts a linear layer's, but with the biases and last layers at 0."""
    weights = {name: torch.zeros(shape) for name, shape in shapes.items()}
    for name, values in weights.items():
        if not name.endswith(("_bias", "_out")):
            values.uniform_(-(len(values) ** -0.5), len(values) ** -0.5)
    return nn.ParameterDict({name: nn.Parameter(values) for name, values in weights.items()})


class ChoiceActor(nn.Module):
    """Gives the distribution of all zones' choices. `choice-net` is its `weights`."""

    def __init__(self, width: int, has_levers: bool = False) -> None:
        super().__init__()
        self.weights: Any = _first_weights(network.shapes(width))
        lever_shapes: Shapes = {"mean_out": (width, 1), "sharpness_bias": (1,)}
        self.levers: Any = _first_weights(lever_shapes) if has_levers else None

    def forward(self, seen: Inputs) -> "ZoneChoices":
        logits = network.logits(torch, self.weights, seen)
        if self.levers is None:
            return ZoneChoices(logits)
        # A bell curve over the lever's values, so that what is learned of one holds for the next.
        means = network.embedded(self.weights, seen) @ self.levers["mean_out"]
        sharpness = _FIRST_SHARPNESS * self.levers["sharpness_bias"].exp()
        levers = (-sharpness * (means.new_tensor(LEVER_VALUES) - means) ** 2).log_softmax(2)
        return LeveredChoices(logits, levers, seen.mean[:, 0] > 0)


class ChoiceCritic(nn.Module):
    """Gives the (B, 1) value of a state, from the mean of its zones' embeddings."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.weights: Any = _first_weights(network.embedding_shapes(width))
        first = nn.Linear(width + network.CITY_FEATURES, width)
        self.value = nn.Sequential(first, nn.ReLU(), nn.Linear(width, 1))

    def forward(self, seen: Inputs) -> torch.Tensor:
        zones = (seen.mean @ network.embedded(self.weights, seen))[:, 0]
        return _VALUE_GAIN * self.value(torch.cat([zones, seen.city], 1))


class ZoneChoices:
    """The distribution of a batch of actions, with the methods that Stable-Baselines3 calls.

    A choice without effect has no part in the probability: that of a zone with no spare vehicle,
    and the lot of a zone that stays. Its noise would only blur the gradient.
    """

    def __init__(self, logits: ChoiceLogits) -> None:
        self._logits = logits

    def get_actions(self, deterministic: bool = False) -> torch.Tensor:
        if deterministic:
            return network.likeliest(torch, self._logits)
        leaving, destinations, lots, acting = self._logits
        draws = torch.rand((3, *leaving.shape), device=leaving.device)
        sends = acting & (draws[0] < leaving.sigmoid())
        return network.action(torch, sends, _drawn(destinations, draws[1]), _drawn(lots, draws[2]))

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        leaving, destinations, lots, acting = self._logits
        goals, sizes = actions.long()[..., None].chunk(2, 1)
        sends = goals[..., 0] != torch.arange(goals.shape[1], device=goals.device)
        sending = (destinations.gather(2, goals) + lots.gather(2, sizes))[..., 0]
        return ((logsigmoid(leaving) + torch.where(sends, sending, -leaving)) * acting).sum(1)

    def entropy(self) -> torch.Tensor:
        leaving, destinations, lots, acting = self._logits
        sending = sum((each.exp() * each).sum(2) for each in (destinations, lots))
        sends = leaving.sigmoid()
        mean_log = logsigmoid(leaving) + sends * sending - (1 - sends) * leaving
        return -(mean_log * acting).sum(1)


class LeveredChoices(ZoneChoices):
    """`ZoneChoices` that end with a lever for each zone, such as the street level's prices.

    `levers` (B, n, values) are their log probabilities, which count in the zones `present`.
    """

    def __init__(self, logits: ChoiceLogits, levers: torch.Tensor, present: torch.Tensor) -> None:
        super().__init__(logits)
        self._levers, self._present = levers, present

    def get_actions(self, deterministic: bool = False) -> torch.Tensor:
        if deterministic:
            chosen = self._levers.argmax(2)
        else:
            chosen = _drawn(self._levers, torch.rand_like(self._levers[..., 0]))
        return torch.cat([super().get_actions(deterministic), chosen], 1)

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        n = self._levers.shape[1]
        own = self._levers.gather(2, actions[:, 2 * n :, None].long())[..., 0]
        return super().log_prob(actions[:, : 2 * n]) + (own * self._present).sum(1)

    def entropy(self) -> torch.Tensor:
        return super().entropy() - ((self._levers.exp() * self._levers).sum(2) * self._present).sum(
            1
        )


def _drawn(log_chances: torch.Tensor, uniform: torch.Tensor) -> torch.Tensor:
    """Return (B, n) a draw from each row of (B, n, k) `log_chances`, by inverting its sums."""
    sums = log_chances.exp().cumsum(2)
    return (sums[..., :-1] <= uniform[..., None] * sums[..., -1:]).sum(2)
