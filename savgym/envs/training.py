"""The training that an environment belongs to, which remaps its seeds and counts its steps."""

import contextlib
import contextvars
from collections.abc import Iterator

import numpy as np

_current: contextvars.ContextVar["Training | None"] = contextvars.ContextVar(
    "training", default=None
)
_SEED_BITS = 128  # no seed that Gymnasium or NumPy draws is longer


class Training:
    """One training run. Without a `seed`, it leaves an environment's seeds as they are."""

    def __init__(self, seed: int | None = None) -> None:
        self.seed = seed

    @staticmethod
    def current() -> "Training | None":
        """Return the training that has claimed the environments made here, if there is one."""
        return _current.get()

    @contextlib.contextmanager
    def claiming_environments(self) -> Iterator[None]:
        """Make every environment that is created in this context belong to this training."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def own_seed(self, seed: int) -> int:
        """Map an environment's seed to one that no other training and no evaluation uses."""
        return seed if self.seed is None else seed + (self.seed + 1 << _SEED_BITS)

    def count(self, runs: np.ndarray) -> None:
        """Do nothing. The learning track overrides this, to count the `runs` about to step."""
