"""A quick way for a Stable-Baselines3 policy to pick its likeliest `MultiDiscrete` action.

The library builds one torch distribution for each entry, which is slow for many
zones. An argmax of the logits gives the same action.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import MultiCategoricalDistribution


def pick_likeliest_quickly(network: Any) -> None:
    """Give a stock `MultiDiscrete` policy the quick distribution. It can then no longer sample."""
    if isinstance(network.action_space, spaces.MultiDiscrete) and hasattr(network, "action_net"):
        network.action_dist = _Likeliest(network.action_space.nvec)


class _Likeliest(MultiCategoricalDistribution):
    """A distribution that knows only its mode, with the masking of sb3-contrib's."""

    def __init__(self, sizes: np.ndarray) -> None:
        super().__init__(sizes.tolist())
        # Each entry's row of logits is padded with its last one, which argmax then passes over.
        within = np.minimum(np.arange(sizes.max()), sizes[:, None] - 1)
        self._places = (sizes.cumsum() - sizes)[:, None] + within

    def proba_distribution(self, action_logits: torch.Tensor) -> "_Likeliest":
        self._logits = action_logits.cpu().numpy()
        return self

    def apply_masking(self, masks: np.ndarray) -> None:
        self._logits = np.where(masks, self._logits, -np.inf)

    def mode(self) -> torch.Tensor:
        return torch.from_numpy(self._logits[:, self._places].argmax(axis=2))
