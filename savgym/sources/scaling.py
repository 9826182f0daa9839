"""The option `scale` of `load_scenario`: a sample of the trips, scaled up to all of them."""

import numpy as np

from savgym.model import checks
from savgym.model.demand import Replay
from savgym.model.scenario import Scenario, scaled_demand

_SPREAD_SECONDS = 900  # a replayed trip's copies fall within so long around it, and not at once
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly


def scaled(scenario: Scenario, factor: float) -> Scenario:
    """Return the scenario with `factor` times its demand, in its regimes and its forecast too."""
    changes = scaled_demand(scenario, factor)
    if isinstance(scenario.arrivals, Replay):
        changes["arrivals"] = replay = _repeated(scenario.arrivals, factor)
        changes["demand_per_hour"] = replay.demand_per_hour(scenario.num_zones)
    return scenario.replace(**changes)


def _repeated(replay: Replay, factor: float) -> Replay:
    """Return a replay with each trip `factor` times on average. Its first copy keeps its time."""
    checks.cells("the scaled replay", int(3 * factor * len(replay.seconds)), "use profile=True")
    order = np.argsort(replay.seconds, kind="stable")
    copies = np.diff(np.floor(factor * np.arange(len(order) + 1) + 0.5)).astype(np.int64)
    rows = np.repeat(order, copies)
    is_later_copy = np.diff(rows, prepend=-1) == 0
    shifts = (np.arange(len(rows)) * _GOLDEN % 1 - 0.5) * _SPREAD_SECONDS * is_later_copy
    seconds = (replay.seconds[rows] + shifts) % replay.span_seconds % replay.span_seconds
    return Replay(seconds, replay.origins[rows], replay.destinations[rows], replay.span_seconds)
