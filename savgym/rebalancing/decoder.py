"""Features and flows for a batch of runs, whose counts are known to be valid."""

import numpy as np

from savgym.model.counts import Counts
from savgym.model.scenario import Scenario
from savgym.rebalancing import lookahead, targets
from savgym.rebalancing.features import features_batch
from savgym.rebalancing.outlook import build_outlook

_SAFETY_RANGE = 4  # an action of 1 is `BaseStock(safety=4)`


class Decoder:
    def __init__(self, scenario: Scenario, levers: bool) -> None:
        scenario = scenario.as_forecast()
        self._n, self._levers = scenario.num_zones, bool(levers)
        self._outlook = build_outlook(scenario)
        self._inbound = targets.steady_inbound(scenario)
        self._spread = _SAFETY_RANGE * np.sqrt(self._inbound)
        self._pairs = targets.nearest_first(scenario)
        self.action_size = self._n + len(lookahead.LEVERS) * self._levers

    def fill_features(self, counts: Counts, clock: np.ndarray, out: np.ndarray) -> None:
        """Fill `out`, which has n * len(FEATURES) entries for each run."""
        by_zone = out.reshape(len(out), self._n, -1)
        features_batch(
            self._outlook, counts.waiting, counts.parked, counts.en_route, clock, by_zone
        )

    def fill_flows(self, counts: Counts, actions: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` (B, n, n) for finite `actions` (B, action_size)."""
        waiting, parked, en_route = counts.waiting, counts.parked, counts.en_route
        actions = np.minimum(np.maximum(actions, -1), 1).astype(np.float32, copy=False)
        if self._levers:
            scratch = lookahead.new_scratch(self._outlook)
            lookahead.look_ahead(self._outlook, waiting, parked, en_route, actions, scratch, out)
        else:
            levels = np.maximum(np.rint(self._inbound + actions * self._spread), 0)
            work = np.empty((4, self._n), np.int32)
            targets.toward_targets(self._pairs, waiting, parked, en_route, levels, work, out)
