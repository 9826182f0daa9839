"""The MDP as a PettingZoo parallel environment, with one agent for each zone."""

from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.envs import EPISODE_STEPS, episode_limit
from savgym.envs.cities import is_one
from savgym.envs.single import DispatchEnv
from savgym.model import checks
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.sim.simulation import checked_action
from savgym.sources.load import Source

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "parallel_env needs pettingzoo, which comes with the extra 'pettingzoo': "
        'pip install ".[pettingzoo]" in a clone of savgym',
        name=error.name,
    ) from error


class ZonesEnv(ParallelEnv):
    """A multi-agent environment in which agent "zone_LABEL" dispatches that zone's vehicles.

    - Observation: its own `waiting` (n,) by destination, `parked` (1,) and `en_route` (L,); every
      zone's `stock` (n,), which is parked + inbound - waiting; `zone` (n,), which is 1 at its own;
      and the `clock` (1,). `state()` is the whole observation of `SAVDispatch-v0`, flattened.
    - Action (n,): its row of the action of `SAVDispatch-v0`.
    - Reward and `info`: those of `SAVDispatch-v0`, the same for all agents.
    """

    metadata = {**DispatchEnv.metadata, "name": "sav_dispatch_v0"}  # noqa: RUF012

    def __init__(
        self, scenario: Source, *, max_episode_steps: int | None = EPISODE_STEPS, **options: Any
    ) -> None:
        if not is_one(scenario) or options.keys() & {"max_zones", "max_trip_steps"}:
            raise ValueError("the agents are the zones of one city; give one scenario, unpadded")
        if options.get("observation") is not None:
            raise ValueError("each zone observes its own counts; leave out `observation`")
        self._env = env = DispatchEnv(scenario, **options)
        self.render_mode = env.render_mode
        self._shape: Any = env.action_space.shape  # flat, with `flat_action`
        self._limit = episode_limit(max_episode_steps)
        self.possible_agents = [f"zone_{label}" for label in env.scenario.zones]
        self.agents: list[str] = []
        self.observation_spaces = {agent: self._own_space() for agent in self.possible_agents}
        size, fleet = (env.scenario.num_zones,), env.scenario.fleet_size
        self.action_spaces = {agent: spaces.Box(0, fleet, size) for agent in self.possible_agents}
        self.state_space = spaces.flatten_space(env.observation_space)

    @property
    def scenario(self) -> Scenario:
        return self._env.scenario

    def _own_space(self) -> spaces.Dict:
        n, fleet = self.scenario.num_zones, self.scenario.fleet_size
        return spaces.Dict(
            waiting=spaces.Box(0, checks.MAX_COUNT, (n,)),
            parked=spaces.Box(0, fleet, (1,)),
            en_route=spaces.Box(0, fleet, self._env.counts()["en_route"].shape[:1]),
            stock=spaces.Box(-n * checks.MAX_COUNT, fleet, (n,)),
            zone=spaces.Box(0, 1, (n,)),
            clock=spaces.Box(0, 1, (1,)),
        )

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        """Start an episode. As PettingZoo asks, options but `state` and `backlog` are ignored."""
        known = {name: options[name] for name in ("state", "backlog") if name in (options or ())}
        counts, info = self._env.reset(seed=seed, options=known)
        self.agents, self._elapsed = list(self.possible_agents), 0
        return self._by_zone(counts), {agent: dict(info) for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        agents = self.agents
        if not agents:
            raise RuntimeError("no episode is under way; call reset()")
        if wrong := sorted(set(actions) ^ set(agents), key=str):
            fault = "has no action" if wrong[0] in agents else "is no agent"
            raise ValueError(f"{wrong[0]!r} {fault}; give one for each of env.agents")
        flows = [checked_action(actions[agent], (len(agents),)) for agent in agents]
        counts, reward, _, _, info = self._env.step(np.reshape(flows, self._shape))
        self._elapsed += 1
        truncated = bool(self._elapsed >= self._limit)
        self.agents = [] if truncated else agents
        rewards, ended, cut = (dict.fromkeys(agents, each) for each in (reward, False, truncated))
        return self._by_zone(counts), rewards, ended, cut, {agent: dict(info) for agent in agents}

    def state(self) -> np.ndarray:
        return np.asarray(spaces.flatten(self._env.observation_space, self._env.counts()))

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _by_zone(self, counts: Observation) -> dict[str, Observation]:
        stock = counts["parked"] + counts["en_route"].sum(axis=0) - counts["waiting"].sum(axis=1)
        which = np.eye(len(stock), dtype=np.float32)
        return {
            agent: {
                "waiting": counts["waiting"][r],
                "parked": counts["parked"][r : r + 1],
                "en_route": counts["en_route"][:, r].copy(),
                "stock": stock.copy(),
                "zone": which[r],
                "clock": counts["clock"].copy(),
            }
            for r, agent in enumerate(self.possible_agents)
        }
