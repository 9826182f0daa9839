"""Runs in several cities that go on from update to update, and the loss of a window of them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from savgym.capacity import load
from savgym.model.scenario import Scenario
from savgym.sim.systematic import whole_vehicles
from savgym.train.flow_net.belief import Belief
from savgym.train.flow_net.clipping import GradientClipper
from savgym.train.flow_net.layout import Layout, layout_of
from savgym.train.flow_net.network import Choice, choose
from savgym.train.flow_net.prospects import EVERY, LEAST_EMPTY_COST, Forecaster, Prospects
from savgym.train.flow_net.rationing import ration
from savgym.train.networks import Weights
from savgym.train.tensor_runs import Passengers, TensorCounts, advance, straight_through

WINDOW = 128  # steps
# Work left at a window's end goes on delaying passengers: for this share of the time that the spare
# capacity needs to clear the queue, and at most for these steps.
_TAIL, _MOST_TAIL = 0.5, 300
_LEAST_SPARE = 0.01  # of the capacity; an overloaded city is priced as one at its limit
_LEAST_COST = 0.05  # in steps; keeps the logarithm finite in a window without passengers


class TorchOps:
    log1p, minimum, join = torch.log1p, torch.minimum, torch.cat
    silu, split = staticmethod(torch.nn.functional.silu), staticmethod(torch.split)
    relu = staticmethod(torch.relu)

    def pick(self, x: torch.Tensor, index: torch.Tensor) -> torch.Tensor:
        return x.gather(1, index)

    def softmax(self, x: torch.Tensor) -> torch.Tensor:
        return x.softmax(2)


class Batch:
    """`runs` runs in each of the cities, which are padded to `zones` and `road` steps.

    `empty_costs` gives those of so many runs that start.
    """

    def __init__(
        self,
        cities: Sequence[Scenario],
        runs: int,
        random: np.random.Generator,
        empty_costs: Callable[[int], np.ndarray],
        zones: int = 0,
        road: int = 0,
    ) -> None:
        self.cities, self.runs, self._random = list(cities), runs, random
        self._draw_empty_costs = empty_costs
        told = [city.as_forecast() for city in cities for _ in range(runs)]
        self._layout = layout_of(told, zones, road)
        self._belief, self._forecaster = Belief(told, self._layout), Forecaster(self._layout)
        size, n = self._layout.real.shape
        shapes = (size, n, n), (size, n), (size, self._layout.arrived.shape[2], n)
        self._counts = TensorCounts._make(map(torch.zeros, shapes))
        self._loads, self._empty_costs = np.zeros((2, size))
        self._passengers: dict[int, Passengers] = {}
        self._unseen, self._unseen_steps = np.zeros(shapes[0], np.float32), 0
        for i, city in enumerate(cities):
            self.restart(i, city, np.zeros(runs))

    def restart(self, i: int, city: Scenario, backlogs: np.ndarray) -> None:
        """Put `city` in place i, with these steps of arrivals waiting in its runs."""
        n, runs, told = city.num_zones, self._runs_of(i), city.as_forecast()
        self.cities[i], self._passengers[i] = city, Passengers(city, self.runs)
        fresh = layout_of([told], *self._room)
        for whole, part in zip(self._layout, fresh, strict=True):
            whole[runs] = part
        for b in range(self.runs):
            # Training seeds lie above all that validation, tuning and tests use.
            self._passengers[i].simulation.reset(b, int(self._random.integers(2**32, 2**62)))
            self._belief.restart(runs.start + b, told)
        self._forecaster.restart()
        for each in self._counts:
            each[runs] = 0
        waiting = self._random.poisson(backlogs[:, None, None] * city.demand_per_step)
        self._counts.waiting[runs, :n, :n] = torch.tensor(waiting)
        self._counts.parked[runs, :n] = torch.tensor(self._passengers[i].simulation.state.parked)
        self._unseen[runs], self._loads[runs] = 0, load(city)
        self._empty_costs[runs] = self._draw_empty_costs(self.runs)
        self._unseen[runs, :n, :n] = self._unseen_steps * told.demand_per_step

    @property
    def _room(self) -> tuple[int, int]:
        return self._layout.real.shape[1], self._layout.arrived.shape[2]

    def _runs_of(self, i: int) -> slice:
        return slice(i * self.runs, (i + 1) * self.runs)

    def window(self, weights: Weights) -> tuple[torch.Tensor, np.ndarray]:
        """Run on for `WINDOW` steps. Returns each run's loss, and its last backlog in steps."""
        layout, counts = Layout._make(map(torch.from_numpy, self._layout)), self._counts
        fleet = np.repeat([city.fleet_size for city in self.cities], self.runs)
        ops: Any = TorchOps()
        times = layout.trip_steps, layout.own_steps
        queues, empties, clipped = [], [], GradientClipper(layout.real)
        for step in range(WINDOW):
            if step % EVERY == 0:
                clock = np.concatenate([each.clock for each in self._passengers.values()])
                self._belief.update(self._unseen, self._unseen_steps, clock)
                ahead = Prospects._make(
                    map(torch.from_numpy, self._forecaster(self._belief, fleet, self._empty_costs))
                )
                self._unseen[:], self._unseen_steps = 0, 0
            choice = choose(ops, weights, counts, layout, ahead)
            loaded, moving = self._dispatch(counts, choice)
            counts = clipped(advance(counts, *times, loaded, moving, self._arrivals()))
            queues.append(counts.waiting.sum((1, 2)))
            empties.append(moving - loaded)
        self._counts = counts.detached()
        rate = torch.tensor([city.demand_per_step.sum() for city in self.cities]).float()
        rate = rate.repeat_interleave(self.runs)
        price = torch.from_numpy(self._empty_costs + LEAST_EMPTY_COST).float()
        driven = (torch.stack(empties).mean(0) * layout.trip_steps).sum((1, 2))
        owed = _empty_steps_owed(counts, layout, ahead)
        # Empty driving that is only put off until after the window is no saving.
        cost = torch.stack(queues).mean(0) + price * (driven + (owed - owed.detach()) / WINDOW)
        work = (_steps_owed(counts, layout) + owed) / torch.tensor(fleet).float()  # for the fleet
        backlog = counts.waiting.detach().sum((1, 2)) / rate
        spare = torch.from_numpy(np.maximum(1 - self._loads, _LEAST_SPARE))
        lasts = (_TAIL * (backlog - 1).clamp(min=0) / spare).clamp(max=_MOST_TAIL).float()
        cost = cost + (work - work.detach()) * rate * lasts / WINDOW
        clipped.measure_by(cost)
        return torch.log(cost / rate + _LEAST_COST), backlog.numpy()

    def _dispatch(self, counts: TensorCounts, choice: Choice) -> tuple[torch.Tensor, torch.Tensor]:
        """Forward in whole vehicles, and backward as if they could be split."""
        waiting, served, scores = (x.detach().numpy() for x in (counts.waiting, *choice[:2]))
        taken, margin = np.empty((2, *waiting.shape), np.float32)
        ration(waiting, served, scores, taken, margin)
        # To first order, a higher score boards more of its own queue, along the sigmoid. The number
        # who board is fixed, so the threshold rises too, which takes as many from the `margin`.
        slope = torch.from_numpy(waiting * taken * (1 - taken))
        wish = torch.addcmul(counts.waiting * torch.from_numpy(taken), slope, choice.scores)
        loaded = torch.addcmul(
            wish, torch.from_numpy(margin), (choice.served - wish.sum(2))[..., None]
        )
        flows = waiting * taken + choice.empty.detach().numpy()
        offsets = self._random.uniform(size=served.shape)
        whole = whole_vehicles(flows, counts.parked.detach().numpy(), offsets)
        boarded = torch.from_numpy(np.minimum(whole, waiting))
        return straight_through(boarded, loaded), straight_through(
            torch.from_numpy(whole), loaded + choice.empty
        )

    def _arrivals(self) -> torch.Tensor:
        arrivals = np.zeros_like(self._unseen)
        for i, passengers in self._passengers.items():
            n = self.cities[i].num_zones
            arrivals[self._runs_of(i), :n, :n] = passengers.draw(passengers.simulation.everyone)
        self._unseen += arrivals
        self._unseen_steps += 1
        return torch.from_numpy(arrivals)


def _steps_owed(counts: TensorCounts, layout: Layout) -> torch.Tensor:
    """(B,) the vehicle-steps of the trips that wait, and of the rest of those under way."""
    left = (counts.en_route.sum(2) * torch.arange(1, counts.en_route.shape[1] + 1)).sum(1)
    return (counts.waiting * layout.loaded_steps).sum((1, 2)) + left


def _empty_steps_owed(counts: TensorCounts, layout: Layout, ahead: Prospects) -> torch.Tensor:
    """(B,) for bringing vehicles back to where they are needed, as the duals of (25) price that."""
    placed = ((counts.parked + counts.en_route.sum(1)) * ahead.potential).sum(1)
    return -layout.reach * ((counts.waiting * ahead.climb).sum((1, 2)) + placed)
