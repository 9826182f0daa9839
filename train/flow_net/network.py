"""The network, written once: `ops` is NumPy in a saved agent and torch in training.

Each zone reads its stock at K leads, hears from the zones around it, and says what a vehicle would
be worth to it at each lead. Spare vehicles then choose among destinations and staying. In a second
round each zone sees what that would bring and take, and revises its bid.

Two rules are not learned. A zone's pull on spare vehicles grows without bound with its shortage,
and all that is learned is bounded, so no zone is passed over for good. And a short zone calls the
vehicles that the network leaves parked, so the fleet cannot stand still, whatever the weights.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from savgym.train.flow_net.layout import LEADS, Layout
from savgym.train.flow_net.prospects import CONSTANTS, CONTEXT, Prospects
from savgym.train.networks import Shapes, Weights, initial_weights

_K = len(LEADS)
_FEATURES = 4 * _K + 4 + CONSTANTS
# A zone's outputs: a vehicle's worth at each lead, then these.
_HEADS = ("stay", "length", "climb", "serve_worth", "serve_length", "serve_climb")
GAIN = 3.0  # of the outputs, whose useful range is wider than that of the hidden layers
# A shortage adds this to a destination's logit for each unit beyond those that chance explains.
# Neither is learned. They mended most of release 0.2.0's failures without any training.
_PULL, _USUAL_SHORTAGE = 0.3, 4.0
# The most of the parked vehicles that calls take in a step, which leaves the network time to send
# them somewhere better; and the reaches within which all are about as near.
_MOST_CALLED, _NEAR = 0.2, 0.5
# Agents from before version 2 of their format lack these weights, and the two rules with them.
LATER_WEIGHTS = ("context",)


class Ops(Protocol):
    """What NumPy and torch spell differently."""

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
    served: Any  # (B, n)
    scores: Any  # (B, n, n) of who goes first where they are too few
    empty: Any  # (B, n, n) split vehicles


def shapes(width: int) -> Shapes:
    return {
        "own": (_FEATURES, width),
        "own_bias": (width,),
        "mix": (width, width),
        "mix_near": (width, width),
        "mix_city": (width, width),
        "mix_bias": (width,),
        "bid_out": (width, _K + len(_HEADS)),
        "bid_bias": (_K + len(_HEADS),),
        "direct_out": (_K, _K + len(_HEADS)),
        "again": (width, width // 2 + 1),
        "again_seen": (4, width // 2 + 1),
        "again_bias": (width // 2 + 1,),
        "again_out": (width // 2 + 1, 2),
        "again_out_bias": (2,),
        "context": (CONTEXT + 1, width),
    }


def first_weights(width: int, generator: np.random.Generator) -> dict[str, np.ndarray]:
    """Untrained, a few spare vehicles drift toward near zones that are short."""
    weights = initial_weights(shapes(width), generator)
    weights["context"][:] = 0
    weights["direct_out"][:, :_K] = -1.5 * np.eye(_K) / GAIN
    weights["direct_out"][_K // 2, _K + _HEADS.index("stay")] = -1.5 / GAIN
    weights["bid_bias"][_K:] = np.array([1.0, -2.0, 1.0, 0, 0, 0]) / GAIN
    return weights


def choose(ops: Ops, w: Weights, counts: Any, layout: Layout, ahead: Prospects) -> Choice:
    """`counts` are `waiting`, `parked` and `en_route`, with a leading axis of runs. The weights
    may have one too."""
    waiting, parked, en_route = counts
    n, queued = parked.shape[1], waiting.sum(2)
    served = ops.minimum(queued, parked)
    spare, now = parked - served, (parked - queued)[..., None]
    promised = waiting.sum(1)[..., None]  # those who wait will bring their vehicles

    stock = now + (layout.arrived @ en_route).swapaxes(1, 2) + promised * ahead.share_in
    stock = stock + ahead.drift
    around = ops.join([layout.regions @ stock, layout.real[:, None] @ stock], 1)
    near, wide, city = ops.split(squashed(around * ahead.region_precision), [n, n, 1], 1)
    own, unit = squashed(stock * ahead.precision), ahead.precision[..., 3:4]
    queue = queued[..., None]
    sizes = squashed(ops.join([now, spare[..., None] * unit, queue * unit, promised * unit], 2))
    city = city * layout.real[..., None]
    features = ops.join([own, near, wide, city, sizes, ahead.constants], 2)

    hidden, prior = features @ w["own"] + w["own_bias"], ahead.prior
    if "context" in w:
        # Only what is counted: a forecast can be wrong, and those who wait may never set off.
        shortage = (queued - parked - en_route.sum(1)) * ahead.shortage_precision
        context = ops.join([ahead.context, squashed(shortage[..., None] / _USUAL_SHORTAGE)], 2)
        hidden = hidden + context @ w["context"]
        excess = ops.relu(shortage - _USUAL_SHORTAGE)
        prior = prior + _PULL * excess[:, None]
    hidden = heard(ops, w, hidden, ahead.weights)
    bids = GAIN * (hidden @ w["bid_out"] + w["bid_bias"] + own @ w["direct_out"])
    by_lead, stay, length, climb, *serving = ops.split(bids, [_K, *[1] * len(_HEADS)], 2)
    by_step = layout.between @ by_lead.swapaxes(1, 2)
    worth = ops.pick(by_step, layout.trip_steps)

    logits = prior + worth + 2 * (length * layout.lengths + climb * ahead.climb)
    moves, _ = shared_out(ops, spare, logits, stay)
    coming, going = moves.sum(1)[..., None], moves.sum(2)[..., None]
    seen = squashed(ops.join([coming * unit, going * unit, 8 * coming, 8 * going], 2))
    again = ops.silu(hidden @ w["again"] + w["again_bias"] + seen @ w["again_seen"])
    revised = GAIN * (again @ w["again_out"] + w["again_out_bias"])
    more_wanted, more_kept = ops.split(revised, [1, 1], 2)
    moves, kept = shared_out(ops, spare, logits + more_wanted.swapaxes(1, 2), stay + more_kept)
    if "context" in w and excess.any():
        moves = moves + _called(kept, excess / ahead.shortage_precision, layout)

    lengths = layout.lengths
    if (steps := layout.own_steps) is not None:
        worth = ops.pick(by_step, steps)
        lengths = lengths + layout.delays
    # A queue's own length always counts, so that no pair is put off for ever.
    scores = serving[0] * worth + serving[1] * lengths + serving[2] * ahead.climb
    return Choice(served, scores + ops.log1p(waiting), moves)


def heard(ops: Ops, w: Weights, own: Any, weights: Any) -> Any:
    """Each zone's second layer, from its first and the means of those near it and of the city's."""
    hidden = ops.silu(own)
    near, city = ops.split(weights @ hidden, [hidden.shape[1], 1], 1)
    mixed = hidden @ w["mix"] + near @ w["mix_near"]
    return ops.silu(mixed + (city @ w["mix_city"] + w["mix_bias"]))


def _called(kept: Any, lacking: Any, layout: Layout) -> Any:
    """(B, n, n) of the vehicles `kept` (B, n, 1), for those that zones are `lacking` (B, n)."""
    urge = (lacking / (1 + kept.sum(1)))[:, None] / (layout.lengths + _NEAR) ** 2
    return urge * (_MOST_CALLED * kept / (1 + urge.sum(2)[..., None]))


def squashed(x: Any) -> Any:
    """Within 4 of 0, yet never flat. torch's asinh and tanh take several times as long."""
    return x / (1 + 0.25 * abs(x))


def shared_out(ops: Ops, spare: Any, logits: Any, stay: Any) -> Any:
    shares = ops.softmax(ops.join([logits, stay], 2))
    return ops.split(spare[..., None] * shares, [logits.shape[2], 1], 2)
