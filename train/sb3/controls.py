"""The control of each kind of agent: what its network sees, and how its output becomes flows.

Controls work on batches of observations of `SAVDispatch-v0`.
"""

from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.model.counts import Counts, Observation, count_shapes
from savgym.model.scenario import Scenario
from savgym.rebalancing import FEATURES
from savgym.rebalancing.decoder import Decoder
from savgym.train import networks
from savgym.train.networks import Shapes, Weights

_NEIGHBOURS = 4


class ZoneControl:
    """The agents "levers" and "targets", which act as in `SAVRebalance-v0`."""

    def __init__(self, scenario: Scenario, levers: bool) -> None:
        self._decoder, self._levers = Decoder(scenario, levers), levers
        self._graph = _graph(scenario.as_forecast())
        self.action_space = spaces.Box(-1, 1, (self._decoder.action_size,))

    def shapes(self, width: int) -> Shapes:
        return networks.zone_actor_shapes(len(FEATURES), width, self._levers)

    def inputs(self, batch: Observation) -> dict[str, np.ndarray]:
        zones = np.empty((*batch["parked"].shape, len(FEATURES)), np.float32)
        self._decoder.fill_features(_counts(batch), batch["clock"].ravel(), zones)
        return {"zones": zones, "graph": self._graph.repeat(len(zones), axis=0)}

    def act(self, ops: Any, weights: Weights, inputs: Any) -> Any:
        return ops.tanh(networks.zone_actor(ops, weights, inputs))

    def flows(self, batch: Observation, actions: np.ndarray) -> np.ndarray:
        flows = np.empty(batch["waiting"].shape, np.float32)
        self._decoder.fill_flows(_counts(batch), actions, flows)
        return flows


class FlowControl:
    """The agent "flows", whose action is the logarithm of each pair's flow."""

    def __init__(self, scenario: Scenario) -> None:
        self._zones = ZoneControl(scenario, levers=False)
        steps, demand = scenario.trip_steps, scenario.as_forecast().demand_per_step
        length = steps / ((scenario.loaded_steps * demand).sum() / demand.sum())
        self._constants = np.dstack([np.tanh(length - 1), np.exp(-2 * length), np.eye(len(steps))])
        self.action_space = spaces.Box(-20, 15, (steps.size,))

    def shapes(self, width: int) -> Shapes:
        return networks.flow_actor_shapes(len(FEATURES), width)

    def inputs(self, batch: Observation) -> dict[str, np.ndarray]:
        waiting, parked = batch["waiting"], batch["parked"][..., None]
        queued = waiting.sum(axis=2, keepdims=True)
        pairs = np.empty((*waiting.shape, networks.PAIR_FEATURES), np.float32)
        pairs[..., 0] = np.log(waiting * np.minimum(1, parked / np.maximum(queued, 1)) + 0.005) / 4
        pairs[..., 1] = waiting > 0
        pairs[..., 2] = waiting / np.maximum(waiting.max(axis=2, keepdims=True), 1)
        pairs[..., 3] = np.log(np.maximum(parked - queued, 0) + 0.1) / 4
        pairs[..., 4:] = self._constants
        return {**self._zones.inputs(batch), "pairs": pairs}

    def act(self, ops: Any, weights: Weights, inputs: Any) -> Any:
        return networks.flow_actor(ops, weights, inputs)

    def flows(self, batch: Observation, actions: np.ndarray) -> np.ndarray:
        return np.exp(actions.clip(-20, 15)).reshape(batch["waiting"].shape)


class StockControl:
    """The agent "mlp": `SAVDispatch-v0` as it is, and so tied to one shape of scenario."""

    def __init__(self, scenario: Scenario) -> None:
        shapes = count_shapes(scenario)
        self._features = 1 + sum(int(np.prod(shape)) for shape in shapes.values())
        self._pairs = scenario.num_zones**2
        self.action_space = spaces.Box(0, scenario.fleet_size, (self._pairs,))

    def shapes(self, width: int) -> Shapes:
        return networks.mlp_shapes(self._features, self._pairs)

    def inputs(self, batch: Observation) -> dict[str, np.ndarray]:
        return {name: values.astype(np.float32) for name, values in batch.items()}

    def act(self, ops: Any, weights: Weights, inputs: Any) -> Any:
        return networks.mlp_actor(ops, weights, inputs)

    def flows(self, batch: Observation, actions: np.ndarray) -> np.ndarray:
        return actions.reshape(batch["waiting"].shape).copy()


Control = ZoneControl | FlowControl | StockControl


def make_control(agent: str, scenario: Scenario) -> Control:
    if agent in ("levers", "targets"):
        return ZoneControl(scenario, levers=agent == "levers")
    return FlowControl(scenario) if agent == "flows" else StockControl(scenario)


def _counts(batch: Observation) -> Counts:
    names = ("waiting", "parked", "en_route")
    return Counts(**{name: batch[name].astype(np.int32, copy=False) for name in names})


def _graph(scenario: Scenario) -> np.ndarray:
    """Return (1, n + 1, n) weights that average each zone's neighbours, and last the whole city."""
    seconds = scenario.travel_seconds + scenario.travel_seconds.T
    np.fill_diagonal(seconds, np.inf)
    near = seconds <= np.sort(seconds, axis=1)[:, :_NEIGHBOURS][:, -1:]
    rows = np.vstack([near, scenario.demand_per_hour.sum(axis=1)])
    return (rows / rows.sum(axis=1, keepdims=True)).astype(np.float32)[None]
