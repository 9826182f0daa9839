"""A batch of training runs in several cities, advanced by one window of steps for each update."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from savgym.capacity import load
from savgym.functional import State, Tables, move
from savgym.model.scenario import Scenario
from savgym.sim.simulation import Simulation
from savgym.sim.systematic_rounding import whole_vehicles
from savgym.train.flow_net.belief import Belief
from savgym.train.flow_net.clipping import GradientClipper
from savgym.train.flow_net.layout import Layout, layout_of
from savgym.train.flow_net.losses import LOSSES, Window
from savgym.train.flow_net.models import MODELS
from savgym.train.flow_net.prospects import EVERY
from savgym.train.flow_net.rationing import ration
from savgym.train.flow_net.trunk import Choice
from savgym.train.networks import Weights
from savgym.train.tensor_runs import Passengers, detached, straight_through


class TorchOps:
    log1p, minimum, join = torch.log1p, torch.minimum, torch.cat
    silu, split = staticmethod(torch.nn.functional.silu), staticmethod(torch.split)
    relu, sigmoid = staticmethod(torch.relu), staticmethod(torch.sigmoid)

    def pick(self, x: torch.Tensor, index: torch.Tensor) -> torch.Tensor:
        return x.gather(1, index)

    def softmax(self, x: torch.Tensor) -> torch.Tensor:
        return x.softmax(2)


class Batch:
    """A batch of `runs` runs in each city, padded to `zones` zones and `road` steps on the road.

    `empty_costs(k)` draws the empty costs of k runs that start.
    """

    def __init__(
        self,
        cities: Sequence[Scenario],
        runs: int,
        objective: str,
        random: np.random.Generator,
        empty_costs: Callable[[int], np.ndarray],
        zones: int = 0,
        road: int = 0,
    ) -> None:
        self.cities, self.runs, self._random = list(cities), runs, random
        self._draw_empty_costs, self._objective = empty_costs, objective
        told = [city.as_forecast() for city in cities for _ in range(runs)]
        self._layout = layout_of(told, zones, road)
        self._belief = Belief(told, self._layout)
        self._forecaster = MODELS[objective].forecaster(self._layout)
        size, n = self._layout.real.shape
        shapes = (size, n, n), (size, n), (size, self._layout.arrived.shape[2], n)
        self._counts = State._make(map(torch.zeros, shapes))
        self._loads, self._empty_costs = np.zeros((2, size))
        self._passengers: dict[int, Passengers] = {}
        self._unseen, self._unseen_steps = np.zeros(shapes[0], np.float32), 0
        for i, city in enumerate(cities):
            self.restart(i, city, np.zeros(runs))

    def restart(self, i: int, city: Scenario, backlogs: np.ndarray) -> None:
        """Restart the i-th group of runs in `city`, with `backlogs` steps of arrivals waiting."""
        n, runs, told = city.num_zones, self._runs_of(i), city.as_forecast()
        self.cities[i], self._passengers[i] = city, Passengers(city, self.runs)
        fresh = layout_of([told], self._layout.real.shape[1], self._layout.arrived.shape[2])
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
        if self._objective == "profit":
            self._start_at_any_time(self._passengers[i].simulation, waiting)
        self._counts.waiting[runs, :n, :n] = torch.tensor(waiting)
        self._counts.parked[runs, :n] = torch.tensor(self._passengers[i].simulation.state.parked)
        self._unseen[runs], self._loads[runs] = 0, load(city)
        self._empty_costs[runs] = self._draw_empty_costs(self.runs)
        self._unseen[runs, :n, :n] = self._unseen_steps * told.demand_per_step

    def _start_at_any_time(self, simulation: Simulation, waiting: np.ndarray) -> None:
        """Start each run at a random clock, with `waiting`: runs are shorter than a cycle."""
        for b, queues in enumerate(waiting):
            start = {"waiting": queues, "clock": self._random.uniform()}
            simulation.reset(b, None, simulation.observe(b) | start)

    def _runs_of(self, i: int) -> slice:
        return slice(i * self.runs, (i + 1) * self.runs)

    def window(self, weights: Weights) -> tuple[torch.Tensor, np.ndarray]:
        """Advance a window. Return each run's loss, and its last backlog in steps of arrivals."""
        layout, counts = Layout._make(map(torch.from_numpy, self._layout)), self._counts
        fleet = np.repeat([city.fleet_size for city in self.cities], self.runs)
        ops: Any = TorchOps()
        tables, loss = Tables(layout.trip_steps, layout.own_steps, None), LOSSES[self._objective]
        queues, served, empties, clipped = [], [], [], GradientClipper(layout.real)
        for step in range(loss.steps):
            if step % EVERY == 0:
                clock = np.concatenate(
                    [each.simulation.clock for each in self._passengers.values()]
                )
                self._belief.update(self._unseen, self._unseen_steps, clock)
                ahead = self._forecaster(self._belief, fleet, self._empty_costs)
                ahead = ahead._make(map(torch.from_numpy, ahead))
                self._unseen[:], self._unseen_steps = 0, 0
            choice = MODELS[self._objective].choose(ops, weights, counts, layout, ahead)
            loaded, moving = self._dispatch(counts, choice)
            joining = self._net_arrivals(counts.waiting, loaded)
            counts = clipped(move(tables, counts, loaded, moving, joining))
            queues.append(counts.waiting.sum((1, 2)))
            served.append(loaded)
            empties.append(moving - loaded)
        self._counts = detached(counts)
        rate = torch.tensor([city.demand_per_step.sum() for city in self.cities]).float()
        rate = rate.repeat_interleave(self.runs)
        backlog = counts.waiting.detach().sum((1, 2)) / rate
        window = Window(
            queues,
            served,
            empties,
            counts,
            layout,
            ahead,
            rate,
            backlog,
            fleet,
            self._loads,
            self._empty_costs,
        )
        return loss.of(window, clipped.measure_by), backlog.numpy()

    def _dispatch(self, counts: State, choice: Choice) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the loaded and all departures: whole vehicles, with the gradient of split ones."""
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

    def _net_arrivals(self, waiting: torch.Tensor, loaded: torch.Tensor) -> torch.Tensor:
        """Return (B, n, n) the step's arrivals, less the passengers who give up."""
        left, drawn = waiting - loaded, np.zeros((3, *waiting.shape), np.float32)
        behind = left.detach().numpy()
        for i, passengers in self._passengers.items():
            own = np.s_[self._runs_of(i), : (n := self.cities[i].num_zones), :n]
            passengers.draw(behind[own], drawn[:, *own])
        self._unseen += drawn[0]
        self._unseen_steps += 1
        arrivals, gone, slope = torch.from_numpy(drawn)
        return arrivals - straight_through(gone, slope * left) if drawn[2].any() else arrivals
