"""Spare vehicles: those that are still parked in a zone once its passengers have been served."""

from typing import Any

import numpy as np

from savgym.model.counts import Counts
from savgym.sim.departures import round_flows
from savgym.sim.simulation import checked_action


def spare_vehicles(counts: Counts) -> np.ndarray:
    """Return (..., n) each zone's spare vehicles, for one run or a batch."""
    return np.maximum(counts.parked - counts.waiting.sum(axis=-1), 0)


def split_of_spare(counts: Counts, flows: Any) -> np.ndarray:
    """Return (n, n) where a policy's `flows` send spare vehicles; the diagonal has those that stay.

    The flows are first rounded and cut as in `SAVDispatch-v0`. If they leave passengers behind to
    send more empty vehicles than are spare, the zone's row is scaled down.
    """
    whole = round_flows(checked_action(flows, counts.waiting.shape), counts.parked)
    empty, spare = np.maximum(whole - counts.waiting, 0), spare_vehicles(counts)
    np.fill_diagonal(empty, 0)
    leaving = empty.sum(axis=1)
    empty *= np.minimum(spare / np.maximum(leaving, 1), 1)[:, None]
    return empty + np.diag(np.maximum(spare - leaving, 0))
