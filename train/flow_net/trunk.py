"""The layers that both flow-nets share. `ops` is NumPy in a saved agent and torch in training."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from savgym.train.flow_net.layout import LEADS, Layout
from savgym.train.networks import Shapes, Weights, initial_weights

K = len(LEADS)
_GAIN = 3.0  # scales the outputs, whose useful range is wider than that of the hidden layers


class Ops(Protocol):
    """The array operations that NumPy and torch spell differently."""

    def join(self, parts: list[Any], axis: int) -> Any: ...
    def split(self, x: Any, sizes: list[int], axis: int) -> Any: ...
    def pick(self, x: Any, index: Any) -> Any: ...
    def silu(self, x: Any) -> Any: ...
    def relu(self, x: Any) -> Any: ...
    def log1p(self, x: Any) -> Any: ...
    def sigmoid(self, x: Any) -> Any: ...
    def minimum(self, a: Any, b: Any) -> Any: ...
    def softmax(self, x: Any) -> Any: ...


class Choice(NamedTuple):
    """A flow-net's decision for B runs, before rounding to whole vehicles."""

    served: Any  # (B, n) passengers who board in each zone
    scores: Any  # (B, n, n) each queue's priority where vehicles are too few
    empty: Any  # (B, n, n) fractional empty flows


def shapes(width: int, features: int, heads: int, seen: int) -> Shapes:
    """Return the weights' shapes. A zone reads `features` inputs, and `seen` more in a revision."""
    return {
        "own": (features, width),
        "own_bias": (width,),
        "mix": (width, width),
        "mix_near": (width, width),
        "mix_city": (width, width),
        "mix_bias": (width,),
        "bid_out": (width, K + heads),
        "bid_bias": (K + heads,),
        "direct_out": (K, K + heads),
        "again": (width, width // 2 + 1),
        "again_seen": (seen, width // 2 + 1),
        "again_bias": (width // 2 + 1,),
        "again_out": (width // 2 + 1, 2),
        "again_out_bias": (2,),
    }


def first_weights(
    shapes: Shapes, generator: np.random.Generator, heads: dict[str, float], slope: float
) -> dict[str, np.ndarray]:
    """Return weights that output `heads`, and bids that change by `slope` with a zone's stock."""
    weights = initial_weights(shapes, generator)
    weights["direct_out"][:, :K] = slope * np.eye(K) / _GAIN
    weights["direct_out"][K // 2, K + list(heads).index("stay")] = slope / _GAIN
    weights["bid_bias"][K:] = np.array([*heads.values()]) / _GAIN
    return weights


def stock_features(ops: Ops, stock: Any, layout: Layout, ahead: Any) -> list[Any]:
    """Return (B, n, K) the scaled stocks of each zone, its near and wide regions, and the city."""
    n = stock.shape[1]
    around = ops.join([layout.regions @ stock, layout.real[:, None] @ stock], 1)
    near, wide, city = ops.split(squashed(around * ahead.region_precision), [n, n, 1], 1)
    return [squashed(stock * ahead.precision), near, wide, city * layout.real[..., None]]


def bids(ops: Ops, w: Weights, first: Any, own: Any, layout: Layout, ahead: Any) -> tuple[Any, ...]:
    """Run the network on from its `first` layer's sums and each zone's `own` scaled stock.

    Return the input of `revision`, (B, L + 2, n) a vehicle's worth to each zone by its step of
    arrival, and then each head as (B, n, 1).
    """
    hidden = ops.silu(first)
    near, city = ops.split(ahead.weights @ hidden, [hidden.shape[1], 1], 1)
    mixed = hidden @ w["mix"] + near @ w["mix_near"]
    hidden = ops.silu(mixed + (city @ w["mix_city"] + w["mix_bias"]))
    outputs = _GAIN * (hidden @ w["bid_out"] + w["bid_bias"] + own @ w["direct_out"])
    by_lead, *heads = ops.split(outputs, [K, *[1] * (outputs.shape[2] - K)], 2)
    return hidden @ w["again"] + w["again_bias"], layout.between @ by_lead.swapaxes(1, 2), *heads


def revision(
    ops: Ops, w: Weights, known: Any, seen: list[Any], logits: Any, stay: Any
) -> tuple[Any, Any]:
    """Return `logits` and `stay`, revised once each zone has `seen` the moves that they give."""
    again = ops.silu(known + squashed(ops.join(seen, 2)) @ w["again_seen"])
    wanted, kept = ops.split(_GAIN * (again @ w["again_out"] + w["again_out_bias"]), [1, 1], 2)
    return logits + wanted.swapaxes(1, 2), stay + kept


def shared_out(ops: Ops, spare: Any, logits: Any, stay: Any) -> Any:
    """Split the `spare` vehicles by a softmax. Return (B, n, n) moves and (B, n, 1) those kept."""
    shares = ops.softmax(ops.join([logits, stay], 2))
    return ops.split(spare[..., None] * shares, [logits.shape[2], 1], 2)


def squashed(x: Any) -> Any:
    """Return a softsign of `x`, within 4 of 0. torch's asinh and tanh are several times slower."""
    return x / (1 + 0.25 * abs(x))
