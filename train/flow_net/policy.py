"""A "flow-net" as a policy, in NumPy."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from savgym.model import money
from savgym.model.counts import Observation, as_batch, count_shapes
from savgym.model.scenario import Scenario
from savgym.rebalancing.seen_arrivals import SeenArrivals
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
        """Return `take_along_axis(x, index, 1)` for runs of one city, but quicker."""
        return x.reshape(len(x), -1).take(index[0] * x.shape[2] + np.arange(x.shape[2]), axis=1)

    def softmax(self, x: np.ndarray) -> np.ndarray:
        powers = np.exp(np.maximum(x - x.max(axis=2, keepdims=True), -60))
        return powers / powers.sum(axis=2, keepdims=True)


class FlowNet:
    """A flow-net as a deterministic policy. It estimates demand, so `reset()` it for each run."""

    kind = "flow-net"

    def __init__(
        self,
        weights: Weights,
        scenario: Scenario,
        empty_cost: float = 0.0,
        objective: str = "wait",
        runs: int = 1,
    ) -> None:
        self.objective = money.objective_of(scenario, objective)
        self.weights, self._told = weights, scenario.as_forecast()
        self._fleet, self._empty_cost = (
            np.full(runs, scenario.fleet_size),
            np.full(runs, empty_cost),
        )
        self._shapes, self._layout = count_shapes(scenario), layout_of([self._told] * runs)
        self._seen = SeenArrivals(self._told, runs)
        self.reset()

    def reset(self) -> None:
        runs = len(self._fleet)
        self._belief = Belief([self._told] * runs, self._layout)
        self._forecaster = MODELS[self.objective].forecaster(self._layout)
        self._arrivals = np.zeros((runs, *self._shapes["waiting"]), np.float32)
        self._steps, self._watched = 0, np.zeros(runs, int)
        self._seen.reset()

    def for_batch(self, seeds: list[int]) -> "FlowNet":
        """Return this policy for an `ObservationBatch`; see `savgym.measure.batches`."""
        return FlowNet(self.weights, self._told, self._empty_cost[0], self.objective, len(seeds))

    def __call__(self, observation: Observation) -> np.ndarray:
        batch = as_batch(observation, self._shapes)
        arrivals, known = self._seen.since_last(batch)
        self._arrivals += arrivals
        self._watched += known
        if self._steps % EVERY == 0:
            self._belief.update(self._arrivals, self._watched, batch["clock"][:, 0] % 1)
            self._ahead = self._forecaster(self._belief, self._fleet, self._empty_cost)
            self._arrivals[:], self._watched[:] = 0, 0
        self._steps += 1
        waiting, parked, en_route = (batch[name].astype(np.float32) for name in self._shapes)
        ops: Any = NumpyOps()
        choose = MODELS[self.objective].choose
        choice = choose(ops, self.weights, (waiting, parked, en_route), self._layout, self._ahead)
        taken, margin = np.empty((2, *waiting.shape), np.float32)
        ration(waiting, choice.served, choice.scores, taken, margin)
        offsets = (self._steps * _GOLDEN + np.arange(parked.shape[1]) * _ROOT) % 1
        offsets = np.repeat(offsets[None], len(parked), axis=0)
        flows = whole_vehicles(waiting * taken + choice.empty, parked, offsets)
        self._seen.sent(flows)
        return flows if batch is observation else flows[0]
