"""Gradient clipping for each run: at each step that it flows back through, and as a whole.

A sharp policy overreacts to a split vehicle, and in a few runs that ripple grows from step to step
until their gradient drowns all others. Whole vehicles do no such thing: parking one in another zone
can change the mean queue by only about one passenger. So a run that claims more is scaled down.
"""

from collections.abc import Mapping
from typing import Any

import torch

from savgym.functional import State

# The most that a zone may add to a vehicle's worth: in passengers, plus this share of that worth.
_PASSENGERS, _SHARE = 1.0, 0.25


def set_clipped_mean(
    weights: Mapping[str, torch.Tensor],
    losses: torch.Tensor,
    copies: Mapping[str, torch.Tensor],
    quantile: float,
) -> None:
    """Set the gradient of `weights` to the clipped mean over runs. `copies` holds a copy per run.

    Among unlike cities, one run in a hundred has forty times the usual gradient, and would decide
    the whole update. So none counts for more than this `quantile` of the sizes.
    """
    gradients = torch.autograd.grad(losses.sum(), list(copies.values()))
    sizes = torch.cat([each.flatten(1) for each in gradients], 1).norm(dim=1)
    factors = (sizes.quantile(quantile) / (sizes + 1e-30)).clamp(max=1) / len(sizes)
    for name, gradient in zip(copies, gradients, strict=True):
        weights[name].grad = torch.tensordot(factors, gradient, 1).reshape(weights[name].shape)


class GradientClipper:
    """Clips each run's gradient at each step of a window. `real` (B, n) is 0 for padding."""

    def __init__(self, real: torch.Tensor) -> None:
        self._real, self._weights = real, real / real.sum(1, keepdim=True)
        self._passenger = torch.ones(len(real))

    def __call__(self, counts: State) -> State:
        """Return `counts` unchanged, but with their gradient clipped in the backward pass."""
        return State._make(_ScaleGradient.apply(self._factors, *counts))

    def measure_by(self, mean_queue: torch.Tensor) -> None:
        """Take the gradient of `mean_queue` (B,) as one passenger's worth, the unit of clipping."""

        def note(gradient: torch.Tensor) -> None:
            self._passenger = gradient.abs()

        if mean_queue.requires_grad:
            mean_queue.register_hook(note)

    def _factors(self, worth: torch.Tensor) -> torch.Tensor:
        usual = (worth * self._weights).sum(1)
        spread = ((worth - usual[:, None]) * self._real).abs().amax(1)
        allowed = _PASSENGERS * self._passenger + _SHARE * usual.abs()
        return (allowed / (spread + 1e-30)).clamp(max=1)


class _ScaleGradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, factors: Any, *counts: torch.Tensor) -> Any:
        ctx.factors = factors
        return counts

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> Any:
        waiting, parked, en_route = gradients
        factors = ctx.factors(parked)[:, None]
        return None, waiting * factors[..., None], parked * factors, en_route * factors[..., None]
