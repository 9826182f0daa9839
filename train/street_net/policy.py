"""A "street-net" as a policy: a zone's price and its margin of safety are linear in its features.

The weights of those features are in turn linear in the city's idle vehicles and its load.
No weight belongs to a particular zone, so one agent runs in any city. With
all weights at 0 it is `look-ahead`.
"""

import numpy as np

from savgym.fleets.streets.hooks import street_hooks
from savgym.fleets.streets.settings import ZONE_PRICE_SECONDS
from savgym.model.counts import Observation, as_batch, count_shapes
from savgym.model.scenario import Scenario, mean_trip_seconds
from savgym.rebalancing import FEATURES, LEVERS
from savgym.rebalancing.decoder import Decoder
from savgym.train.networks import Shapes, Weights

_STOCKS = [*map(FEATURES.index, ("parked", "stock_soon", "stock_later"))]
_REQUESTS, _CITY_PARKED = map(FEATURES.index, ("requests", "city_parked"))
_REACHES = 0.25, 1.0  # in mean trips: a neighbour counts e times less for each such distance
_ZONE_INPUTS = len(_STOCKS) * (1 + len(_REACHES)) + 3  # with its requests, the LP's price, and 1
_CITY_INPUTS = 3  # 1, the idle vehicles and the load
_USUAL_PARKED, _USUAL_LOAD = 0.3, 0.75  # these centre those two, in the cities of the training
_PRICE_UNIT = 0.5  # in mean trips


def shapes(width: int = 1) -> Shapes:
    """Return the shapes of the weights. There are no hidden layers, so `width` has no effect."""
    return {"zones": (_CITY_INPUTS, 2 * _ZONE_INPUTS), "levers": (_CITY_INPUTS, len(LEVERS))}


class StreetNet:
    """A street-net as a deterministic policy with no memory. It returns flows and a row of prices.

    For training, the weights may have a leading axis, with a set for each run of a batch.
    """

    kind = "street-net"

    def __init__(self, weights: Weights, scenario: Scenario) -> None:
        self.weights, told = weights, scenario.as_forecast()
        self._decoder, self._shapes = Decoder(told, levers=True), count_shapes(told)
        hooks = street_hooks(told)
        trip, zone_of = max(mean_trip_seconds(told), told.step_seconds), hooks.street_map.zone_of
        prices = np.bincount(zone_of, hooks.vehicle_prices) / np.bincount(zone_of)
        self._fixed = np.c_[(prices - prices.mean()) / trip, np.ones(told.num_zones)]
        self._averages = np.array([_neighbourhoods(told, reach * trip) for reach in _REACHES])
        self._load = min(hooks.load(), 1)
        self._price_unit = _PRICE_UNIT * trip / ZONE_PRICE_SECONDS

    def for_batch(self, seeds: list[int]) -> "StreetNet":
        """Return this policy, which takes an `ObservationBatch`; see `savgym.measure.batches`."""
        return self

    def __call__(self, observation: Observation) -> np.ndarray:
        batch = as_batch(observation, self._shapes)
        (runs, n), counts = batch["parked"].shape, batch.counts
        seen = np.empty((runs, n, len(FEATURES)), np.float32)
        self._decoder.fill_features(counts, batch["clock"][:, 0], seen)
        stocks, fixed = seen[..., _STOCKS], np.broadcast_to(self._fixed, (runs, n, 2))
        around = (each @ stocks for each in self._averages)
        zones = np.concatenate([stocks, *around, seen[..., [_REQUESTS]], fixed], axis=2)
        city = np.ones((runs, 1, _CITY_INPUTS))
        city[:, 0, 1] = 4 * (seen[:, 0, _CITY_PARKED] - _USUAL_PARKED)
        city[:, 0, 2] = 4 * (self._load - _USUAL_LOAD)
        safety, prices = (zones @ (city @ self.weights["zones"]).reshape(runs, -1, 2)).transpose(
            2, 0, 1
        )
        action = np.concatenate([safety, (city @ self.weights["levers"])[:, 0]], axis=1)
        self._decoder.fill_flows(counts, action, flows := np.empty((runs, n, n), np.float32))
        prices = (self._price_unit * (prices - prices.mean(axis=1, keepdims=True))).clip(-1, 1)
        out = np.concatenate([flows, prices[:, None]], axis=1, dtype=np.float32)
        return out if batch is observation else out[0]


def _neighbourhoods(scenario: Scenario, reach_seconds: float) -> np.ndarray:
    """Return (n, n) weights that average over each zone's neighbours, by nearness and traffic."""
    seconds, demand = scenario.travel_seconds, scenario.demand_per_hour
    traffic = demand.sum(axis=0) + demand.sum(axis=1)
    apart = (seconds + seconds.T) / 2 * ~np.eye(len(seconds), dtype=bool)
    weights = np.exp(-apart / reach_seconds) * np.sqrt(traffic + 1e-3 * traffic.mean())
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
