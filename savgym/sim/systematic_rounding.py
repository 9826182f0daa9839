"""Rounding shares of vehicles by systematic sampling, which keeps each share's mean.

The environment's own rule, largest remainders in `rounding`, would never send a small share.
"""

import numpy as np

from savgym.sim.jit import kernel, merged


@merged
def add_sample(
    shares: np.ndarray, scale: float, offset: float, most: float, out: np.ndarray
) -> None:
    """Add a systematic sample of `scale * shares` to `out`, of `most` vehicles at most.

    The shares are laid end to end from `offset`, in [0, 1). Each whole number passed is a vehicle.
    """
    running, left = offset, most
    for s in range(len(shares)):
        running += shares[s] * scale
        if running >= 1:
            sent = np.floor(running if running < left else left)
            out[s] += sent
            running, left = running - sent, left - sent


def whole_vehicles(flows: np.ndarray, most: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return `flows` (B, n, n) with each row sampled from its offset, up to `most`; both (B, n)."""
    whole = np.zeros(flows.shape, flows.dtype)
    _sample_rows(flows, most, offsets, whole)
    return whole


@kernel
def _sample_rows(flows: np.ndarray, most: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
    for b in range(len(flows)):
        for r in range(flows.shape[1]):
            add_sample(flows[b, r], 1.0, offsets[b, r], np.float64(most[b, r]), out[b, r])
