"""The loss of a window of steps, for each objective."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch

from savgym.functional import State
from savgym.train.flow_net.layout import Layout
from savgym.train.flow_net.prospects import LEAST_EMPTY_COST, Prospects

# Work left at a window's end goes on delaying passengers: for this share of the time that the spare
# capacity needs to clear the queue, and at most for these steps.
_TAIL, _MOST_TAIL = 0.5, 300
_LEAST_SPARE = 0.01  # of the capacity; an overloaded city is priced as one at its limit
_LEAST_COST = 0.05  # in steps; keeps the logarithm finite in a window without passengers
_MOST_PLACE_WORTH = 3.0  # in usual margins: what a zone can add to a vehicle's worth, for clipping
_LEFT_WAITING = 0.5  # the share of a waiting passenger's worth that counts; at 1, delay is free


class Window(NamedTuple):
    """The record of B runs over a window of steps, and their state at its end."""

    queues: list[torch.Tensor]  # (B,)
    loaded: list[torch.Tensor]  # (B, n, n)
    empty: list[torch.Tensor]
    counts: State
    layout: Layout
    ahead: Any  # the last prospects
    rate: torch.Tensor  # (B,) mean arrivals in a step
    backlog: torch.Tensor  # (B,) in steps of those
    fleet: np.ndarray
    loads: np.ndarray
    empty_costs: np.ndarray


Measure = Callable[[torch.Tensor], None]  # `GradientClipper.measure_by`, called with the cost


class Loss(NamedTuple):
    steps: int  # in a window
    life: int  # windows that a city lasts, on average
    clipped_at: float  # the quantile of the runs' gradients to which each is cut
    of: Callable[[Window, Measure], torch.Tensor]  # (B,)


def _wait_loss(window: Window, measure: Measure) -> torch.Tensor:
    """Return (B,) the log of the cost per arrival: the mean queue plus priced empty driving."""
    counts, layout, rate, steps = window.counts, window.layout, window.rate, len(window.queues)
    price = torch.from_numpy(window.empty_costs + LEAST_EMPTY_COST).float()
    driven = (torch.stack(window.empty).mean(0) * layout.trip_steps).sum((1, 2))
    owed = _empty_steps_owed(counts, layout, window.ahead)
    # Empty driving that is only put off until after the window is no saving.
    cost = torch.stack(window.queues).mean(0) + price * (driven + (owed - owed.detach()) / steps)
    work = (counts.waiting * layout.loaded_steps).sum((1, 2)) + _steps_under_way(counts)
    work = (work + owed) / torch.tensor(window.fleet).float()  # for the fleet
    spare = torch.from_numpy(np.maximum(1 - window.loads, _LEAST_SPARE))
    lasts = (_TAIL * (window.backlog - 1).clamp(min=0) / spare).clamp(max=_MOST_TAIL).float()
    cost = cost + (work - work.detach()) * rate * lasts / steps
    measure(cost)
    return torch.log(cost / rate + _LEAST_COST)


def _steps_under_way(counts: State) -> torch.Tensor:
    return (counts.en_route.sum(2) * torch.arange(1, counts.en_route.shape[1] + 1)).sum(1)


def _empty_steps_owed(counts: State, layout: Layout, ahead: Prospects) -> torch.Tensor:
    """Return (B,) the empty steps still needed to rebalance the fleet, by the duals of (25)."""
    placed = ((counts.parked + counts.en_route.sum(1)) * ahead.potential).sum(1)
    return -layout.reach * ((counts.waiting * ahead.climb).sum((1, 2)) + placed)


def _profit_loss(window: Window, measure: Measure) -> torch.Tensor:
    """Return (B,) minus the profit per arrival. The last state is valued at the steady prices."""
    counts, layout, ahead = window.counts, window.layout, window.ahead
    earned = torch.stack(window.loaded).sum(0) * layout.margins
    earned = (earned - torch.stack(window.empty).sum(0) * layout.empty_costs).sum((1, 2))
    left = ((counts.parked + counts.en_route.sum(1)) * ahead.place_price).sum(1)
    left = left + _LEFT_WAITING * (counts.waiting * ahead.net.relu()).sum((1, 2))
    left = left - ahead.step_price * _steps_under_way(counts)
    cost = -(earned + left - left.detach()) / _MOST_PLACE_WORTH
    measure(cost)
    return cost * _MOST_PLACE_WORTH / (window.rate * len(window.queues))


# Where passengers leave, a run soon forgets, so shorter windows do. A quiet city's gradients are
# rare and large, and a long training that cut them to the median lost profit there.
LOSSES = {"wait": Loss(128, 10, 0.5, _wait_loss), "profit": Loss(32, 8, 0.9, _profit_loss)}
