"""The runs behind an environment, and the city and the start of each one's episodes."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.envs.actions import checked_in
from savgym.envs.agent_view import AgentView
from savgym.envs.cities import Cities, CitySource
from savgym.envs.interfaces import Interface, Paddable, row
from savgym.envs.padding import Mixed, cropped
from savgym.envs.reward import Reward, RewardOption
from savgym.envs.training import Training
from savgym.envs.turns import Turns
from savgym.envs.user_observation import ObservationFunction, UserObservation
from savgym.model import checks
from savgym.model.counts import Observation, backlog_state
from savgym.model.scenario import Scenario
from savgym.rebalancing.choices import choice_masks
from savgym.sim import types as t
from savgym.sim.selection import simulation_of
from savgym.sim.simulation import Simulation

_USUAL_BACKLOG = 60  # steps of arrivals, as the suite asks a policy to drain


@dataclasses.dataclass(frozen=True)
class RunOptions:
    """The options that stay the same when an environment is given other cities."""

    interface_of: Callable[[Simulation], Interface]
    reward: RewardOption
    empty_cost: float
    backlog: float
    backlog_share: float
    observation: ObservationFunction | None
    sequential: bool
    training_seed: int | None


def make_runs(
    scenario: CitySource,
    size: int,
    interface_of: Callable[[Simulation], Interface],
    shown: bool,
    reward: RewardOption,
    empty_cost: float,
    *,
    backlog: float | None = None,
    backlog_share: float | None = None,
    observation: ObservationFunction | None = None,
    sequential: bool = False,
    training_seed: int | None = None,
    max_zones: int | None = None,
    max_trip_steps: int | None = None,
    **scenario_options: Any,
) -> "Runs":
    """Return `size` runs, from the keywords of all environments.

    `shown` is whether the observation has the raw counts, whose shapes then limit the cities.
    """
    if backlog is None:
        backlog = 0 if backlog_share is None else _USUAL_BACKLOG
    share = 1 if backlog_share is None else checks.number("backlog_share", backlog_share, 0)
    if share > 1:
        raise ValueError(f"backlog_share must be from 0 to 1, got {backlog_share}")
    backlog = checks.number("backlog", backlog, 0)
    if training_seed is not None:
        training_seed = checks.whole("training_seed", training_seed, 0)
    options = RunOptions(
        interface_of, reward, empty_cost, backlog, share, observation, sequential, training_seed
    )
    shown |= observation is not None
    cities = Cities(scenario, shown, max_zones, max_trip_steps, None, **scenario_options)
    return Runs(cities, size, options)


class Runs:
    """The batch behind an environment: its cities, simulation, interface, spaces and reward."""

    def __init__(self, cities: Cities, size: int, options: RunOptions) -> None:
        self.cities, self.size, self._options = cities, size, options
        first: Any = options.interface_of(
            simulation_of(cities.first, 1 if cities.is_padded else size)
        )
        self.observation_space, self.action_space = first.spaces(cities.room)
        if cities.is_padded:
            zones = max((city.num_zones for city in cities.listed), default=cities.room.zones)
            each = max(zones**2, *map(spaces.flatdim, (self.observation_space, self.action_space)))
            what = f"a batch of {size:,} environments with room for {cities.room.zones:,} zones"
            checks.cells(what, size * each, "use fewer, or a smaller max_zones")
        self.interface = Mixed(first, size, cities.room) if cities.is_padded else first
        self.simulation = self.interface.simulation
        self.observer: Any = self.interface
        if options.observation is not None:
            self.observer = UserObservation(options.observation, self.interface, cities)
            self.observation_space = self.observer.space
        self.turns: Turns | None = None
        if options.sequential:
            if not isinstance(self.action_space, spaces.MultiDiscrete):
                raise ValueError("sequential=True is an option of SAVChoice-v0 alone")
            self.turns = turns = Turns(self.action_space, size)
            self.observation_space = turns.observation_space(self.observation_space)
            self.action_space = turns.action_space
        # A saved model keeps its spaces, and this tells `from_sb3` that it fits smaller cities too.
        vars(self.action_space)["padded"] = cities.is_padded
        self.training = Training.current() or Training(options.training_seed)
        self.reward = Reward(self.simulation, cities.first, options.reward, options.empty_cost)
        self.has_fares = any(city.fares is not None for city in cities.listed or [cities.first])
        self.stand_in: Any = None  # a `StandIn`, which `from_env` sets to replace the simulation
        self.started = np.zeros(size, bool)
        self._built = {0: first}  # interfaces by listed city, since building one may solve an LP
        self._draws: list[np.random.Generator | int | None] = [None] * size
        self._views: dict[int, tuple[Interface, AgentView]] = {}

    def moved_to(self, scenario: CitySource) -> "Runs":
        """Return new, unstarted runs in other cities, which must fit the present spaces."""
        cities = Cities(scenario, self.cities.shown, *self.cities.room)
        moved = Runs(cities, self.size, self._options)
        same_observation = moved.observation_space == self.observation_space
        if not same_observation or moved.action_space != self.action_space:
            raise ValueError(
                f"{moved.cities.first.name} needs other spaces, for its fleet model; make "
                "another environment"
            )
        moved._draws = self._draws  # so that an earlier seed still fixes all that follows
        return moved

    def alone(self, b: int) -> Interface:
        """Return the unpadded interface of run b; without padding, that of the whole batch."""
        return self.interface.parts[b] if isinstance(self.interface, Mixed) else self.interface

    def city(self, b: int) -> Scenario:
        return self.alone(b).simulation.scenario

    def counts(self, b: int) -> Observation:
        """Return run b's state, unpadded."""
        if self.stand_in:
            return self.stand_in.counts
        return self.alone(b).simulation.observe(0 if self.cities.is_padded else b)

    def view(self, b: int) -> AgentView:
        """Return what translates between counts and run b's observation and joint action."""
        own = self.alone(b)
        if self._views.get(b, (None,))[0] is not own:
            users = self.observer if isinstance(self.observer, UserObservation) else None
            view = AgentView(own, self.cities.room, self.turns is not None, users)
            self._views[b] = own, view
        return self._views[b][1]

    def features(self, b: int, counts: Observation) -> Any:
        """Return what run b would show for these counts."""
        seen = self.view(b).features(counts)
        return self.turns.observed(seen, b) if self.turns else seen

    def flows(self, b: int, counts: Observation, action: Any) -> np.ndarray:
        """Return the flows that `action` would ask for in run b's city, at these counts."""
        if self.turns:
            action = self.turns.joint_with(checked_in(self.action_space, action), b)
        return self.view(b).flows(counts, action)

    def action_for(self, b: int, counts: Observation, flows: Any) -> Any:
        """Return the action whose flows are nearest to `flows`, in run b's city at these counts."""
        joint = self.view(b).action_for(counts, flows)
        return self.turns.part_of(joint, b) if self.turns else joint

    def action_masks(self) -> np.ndarray:
        """Return (runs, options) the masks of every run's choices."""
        if self.turns:
            return self.turns.masks()
        spare = self.view(0).spare(self.counts(0)) if self.stand_in else self.interface.spare()
        return choice_masks(spare, self.action_space)

    def take_turns(self, actions: np.ndarray, active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the interface's actions, and the mask of the active runs whose fleet now moves."""
        if not self.turns:
            return actions, active
        return self.turns.joint, self.turns.take(actions, active)

    def end_turns(self, active: np.ndarray, moved: np.ndarray) -> None:
        """Start new turns in the runs that `moved`, and clear the other active ones' totals."""
        if self.turns:
            self.turns.begin(moved, self.interface.spare()[moved])
            still = active & ~moved
            self.simulation.totals[still, t.ARRIVALS :] = self.simulation.profit[still] = 0

    def observe_one(self) -> Any:
        """Return the observation of a batch of one."""
        if self.stand_in:
            return self.features(0, self.stand_in.counts)
        seen = self.observer.observe_one()
        return self.turns.observed(seen, 0) if self.turns else seen

    def reset(
        self, b: int, seed: int | None = None, state: Any = None, backlog: float | None = None
    ) -> None:
        """Start run b's next episode. A `state` without a seed stays in the present city."""
        drawn = not self.cities.is_one and (seed is not None or state is None)
        if seed is not None:
            seed = self._draws[b] = self.training.own_seed(checks.whole("seed", seed, 0))
        elif drawn or not self.started[b]:
            seed = int(self._random(b).integers(2**62))
        if isinstance(self.interface, Mixed):
            if drawn or not self.started[b]:
                self.started[b] = False  # and it stays so if the city or the state is refused
                self.interface.put(b, self._new_part(self.cities.draw(self._random(b))))
                self.reward.enter(b, self.city(b))
                self.has_fares |= self.city(b).fares is not None
            state = cropped(state, self.city(b), self.cities.room)
        if state is None:
            steps = self._backlog(b) if backlog is None else backlog
            state = backlog_state(self.city(b), steps) if steps else None
        self.simulation.reset(b, seed, state)
        self.started[b] = True
        if self.turns:
            self.turns.begin(b, self.interface.spare()[b])

    def reset_some(self, seed: Any, options: Any) -> np.ndarray:
        """Do what a vector environment's `reset` asks, and return the mask of the runs it chose."""
        (state, backlog), size = asked_start(options, "reset_mask"), self.size
        mask = np.asarray((options or {}).get("reset_mask", self.simulation.everyone))
        if mask.shape != (size,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be a boolean array of shape ({size},)")
        seeds: Any = [None] * size if seed is None else seed
        if np.ndim(seeds) == 0:
            first = checks.whole("seed", seed, 0)
            seeds = range(first, first + size)
        if len(seeds) != size:
            raise ValueError(f"got {len(seeds)} seeds for {size} environments")
        batched = isinstance(state, Mapping) and np.ndim(state.get("waiting", 0)) == 3
        if batched and any(len(value) != size for value in state.values()):
            raise ValueError(f"a batch of states must have one for each of the {size} environments")
        for b in np.flatnonzero(mask).tolist():
            self.reset(b, seeds[b], row(state, b) if batched else state, backlog)
        return mask

    def _new_part(self, key: int) -> Paddable:
        if key in self._built:
            return self._built[key].anew()
        part: Any = self._options.interface_of(simulation_of(self.cities[key]))
        if self.cities.listed:
            self._built[key] = part
        return part

    def _backlog(self, b: int) -> float:
        share = self._options.backlog_share
        return self._options.backlog * (share == 1 or self._random(b).uniform() < share)

    def _random(self, b: int) -> np.random.Generator:
        """Return run b's generator for cities and backlogs, which is apart from its passengers'."""
        draws = self._draws[b]
        if not isinstance(draws, np.random.Generator):
            sequence = np.random.SeedSequence(draws, spawn_key=(0,))
            draws = self._draws[b] = np.random.default_rng(sequence)
        return draws


class OnRuns:
    """A mixin that gives an environment its `scenario`, which can be set, and `scenarios`."""

    _runs: Runs

    def _move_to(self, scenario: CitySource) -> None:
        self._runs = self._runs.moved_to(scenario)

    @property
    def scenario(self) -> Scenario:
        """The episode's city. Setting it ends the episodes under way, so `reset` must follow."""
        if self._runs.size > 1 and not self._runs.cities.is_one:
            raise AttributeError("each run has a city of its own; they are in `scenarios`")
        return self._runs.city(0)

    @scenario.setter
    def scenario(self, scenario: CitySource) -> None:
        self._move_to(scenario)

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """The city of each run's episode."""
        return tuple(map(self._runs.city, range(self._runs.size)))


def runs_of(env: Any) -> Runs:
    return env.unwrapped._runs  # noqa: SLF001  (it is no part of what users are promised)


def asked_start(options: dict[str, Any] | None, *others: str) -> tuple[Any, float | None]:
    """Return the state and the backlog that `reset`'s options ask for. Either may be None."""
    for name in options or ():
        checks.choice("reset option", name, ("state", "backlog", *others))
    state, backlog = ((options or {}).get(name) for name in ("state", "backlog"))
    if backlog is not None:
        backlog = checks.number("backlog", backlog, 0)
    if backlog and state is not None:
        raise ValueError("give a backlog or a state to start from, not both")
    return state, backlog
