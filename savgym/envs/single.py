"""The environments, one run at a time."""

import functools
from collections import deque
from typing import Any

import gymnasium
import numpy as np

from savgym.envs import environment_class
from savgym.envs.actions import checked_in
from savgym.envs.cities import CitySource
from savgym.envs.interfaces import Flows, choices, shares, targets
from savgym.envs.reproducible import Reproducible
from savgym.envs.reward import RewardOption
from savgym.envs.runs import asked_start, make_runs
from savgym.model import checks
from savgym.model.counts import Observation
from savgym.model.scenario import longest_trip
from savgym.sim.links import Roads
from savgym.sim.types import TOTALS, WAITING


class DispatchEnv(Reproducible, gymnasium.Env[Any, Any]):
    """The MDP of Kang and Levin (2021), for n zones and a longest trip of L steps.

    - Observation, float32 counts: `waiting` (n, n) by origin and destination; `parked` (n,);
      `en_route` (L, n), where `[k, s]` can be dispatched from s in k + 1 steps; and `clock` (1,),
      the phase of the demand's cycle.
    - Action (n, n): vehicles sent from r to s. They take whoever waits, and the rest drive empty.
      An infeasible action is cut down and rounded; NaN, infinity or a wrong shape raises.
      With `flat_action=True` it is (n * n,), row after row.
    - Reward: minus the queue over the mean arrivals per step, so its mean is minus the mean wait
      in steps. `reward` may also be "log", "lyapunov", "throughput", "profit" or a function
      `f(observation, info)`.
      `empty_cost` charges a step of empty driving as that many steps of waiting.
    - It never terminates; `gym.make` truncates it after 667 steps.

    `scenario` may be a list, or a function of a seed: each episode then draws its own city, and
    arrays are padded to `max_zones` and `max_trip_steps`. With `backlog`, a share `backlog_share`
    of the episodes start with so many steps of arrivals waiting. `observation` replaces the
    observation with your own function of a batch of counts. Other keywords go to
    `savgym.load_scenario`.

    ```python
    env = gym.make("savgym:SAVDispatch-v0", scenario="sioux-falls", load=0.9)
    obs, info = env.reset(seed=0)
    obs, reward, terminated, truncated, info = env.step(obs["waiting"])
    ```
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 10}  # noqa: RUF012
    _interface_of: Any = None  # set by the subclasses that decode their actions
    _counts_of: Any = Flows  # the interface otherwise, which shows the raw counts

    def __init__(
        self,
        scenario: CitySource = "sioux-falls",
        *,
        reward: RewardOption = "wait",
        empty_cost: float = 0.0,
        render_mode: str | None = None,
        flat_action: bool = False,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._viewer: Any = None
        interface_of = self._interface_of or functools.partial(
            self._counts_of, flat_action=flat_action
        )
        shown = self._interface_of is None
        self._runs = runs = make_runs(
            scenario, 1, interface_of, shown, reward, empty_cost, **options
        )
        self.observation_space, self.action_space = runs.observation_space, runs.action_space
        self._enter_city()

    def _move_to(self, scenario: CitySource) -> None:
        super()._move_to(scenario)
        self._enter_city()

    def _enter_city(self) -> None:
        self.close()  # the picture is of the last city
        self._simulation = self._runs.alone(0).simulation
        self._history: deque[np.ndarray] = deque(maxlen=longest_trip(self.scenario))
        self._roads = Roads(self.scenario)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode. Options: `state`, as `SAVDispatch-v0` observes, or `backlog` steps."""
        runs, (state, backlog) = self._runs, asked_start(options)
        if runs.stand_in:
            return runs.stand_in.on_reset()
        runs.reset(0, self._episode_seed(seed), state, backlog)
        if runs.alone(0).simulation is not self._simulation:
            self._enter_city()
        self._history.clear()
        if self.render_mode == "human":
            self.render()
        return runs.observe_one(), self._info(runs.simulation.totals.tolist()[0])

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        runs, simulation = self._runs, self._simulation
        if not (runs.started[0] or runs.stand_in):
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if self._interface_of is None and simulation.levers.size:
            action = simulation.take_levers(action)
        actions, everyone = checked_in(runs.action_space, action)[None], simulation.everyone
        actions, moving = runs.take_turns(actions, everyone)
        if runs.stand_in:
            return runs.stand_in.on_step(actions[0] if moving[0] else None)
        if not moving[0]:
            totals = [simulation.totals.item(WAITING), *[0] * (len(TOTALS) - 1)]
            simulation.profit[0] = 0
            return runs.observe_one(), 0.0, False, False, self._info(totals)
        runs.training.count(everyone)
        simulation.draw_own_arrivals(everyone)
        runs.reward.before_step()
        runs.interface.step(actions, everyone, 0, 1)
        runs.end_turns(everyone, everyone)
        simulation.check_exact()
        self._history.appendleft(simulation.departures().copy())
        if self.render_mode == "human":
            self.render()
        totals = simulation.totals.tolist()[0]
        reward = float(runs.reward(totals, everyone))
        return runs.observe_one(), reward, False, False, self._info(totals)

    def _info(self, totals: list[int]) -> dict[str, Any]:
        info: dict[str, Any] = dict(zip(TOTALS, totals, strict=True))
        if self._runs.has_fares:
            info["profit"] = self._simulation.profit.item()
        for name, values in self._simulation.extras().items():
            info[name] = values.item()
        return info

    def counts(self) -> Observation:
        """Return the present state, as an unpadded observation of `SAVDispatch-v0`.

        If the fleet model has a state of its own, the counts are that model's, here and in
        `features` and `flows`.
        """
        return self._runs.counts(0)

    def features(self, counts: Observation) -> Any:
        """Return this environment's observation for an observation of `SAVDispatch-v0`."""
        return self._runs.features(0, counts)

    def flows(self, counts: Observation, action: Any) -> np.ndarray:
        """Return the (n, n) flows that this environment's `action` asks for at these counts."""
        return self._runs.flows(0, counts, action)

    def link_counts(self) -> dict[str, np.ndarray]:
        """Return the `loaded` and `empty` vehicles on each link of the network: the paper's x.

        Vehicles that were already en route in a state given to `reset` have no known origin, so
        they are on no link.
        """
        return self._roads.link_counts(self._history)

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn("render() needs a render_mode, given when the env is made")
            return None
        from savgym.envs import viewer

        if self.render_mode == "ansi":
            return viewer.as_text(self._roads, self._simulation, self._history)
        if self._viewer is None:
            self._viewer = viewer.MapViewer(self._roads, window=self.render_mode == "human")
        return self._viewer.draw(self._simulation, self._history)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_viewer": None}


