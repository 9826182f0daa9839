"""What each zone can expect, by the demand that the agent believes in.

No action changes this, so it needs no gradient and is computed only every `EVERY` steps.
"""

from typing import Any, NamedTuple

import numpy as np

from savgym.train.flow_net.belief import Belief
from savgym.train.flow_net.layout import Layout

EVERY = 4  # steps
CONSTANTS, CONTEXT = 11, 4
# (25) is solved softly, by Sinkhorn's scaling: the blur in reaches, and the rounds in each update.
_BLUR, _ROUNDS, _FIRST_ROUNDS = 0.06, 6, 60
_OWN_NOISE = 0.1  # of a zone's noise, added to its surplus and its need, which hides small ones
_MOST_EXPONENT = 200  # of a cost over the blur; beyond it the scaling would divide by 0
# Floors that keep a zone without demand finite. The shipped weights were trained with these.
_LEAST_VARIANCE = 0.3  # of a stock, in vehicles squared
LEAST_REQUESTS = 0.05  # in a reach
LEAST_SHARE, _LEAST_PRIOR = 0.02, 0.01  # of the mean zone's requests
_SHUT = 1e4  # off the logit of a destination that is padding, or the origin itself
# Units that bring the constants to about 1.
_USUAL_REACH, _USUAL_SPARE, _USUAL_PACE = 10, 0.1, 0.5  # steps; of the fleet; of the mean demand
MIDDLE_LEAD = 3  # about half a reach ahead
# A shortage's unit is its noise, or in a large fleet these steps of requests. With noise alone, all
# spare vehicles there would rush to one zone after another.
_SHORTAGE_STEPS = 2
# Added to every empty cost. It is too small to lengthen a wait, and keeps an idle fleet parked.
LEAST_EMPTY_COST = 0.03


class Prospects(NamedTuple):
    """The wait network's forecast. A stock is vehicles less passengers, at each of K leads."""

    drift: Any  # (B, n, K) the expected change in stock, from trips not yet dispatched
    share_in: Any  # (B, n, K) of trips to the zone that leave now, the share in by each lead
    precision: Any  # (B, n, K) 1 over the standard deviation of the stock
    region_precision: Any  # (B, 2 n + 1, K) of the stocks in `regions`, and last in the city
    constants: Any  # (B, n, CONSTANTS)
    # (B, n, CONTEXT) the empty cost, and the share of the city's trips that end nearby
    context: Any
    shortage_precision: Any  # (B, n) 1 over the unit of a shortage
    weights: Any  # (B, n + 1, n) means over each zone's near region and over the city, by requests
    climb: Any  # (B, n, n) in reaches, how much more a vehicle is needed at s than at r
    # (B, n, n) the logarithm of the destination's share of requests; the diagonal is out
    prior: Any
    potential: Any  # (B, n) in reaches; `climb` is its difference


class BaseForecaster:
    """Works out the fields that `Prospects` and `ProfitProspects` share."""

    _layout: Layout

    def restart(self) -> None:
        """Rebuild the tables that depend on the layout. Call it whenever the layout has changed."""
        regions, real, n = self._layout.regions, self._layout.real, self._layout.real.shape[1]
        self._zones = real.sum(axis=1, keepdims=True)
        self._near_and_city = np.concatenate([regions[:, :n], real[:, None]], axis=1)
        self._squared_regions = np.square(np.concatenate([regions, real[:, None]], axis=1))
        self._shut = _SHUT * np.maximum(1 - real[:, None], np.eye(n, dtype=np.float32))

    def _stock_fields(
        self, belief: Belief, inflow: np.ndarray, departures: np.ndarray, importance: np.ndarray
    ) -> tuple[dict[str, Any], np.ndarray]:
        """Return the shared fields, and (B, n, K) the variance of each stock.

        `inflow` (B, n, K) are the vehicles in by each lead and `departures` (B, n) the loaded trips
        in a step, both at a steady pace. `importance` (B, n) weighs the zones in a mean.
        """
        layout, pace, requests = self._layout, belief.pace[:, None], belief.rates.sum(axis=2)
        inflow = inflow * (pace + pace[..., :1]) / 2
        outflow = departures[..., None] * layout.leads[:, None] * pace
        noise = (inflow + outflow + requests[..., None]) * layout.dispersion[:, None, None]
        noise += _LEAST_VARIANCE
        weights = self._near_and_city * importance[:, None]
        return {
            "drift": inflow - outflow,
            "precision": noise**-0.5,
            "region_precision": (self._squared_regions @ noise) ** -0.5,
            "weights": weights / weights.sum(axis=2, keepdims=True),
        }, noise


