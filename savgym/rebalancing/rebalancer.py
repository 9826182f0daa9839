"""The features and the action decoder of `SAVRebalance-v0`, for use outside the environment."""

from typing import Any

import numpy as np

from savgym.model.counts import Observation, count_shapes, read_clock, read_counts
from savgym.model.scenario import Scenario
from savgym.rebalancing.decoder import Decoder
from savgym.rebalancing.features import FEATURES
from savgym.sim.simulation import checked_action


class Rebalancer:
    """Makes a policy of an agent trained on `SAVRebalance-v0`. Give the `levers` it trained with.

    ```python
    rebalancer = Rebalancer(scenario)

    def policy(obs):
        action, _ = model.predict(rebalancer.features(obs), deterministic=True)
        return rebalancer.flows(obs, action)
    ```
    """

    def __init__(self, scenario: Scenario, levers: bool = False) -> None:
        self._shapes = count_shapes(scenario)
        self._decoder = Decoder(scenario, levers)
        self.action_size = self._decoder.action_size

    def features(self, observation: Observation) -> np.ndarray:
        """Return the (n * len(FEATURES),) observation of `SAVRebalance-v0`, zone after zone."""
        counts = read_counts(observation, self._shapes).batch_of_one()
        out = np.empty((1, counts.parked.size * len(FEATURES)), np.float32)
        self._decoder.fill_features(counts, read_clock(observation), out)
        return out[0]

    def flows(self, observation: Observation, action: Any) -> np.ndarray:
        """Return (n, n) feasible flows for an action of `SAVRebalance-v0`, clipped to [-1, 1]."""
        counts = read_counts(observation, self._shapes).batch_of_one()
        out = np.empty(counts.waiting.shape, np.float32)
        self._decoder.fill_flows(counts, checked_action(action, (self.action_size,))[None], out)
        return out[0]
