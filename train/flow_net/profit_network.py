"""The flow-net that maximises profit, built around the steady plan of the most profit.

The prices of that plan say what each passenger is worth and which empty trips pay. The network
learns what the state of the fleet adds to them. It may turn a passenger down, so it has no rule
that keeps the fleet moving.
"""

from typing import Any

import numpy as np

from savgym.train.flow_net import trunk
from savgym.train.flow_net.layout import Layout
from savgym.train.flow_net.profit_prospects import CONSTANTS, ProfitProspects
from savgym.train.flow_net.trunk import Choice, K, Ops, shared_out, squashed
from savgym.train.networks import Shapes, Weights

_FEATURES = 5 * K + 7 + CONSTANTS
# A zone's outputs: a vehicle's worth at each lead, then these, with their values before training.
_HEADS = {
    "stay": 0,
    "length": 0,
    "loss": -0.5,
    "planned": 0,
    "serve": 1.5,
    "serve_worth": 0.3,
    "serve_length": 0,
    "serve_net": 1,
}
_SHARPNESS = 10  # of serving, for each usual margin of a passenger's net worth
_REVISIONS = 2  # rounds in which zones see what the bids would bring
_SEEN = 8  # inputs that a zone sees in each of those rounds
_LEAST_SPARE = 0.25  # keeps the logit of staying finite


def shapes(width: int) -> Shapes:
    return trunk.shapes(width, _FEATURES, len(_HEADS), _SEEN)


def first_weights(width: int, generator: np.random.Generator) -> dict[str, np.ndarray]:
    """Return untrained weights, which follow the plan and lean toward zones that are short."""
    return trunk.first_weights(shapes(width), generator, _HEADS, slope=-1.0)


def choose(ops: Ops, w: Weights, counts: Any, layout: Layout, ahead: ProfitProspects) -> Choice:
    """Return the decision for a batch of (waiting, parked, en_route). `w` may be a batch too."""
    waiting, parked, en_route = counts
    admitted = waiting * ahead.admitted
    # The stocks are as if those whom the plan wants were served first.
    queued = admitted.sum(2)
    boarding = ops.minimum(queued, parked)
    free, short = (parked - boarding)[..., None], (queued - boarding)[..., None]
    brought = admitted * ((boarding + 1e-3) / (queued + 1e-3))[..., None]
    promised = (brought.swapaxes(1, 2)[:, :, None] @ ahead.in_time)[:, :, 0]
    stock = (layout.arrived @ en_route).swapaxes(1, 2) + promised + ahead.drift
    stock = stock + (free - short * layout.stay_share[:, None, None])

    own, *regions = trunk.stock_features(ops, stock, layout, ahead)
    unit = ahead.precision[..., 3:4]
    sizes = ops.join([free, short, waiting.sum(2)[..., None]], 2)
    sizes = [free - short, sizes * unit, ops.join([sizes, stock], 2) * ahead.per_traffic]
    features = ops.join([own, *regions, squashed(ops.join(sizes, 2)), ahead.constants], 2)

    first = features @ w["own"] + w["own_bias"]
    known, by_step, *heads = trunk.bids(ops, w, first, own, layout, ahead)
    stay, length, loss, planned, *serving = heads
    scores = serving[1] * ops.pick(by_step, layout.loaded_steps) + serving[2] * (
        layout.lengths + layout.delays
    )
    scores = 2 * (scores + serving[0]) + _SHARPNESS * serving[3] * ahead.net
    served = ops.minimum((waiting * ops.sigmoid(scores)).sum(2), parked)

    spare = parked - served
    logits = ahead.prior + ops.pick(by_step, layout.trip_steps) + planned * ahead.planned
    logits = logits + 2 * (length * layout.lengths + 2 * loss * ahead.loss)
    # With many spare, a move is then about as large as the plan's, however many they are.
    stay = stay + ops.log1p(spare[..., None] + (_LEAST_SPARE - 1))
    moves, _ = shared_out(ops, spare, logits, stay)
    middle = stock[..., K // 2, None]
    for _ in range(_REVISIONS):
        coming, going = moves.sum(1)[..., None], moves.sum(2)[..., None]
        moved = ops.join([coming, going, middle + coming - going], 2)
        seen = [moved * unit, 4 * moved * ahead.per_traffic, 8 * coming, 8 * going]
        logits, stay = trunk.revision(ops, w, known, seen, logits, stay)
        moves, _ = shared_out(ops, spare, logits, stay)
    return Choice(served, scores, moves)
