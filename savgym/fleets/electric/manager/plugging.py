"""The manager's first half: which vehicles take the plugs, and which are shown to the policy."""

from typing import Any

import numpy as np

from savgym.fleets.electric.dynamics import add_order
from savgym.fleets.electric.manager.rules import (
    CALL_GAIN,
    CALLED,
    CROWD,
    OFFER,
    QUEUE,
    RELIEF,
    STARVED,
    ManagerTables,
    Workspace,
)
from savgym.fleets.electric.records import ORDERS, Batteries, EnergyTables
from savgym.sim.jit import kernel, merged


@merged
def unpacked(fields: Any) -> tuple[ManagerTables, EnergyTables, Batteries, Workspace]:
    """Rebuild the manager's four records from the plain tuples that a kernel is given."""
    return (
        ManagerTables(*fields[0]),
        EnergyTables(*fields[1]),
        Batteries(*fields[2]),
        Workspace(*fields[3]),
    )


@merged
def plug_steps(grid: EnergyTables, levels: float) -> float:
    """Return the steps that one plug needs to add this many levels."""
    return levels * grid.charge_steps / grid.gain


@kernel
def set_aside(fields: Any, fleet: int, filling: np.ndarray, start: int, stop: int) -> None:
    """Choose the vehicles that charge, and count in `Workspace.shown` those left for the policy.

    `filling` (B, S) sets the plugs that each station uses: -1 none, 0 as the rules say, 1 all.
    """
    rules, grid, batteries, work = unpacked(fields)
    n, full = batteries.parked.shape[1], batteries.parked.shape[2] - 1
    for b in range(start, stop):
        left, floor, owed, charge = work.left[b], work.floor[b], work.owed[b], 0
        source, target = batteries.parked[b].reshape(-1), left.reshape(-1)
        for i in range(len(source)):
            target[i] = source[i]
        for r in range(n):
            floor[r], charge = rules.low[r], charge + batteries.charge[b, r]
        offer = int((OFFER + 1) * full - charge / fleet + 0.5)
        work.offer[b] = min(rules.until or offer, full - grid.gain // 2)  # no turn is half wasted
        batteries.counters[b, ORDERS] = 0
        if not rules.until:
            usual, queued, everywhere = _count_owed(grid, left, batteries.inbound[b], floor, owed)
            if everywhere:  # then a turn may waste a level at most
                work.offer[b] = min(work.offer[b], full - grid.gain + 2)
            batteries.counters[b, ORDERS] = _call(
                rules, grid, left, owed, queued, batteries.orders[b]
            )
            for j in range(len(owed)):
                longer = min(max((owed[j] - usual) / plug_steps(grid, full), 0.0), 1.0)
                r = grid.stations[j]
                floor[r] = max(floor[r], min(int(QUEUE * full * (1 - longer)), work.offer[b]))
        for j in range(len(owed)):
            _fill(rules, grid, batteries, work, b, j, filling[b, j])
        for r in range(n):
            shown, row = 0, left[r, floor[r] :]
            for k in range(len(row)):
                shown += row[k]
            work.shown[b, r] = shown


@merged
def _count_owed(
    grid: EnergyTables, parked: np.ndarray, inbound: np.ndarray, floor: np.ndarray, owed: np.ndarray
) -> tuple[float, float, bool]:
    """Fill `owed` (S,) with the steps of charging that wait for each plug of each station.

    Return the mean per plug, the total at stations with a queue, and whether every queue is long.
    """
    full, total, queued, everywhere = parked.shape[1] - 1, 0.0, 0.0, True
    for j in range(len(owed)):
        r, levels, vehicles = grid.stations[j], 0, 0
        for k in range(max(int(QUEUE * full), floor[r])):
            levels += (parked[r, k] + inbound[r, k]) * (full - k)
            vehicles += parked[r, k] + inbound[r, k]
        owed[j] = plug_steps(grid, levels) / grid.plugs[j]
        total += plug_steps(grid, levels)
        queued += plug_steps(grid, levels) * (vehicles > grid.plugs[j])
        everywhere &= vehicles > CROWD * grid.plugs[j]
    return total / grid.plugs.sum(), queued, everywhere


@merged
def _call(
    rules: ManagerTables,
    grid: EnergyTables,
    left: np.ndarray,
    owed: np.ndarray,
    queued: float,
    orders: np.ndarray,
) -> int:
    """Order nearby low vehicles to stations that are running out of work. Return the order count.

    A station calls them only while the queues elsewhere outlast the round trip to it.
    """
    full, count, plugs = left.shape[1] - 1, 0, grid.plugs.sum()
    for j in range(len(owed)):
        s, refill = grid.stations[j], plug_steps(grid, full)
        others = (queued - owed[j] * grid.plugs[j]) / max(plugs - grid.plugs[j], 1)
        for r in rules.nearest[j]:
            there, back, least = (
                grid.trip_steps[r, s],
                grid.trip_steps[s, r],
                grid.trip_levels[r, s],
            )
            saved = others - there - back
            enough = min(there + STARVED * refill + RELIEF * saved, saved)
            if r == s or (grid.station_of[r] >= 0 and owed[grid.station_of[r]] < there + back):
                continue
            if owed[j] >= enough:
                break
            most = min(least + CALLED * full, (1 - CALL_GAIN) * full - grid.trip_levels[s, r])
            for k in range(least, int(most) + 1):
                each = plug_steps(grid, full - k + least) / grid.plugs[j]
                taken = int(min(left[r, k] * 1.0, np.ceil(max(enough - owed[j], 0.0) / each)))
                owed[j] += taken * each
                left[r, k] -= taken
                count = add_order(orders, count, r, k, s, taken)
    return count


@merged
def _fill(
    rules: ManagerTables,
    grid: EnergyTables,
    batteries: Batteries,
    work: Workspace,
    b: int,
    j: int,
    more: float,
) -> None:
    """Choose the vehicles for station j's plugs: those already charging, and then the emptiest."""
    r, plugging, going_on = grid.stations[j], work.plugging[b, j], batteries.plugged[b, 0, j]
    left, floor, free = work.left[b, r], work.floor[b, r], grid.plugs[j] - batteries.charging[b, r]
    free += batteries.unplugged[b, r]
    full, until, wanting, able = len(left) - 1, max(work.offer[b], floor), 0, 0
    for k in range(full + 1):
        plugging[k] = min(going_on[k], left[k]) * (k < until)
        wanting += left[k] if k < (floor if rules.until else until) else plugging[k]
        able += left[k] * (k < full)
    wanting, able, more = min(wanting, free), min(able, free), min(max(more, -1.0), 1.0)
    count = int(wanting + more * (able - wanting if more > 0 else wanting) + 0.5)
    work.free[b, j] = max(int(free * min(1 + more, 1.0) + 0.5) - count, 0)
    for k in range(full, -1, -1):
        plugging[k] = min(plugging[k], count)
        count -= plugging[k]
    for k in range(full):
        taken = min(left[k] - plugging[k], count)
        plugging[k], count = plugging[k] + taken, count - taken
        left[k] -= plugging[k]


@kernel
def show_en_route(fields: Any, en_route: np.ndarray, out: np.ndarray) -> None:
    """Add to `out` (L, n) run 0's vehicles that the policy is not shown as parked.

    A vehicle that has to charge appears where and when it will be done, or at L if that is later.
    """
    rules, grid, batteries, work = unpacked(fields)
    (steps, n, levels), offer = en_route.shape, work.offer[0]
    for r in range(n):
        s = r
        for _ in range(n):
            s = s if grid.station_of[s] >= 0 else rules.toward[s]
        below = max(offer, work.floor[0, r]) if s == r and not rules.until else rules.low[r]
        for k in range(levels):
            delay = (s != r) * grid.trip_steps[r, s] + plug_steps(grid, max(offer - k, 0))
            hidden = batteries.parked[0, r, k] - work.left[0, r, k] * (k >= work.floor[0, r])
            out[min(max(int(delay) - 1, 0), len(out) - 1), s] += hidden
            place, late = (s, int(delay)) if k < below else (r, 0)
            for lead in range(steps if batteries.inbound[0, r, k] else 0):
                out[min(lead + late, len(out) - 1), place] += en_route[lead, r, k]
