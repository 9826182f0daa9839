"""Flows toward a target per zone: serve the longest queues, then fill the nearest shortfalls."""

import numpy as np

from savgym.capacity.region import papers_empty_flows
from savgym.model.balance import vehicles_busy
from savgym.model.scenario import Scenario
from savgym.sim.jit import kernel, merged


def steady_inbound(scenario: Scenario) -> np.ndarray:
    """Return (n,) the vehicles that (25) keeps inbound to each zone; 0 where no trip starts."""
    busy = vehicles_busy(scenario, scenario.demand_per_hour, papers_empty_flows(scenario))
    inbound = busy.sum(axis=0) * (scenario.step_seconds / 3600)
    return inbound * scenario.demand_per_hour.any(axis=1)


def nearest_first(scenario: Scenario) -> np.ndarray:
    """Return (pairs, 2) every origin and destination, sorted by travel time."""
    order = np.argsort(scenario.travel_seconds, axis=None, kind="stable")
    return np.column_stack(np.divmod(order, scenario.num_zones)).astype(np.uint32)


@kernel
def toward_targets(
    pairs: np.ndarray,
    waiting: np.ndarray,
    parked: np.ndarray,
    en_route: np.ndarray,
    targets: np.ndarray,
    work: np.ndarray,
    flows: np.ndarray,
) -> None:
    """Fill `flows` (B, n, n), bringing parked + inbound - waiting toward whole `targets` (B, n).

    `pairs` are the empty trips allowed, in order of preference; `work` is (4, n) int32 scratch.
    """
    n, spare, surplus, short, served = parked.shape[1], work[0], work[1], work[2], work[3]
    for b in range(len(flows)):
        for s in range(n):
            surplus[s] = parked[b, s] - int(targets[b, s])
        for k in range(en_route.shape[1]):
            for s in range(n):
                surplus[s] += en_route[b, k, s]
        for r in range(n):
            queued = serve_longest(waiting[b, r], parked[b, r], served)
            for s in range(n):
                flows[b, r, s] = served[s]
                surplus[s] += served[s]
            surplus[r] -= queued
            spare[r] = max(parked[b, r] - queued, 0)
        offered, wanted = 0, 0
        for s in range(n):
            spare[s], short[s] = min(spare[s], max(surplus[s], 0)), max(-surplus[s], 0)
            offered += spare[s]
            wanted += short[s]
        left = min(offered, wanted)
        for i in range(len(pairs) if left else 0):
            r, s = pairs[i, 0], pairs[i, 1]
            count = min(spare[r], short[s])
            if count:
                flows[b, r, s] += count
                spare[r] -= count
                short[s] -= count
                left -= count
                if not left:
                    break


@kernel
def serve_longest(queues: np.ndarray, vehicles: int, served: np.ndarray) -> int:
    """Fill `served` by giving each vehicle to the then longest queue. Return the total queue."""
    queued, level = 0, 0
    for s in range(len(queues)):
        served[s] = queues[s]
        queued += queues[s]
        level = max(level, queues[s])
    if queued <= vehicles:
        return queued
    # Bisect for the level to which all queues can be cut; the other vehicles go one to a queue.
    low, used = max(level - vehicles - 1, 0), 0
    while level - low > 1:
        middle, above = (low + level) // 2, 0
        for s in range(len(queues)):
            above += max(queues[s] - middle, 0)
        low, level, used = (low, middle, above) if above <= vehicles else (middle, level, used)
    # Ties start from a zone that shifts with the counts, so that no pair always comes last.
    left, s = vehicles - used, (queued * 7 + vehicles) % len(queues)
    for each in range(len(queues)):
        served[each] = max(queues[each] - level, 0)
    while left:  # fewer than the queues that reach the level, or it could be lower
        s = s + 1 if s + 1 < len(queues) else 0
        extra = queues[np.uint64(s)] >= level
        served[np.uint64(s)] += extra
        left -= extra
    return queued


@merged
def total(counts: np.ndarray) -> int:
    """Return the sum of a row of counts. Inside a kernel this is quicker than `sum`."""
    result = 0
    for i in range(len(counts)):
        result += counts[i]
    return result
