"""`DifferentiableEnv`: a batch of `SAVDispatch-v0` that gradients pass through."""

import functools
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
import torch

from savgym.envs import EPISODE_STEPS, episode_limit
from savgym.envs.cities import CitySource
from savgym.envs.interfaces import Flows
from savgym.envs.runs import OnRuns, make_runs
from savgym.functional import State, Tables, move
from savgym.model import checks, money
from savgym.model.counts import Observation
from savgym.model.scenario import require_papers_model
from savgym.rebalancing.graph import GraphScales, scales_of
from savgym.sim.departures import round_flows
from savgym.sim.systematic_rounding import whole_vehicles
from savgym.sim.types import TOTALS
from savgym.train.adapters.tensor_graph import TensorGraph
from savgym.train.tensor_runs import detached, read_passengers, set_queues, straight_through

Tensors = dict[str, torch.Tensor]


class DifferentiableEnv(OnRuns):
    """The vector `SAVDispatch-v0` in tensors. Rewards and observations have a gradient with respect
    to all flows since the last `reset()` or `detach()`.

    With whole flows and the same seed it is that environment, step for step. Other flows split
    vehicles, unless `whole=True`: then each origin's row is rounded at random, keeping its means,
    and the gradient is still that of the split vehicles. A run that is truncated restarts in the
    next step. With `graph=True` the observation also holds the graph of `SAVShares-v0`.
    `reward` is "wait" or "profit". Several cities, a `backlog` and other keywords are as in
    `SAVDispatch-v0`.
    """

    def __init__(
        self,
        scenario: CitySource = "sioux-falls",
        num_envs: int = 1,
        *,
        whole: bool = False,
        graph: bool = False,
        reward: str = "wait",
        empty_cost: float = 0.0,
        max_episode_steps: int | None = EPISODE_STEPS,
        device: torch.device | str | None = None,
        dtype: torch.dtype = torch.float32,
        **options: Any,
    ) -> None:
        if dtype not in (torch.float32, torch.float64):
            raise ValueError(f"dtype must be torch.float32 or torch.float64, got {dtype}")
        self.num_envs = checks.whole("num_envs", num_envs)
        self._whole, self._empty_cost = bool(whole), checks.number("empty_cost", empty_cost, 0)
        self._limit = episode_limit(max_episode_steps)
        # The kernel draws the passengers. They do not depend on the fleet, which it leaves idle.
        self._reward = checks.choice("reward", reward, money.OBJECTIVES)
        self._runs = make_runs(scenario, self.num_envs, Flows, True, reward, empty_cost, **options)
        require_papers_model(self._runs.cities.first, "DifferentiableEnv")
        self.device, self.dtype = torch.empty(0, device=device).device, dtype
        n = self._runs.cities.room.zones
        self._idle = np.zeros((self.num_envs, n, n), np.float32)
        self._elsewhere = 1 - self._tensor(np.eye(n))
        self._steps = np.zeros(self._idle.shape, np.int64)  # 0 for padding
        self._own_steps = self._steps.copy()  # of loaded trips
        self._gains = np.zeros((2, *self._idle.shape))  # of a loaded and of an empty trip
        self._counts: State | None = None
        self._scales: dict[int, GraphScales] | None = {} if graph else None
        self._elapsed, self._random = np.zeros(self.num_envs, int), np.random.default_rng()

    def _move_to(self, scenario: CitySource) -> None:
        super()._move_to(scenario)
        self._counts = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Any = None
    ) -> tuple[Tensors, Tensors]:
        """Start new episodes. Options: `reset_mask`, `backlog`, and `state` (one, or a batch)."""
        mask = self._runs.reset_some(seed, _arrays(options))
        if self._counts is None and not mask.all():
            raise gymnasium.error.ResetNeeded("the first reset() must be of all runs")
        if seeds := [int(each) for each in np.ravel(np.array(seed, object)) if each is not None]:
            self._random = np.random.default_rng(seeds)
        counts = self._restarted(mask, self._counts and detached(self._counts))
        names = [*TOTALS, *["profit"] * self._runs.has_fares]
        totals = dict.fromkeys(names, self._tensor(np.zeros(self.num_envs)))
        return self._observe(counts), totals | {"waiting": counts.waiting.sum((1, 2))}

    def step(self, flows: Any) -> tuple[Tensors, torch.Tensor, torch.Tensor, torch.Tensor, Tensors]:
        """Advance one step. `flows` (num_envs, n, n) are cut down to what is parked."""
        if self._counts is None:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        before, active = self._counts, self._elapsed < self._limit
        self._runs.training.count(active)
        loaded, empty, cut = self._dispatch(before, self._checked(flows))
        arrivals, gone = self._draw(active, before.waiting, loaded)
        tables = Tables(self._trip_steps, self._loaded_steps, self._elsewhere)
        counts = move(tables, before, loaded, loaded + empty, arrivals - gone)
        self._elapsed += 1
        by_pair = {"arrivals": arrivals, "served": loaded, "empty": empty, "abandoned": gone}
        by_pair["empty_steps"] = empty * self._trip_steps
        if self._runs.has_fares:
            by_pair["profit"] = loaded * self._margins + empty * self._losses
        info = {name: values.sum((1, 2)) for name, values in by_pair.items()} | {"cut": cut}
        going = self._tensor(active)
        if not active.all():
            for b in np.flatnonzero(~active).tolist():
                self._runs.reset(b)
            counts = self._restarted(~active, counts)
            info = {name: values * going for name, values in info.items()}
        info["waiting"] = counts.waiting.sum((1, 2))
        cost = info["waiting"] + self._empty_cost * info["empty_steps"]
        cost = cost + self._leaving_steps * info["abandoned"]
        rewards = info["profit"] if self._reward == "profit" else -cost * going / self._arrivals
        truncated = torch.tensor(self._elapsed >= self._limit, device=self.device)
        return self._observe(counts), rewards, torch.zeros_like(truncated), truncated, info

    def detach(self) -> Tensors:
        """Cut the gradient here and let the runs go on. Return the detached observation."""
        if self._counts is None:
            raise gymnasium.error.ResetNeeded("call reset() before detach()")
        return self._observe(detached(self._counts))

    def close(self) -> None:
        """Do nothing. The method exists for code written for vector environments."""

    def _draw(
        self, active: np.ndarray, waiting: torch.Tensor, loaded: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return (num_envs, n, n) the step's arrivals, and the passengers who give up."""
        runs, left = self._runs, waiting - loaded
        behind = _arrays(left).clip(min=0) if self._impatient else self._idle
        parts = []
        for b in range(self.num_envs if runs.cities.is_padded else 1):
            simulation = runs.alone(b).simulation
            own = np.s_[b : b + simulation.batch, *map(slice, simulation.scenario.trip_steps.shape)]
            set_queues(simulation, behind[own])
            parts.append((simulation, own))
        runs.simulation.draw_own_arrivals(active)
        runs.interface.step(self._idle, active, 0, self.num_envs)
        if not self._impatient:
            return self._tensor(self._kernel_state()["waiting"]), torch.zeros_like(left)
        drawn = np.zeros((3, *self._idle.shape))
        for simulation, own in parts:
            read_passengers(simulation, behind[own], drawn[:, *own])
        arrivals, gone, slope = self._tensor(drawn)
        return arrivals, straight_through(gone, slope * left)

    def _kernel_state(self) -> Observation:
        state = self._runs.interface.allocate()
        self._runs.interface.observe(state, 0, self.num_envs)
        return state

    def _dispatch(self, counts: State, asked: torch.Tensor) -> tuple[torch.Tensor, ...]:
        """Return the loaded and the empty flows, and the vehicles asked for but not parked."""
        total, parked = asked.sum(2, keepdim=True), counts.parked[..., None].clamp(min=0)
        over = total > parked
        flows = asked * torch.where(over, parked / torch.where(over, total, 1), 1)  # (4)
        sent = flows if flows.is_meta else self._rounded(asked, flows, parked[..., 0], over[..., 0])
        # Where the flow equals the queue, one more vehicle would drive empty.
        smooth = torch.where(flows < counts.waiting, flows, counts.waiting)  # (5)
        loaded = straight_through(torch.minimum(sent, counts.waiting), smooth)
        empty = (straight_through(sent, flows) - loaded) * self._elsewhere
        return loaded, empty, (total - parked).clamp(min=0).sum((1, 2))

    def _rounded(self, *tensors: torch.Tensor) -> torch.Tensor:
        """Return the vehicles that leave, rounded by the simulator's own rules."""
        asked, flows, parked, over = (np.ascontiguousarray(_arrays(each)) for each in tensors)
        if self._whole:
            offsets, real = np.zeros(parked.shape), self._steps[:, 0] > 0
            offsets[real] = self._random.uniform(size=real.sum())
            sent = whole_vehicles(flows, parked, offsets)
        else:
            sent = flows.copy()
        # Too many whole vehicles are cut down as the environment does it.
        cut = over & (asked == asked.round()).all(axis=2) & (parked == parked.round())
        for b in np.flatnonzero(cut.any(axis=1)):
            sent[b, cut[b]] = round_flows(asked[b], parked[b].astype(np.int32))[cut[b]]
        return self._tensor(sent)

    def _checked(self, flows: Any) -> torch.Tensor:
        asked = flows if isinstance(flows, torch.Tensor) else torch.tensor(np.asarray(flows))
        if asked.shape != self._trip_steps.shape:
            raise ValueError(
                f"the action must have shape {tuple(self._trip_steps.shape)}, "
                f"got {tuple(asked.shape)}"
            )
        if not asked.is_meta and not asked.isfinite().all():
            raise ValueError("the action holds NaN or infinity; every entry must be finite")
        return asked.to(self.device, self.dtype).clamp(0, checks.MAX_COUNT**2) * self._real

    def _restarted(self, mask: np.ndarray, counts: State | None) -> State:
        """Return `counts`, with the runs in `mask` set to the simulator's first state."""
        state, chosen = self._kernel_state(), torch.tensor(mask, device=self.device)
        first = [self._tensor(state[name]) for name in State._fields]
        self._elapsed[mask] = 0
        self._enter_cities(np.flatnonzero(mask).tolist())
        return State._make(
            torch.where(chosen.view(-1, *[1] * (new.ndim - 1)), new, old)
            for new, old in zip(first, counts or first, strict=True)
        )

    def _enter_cities(self, runs: list[int]) -> None:
        """Load the cities of `runs` into new tensors, since gradients still need the old ones."""
        scales = functools.cache(scales_of)  # many runs may be in one city
        for b in runs:
            require_papers_model(city := self._runs.city(b), "DifferentiableEnv")
            n, self._steps[b], self._own_steps[b] = city.num_zones, 0, 0
            self._steps[b, :n, :n], self._own_steps[b, :n, :n] = city.trip_steps, city.loaded_steps
            self._gains[:, b] = 0
            if city.fares is not None:
                self._gains[:, b, :n, :n] = money.margins(city), -money.empty_costs(city)
            if self._scales is not None:
                self._scales[b] = scales(city)
        self._trip_steps = torch.tensor(np.maximum(self._steps, 1), device=self.device)
        own = torch.tensor(np.maximum(self._own_steps, 1), device=self.device)
        self._loaded_steps = None if np.array_equal(self._own_steps, self._steps) else own
        self._real = self._tensor(self._steps > 0)
        self._margins, self._losses = self._tensor(self._gains)
        self._arrivals = self._tensor(self._runs.reward.arrivals)
        self._leaving_steps = self._tensor(self._runs.reward.leaving_steps)
        self._impatient = bool(np.any(self._runs.reward.leaving_steps))
        if self._scales:
            self._graph = TensorGraph(list(self._scales.values()), self._steps.shape[1], self._real)

    def _observe(self, counts: State) -> Tensors:
        """Store `counts`, and return an observation of copies that are safe to edit in place."""
        self._counts = counts
        observation = {name: values.clone() for name, values in counts._asdict().items()}
        clock = self._runs.simulation.clock
        observation["clock"] = self._tensor(clock[:, None])
        return observation | self._graph(counts, clock) if self._scales else observation

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.tensor(array, dtype=self.dtype, device=self.device)


def _arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _arrays(each) for name, each in value.items()}
    return value.detach().cpu().numpy() if isinstance(value, torch.Tensor) else value
