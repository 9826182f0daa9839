"""What each zone can expect if the fleet keeps to the steady flows of the most profit."""

from typing import Any, NamedTuple

import numpy as np

from savgym.train.flow_net.belief import Belief
from savgym.train.flow_net.layout import Layout
from savgym.train.flow_net.prices import SERVING_BLUR, settle
from savgym.train.flow_net.prospects import LEAST_REQUESTS, LEAST_SHARE, MIDDLE_LEAD, BaseForecaster

CONSTANTS = 18
_EVEN_EMPTY = 0.1  # of the requests, spread over all pairs: the empty flows that are worth nothing
# While the price of a reach of time is this many usual margins, as many stand idle as the noise.
_IDLE_PRICE = 0.05
_OFF_PLAN = 0.05  # of a zone's requests: the empty trips to it that the prior adds to the plan's


class ProfitProspects(NamedTuple):
    """The profit network's forecast, in usual margins. Shared fields are as in `Prospects`."""

    drift: Any  # (B, n, K)
    in_time: Any  # (B, n, n, K) by destination and origin, 1 where a loaded trip is in by the lead
    precision: Any  # (B, n, K)
    region_precision: Any  # (B, 2 n + 1, K)
    per_traffic: Any  # (B, n, 1) 1 over the vehicles that pass through in half a reach
    constants: Any  # (B, n, CONSTANTS)
    weights: Any  # (B, n + 1, n)
    net: Any  # (B, n, n) a passenger's worth, at the prices
    admitted: Any  # (B, n, n) the share that the plan serves
    loss: Any  # (B, n, n) what an empty trip loses, at the prices
    planned: Any  # (B, n, n) the share of `prior` that is the plan's own
    prior: Any  # (B, n, n) the logarithm of the empty trips in a step
    place_price: Any  # (B, n)
    step_price: Any  # (B,)


class ProfitForecaster(BaseForecaster):
    """Computes `ProfitProspects` from a belief, starting from the last call's prices."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._known = layout, np.zeros(layout.margins.shape)
        self._prices = np.zeros((len(layout.real), layout.real.shape[1] + 1))
        self.restart()

    def restart(self) -> None:
        super().restart()
        layout, n = self._layout, self._layout.real.shape[1]
        new = (layout.margins != self._known).any(axis=(1, 2)) | (self._prices[:, -1] == 0)
        self._known, self._prices[new] = layout.margins.copy(), 0
        self._prices[new, -1] = _IDLE_PRICE / layout.reach[new]
        self._gains = np.stack([layout.margins, -layout.empty_costs], 1).astype(float)
        self._steps = np.stack([layout.loaded_steps, layout.trip_steps], 1).astype(float)
        late = layout.leads[:, None, None, None] - self._steps.swapaxes(2, 3)[..., None]
        self._ramp = np.maximum(late, 0).astype(np.float32)
        self._in_time = np.float32(late[:, 0] >= 0)
        open_pairs = (
            layout.real[:, None] * layout.real[..., None] * (1 - np.eye(n, dtype=np.float32))
        )
        self._even = _EVEN_EMPTY * open_pairs / np.square(self._zones)[..., None]
        near = np.exp(-2 * layout.lengths) * open_pairs + 1e-30
        self._near = _OFF_PLAN * near / near.sum(axis=1, keepdims=True)
        patience = 1 / np.maximum(1 - layout.stay_share, 0.01)
        cost = (layout.empty_costs * open_pairs).sum(axis=(1, 2)) / np.maximum(
            open_pairs.sum(axis=(1, 2)), 1
        )
        self._of_city = np.column_stack(
            [
                np.log(layout.reach / 6),
                np.log(layout.dispersion) / 2,
                layout.stay_share,
                np.log(patience / layout.reach) / 2,
                np.arcsinh(2 * cost),
            ]
        )

    def __call__(self, belief: Belief, fleet: np.ndarray, _: np.ndarray) -> ProfitProspects:
        layout, rates, prices = self._layout, belief.rates, self._prices
        requests, reach = rates.sum(axis=2), layout.reach[:, None]
        total = requests.sum(axis=1, keepdims=True)
        all_noise = np.sqrt(requests * reach * layout.dispersion[:, None]).sum(axis=1)
        sizes = np.stack([rates / total[..., None], self._even], 1).astype(float)
        flows, idling = np.empty(sizes.shape), _IDLE_PRICE * all_noise / layout.reach
        settle(
            self._gains,
            self._steps,
            sizes,
            fleet / total[:, 0],
            (idling / total[:, 0]).astype(float),
            prices,
            flows,
        )
        flows = (flows * total[..., None, None]).astype(np.float32)
        place, step = prices[:, :-1], prices[:, -1]
        nets = (
            self._gains
            + (place[:, None] - place[..., None])[:, None]
            - step[:, None, None, None] * self._steps
        )
        net, (served, empty) = nets[:, 0].astype(np.float32), flows.swapaxes(0, 1)

        leaving, coming = flows.sum(axis=3), flows.sum(axis=2)
        inflow = (flows.swapaxes(2, 3)[:, :, :, None] @ self._ramp).sum(axis=(1, 3))
        through, asked = coming.sum(axis=1) + 1e-6, requests + 1e-9
        weights = requests + LEAST_SHARE * total / self._zones
        shared, _ = self._stock_fields(belief, inflow, leaving[:, 0], weights)
        idle = (idling / step)[:, None]
        # The small whole numbers only bring each to about 1.
        by_zone = [
            np.log(requests * reach + LEAST_REQUESTS) / 3,
            np.log(weights / total * self._zones) / 2,
            (coming[:, 1] - leaving[:, 1]) / (through + leaving[:, 1]),
            np.arcsinh(place - (place * requests).sum(axis=1, keepdims=True) / total),
            leaving[:, 0] / asked,
            np.arcsinh(2 * (rates * np.maximum(net, 0)).sum(axis=2) / asked),
            np.arcsinh((rates * layout.margins).sum(axis=2) / asked),
            (served * layout.loaded_steps).sum(axis=2) / (leaving[:, 0] + 1e-9) / reach - 1,
            np.arcsinh(2 * step[:, None] * reach),
            np.arcsinh(idle / all_noise[:, None]),
            idle / fleet[:, None] * 2,
            2 * (belief.later - 1).clip(-1, 1)[:, None],
            2 * (belief.pace[:, MIDDLE_LEAD, None] - 1).clip(-1, 1),
        ]
        constants = np.empty((*requests.shape, CONSTANTS), np.float32)
        for i, values in enumerate(by_zone):
            constants[..., i] = values
        constants[..., len(by_zone) :] = self._of_city[:, None]
        prior = empty + self._near * weights[:, None] + 1e-12
        prospects = ProfitProspects(
            **shared,
            in_time=self._in_time,
            per_traffic=1 / (1 + (through + requests) * reach / 4)[..., None],
            constants=constants,
            net=net,
            admitted=0.5 + 0.5 * np.tanh(net / (4 * SERVING_BLUR) + 1),
            loss=-nets[:, 1],
            planned=empty / prior,
            prior=np.log(prior) - self._shut,
            place_price=place,
            step_price=step,
        )
        return ProfitProspects._make(each.astype(np.float32, copy=False) for each in prospects)
