"""The networks of the Stable-Baselines3 agents. `ops` is `torch` in training, else `numpy`.

No weight's shape depends on the number of zones, except in the stock MLP. Inputs have a batch
axis: `zones` (B, n, features), `pairs` (B, n, n, features), and `graph` (B, n + 1, n), whose row r
averages the zones nearest to r by road and whose last row averages the city by demand.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from savgym.rebalancing import LEVERS

Weights = Mapping[str, Any]
Shapes = dict[str, tuple[int, ...]]

PAIR_FEATURES = 7
_PAIR_WIDTH = 12


def trunk_shapes(features: int, width: int) -> Shapes:
    square = (width, width)
    return {
        "own": (features, width),
        "own_bias": (width,),
        "mix_own": square,
        "mix_near": square,
        "mix_city": square,
        "mix_bias": (width,),
    }


def trunk(ops: Any, w: Weights, zones: Any, graph: Any) -> Any:
    """Return (B, n, width) each zone's embedding, mixed with its neighbours' and the city's."""
    own = ops.tanh(zones @ w["own"] + w["own_bias"])
    around = graph @ own
    city = around[:, -1:] @ w["mix_city"] + w["mix_bias"]
    return ops.tanh(own @ w["mix_own"] + around[:, :-1] @ w["mix_near"] + city)


def city_shapes(width: int, outputs: int) -> Shapes:
    return {
        "city": (width, width),
        "city_bias": (width,),
        "city_out": (width, outputs),
        "city_out_bias": (outputs,),
    }


def city_head(ops: Any, w: Weights, hidden: Any, graph: Any) -> Any:
    """Return (B, outputs) values for the whole city, from the demand-weighted mean of `hidden`."""
    pooled = (graph[:, -1:] @ hidden)[:, 0]
    return ops.tanh(pooled @ w["city"] + w["city_bias"]) @ w["city_out"] + w["city_out_bias"]


def zone_actor_shapes(features: int, width: int, levers: bool) -> Shapes:
    shapes = trunk_shapes(features, width) | {"zone_out": (width,), "zone_out_bias": (1,)}
    return shapes | (city_shapes(width, len(LEVERS)) if levers else {})


def zone_actor(ops: Any, w: Weights, inputs: Mapping[str, Any]) -> Any:
    """Return (B, n) or (B, n + levers) actions, before the tanh that bounds them."""
    hidden = trunk(ops, w, inputs["zones"], inputs["graph"])
    actions = hidden @ w["zone_out"] + w["zone_out_bias"]
    if "city" not in w:
        return actions
    return ops.concatenate([actions, city_head(ops, w, hidden, inputs["graph"])], 1)


def flow_actor_shapes(features: int, width: int) -> Shapes:
    return trunk_shapes(features, width) | {
        "origin": (width, _PAIR_WIDTH),
        "destination": (width, _PAIR_WIDTH),
        "pair": (PAIR_FEATURES, _PAIR_WIDTH),
        "pair_bias": (_PAIR_WIDTH,),
        "pair_out": (_PAIR_WIDTH,),
        "direct_out": (PAIR_FEATURES,),
    }


def flow_actor(ops: Any, w: Weights, inputs: Mapping[str, Any]) -> Any:
    """Return (B, n * n) log flows. Untrained, they serve each zone's queues in proportion."""
    hidden, pairs = trunk(ops, w, inputs["zones"], inputs["graph"]), inputs["pairs"]
    origins = (hidden @ w["origin"] + w["pair_bias"])[:, :, None]
    mixed = ops.tanh(pairs @ w["pair"] + origins + (hidden @ w["destination"])[:, None])
    logarithms = 4 * (pairs[..., 0] + pairs @ w["direct_out"] + mixed @ w["pair_out"])
    return logarithms.reshape(len(pairs), -1)


def mlp_shapes(features: int, outputs: int) -> Shapes:
    """Return the weights' shapes in Stable-Baselines3's default actor, under its own names."""
    layers = {
        "mlp_extractor.policy_net.0": (64, features),
        "mlp_extractor.policy_net.2": (64, 64),
        "action_net": (outputs, 64),
    }
    biases: Shapes = {f"{name}.bias": shape[:1] for name, shape in layers.items()}
    return {f"{name}.weight": shape for name, shape in layers.items()} | biases


def mlp_actor(ops: Any, w: Weights, inputs: Mapping[str, Any]) -> Any:
    def layer(name: str, x: Any) -> Any:
        return x @ w[f"{name}.weight"].T + w[f"{name}.bias"]

    x = ops.concatenate([inputs[key].reshape(len(inputs[key]), -1) for key in sorted(inputs)], 1)
    for index in (0, 2):
        x = ops.tanh(layer(f"mlp_extractor.policy_net.{index}", x))
    return layer("action_net", x)


def initial_weights(shapes: Shapes, generator: np.random.Generator) -> dict[str, np.ndarray]:
    """Return random weights with biases and output layers at 0, which give the neutral action."""
    return {
        name: generator.normal(0, shape[0] ** -0.5, shape).astype(np.float32)
        * np.float32(not name.endswith(("_bias", "_out")))
        for name, shape in shapes.items()
    }
