"""Training "flow-net": gradient descent on the queues or the profit of the next window of steps.

The method is that of Che, Dong and Namkoong (2024) for queueing networks, and of Alvo, Russo and
Kanoria (2023) for inventories.
"""

import statistics
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch

from savgym.model.scenario import Scenario
from savgym.sources.generated.random_cities import MOST_TRIP_STEPS
from savgym.train.flow_net.batch import Batch
from savgym.train.flow_net.clipping import set_clipped_mean
from savgym.train.flow_net.losses import LOSSES
from savgym.train.flow_net.models import MODELS
from savgym.train.flow_net.network import LATER_WEIGHTS
from savgym.train.generated import most_backlog, training_city
from savgym.train.settings import Settings

_SIZES = ((2, 7), (8, 14), (15, 30))  # zones of the generated cities that share a batch
_ZONES_PER_ENV = 6  # a batch has about this many zones for each of `envs`
_PLACES = 8  # at least, in a batch of listed cities, so that their runs restart at different times
# The peak rate over `learning_rate`, the last rate over the peak, and the updates of warm-up.
_RATE_FACTOR, _LAST_RATE, _WARM_UP = 12, 0.03, 5
_LONG = 2_000_000  # steps; in a longer run the rate falls as the root of its length
_CLIP, _RECENT = 2, 20  # a gradient is cut to this many times the median of the last so many
_MOST_BACKLOG, _LOST = 30, 60  # steps of arrivals: the most at a restart, and enough to force one
_LOST_PER_ZONE = 10  # passengers added to `_LOST`; in a small fleet they are many steps of arrivals
# With a range of empty costs, this share of the runs draws from it and the rest have its least,
# which is the agent's default. Costs that differ by much less than `_COST_OFFSET` are alike.
_COSTLIER, _COST_OFFSET = 0.25, 0.5


class _Group(NamedTuple):
    batch: Batch
    next_city: Callable[[Scenario], Scenario]


class FlowNetLearner:
    """Trains a flow-net. Updates take turns among batches of cities of about the same size."""

    def __init__(self, listed: list[Scenario], settings: Settings) -> None:
        self._listed, self._settings, self.decisions = listed, settings, 0
        first_weights = MODELS[settings.objective].first_weights
        weights = first_weights(settings.width, np.random.default_rng(settings.seed))
        # A checkpoint knows the optimiser's weights by their places, so later ones come last.
        names = sorted(weights, key=lambda name: (name in LATER_WEIGHTS, name))
        self.networks: Any = torch.nn.ParameterDict(
            OrderedDict((name, torch.from_numpy(weights[name])) for name in names)
        )
        self.optimizers = [torch.optim.Adam(self.networks.parameters(), betas=(0.9, 0.99))]

    def weights(self) -> dict[str, np.ndarray]:
        return {name: values.detach().numpy().copy() for name, values in self.networks.items()}

    def start(self, seed: int, logger: Any) -> None:
        self._random, self._logger, self._updates = np.random.default_rng(seed), logger, 0
        self._norms: deque[float] = deque(maxlen=_RECENT)
        by_size: dict[int, list[Scenario]] = {}
        for city in self._listed:
            by_size.setdefault(city.num_zones.bit_length(), []).append(city)
        self._groups = [
            _Group(self._batch(cities * -(-_PLACES // len(cities))), lambda city: city)
            for cities in by_size.values()
        ]
        # Fewer of the larger cities, so that each batch holds about as many zones.
        shares = np.cumsum([0, *(1 / most for _, most in _SIZES)])
        counts = np.diff(np.rint(self._settings.generated * shares / shares[-1]).astype(int))
        self._groups += [
            self._generated(int(count), *size)
            for count, size in zip(counts, _SIZES, strict=True)
            if count
        ]

    def _generated(self, count: int, least: int, most: int) -> _Group:
        def draw(*_: Scenario) -> Scenario:
            return training_city(self._random, (least, most), self._settings.objective)

        return _Group(self._batch([draw() for _ in range(count)], most, MOST_TRIP_STEPS), draw)

    def _batch(self, cities: list[Scenario], zones: int = 0, road: int = 0) -> Batch:
        zones = max(zones, *(city.num_zones for city in cities))
        runs = round(self._settings.envs * min(_ZONES_PER_ENV / zones, 1) / len(cities))
        return Batch(
            cities,
            max(runs, 1),
            self._settings.objective,
            self._random,
            self._empty_costs,
            zones,
            road,
        )

    def _empty_costs(self, runs: int) -> np.ndarray:
        least, most = self._settings.empty_costs
        # Evenly in the logarithm, and a little past the most so that the range's end is no edge.
        low, high = np.log([least + _COST_OFFSET, 1.2 * most + _COST_OFFSET])
        spread = np.exp(self._random.uniform(low, high, runs)) - _COST_OFFSET
        costlier = (self._random.uniform(size=runs) < _COSTLIER) & (most > least)
        return np.where(costlier, spread, least)

    def learn(self, decisions: int, stage: int, tick: Callable[[], None]) -> None:
        end, losses = self.decisions + decisions, []
        while self.decisions < end:
            losses.append(self._update(self._groups[self._updates % len(self._groups)]))
            tick()
        self._logger.record("train/loss", np.mean(losses))
        self._logger.record("train/gradient_norm", statistics.median(self._norms or [0]))

    def _update(self, group: _Group) -> float:
        settings, batch, (optimizer,) = self._settings, group.batch, self.optimizers
        left = max(1 - self.decisions / settings.steps, 0) * (1 - _LAST_RATE) + _LAST_RATE
        self._updates += 1
        peak = _RATE_FACTOR * settings.learning_rate * min(_LONG / settings.steps, 1) ** 0.5
        optimizer.param_groups[0]["lr"] = peak * left * min(self._updates / _WARM_UP, 1)
        runs, loss = len(batch.cities) * batch.runs, LOSSES[settings.objective]
        copies = {name: each.repeat(runs, 1, 1) for name, each in self.networks.items()}
        losses, backlogs = batch.window(copies)
        set_clipped_mean(self.networks, losses, copies, loss.clipped_at)
        most = _CLIP * statistics.median(self._norms or [1])
        norm = float(torch.nn.utils.clip_grad_norm_(self.networks.parameters(), most))
        if np.isfinite(norm):
            self._norms.append(norm)
            optimizer.step()
        self.decisions += loss.steps * len(backlogs)
        for i, city in enumerate(batch.cities):
            lost = _LOST + _LOST_PER_ZONE * city.num_zones / city.demand_per_step.sum()
            if self._random.uniform() < 1 / loss.life or (
                not city.patience and backlogs.reshape(-1, batch.runs)[i].mean() > lost
            ):
                behind = self._random.uniform(size=batch.runs) < settings.backlog_share
                steps = behind * self._random.uniform(0, _MOST_BACKLOG, batch.runs)
                city = group.next_city(city)
                batch.restart(i, city, np.minimum(steps, most_backlog(city)))
        return float(losses.detach().mean())
