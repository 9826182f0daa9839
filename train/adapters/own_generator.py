"""Making torch code draw from a generator of ours, where it takes none as an argument."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

# The draws of `torch.distributions` and `torch.nn.init`. Dropout cannot take a generator.
_DRAWS = {"normal", "normal_", "uniform_", "bernoulli", "multinomial", "exponential_", "rand"}
_DRAWS |= {"randn", "poisson", "_standard_gamma", "_sample_dirichlet"}


class OwnGenerator(TorchFunctionMode):
    """A context in which this thread's random draws come from `seed`.

    Seeding torch's global generator, even for a moment, would disturb a training in another thread.
    """

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._generator = torch.Generator().manual_seed(seed)

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs = dict(kwargs or {})
        if "generator" in kwargs or getattr(func, "__name__", None) in _DRAWS:
            kwargs["generator"] = kwargs.get("generator") or self._generator
        return func(*args, **kwargs)
