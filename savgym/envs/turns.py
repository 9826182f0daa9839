"""The option `sequential` of `SAVChoice-v0`: zones choose in turn, and then the fleet moves.

Every zone has a turn, even one with no vehicle to send. If those turns were skipped, more spare
vehicles would mean more turns in a step, and later costs would count less. DQN exploits that.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.rebalancing.choices import ABSENT, LOTS, lot_sizes, zone_masks
from savgym.rebalancing.stocks import BOUND


class Turns:
    """Collects the zones' choices of one simulated step, for a batch of runs.

    Attributes:
        choosing: (B,) the zone whose turn it is in each run.
        joint: (B, entries) the choices so far, in `joint_space`. A fleet model's levers stay at 0.
    """

    def __init__(self, joint_space: spaces.MultiDiscrete, size: int) -> None:
        self._n = int(joint_space.nvec[0])
        self.action_space = spaces.Discrete(LOTS * self._n)
        self.joint = np.zeros((size, len(joint_space)), np.int64)
        self._spare = np.zeros((size, self._n), np.int64)
        self.choosing, self._zone_counts = np.zeros((2, size), np.int64)
        self._sent = np.zeros((size, self._n), np.float32)

    def observation_space(self, plain: spaces.Space[Any]) -> spaces.Space[Any]:
        """Return the space of `observed`, given that of the observation without turns."""
        added = {
            "turn": spaces.Box(0, 1, (self._n,)),
            "sent": spaces.Box(-BOUND, BOUND, (self._n,)),
        }
        if isinstance(plain, spaces.Dict):
            return spaces.Dict({**plain, **added})
        return spaces.flatten_space(spaces.Tuple([plain, *added.values()]))

    def begin(self, runs: Any, spare: np.ndarray) -> None:
        """Start a simulated step in `runs`, an index or a mask, given their `spare` vehicles."""
        self._spare[runs], self._zone_counts[runs] = spare, (spare != ABSENT).sum(axis=-1)
        self.choosing[runs], self._sent[runs], self.joint[runs] = 0, 0, 0
        self.joint[runs, : self._n] = np.arange(self._n)

    def take(self, actions: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Record the active runs' `actions` (B,); return the mask of those with no turn left."""
        runs = np.flatnonzero(active)
        zones, (goals, lots) = self.choosing[runs], np.divmod(actions[runs], LOTS)
        goals = np.where(self._spare[runs, goals] == ABSENT, zones, goals)
        self.joint[runs, zones], self.joint[runs, self._n + zones] = goals, lots
        vehicles = lot_sizes(self._spare[runs, zones])[np.arange(len(runs)), lots]
        self._sent[runs, zones] -= vehicles
        self._sent[runs, goals] += vehicles
        last = active & (self.choosing + 1 == self._zone_counts)
        self.choosing += active ^ last
        return last

    def observed(self, plain: Any, runs: Any = slice(None)) -> Any:
        """Return the observation of `runs`, a slice or one index, from the one without turns."""
        turn = np.eye(self._n, dtype=np.float32)[self.choosing[runs]]
        sent = np.arcsinh(self._sent[runs]).clip(-BOUND, BOUND)
        if isinstance(plain, Mapping):
            return {**plain, "turn": turn, "sent": sent}
        return np.concatenate([plain.reshape(*turn.shape[:-1], -1), turn, sent], axis=-1)

    def masks(self) -> np.ndarray:
        """Return (B, n * LOTS) the mask of the zone whose turn it is, in each run."""
        return zone_masks(self._spare)[np.arange(len(self.joint)), self.choosing]

    def part_of(self, joint: np.ndarray, b: int) -> np.int64:
        """Return the action that the `joint` action has for the zone whose turn it is in run b."""
        zone = self.choosing[b]
        return LOTS * joint[zone] + joint[self._n + zone]

    def joint_with(self, action: Any, b: int) -> np.ndarray:
        """Return run b's joint action, with `action` for this turn and the later zones staying."""
        joint, zone = self.joint[b].copy(), self.choosing[b]
        joint[zone], joint[self._n + zone] = divmod(action, LOTS)
        return joint
