"""Features per zone in [-1, 1], scaled so that they mean the same in a city of any size."""

import numpy as np

from savgym.rebalancing.outlook import Outlook
from savgym.sim.jit import vector_kernel

FEATURES = (
    "waiting",
    "parked",
    "stock_soon",
    "stock_later",
    "stock_last",
    "city_waiting",
    "city_parked",
    "clock_sin",
    "clock_cos",
    "requests",
    "steady_empties",
    "trip_length",
    "city_trip_length",
    "city_slack",
)
"""What `SAVRebalance-v0` observes of each zone, in order."""


@vector_kernel
def _squash(x: float) -> float:
    return x / (1 + abs(x))


@vector_kernel
def features_batch(
    outlook: Outlook,
    waiting: np.ndarray,
    parked: np.ndarray,
    en_route: np.ndarray,
    clock: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write each zone's `FEATURES` to `out`, of shape (B, n, len(FEATURES))."""
    n, last, trip = parked.shape[1], outlook.drift.shape[1] - 1, outlook.mean_trip_steps
    leads = (min(int(trip / 3) + 1, last), min(int(trip) + 1, last), last)
    for b in range(len(out)):
        all_waiting, all_parked = 0, 0
        for s in range(n):
            queue = 0
            for other in range(n):
                queue += waiting[b, s, other]
            all_waiting += queue
            all_parked += parked[b, s]
            scale = outlook.precision[s, leads[0]]
            out[b, s, 0] = _squash(queue * scale)
            out[b, s, 1] = _squash(parked[b, s] * scale / 2)
            stock, k = parked[b, s] - queue, 0
            for i in range(3):
                while k < min(leads[i], en_route.shape[1]):
                    stock += en_route[b, k, s]
                    k += 1
                level = (stock + outlook.drift[s, leads[i]]) * outlook.precision[s, leads[i]]
                out[b, s, 2 + i] = _squash(level)
        city_waiting = _squash((all_waiting / outlook.arrivals - 1) / 3)
        city_parked = _squash(4 * all_parked / (outlook.arrivals * trip))
        sine, cosine = np.sin(2 * np.pi * clock[b]), np.cos(2 * np.pi * clock[b])
        for s in range(n):
            out[b, s, 5], out[b, s, 6] = city_waiting, city_parked
            out[b, s, 7], out[b, s, 8] = sine, (1 - cosine) / 2
            for i in range(5):
                out[b, s, 9 + i] = outlook.constants[s, i]
