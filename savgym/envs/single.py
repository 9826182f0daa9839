"""The three environments, one run at a time."""

from collections import deque
from typing import Any

import gymnasium
import numpy as np

from savgym.capacity.overload import warn_of_overload
from savgym.envs.interfaces import Decoded, Flows, shares, start_state, targets
from savgym.envs.recorded import Recorded
from savgym.envs.reward import Reward, RewardOption
from savgym.model import checks
from savgym.model.counts import Observation
from savgym.sim.links import Roads
from savgym.sim.simulation import Simulation, checked_action
from savgym.sim.types import TOTALS
from savgym.sources.load import Source, load_scenario


class DispatchEnv(Recorded, gymnasium.Env[Any, np.ndarray]):
    """The MDP of Kang and Levin (2021), for n zones and a longest trip of L steps.

    - Observation, float32 counts: `waiting` (n, n) by origin and destination; `parked` (n,);
      `en_route` (L, n), where `[k, s]` can be dispatched from s in k + 1 steps; and `clock` (1,),
      the phase of the demand's cycle.
    - Action (n, n): vehicles sent from r to s. They take whoever waits, and the rest drive empty.
      An infeasible action is cut down and rounded; NaN, infinity or a wrong shape raises.
      With `flat_action=True` it is (n * n,), row after row.
    - Reward: minus the queue over the mean arrivals per step, so its mean is minus the mean wait
      in steps. `reward` may also be "log", "lyapunov", "throughput" or `f(observation, info)`.
      `empty_cost` charges a step of empty driving as that many steps of waiting.
    - It never terminates; `gym.make` truncates it after 667 steps.

    Other keywords go to `savgym.load_scenario`.

    ```python
    env = gym.make("savgym:SAVDispatch-v0", scenario="sioux-falls", load=0.9)
    obs, info = env.reset(seed=0)
    obs, reward, terminated, truncated, info = env.step(obs["waiting"])
    ```
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        scenario: Source = "sioux-falls",
        *,
        reward: RewardOption = "wait",
        empty_cost: float = 0.0,
        render_mode: str | None = None,
        flat_action: bool = False,
        **scenario_options: Any,
    ) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.scenario = load_scenario(scenario, **scenario_options)
        warn_of_overload(self.scenario)
        self._simulation = Simulation(self.scenario)
        self._reward = Reward(self._simulation, reward, empty_cost)
        self._history: deque[np.ndarray] = deque(maxlen=int(self.scenario.trip_steps.max()))
        self._roads = Roads(self.scenario)
        self._viewer: Any = None
        self._started = False
        self._use(Flows(self._simulation, flat_action))

    def _use(self, interface: Flows | Decoded) -> None:
        self._interface = interface
        self.observation_space = interface.observation_space
        self.action_space = interface.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """`options={"state": obs}` starts from an observation of `SAVDispatch-v0`."""
        start = start_state(options)
        self._simulation.reset(0, self._episode_seed(seed), start)
        self._history.clear()
        self._started = True
        if self.render_mode == "human":
            self.render()
        totals = self._simulation.state.totals.tolist()[0]
        return self._interface.observe_one(), dict(zip(TOTALS, totals, strict=True))

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        simulation, interface = self._simulation, self._interface
        action = checked_action(action, interface.action_space.shape)
        simulation.draw_own_arrivals(simulation.everyone)
        self._reward.before_step()
        interface.step(action[None], simulation.everyone, 0, 1)
        simulation.check_exact()
        self._history.appendleft(simulation.departures().copy())
        if self.render_mode == "human":
            self.render()
        totals = simulation.state.totals.tolist()[0]
        info = dict(zip(TOTALS, totals, strict=True))
        return interface.observe_one(), float(self._reward(totals)), False, False, info

    def counts(self) -> Observation:
        """The present state, as an observation of `SAVDispatch-v0`."""
        return self._simulation.observe()

    def features(self, counts: Observation) -> Any:
        """What this environment would show for an observation of `SAVDispatch-v0`."""
        return self._interface.features(counts)

    def flows(self, counts: Observation, action: Any) -> np.ndarray:
        """(n, n) what this environment would ask for there, given one of its own actions."""
        interface = self._interface
        return interface.flows(counts, checked_action(action, interface.action_space.shape))

    def link_counts(self) -> dict[str, np.ndarray]:
        """`loaded` and `empty` vehicles on each link of `scenario.network`: the paper's x.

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
            return viewer.as_text(self._roads, self.counts(), self._history)
        if self._viewer is None:
            self._viewer = viewer.MapViewer(self._roads, window=self.render_mode == "human")
        return self._viewer.draw(self.counts(), self._history)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_viewer": None}


class RebalanceEnv(DispatchEnv):
    """The same MDP behind an action that RL can learn; see `savgym.rebalancing`.

    - Observation (n * len(FEATURES),) in [-1, 1]: scaled features, zone after zone.
    - Action (n,) in [-1, 1]: each zone's target for parked + inbound - waiting. 0 is `base-stock`.
    - With `levers=True`, (n + 5,): a decoder that looks ahead takes over. The zones' numbers are
      its safety margins, and the city-wide `LEVERS` follow them.

    Reward, ending and the other arguments are those of `DispatchEnv`.
    """

    def __init__(
        self, scenario: Source = "sioux-falls", *, levers: bool = False, **options: Any
    ) -> None:
        super().__init__(scenario, **options)
        self._use(targets(self._simulation, levers))


class SharesEnv(DispatchEnv):
    """The same MDP, shaped for stock RL code. Whoever waits is served, longest queue first.

    - Observation (3 n + 2,): for each zone its vehicles less passengers, scaled: now, a third of
      the longest trip ahead, and with all that are on the road. Then the clock, as two numbers.
    - Action (n * n,) in [-1, 1]: each zone's spare vehicles go by a softmax of 3 times its row,
      whose diagonal is to stay. At 0, ten in eleven stay.
    - Reward "log": -0.1 log(1 + those left waiting / the mean arrivals per step).

    Ending and the other arguments are those of `DispatchEnv`.
    """

    def __init__(
        self, scenario: Source = "sioux-falls", *, reward: RewardOption = "log", **options: Any
    ) -> None:
        super().__init__(scenario, reward=reward, **options)
        self._use(shares(self._simulation))
