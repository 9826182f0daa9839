"""A "flow-net" as a policy, in NumPy."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from savgym.model import money
from savgym.model.counts import Observation, count_shapes, read_clock, read_counts
from savgym.model.scenario import Scenario
from savgym.rebalancing.estimator import SeenArrivals
from savgym.sim.systematic_rounding import whole_vehicles
from savgym.train.flow_net.belief import Belief
from savgym.train.flow_net.layout import layout_of
from savgym.train.flow_net.models import MODELS
from savgym.train.flow_net.prospects import EVERY
from savgym.train.flow_net.rationing import ration
from savgym.train.networks import Weights

_GOLDEN, _ROOT = (5**0.5 - 1) / 2, 2**0.5  # their multiples round more evenly than chance would


@functools.cache
def _parts(axis: int, *sizes: int) -> list[tuple[slice, ...]]:
    ends = itertools.pairwise([0, *itertools.accumulate(sizes)])
    return [(*[slice(None)] * axis, slice(*each)) for each in ends]


class NumpyOps:
    log1p, minimum, join = np.log1p, np.minimum, staticmethod(np.concatenate)

    def silu(self, x: np.ndarray) -> np.ndarray:
        return x * (0.5 + 0.5 * np.tanh(0.5 * x))

    def sigmoid(self, x: np.ndarray) -> np.ndarray:
        return 0.5 + 0.5 * np.tanh(0.5 * x)

    def relu(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(x, 0)

    def split(self, x: np.ndarray, sizes: Sequence[int], axis: int) -> list[np.ndarray]:
        return [x[part] for part in _parts(axis, *sizes)]

    def pick(self, x: np.ndarray, index: np.ndarray) -> np.ndarray:
        """Return `take_along_axis(x, index, 1)` for a batch of one run, but quicker."""
        return x[0, index, np.arange(x.shape[2])]

    def softmax(self, x: np.ndarray) -> np.ndarray:
        powers = np.exp(np.maximum(x - x.max(axis=2, keepdims=True), -60))
        return powers / powers.sum(axis=2, keepdims=True)


class FlowNet:
    """A flow-net as a deterministic policy. It estimates demand, so `reset()` it for each run."""

    kind = "flow-net"

    def __init__(
        self, weights: Weights, scenario: Scenario, empty_cost: float = 0.0, objective: str = "wait"
    ) -> None:
        self.objective = money.objective_of(scenario, objective)
        self.weights, self._told = weights, scenario.as_forecast()
        self._fleet, self._empty_cost = np.array([scenario.fleet_size]), np.array([empty_cost])
        self._shapes, self._layout = count_shapes(scenario), layout_of([self._told])
        self._seen = SeenArrivals(self._told)
        self.reset()

    def reset(self) -> None:
        self._belief = Belief([self._told], self._layout)
        self._forecaster = MODELS[self.objective].forecaster(self._layout)
        self._arrivals, self._watched = np.zeros((1, *self._shapes["waiting"]), np.float32), 0
        self._steps = 0
        self._seen.reset()

    def __call__(self, observation: Observation) -> np.ndarray:
        counts = read_counts(observation, self._shapes)
        if (arrivals := self._seen.since_last(counts)) is not None:
            self._arrivals += arrivals
            self._watched += 1
        if self._steps % EVERY == 0:
            self._belief.update(self._arrivals, self._watched, read_clock(observation) % 1)
            self._ahead = self._forecaster(self._belief, self._fleet, self._empty_cost)
            self._arrivals[:], self._watched = 0, 0
        self._steps += 1
        waiting, parked, en_route = (
            each[None].astype(np.float32)
            for each in (counts.waiting, counts.parked, counts.en_route)
        )
        ops: Any = NumpyOps()
        choose = MODELS[self.objective].choose
        choice = choose(ops, self.weights, (waiting, parked, en_route), self._layout, self._ahead)
        taken, margin = np.empty((2, *waiting.shape), np.float32)
        ration(waiting, choice.served, choice.scores, taken, margin)
        offsets = (self._steps * _GOLDEN + np.arange(parked.size) * _ROOT) % 1
        flows = whole_vehicles(waiting * taken + choice.empty, parked, offsets[None])
        self._seen.sent(flows[0])
        return flows[0]
