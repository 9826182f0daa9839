"""The code between `SAVRebalance-v0` and the MDP beneath it."""

from typing import Any

import numpy as np

from savgym.rebalancing import lookahead, targets
from savgym.rebalancing.features import FEATURES, features_batch
from savgym.rebalancing.outlook import build_outlook
from savgym.scenario import Scenario
from savgym.sim.model import count_shapes, read_counts
from savgym.sim.simulation import checked_action
from savgym.sim.types import Observation

_SAFETY_RANGE = 4  # an action of 1 is `BaseStock(safety=4)`


class Rebalancer:
    """Makes an agent trained on `SAVRebalance-v0` an ordinary policy. `levers` is as it was there.

    ```python
    rebalancer = Rebalancer(scenario)

    def policy(obs):
        action, _ = model.predict(rebalancer.features(obs), deterministic=True)
        return rebalancer.flows(obs, action)
    ```
    """

    def __init__(self, scenario: Scenario, levers: bool = False) -> None:
        self._n, self._levers = scenario.num_zones, bool(levers)
        self._shapes = count_shapes(scenario)
        self._outlook = build_outlook(scenario)
        self._inbound = targets.steady_inbound(scenario)
        self._spread = _SAFETY_RANGE * np.sqrt(self._inbound)
        self._pairs = targets.nearest_first(scenario)
        self.action_size = self._n + len(lookahead.LEVERS) * self._levers

    def features(self, observation: Observation) -> np.ndarray:
        """(n * len(FEATURES),) the observation of `SAVRebalance-v0`, zone after zone."""
        counts = [count[None] for count in read_counts(observation, self._shapes)]
        clock = np.array(observation.get("clock", 0), np.float32).reshape(1)
        out = np.empty((1, self._n * len(FEATURES)), np.float32)
        self._fill_features(counts, clock, out)
        return out[0]

    def flows(self, observation: Observation, action: Any) -> np.ndarray:
        """(n, n) feasible flows for an action of `SAVRebalance-v0`, clipped to [-1, 1]."""
        counts = [count[None] for count in read_counts(observation, self._shapes)]
        out = np.empty((1, self._n, self._n), np.float32)
        self._fill_flows(counts, checked_action(action, (self.action_size,))[None], out)
        return out[0]

    # The same for a batch, for the environments.

    def _fill_features(self, counts: list[np.ndarray], clock: np.ndarray, out: np.ndarray) -> None:
        waiting, parked, en_route = counts
        by_zone = out.reshape(len(out), self._n, -1)
        features_batch(self._outlook, waiting, parked, en_route, clock, by_zone)

    def _fill_flows(self, counts: list[np.ndarray], actions: np.ndarray, out: np.ndarray) -> None:
        waiting, parked, en_route = counts
        actions = np.minimum(np.maximum(actions, -1), 1).astype(np.float32, copy=False)
        if self._levers:
            scratch = lookahead.new_scratch(self._outlook)
            lookahead.look_ahead(self._outlook, waiting, parked, en_route, actions, scratch, out)
        else:
            levels = np.maximum(np.rint(self._inbound + actions * self._spread), 0)
            work = np.empty((4, self._n), np.int32)
            targets.toward_targets(self._pairs, waiting, parked, en_route, levels, work, out)
