"""Features and flows for a batch of runs, whose counts are known to be valid."""

from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.model.counts import Counts
from savgym.model.scenario import Scenario
from savgym.rebalancing import lookahead, targets
from savgym.rebalancing.features import FEATURES, features_batch
from savgym.rebalancing.outlook import build_outlook
from savgym.sim.jit import compiled, kernel
from savgym.sim.jit.record_list import gather

_SAFETY_RANGE = 4  # an action of 1 is `BaseStock(safety=4)`


class Decoder:
    """Computes the features of `SAVRebalance-v0`, and turns its actions into flows."""

    city_wide_features = 0

    def __init__(self, scenario: Scenario, levers: bool) -> None:
        scenario.hooks.require_papers_state()
        scenario = scenario.as_forecast()
        self._n, self._levers = scenario.num_zones, bool(levers)
        self._outlook = build_outlook(scenario)
        inbound = targets.steady_inbound(scenario)
        self._rule = targets.nearest_first(scenario), inbound, _SAFETY_RANGE * np.sqrt(inbound)
        (self.action_size,) = self.action_shape(self._n)

    def feature_shape(self, zones: int) -> Any:
        """Return the shape of the observation, padded to `zones`."""
        return (zones * len(FEATURES),)

    def action_shape(self, zones: int) -> tuple[int, ...]:
        """Return the shape of the action, padded to `zones`."""
        return (zones + len(lookahead.LEVERS) * self._levers,)

    def action_space(self, zones: int) -> spaces.Box:
        return spaces.Box(-1, 1, self.action_shape(zones))

    def bounds(self) -> Any:
        """Return the observation's lower and upper bounds."""
        return -1, 1

    def fill_features(self, counts: Counts, clock: np.ndarray, out: np.ndarray) -> None:
        """Write the features to `out`, which has n * len(FEATURES) entries for each run."""
        by_zone = out.reshape(len(out), self._n, -1)
        features_batch(
            self._outlook, counts.waiting, counts.parked, counts.en_route, clock, by_zone
        )

    def fill_flows(self, counts: Counts, actions: np.ndarray, out: np.ndarray) -> None:
        """Write the flows for finite `actions` (B, action_size) to `out` (B, n, n)."""
        decode: Any = lookahead.look_ahead if self._levers else _toward_levels
        rule, work = self._rule_and_work()
        decode(rule, counts.waiting, counts.parked, counts.en_route, _clipped(actions), work, out)

    def action_places(self, zones: int) -> np.ndarray:
        """Return the indices of this city's entries in an action that is padded to `zones`."""
        return np.r_[: self._n, zones : zones + self.action_size - self._n].astype(np.uint32)

    def feature_constants(self) -> Any:
        """Return the tables that `each_features` needs for one run."""
        return self._outlook

    def action_constants(self) -> tuple[Any, ...]:
        """Return the tables and scratch that `each_flows` needs for one run."""
        return np.empty((1, self.action_size), np.float32), self._rule_and_work()

    def each_flows(self, records: Any, actions: np.ndarray, start: int, stop: int) -> None:
        decode = _look_ahead_each if self._levers else _toward_levels_each
        decode(records, _clipped(actions[start:stop]), start)

    def each_features(
        self, records: Any, clock: np.ndarray, out: np.ndarray, start: int, stop: int
    ) -> None:
        _features_of_each(records, clock, out.reshape(len(out), -1, len(FEATURES)), start, stop)

    def _rule_and_work(self) -> tuple[Any, Any]:
        if self._levers:
            return self._outlook, lookahead.new_scratch(self._outlook)
        return self._rule, (np.empty((1, self._n)), np.empty((4, self._n), np.int32))


def _clipped(actions: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(actions, -1), 1).astype(np.float32, copy=False)


@kernel
def _toward_levels(
    rule: Any,
    waiting: np.ndarray,
    parked: np.ndarray,
    en_route: np.ndarray,
    actions: np.ndarray,
    work: Any,
    flows: np.ndarray,
) -> None:
    """Fill `flows` toward each zone's target: its inbound vehicles in (25), moved by its action."""
    (pairs, inbound, spread), (levels, rest) = rule, work
    for b in range(len(flows)):
        for s in range(len(inbound)):
            levels[0, s] = max(np.rint(inbound[s] + actions[b, s] * spread[s]), 0.0)
        targets.toward_targets(
            pairs, waiting[b:], parked[b:], en_route[b:], levels, rest, flows[b : b + 1]
        )


@compiled
def _toward_levels_each(records: Any, actions: np.ndarray, start: int) -> None:
    for i in range(len(actions)):
        (waiting, parked, en_route), places, flows, ((own, (rule, work)), _) = records[start + i]
        gather(actions[i], places, own[0])
        _toward_levels(rule, waiting, parked, en_route, own, work, flows)


@compiled
def _look_ahead_each(records: Any, actions: np.ndarray, start: int) -> None:
    for i in range(len(actions)):
        (waiting, parked, en_route), places, flows, ((own, (rule, work)), _) = records[start + i]
        gather(actions[i], places, own[0])
        lookahead.look_ahead(rule, waiting, parked, en_route, own, work, flows)


@compiled
def _features_of_each(
    records: Any, clock: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    for b in range(start, stop):
        (waiting, parked, en_route), _, _, (_, outlook) = records[b]
        features_batch(outlook, waiting, parked, en_route, clock[b:], out[b : b + 1])
