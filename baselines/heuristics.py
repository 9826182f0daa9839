"""Policies that decide by a simple rule."""

import numpy as np

from savgym.baselines.anticipating import Anticipating
from savgym.baselines.min_cost_flow import EMPTY, UNLIMITED, Arcs, cheapest_flows
from savgym.model import checks
from savgym.model.counts import Observation, count_shapes, read_counts
from savgym.model.scenario import Scenario
from savgym.rebalancing import Rebalancer
from savgym.rebalancing.targets import nearest_first, steady_inbound, toward_targets


class Nearest:
    """Serves the longest local queues, then sends spare vehicles to the nearest short zones.

    A zone is short when parked + inbound - waiting is below 0.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._shapes = count_shapes(scenario)
        self._pairs = nearest_first(scenario)
        self._targets = np.zeros((1, scenario.num_zones))

    def __call__(self, observation: Observation) -> np.ndarray:
        counts = read_counts(observation, self._shapes).batch_of_one()
        waiting, parked, en_route = counts.waiting, counts.parked, counts.en_route
        flows, work = np.empty(waiting.shape, np.float32), np.empty((4, parked.size), np.int32)
        toward_targets(self._pairs, waiting, parked, en_route, self._targets, work, flows)
        return flows[0]


class ServeOnly(Nearest):
    """Serves the longest local queues, or the highest fares, and never moves an empty vehicle."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._pairs, fares = self._pairs[:0], scenario.fares
        self._dearest_first = None if fares is None else np.argsort(-fares, kind="stable")

    def __call__(self, observation: Observation) -> np.ndarray:
        if (order := self._dearest_first) is None:
            return super().__call__(observation)
        counts = read_counts(observation, self._shapes)
        queues = np.take_along_axis(counts.waiting, order, 1)
        flows = np.empty(order.shape, np.float32)
        left = counts.parked[:, None] - (queues.cumsum(axis=1) - queues)
        np.put_along_axis(flows, order, left.clip(0, queues), 1)
        return flows


class EqualShare(ServeOnly):
    """`ServeOnly`, which then moves the vehicles left to equal shares, by the least driving.

    A share is rounded down, and vehicles on the road do not count.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._driving_steps = scenario.trip_steps - 1

    def __call__(self, observation: Observation) -> np.ndarray:
        flows = super().__call__(observation)
        left = (observation["parked"] - flows.sum(axis=1)).astype(np.int64)
        over, n = left - left.sum() // len(left), len(left)
        r, s = np.nonzero(np.outer(over > 0, over < 0))
        if len(r):
            # The root takes what the rounding leaves over.
            givers = np.flatnonzero(over > 0)
            tails, heads = np.r_[r, givers], np.r_[s, np.full(len(givers), n)]
            costs = np.r_[self._driving_steps[r, s], 0 * givers]
            arcs = Arcs(tails, heads, costs, np.full(len(tails), UNLIMITED))
            flows[r, s] += cheapest_flows(arcs, over, np.full(len(tails), EMPTY)).flows[: len(r)]
        return flows


class BaseStock(Anticipating, Nearest):
    """`Nearest`, with a zone short when parked + inbound - waiting is below its target.

    The target is the vehicles that the flows of (25) keep inbound to the zone, plus `safety` times
    their square root. `tune_base_stock` finds the best `safety` for a scenario. `adaptive` makes
    it follow a `DemandEstimator` in place of the forecast.
    """

    def __init__(self, scenario: Scenario, safety: float = 0.0, adaptive: bool = False) -> None:
        self.safety = checks.number("safety", safety)
        Nearest.__init__(self, scenario)
        Anticipating.__init__(self, scenario, adaptive)

    def _prepare(self, told: Scenario) -> None:
        inbound = steady_inbound(told)
        targets = np.rint(inbound + self.safety * np.sqrt(inbound))
        self._targets = np.clip(targets, 0, checks.MAX_COUNT)[None]

    def _decide(self, observation: Observation) -> np.ndarray:
        return Nearest.__call__(self, observation)


class LookAhead(Anticipating):
    """Makes the empty trips whose likely saving of waiting exceeds their cost.

    It is the decoder of `SAVRebalance-v0` with `levers=True`, with every action at 0. `adaptive`
    makes it follow a `DemandEstimator` in place of the forecast.
    """

    def __init__(self, scenario: Scenario, adaptive: bool = False) -> None:
        super().__init__(scenario, adaptive)

    def _prepare(self, told: Scenario) -> None:
        self._decoder = Rebalancer(told, levers=True)

    def _decide(self, observation: Observation) -> np.ndarray:
        return self._decoder.flows(observation, np.zeros(self._decoder.action_size, np.float32))


class Random:
    """Sends each parked vehicle to a zone drawn uniformly, its own included."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self._shapes = count_shapes(scenario)
        self._seed = checks.whole("seed", seed, 0)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Restart the random draws. A run's `seed` is mixed in, so that runs draw differently."""
        self._generator = np.random.default_rng(
            self._seed if seed is None else [self._seed, seed, 1]
        )

    def __call__(self, observation: Observation) -> np.ndarray:
        parked = read_counts(observation, self._shapes).parked
        chances = np.full(len(parked), 1 / len(parked))
        return self._generator.multinomial(parked, chances).astype(np.float32)
