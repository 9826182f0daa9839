"""The flow-net that minimises the wait.

Each zone reads its stock at K leads, hears from the zones around it, and says what a vehicle would
be worth to it at each lead. Spare vehicles then choose among destinations and staying. In a second
round each zone sees what that would bring and take, and revises its bid.

Two rules are not learned. A zone's pull on spare vehicles grows without bound with its shortage,
and all that is learned is bounded, so no zone is passed over for good. And a short zone calls the
vehicles that the network leaves parked, so the fleet cannot stand still, whatever the weights.
"""

from typing import Any

import numpy as np

from savgym.train.flow_net import trunk
from savgym.train.flow_net.layout import Layout
from savgym.train.flow_net.prospects import CONSTANTS, CONTEXT, Prospects
from savgym.train.flow_net.trunk import Choice, K, Ops, shared_out, squashed
from savgym.train.networks import Shapes, Weights

_FEATURES = 4 * K + 4 + CONSTANTS
# A zone's outputs: a vehicle's worth at each lead, then these, with their values before training.
_HEADS = {"stay": 1.0, "length": -2.0, "climb": 1.0}
_HEADS |= {"serve_worth": 0.0, "serve_length": 0.0, "serve_climb": 0.0}
# A shortage adds this to a destination's logit for each unit beyond those that chance explains.
# Neither is learned. They mend most failures of a network trained without them.
_PULL, _USUAL_SHORTAGE = 0.3, 4.0
# The most of the parked vehicles that calls take in a step, which leaves the network time to send
# them somewhere better; and the reaches within which all are about as near.
_MOST_CALLED, _NEAR = 0.2, 0.5
# Agents from before version 2 of their format lack these weights, and the two rules with them.
LATER_WEIGHTS = ("context",)


def shapes(width: int) -> Shapes:
    return trunk.shapes(width, _FEATURES, len(_HEADS), seen=4) | {"context": (CONTEXT + 1, width)}


def first_weights(width: int, generator: np.random.Generator) -> dict[str, np.ndarray]:
    """Return untrained weights, with which a few spare vehicles drift to near, short zones."""
    weights = trunk.first_weights(shapes(width), generator, _HEADS, slope=-1.5)
    weights["context"][:] = 0
    return weights


def choose(ops: Ops, w: Weights, counts: Any, layout: Layout, ahead: Prospects) -> Choice:
    """Return the decision for a batch of (waiting, parked, en_route). `w` may be a batch too."""
    waiting, parked, en_route = counts
    queued = waiting.sum(2)
    served = ops.minimum(queued, parked)
    spare, now = parked - served, (parked - queued)[..., None]
    promised = waiting.sum(1)[..., None]  # those who wait will bring their vehicles

    stock = now + (layout.arrived @ en_route).swapaxes(1, 2) + promised * ahead.share_in
    own, *regions = trunk.stock_features(ops, stock + ahead.drift, layout, ahead)
    queue, unit = queued[..., None], ahead.precision[..., 3:4]
    sizes = squashed(ops.join([now, spare[..., None] * unit, queue * unit, promised * unit], 2))
    features = ops.join([own, *regions, sizes, ahead.constants], 2)

    hidden, prior = features @ w["own"] + w["own_bias"], ahead.prior
    if "context" in w:
        # Only what is counted: a forecast can be wrong, and those who wait may never set off.
        shortage = (queued - parked - en_route.sum(1)) * ahead.shortage_precision
        context = ops.join([ahead.context, squashed(shortage[..., None] / _USUAL_SHORTAGE)], 2)
        hidden = hidden + context @ w["context"]
        excess = ops.relu(shortage - _USUAL_SHORTAGE)
        prior = prior + _PULL * excess[:, None]
    known, by_step, stay, length, climb, *serving = trunk.bids(ops, w, hidden, own, layout, ahead)
    worth = ops.pick(by_step, layout.trip_steps)

    logits = prior + worth + 2 * (length * layout.lengths + climb * ahead.climb)
    moves, _ = shared_out(ops, spare, logits, stay)
    coming, going = moves.sum(1)[..., None], moves.sum(2)[..., None]
    seen = [coming * unit, going * unit, 8 * coming, 8 * going]
    moves, kept = shared_out(ops, spare, *trunk.revision(ops, w, known, seen, logits, stay))
    if "context" in w and excess.any():
        moves = moves + _called(kept, excess / ahead.shortage_precision, layout)

    lengths = layout.lengths
    if (steps := layout.own_steps) is not None:
        worth = ops.pick(by_step, steps)
        lengths = lengths + layout.delays
    # A queue's own length always counts, so that no pair is put off for ever.
    scores = serving[0] * worth + serving[1] * lengths + serving[2] * ahead.climb
    return Choice(served, scores + ops.log1p(waiting), moves)


def _called(kept: Any, lacking: Any, layout: Layout) -> Any:
    """Return (B, n, n) the moves of `kept` vehicles (B, n, 1) to zones `lacking` (B, n) some."""
    urge = (lacking / (1 + kept.sum(1)))[:, None] / (layout.lengths + _NEAR) ** 2
    return urge * (_MOST_CALLED * kept / (1 + urge.sum(2)[..., None]))