class RebalanceEnv(DispatchEnv):
    """The dispatch MDP with one target per zone as its action; see `savgym.rebalancing`.

    - Observation (n * len(FEATURES),) in [-1, 1]: scaled features, zone after zone.
    - Action (n,) in [-1, 1]: each zone's target for parked + inbound - waiting. 0 is `base-stock`.
    - With `levers=True`, (n + 5,): a decoder that looks ahead takes over. The zones' actions are
      its safety margins, and the city-wide `LEVERS` follow them.

    Reward, ending and the other arguments are those of `DispatchEnv`.
    """

    def __init__(
        self, scenario: CitySource = "sioux-falls", *, levers: bool = False, **options: Any
    ) -> None:
        self._interface_of = functools.partial(targets, levers=levers)
        super().__init__(scenario, **options)


class SharesEnv(DispatchEnv):
    """The dispatch MDP, shaped for stock RL code. Whoever waits is served, longest queue first.

    - Observation (3 n + 2,): for each zone its vehicles less passengers, scaled: now, a third of
      the longest trip ahead, and with all that are on the road. Then the clock, as two numbers.
    - Action (n * n,) in [-1, 1]: each zone's spare vehicles go by a softmax of 3 times its row,
      whose diagonal is to stay. At 0, ten in eleven stay.
    - With `graph=True` the observation is `nodes` (n, 12), `edges` (n, n, 4) and `mask` (n,), whose
      features mean the same in any city, and the action is (n, n).
    - With batteries, the charging manager runs inside, and more entries end the observation and
      the action.
    - Reward "log": -0.1 log(1 + those left waiting / the mean arrivals per step).

    Ending and the other arguments are those of `DispatchEnv`.
    """

    def __init__(
        self,
        scenario: CitySource = "sioux-falls",
        *,
        reward: RewardOption = "log",
        graph: bool = False,
        flat_action: bool = False,
        **options: Any,
    ) -> None:
        self._interface_of = functools.partial(shares, graph=graph, flat_action=flat_action)
        super().__init__(scenario, reward=reward, **options)

    def action_for(self, counts: Observation, flows: Any) -> np.ndarray:
        """Return the action that comes nearest, on average, to a policy's flows at these counts."""
        return self._runs.action_for(0, counts, flows)


class ChoiceEnv(DispatchEnv):
    """The dispatch MDP with a discrete action, made for RL that learns from scratch.

    - Observation: that of `SharesEnv`, and `graph=True` works here too. Whoever waits is served.
    - Action, `MultiDiscrete([n] * n + [3] * n)`: each zone's destination, where itself means to
      stay; then each zone's lot: one spare vehicle, a third of them rounded up, or all.
    - With `sequential=True` the zones choose in turn, as 3 * destination + lot in `Discrete(3 n)`.
      The fleet moves after the last zone's turn, and the reward of the other turns is 0.
      The observation gains `turn` (n,), which is 1 at the zone that chooses, and `sent` (n,), the
      asinh of each zone's net gain from the step's earlier turns. Time limits count turns.
    - With batteries, the charging manager runs inside, and more entries end the observation and
      the action.

    Reward, ending and the other arguments are those of `SharesEnv`.

    ```python
    env = gym.make("savgym:SAVChoice-v0", scenario="city-12", load=0.85)
    obs, info = env.reset(seed=0)
    obs, reward, terminated, truncated, info = env.step(env.action_space.sample())
    ```
    """

    def __init__(
        self,
        scenario: CitySource = "sioux-falls",
        *,
        reward: RewardOption = "log",
        graph: bool = False,
        sequential: bool = False,
        **options: Any,
    ) -> None:
        self._interface_of = functools.partial(choices, graph=graph)
        super().__init__(scenario, reward=reward, sequential=sequential, **options)

    def action_masks(self) -> np.ndarray:
        """Return which choices are worth making, in one row, as sb3-contrib's `MaskablePPO` reads.

        Each of the others does the same as one that is allowed, so masks are never needed.
        """
        return self._runs.action_masks()[0]

    def action_for(self, counts: Observation, flows: Any) -> Any:
        """Return the action that comes nearest to a policy's flows at these counts.

        With `sequential=True` it is the action of the zone whose turn it is.
        """
        return self._runs.action_for(0, counts, flows)


__getattr__ = environment_class  # a saved spec may name a fleet model's class in this module