class Forecaster(BaseForecaster):
    """Computes `Prospects` from a belief, with the empty flows of the minimum-fleet LP (25)."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._scale = layout, np.ones(layout.real.shape)
        self.restart()

    def restart(self) -> None:
        super().restart()
        layout, self._rounds = self._layout, _FIRST_ROUNDS
        costs = (layout.lengths + 1 / layout.reach[:, None, None]) * (
            1 - np.eye(len(layout.real[0]))
        )
        self._ease = np.exp(-np.minimum(costs / _BLUR, _MOST_EXPONENT))
        # By destination: a trip dispatched next step that takes d steps is of use at lead d + 1.
        late, loaded_late = (
            (layout.leads[:, None, None] - steps.swapaxes(1, 2)[..., None]).astype(np.float32)
            for steps in (layout.trip_steps, layout.loaded_steps)
        )
        self._ramp, self._in_time = np.maximum(late, 0), np.float32(loaded_late >= 0)
        self._retiming = (
            None if layout.own_steps is None else np.maximum(loaded_late, 0) - self._ramp
        )

    def __call__(self, belief: Belief, fleet: np.ndarray, empty_cost: np.ndarray) -> Prospects:
        layout, rates = self._layout, belief.rates
        requests, reach = rates.sum(axis=2), layout.reach[:, None]
        empty, potential = self._balance(requests, rates.sum(axis=1))
        flows = rates + empty
        inflow = (flows.swapaxes(1, 2)[:, :, None] @ self._ramp)[:, :, 0]
        on_the_road = flows * layout.trip_steps
        if self._retiming is not None:
            inflow += (rates.swapaxes(1, 2)[:, :, None] @ self._retiming)[:, :, 0]
            on_the_road += rates * (layout.loaded_steps - layout.trip_steps)
        arriving = rates.swapaxes(1, 2)[:, :, None] + 1e-9
        share_in = (arriving @ self._in_time)[:, :, 0] / arriving.sum(axis=3)

        total, through = requests.sum(axis=1, keepdims=True), flows.sum(axis=1) + 1e-6
        importance = requests + LEAST_SHARE * total / self._zones
        shared, noise = self._stock_fields(belief, inflow, requests, importance)
        busy = on_the_road.sum(axis=(1, 2))[:, None] / fleet[:, None]
        all_noise = np.sqrt(requests * reach * layout.dispersion[:, None]).sum(
            axis=1, keepdims=True
        )
        # The small whole divisors only bring each logarithm to about 1.
        constants = np.broadcast_arrays(
            np.log(requests * reach + LEAST_REQUESTS) / 3,
            np.log(requests / total * self._zones + LEAST_SHARE) / 2,
            (empty.sum(axis=1) - empty.sum(axis=2)) / through,
            potential,
            (flows * layout.lengths).sum(axis=2) / through - 1,
            np.log(reach / _USUAL_REACH),
            np.log(layout.dispersion)[:, None] / 2,
            np.arcsinh((1 - busy) * (1 / _USUAL_SPARE)) / 2,
            np.arcsinh((1 - busy) * fleet[:, None] / all_noise * 2),
            (belief.later - 1).clip(-1, 1)[:, None] / _USUAL_PACE,
            (belief.pace[:, MIDDLE_LEAD, None] - 1).clip(-1, 1) / _USUAL_PACE,
        )
        nearby = layout.regions @ (rates.sum(axis=1) / total)[..., None]
        context = np.broadcast_arrays(
            np.log((empty_cost[:, None] + LEAST_EMPTY_COST) * reach / _USUAL_REACH) / 3,
            np.log1p(empty_cost)[:, None] / 2,
            *np.split(np.log(nearby[..., 0] + LEAST_SHARE) / 2 + 1, 2, axis=1),
        )
        shortage_variance = noise[..., MIDDLE_LEAD] + np.square(_SHORTAGE_STEPS * requests)
        prospects = Prospects(
            **shared,
            share_in=share_in,
            constants=np.stack(constants, axis=2),
            context=np.stack(context, axis=2),
            shortage_precision=shortage_variance**-0.5,
            climb=potential[:, None] - potential[..., None],
            prior=np.log(requests / total + _LEAST_PRIOR / self._zones)[:, None] - self._shut,
            potential=potential,
        )
        return Prospects._make(each.astype(np.float32, copy=False) for each in prospects)

    def _balance(self, requests: np.ndarray, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the empty flows of a softened (25), and its duals less their mean."""
        layout, ease = self._layout, self._ease
        own = _OWN_NOISE * np.sqrt((requests + returns) / layout.reach[:, None]) + 1e-12
        surplus, need = (np.maximum(sign * (returns - requests), 0) + own for sign in (1, -1))
        scale = self._scale
        for _ in range(self._rounds):
            appeal = (ease @ (scale * need)[..., None])[..., 0]
            scale = 1 / ((surplus / appeal)[:, None] @ ease)[:, 0]
        self._scale, self._rounds = scale / scale.max(axis=1, keepdims=True), _ROUNDS
        empty = (surplus / appeal)[..., None] * ease * (scale * need)[:, None]
        potential = _BLUR * np.log(appeal)
        mean = (potential * requests).sum(axis=1) / requests.sum(axis=1)
        off_diagonal = 1 - np.eye(ease.shape[1], dtype=np.float32)
        return empty.astype(np.float32) * off_diagonal, (potential - mean[:, None]) * layout.real
