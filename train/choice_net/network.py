"""The network that makes each zone's choice from the graph. `ops` is `torch` or `numpy`.

Each zone is embedded from its own features, its neighbours' and the city's. From that it says how
much it wants a vehicle (its pull), how keen it is to give one up (its push), how it weighs a
destination's distance and stock, and which lot it would send. No weight belongs to a particular
zone, so one network runs in any city. With the last layers at 0, a zone sends vehicles half the
time, and draws its destination and its lot uniformly.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from savgym.rebalancing.graph import EDGES, NODES, UNIT_SHARE
from savgym.train.networks import Shapes, Weights

_SPARE, _STOCK, _POSITION, _QUEUE, _GRAIN, _INFLOW = map(
    list(NODES).index, ("spare", "stock_later", "position", "city_waiting", "grain", "net_inflow")
)
_TIME, _WAITING, _ON_ARRIVAL = map(list(EDGES).index, ("time", "waiting", "stock_on_arrival"))
_OWN = len(NODES) + 3  # a zone's own features
ZONE_FEATURES, CITY_FEATURES = 2 * _OWN, _OWN + 2
_HEADS = 6  # push, pull, the weights of time and of stock, and the logits of the two larger lots
_NEVER = -1e4  # the logit of a choice that is not there
_NEARNESS = 4.0  # a neighbour counts e times less for each quarter of a mean trip, roughly
_GAIN = 3.0  # of the last layers, so that a few thousand updates can move their outputs far enough
_LEAST_SHARE = 0.02  # of the mean zone's requests; it keeps the logarithm finite
_USUAL_STEP = 1 / 8  # a typical step, in mean trips
_USUAL_WAIT = 3  # a typical value of 1 + the wait in steps


class Inputs(NamedTuple):
    """What the network reads of a batch of graph observations."""

    zones: Any  # (B, n, ZONE_FEATURES) each zone's features, then its neighbours' mean
    city: Any  # (B, CITY_FEATURES) the zones' mean, then the logs of the step and of the wait
    mean: Any  # (B, 1, n) weights that average over the zones that are not padding
    time: Any  # (B, n, n)
    stock_on_arrival: Any  # (B, n, n)
    barred: Any  # (B, n, n) `_NEVER` where the destination is padding or the origin itself, else 0
    spare: Any  # (B, n) in vehicles, to within rounding


class ChoiceLogits(NamedTuple):
    """Each zone's distribution over its choices."""

    leaving: Any  # (B, n) the logit of sending a lot at all
    destinations: Any  # (B, n, n) log probabilities, given that a lot is sent
    lots: Any  # (B, n, 3) the same
    acting: Any  # (B, n) whether the zone has a spare vehicle and somewhere to send it


def embedding_shapes(width: int) -> Shapes:
    """Return the shapes of the weights that `embedded` reads."""
    first = {"own": (ZONE_FEATURES, width), "city": (CITY_FEATURES, width), "first_bias": (width,)}
    return first | {"second": (width, width), "second_bias": (width,)}


def shapes(width: int) -> Shapes:
    """Return the shapes of the weights that `logits` reads."""
    heads = {"heads_out": (width, _HEADS), "direct_out": (ZONE_FEATURES, _HEADS)}
    return embedding_shapes(width) | heads | {"heads_bias": (_HEADS,)}


def inputs(ops: Any, graph: Mapping[str, Any]) -> Inputs:
    """Prepare a batch of graph observations for the network. Nothing here is learned."""
    nodes, edges, mask = graph["nodes"], graph["edges"], graph["mask"]
    # Multiplying copies each feature into an array of its own, which makes what follows quicker.
    time, waiting, on_arrival = (edges[..., k] * 1 for k in (_TIME, _WAITING, _ON_ARRIVAL))
    unit = 1 / ops.sinh(nodes[..., _GRAIN]).clip(min=1e-9)
    spare = ops.sinh(nodes[..., _SPARE]) * unit
    own = ops.concatenate(
        [nodes, _derived(ops, nodes, mask, unit, waiting * (spare > 0.5)[..., None])], 2
    )

    padding, mean = _NEVER * (1 - mask[:, None]), (mask / mask.sum(1)[:, None])[:, None]
    around = ops.exp(_log_softmax(ops, padding - _NEARNESS * time)) @ own
    step = time[:, :1, 0]  # a step's length, if the first zone's trip to itself takes one
    wait = 1 + nodes[:, :1, _QUEUE] / step
    city = [(mean @ own)[:, 0], ops.log(step / _USUAL_STEP), ops.log(wait / _USUAL_WAIT)]
    barred = padding + _NEVER * ops.diag(ops.ones_like(mask[0]))
    zones = ops.concatenate([own, around], 2)
    return Inputs(zones, ops.concatenate(city, 1), mean, time, on_arrival, barred, spare)


