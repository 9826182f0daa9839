"""Making torch code draw from a generator of ours, where it takes none as an argument."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

# The draws of `torch.distributions` and `torch.nn.init`. Dropout cannot take a generator.
_DRAWS = {"normal", "normal_", "uniform_", "bernoulli", "multinomial", "exponential_", "rand"}
_DRAWS |= {"randn", "poisson", "_standard_gamma", "_sample_dirichlet"}


class OwnGenerator(TorchFunctionMode):
    """A context in which this thread's random draws come from seeds of its own.

    Seeding torch's global generator, even for a moment, would disturb a training in another thread.
    With several seeds, a Gaussian's batch has one row for each, drawn as it would be alone.
    """

    def __init__(self, *seeds: int) -> None:
        super().__init__()
        self._generators = [torch.Generator().manual_seed(seed) for seed in seeds]

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs = dict(kwargs or {})
        name = getattr(func, "__name__", None)
        if name == "normal_" and len(self._generators) > 1:
            for row, generator in zip(args[0], self._generators, strict=True):
                func(row, *args[1:], **kwargs | {"generator": generator})
            return args[0]
        if "generator" in kwargs or name in _DRAWS:
            kwargs["generator"] = kwargs.get("generator") or self._generators[0]
        return func(*args, **kwargs)
