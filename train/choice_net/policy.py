"""A "choice-net" as a policy, in NumPy."""

from typing import Any

import numpy as np

from savgym.envs.agent_view import AgentView
from savgym.envs.cities import Room
from savgym.envs.interfaces import choices, row
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.sim.selection import simulation_of
from savgym.train.choice_net import network
from savgym.train.networks import Weights


class ChoiceNet:
    """The actor of a `GraphPolicy` for `SAVChoice-v0`, as a deterministic policy with no memory."""

    kind = "choice-net"

    def __init__(self, weights: Weights, scenario: Scenario) -> None:
        self.weights, told = weights, scenario.as_forecast()
        self._view = AgentView(choices(simulation_of(told), graph=True), Room.of(told))

    def __call__(self, observation: Observation) -> np.ndarray:
        return self._view.decide(observation, self._act)

    def for_batch(self, seeds: list[int]) -> "ChoiceNet":
        """Return this policy, which takes an `ObservationBatch`; see `savgym.measure.batches`."""
        return self

    def _act(self, graph: Any, masks: Any) -> np.ndarray:
        single = graph["mask"].ndim == 1
        seen = network.inputs(np, row(graph, np.newaxis) if single else graph)
        actions = network.likeliest(np, network.logits(np, self.weights, seen))
        return actions[0] if single else actions