def _derived(ops: Any, nodes: Any, mask: Any, unit: Any, boarding: Any) -> Any:
    """Return (B, n, 3) features that follow from the graph's, but that are slow to learn from them.

    They are a zone's parked + inbound - waiting, counting the vehicles that this step's passengers
    will bring; its share of the requests; and its stock, in units of the requests' noise. `unit`
    (B, n) is the unit of each zone's counts. `boarding` (B, n, n) is the graph's feature of each
    queue, x / (1 + x), in the zones that can serve everyone.
    """
    brought = (boarding / (1 - boarding).clip(min=1e-3) * unit[..., None]).sum(1)
    position = ops.arcsinh(ops.sinh(nodes[..., _POSITION]) + brought / unit)
    # The unit is made of a zone's starts plus its ends, and the inflow of its ends less its starts.
    requests = (
        (unit - 1 - ops.sinh(nodes[..., _INFLOW]) * unit).clip(min=0) * mask / (2 * UNIT_SHARE)
    )
    share = requests / ((requests.sum(1) / mask.sum(1))[:, None] + 1e-9)
    stock = ops.arcsinh(ops.sinh(nodes[..., _STOCK]) * unit / (1 + requests) ** 0.5)
    return ops.stack([position, ops.log(share + _LEAST_SHARE) / 2, stock], 2)


def embedded(w: Weights, seen: Inputs) -> Any:
    """Return (B, n, width) each zone's embedding, from two layers."""
    first = seen.zones @ w["own"] + (seen.city @ w["city"] + w["first_bias"])[:, None]
    return _relu(_relu(first) @ w["second"] + w["second_bias"])


def logits(ops: Any, w: Weights, seen: Inputs) -> ChoiceLogits:
    """Return each zone's distribution over its choices."""
    heads = embedded(w, seen) @ w["heads_out"] + seen.zones @ w["direct_out"] + w["heads_bias"]
    push, pull, by_time, by_stock, third, everyone = ops.moveaxis(_GAIN * heads, 2, 0)
    worth = by_time[..., None] * seen.time + by_stock[..., None] * seen.stock_on_arrival
    worth = worth + pull[:, None]
    destinations = _log_softmax(ops, worth + seen.barred)
    # Leaving goes by the destinations' mean worth, so more zones do not draw more vehicles.
    leaving = push + (ops.exp(destinations) * worth).sum(2) - pull
    # A lot that is no larger than the one before it is left out.
    lots = [0 * third, third + _NEVER * (seen.spare < 3.5), everyone + _NEVER * (seen.spare < 1.5)]
    acting = (seen.spare > 0.5) & (seen.mean[:, :, 0] < 1)  # and there is another zone
    return ChoiceLogits(leaving, destinations, _log_softmax(ops, ops.stack(lots, 2)), acting)


def action(ops: Any, sends: Any, destinations: Any, lots: Any) -> Any:
    """Return (B, 2 n) the action in which the zones in the mask `sends` send; the others stay."""
    here = ops.ones_like(destinations).cumsum(1) - 1
    return ops.concatenate([ops.where(sends, destinations, here), lots * sends], 1)


def likeliest(ops: Any, chances: ChoiceLogits) -> Any:
    """Return the action without exploration: a zone sends if that is likelier than staying."""
    sends = chances.acting & (chances.leaving > 0)
    return action(ops, sends, chances.destinations.argmax(2), chances.lots.argmax(2))


def _relu(x: Any) -> Any:
    return x.relu() if hasattr(x, "relu") else x.clip(min=0)


def _log_softmax(ops: Any, x: Any) -> Any:
    if hasattr(x, "log_softmax"):
        return x.log_softmax(-1)
    shifted = x - x.max(axis=-1, keepdims=True)
    return shifted - ops.log(ops.exp(shifted).sum(axis=-1, keepdims=True))
