"""`AgentView`: converts a city's counts to an agent's observation, and its action to flows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.envs.actions import checked_in
from savgym.envs.cities import Room
from savgym.envs.interfaces import Decoded, Flows, Interface, batch_axes
from savgym.envs.padding import Padded
from savgym.envs.turns import Turns
from savgym.envs.user_observation import UserObservation
from savgym.model.counts import Observation
from savgym.rebalancing.choices import choice_masks

# An agent gets the environment's observation, and a function that returns the action's masks.
Agent = Callable[[Any, Callable[[], np.ndarray]], Any]


class AgentView(Padded):
    """Runs an agent on the counts of one city, as its environment would, and simulates nothing.

    Attributes:
        agent_spaces: the spaces of the agent's observation and action.
        can_batch: whether `decide` takes an `ObservationBatch` too.
    """

    def __init__(
        self,
        own: Interface,
        room: Room,
        sequential: bool = False,
        users: UserObservation | None = None,
    ) -> None:
        super().__init__(own, room)
        self._users, self._sequential = users, sequential
        self.can_batch = type(own) in (Flows, Decoded) and not users
        self.agent_spaces: tuple[Any, Any] = self.observation_space, self.action_space
        if sequential:
            turns = Turns(self.action_space, 1)
            self.agent_spaces = turns.observation_space(self.observation_space), turns.action_space

    def features(self, observation: Observation) -> Any:
        if self._users:
            return self._users.features(self._own, observation)
        return super().features(observation)

    def decide(self, observation: Observation, agent: Agent) -> np.ndarray:
        """Return the flows that `agent` asks for at these counts, over all its turns."""
        seen, lead = self.features(observation), batch_axes(observation)
        runs = slice(None) if lead else 0

        def masks() -> np.ndarray:
            if not isinstance(self.action_space, spaces.MultiDiscrete):
                raise ValueError("only SAVChoice-v0 has action masks")
            return choice_masks(self.spare(observation), self.action_space)[runs]

        if not self._sequential:
            return self.flows(observation, agent(seen, masks))
        spare = self.spare(observation)
        turns, everyone = Turns(self.action_space, len(spare)), np.ones(len(spare), bool)
        turns.begin(slice(None), spare)
        for _ in range(self._own.simulation.scenario.num_zones):
            action = agent(turns.observed(seen, runs), lambda: turns.masks()[runs])
            turns.take(checked_in(turns.action_space, action, lead).ravel(), everyone)
        return self.flows(observation, turns.joint[runs])
