"""Action spaces: checking an action against one, and the space of a batch."""

from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.sim.simulation import checked_action


def checked_in(space: Any, action: Any, lead: tuple[int, ...] = ()) -> np.ndarray:
    """Check an action of `space`, or a batch of the shape `lead`, and return it for the kernels.

    A real action may lie outside its bounds, and is clipped later. A discrete one may not.
    """
    shape = (*lead, *space.shape)
    if isinstance(space, spaces.Box):
        return checked_action(action, shape)
    array, sizes = np.asarray(action), getattr(space, "nvec", None)
    sizes = space.n if sizes is None else sizes
    if array.shape != shape or array.dtype.kind not in "iu":
        array = checked_action(array, shape)
    wrong = (array < 0) | (array >= sizes)
    if array.dtype.kind == "f":
        wrong |= array != array.round()
    if wrong.any():
        place = np.unravel_index(wrong.argmax(), shape)
        entry = f"entry {', '.join(map(str, place))} of the action" if place else "the action"
        most = np.broadcast_to(sizes, shape)[place] - 1
        raise ValueError(f"{entry} must be a whole number from 0 to {most}, got {array[place]}")
    return np.array(array, np.int64, order="C")


def batched_actions(single: Any, size: int) -> spaces.Space[Any]:
    """Return a batch's action space. Its `[i]` is the space of run i, as Tianshou expects."""
    if isinstance(single, spaces.Box):
        return _BatchedBox(single, size)
    sizes = single.n if isinstance(single, spaces.Discrete) else single.nvec
    return spaces.MultiDiscrete(np.broadcast_to(sizes, (size, *single.shape)))


class _BatchedBox(spaces.Box):
    def __init__(self, single: spaces.Box, size: int) -> None:
        low, high = single.low.flat[0], single.high.flat[0]
        super().__init__(low, high, (size, *single.shape), np.float32)
        self._each = [single] * size

    def __getitem__(self, i: int) -> spaces.Box:
        return self._each[i]
