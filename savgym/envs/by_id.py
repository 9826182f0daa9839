"""EnvPool's way to step and reset some runs of a batch, by their ids, which Tianshou expects."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from savgym.envs.interfaces import row


def checked_ids(env_id: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Check `env_id`, and return it as an array of ids and as a (size,) mask."""
    ids = np.atleast_1d(env_id)
    mask = np.isin(np.arange(size), ids)
    if ids.dtype.kind not in "iu" or ids.shape != (mask.sum(),):
        raise ValueError(f"env_id must list different runs from 0 to {size - 1}, got {env_id!r}")
    return ids, mask


def picked(results: tuple[Any, ...], ids: np.ndarray) -> tuple[Any, ...]:
    """Return the rows `ids` of each result. Dict observations become an array of dicts."""
    seen, *others = results
    if isinstance(seen, Mapping):
        seen = np.array([row(seen, b) for b in range(ids.max() + 1)], object)
    return tuple(row(each, ids) for each in (seen, *others))
