"""The MDP as a PettingZoo parallel environment, with one agent for each zone."""

from typing import Any

import numpy as np
from gymnasium import spaces

from savgym.envs import EPISODE_STEPS, episode_limit
from savgym.envs.actions import checked_in
from savgym.envs.cities import Room, is_one
from savgym.envs.interfaces import Flows, with_zero_levers
from savgym.envs.runs import runs_of
from savgym.envs.single import ChoiceEnv, DispatchEnv
from savgym.model import checks
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.rebalancing.choices import LOTS, zone_masks
from savgym.sources.load import Source

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "parallel_env needs pettingzoo, which comes with the extra 'pettingzoo': "
        'pip install ".[pettingzoo]" in a clone of savgym',
        name=error.name,
    ) from error

_ENVIRONMENTS = {"SAVDispatch-v0": DispatchEnv, "SAVChoice-v0": ChoiceEnv}


class ZonesEnv(ParallelEnv):
    """A multi-agent environment in which agent "zone_LABEL" dispatches that zone's vehicles.

    - Observation: its own `waiting` (n,) by destination, `parked` (1,) and `en_route` (L,); every
      zone's `stock` (n,), which is parked + inbound - waiting; `zone` (n,), which is 1 at its own;
      and the `clock` (1,). `state()` is the whole observation of `SAVDispatch-v0`, flattened.
    - Action (n,): its row of the action of `SAVDispatch-v0`. With `env_id="SAVChoice-v0"` it is
      3 * destination + lot, in `Discrete(3 n)`, and the observation has its `action_mask`.
    - Reward and `info`: the environment's, the same for all agents. With `reward="zone"` each gets
      its own zone's part of the reward "wait": its queue, and the empty trips that it starts.
    """

    metadata = {**DispatchEnv.metadata, "name": "sav_dispatch_v0"}  # noqa: RUF012

    def __init__(
        self,
        scenario: Source,
        *,
        env_id: str = "SAVDispatch-v0",
        max_episode_steps: int | None = EPISODE_STEPS,
        **options: Any,
    ) -> None:
        if not is_one(scenario) or options.keys() & {"max_zones", "max_trip_steps"}:
            raise ValueError("the agents are the zones of one city; give one scenario, unpadded")
        for name in ("observation", "graph", "sequential"):
            if options.get(name):
                raise ValueError(f"each zone observes its own counts and acts; leave out `{name}`")
        kind = _ENVIRONMENTS[checks.choice("env_id", env_id.removeprefix("savgym:"), _ENVIRONMENTS)]
        self._chooses, self._own_rewards = kind is ChoiceEnv, options.get("reward") == "zone"
        self._env = env = kind(
            scenario, **options | {"reward": "wait"} if self._own_rewards else options
        )
        city, self.render_mode, self._limit = (
            env.scenario,
            env.render_mode,
            episode_limit(max_episode_steps),
        )
        self._counts_space = Flows(runs_of(env).alone(0).simulation).spaces(Room.of(city))[0]
        self.possible_agents = [f"zone_{label}" for label in city.zones]
        self.agents: list[str] = []
        self.observation_spaces = {agent: self._own_space() for agent in self.possible_agents}
        self.action_spaces = {agent: self._own_actions() for agent in self.possible_agents}
        self.state_space = spaces.flatten_space(self._counts_space)

    @property
    def scenario(self) -> Scenario:
        return self._env.scenario

    def _own_space(self) -> spaces.Dict:
        n, fleet = self.scenario.num_zones, self.scenario.fleet_size
        own = spaces.Dict(
            waiting=spaces.Box(0, checks.MAX_COUNT, (n,)),
            parked=spaces.Box(0, fleet, (1,)),
            en_route=spaces.Box(0, fleet, self._env.counts()["en_route"].shape[:1]),
            stock=spaces.Box(-n * checks.MAX_COUNT, fleet, (n,)),
            zone=spaces.Box(0, 1, (n,)),
            clock=spaces.Box(0, 1, (1,)),
        )
        if self._chooses:
            own["action_mask"] = spaces.Box(0, 1, (LOTS * n,), np.int8)
        return own

    def _own_actions(self) -> spaces.Space[Any]:
        n, fleet = self.scenario.num_zones, self.scenario.fleet_size
        return spaces.Discrete(LOTS * n) if self._chooses else spaces.Box(0, fleet, (n,))

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        """Start an episode. As PettingZoo asks, options but `state` and `backlog` are ignored."""
        known = {name: options[name] for name in ("state", "backlog") if name in (options or ())}
        _, info = self._env.reset(seed=seed, options=known)
        self.agents, self._elapsed = list(self.possible_agents), 0
        return self._by_zone(), {agent: dict(info) for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        agents = self.agents
        if not agents:
            raise RuntimeError("no episode is under way; call reset()")
        if wrong := sorted(set(actions) ^ set(agents), key=str):
            fault = "has no action" if wrong[0] in agents else "is no agent"
            raise ValueError(f"{wrong[0]!r} {fault}; give one for each of env.agents")
        own = np.array([checked_in(self.action_spaces[agent], actions[agent]) for agent in agents])
        shape = self._env.action_space.shape or ()
        if self._chooses:
            own = with_zero_levers(np.concatenate(np.divmod(own, LOTS)), shape)
        _, reward, _, _, info = self._env.step(own.reshape(shape))
        self._elapsed += 1
        truncated = bool(self._elapsed >= self._limit)
        self.agents = [] if truncated else agents
        each = runs_of(self._env).reward.by_zone() if self._own_rewards else [reward] * len(agents)
        rewards = dict(zip(agents, map(float, each), strict=True))
        ended, cut = dict.fromkeys(agents, False), dict.fromkeys(agents, truncated)
        return self._by_zone(), rewards, ended, cut, {agent: dict(info) for agent in agents}

    def state(self) -> np.ndarray:
        return np.asarray(spaces.flatten(self._counts_space, self._env.counts()))

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _by_zone(self) -> dict[str, Observation]:
        counts = self._env.counts()
        stock = counts["parked"] + counts["en_route"].sum(axis=0) - counts["waiting"].sum(axis=1)
        which = np.eye(len(stock), dtype=np.float32)
        seen = {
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
        if self._chooses:
            masks = zone_masks(runs_of(self._env).interface.spare())[0].astype(np.int8)
            for own, mask in zip(seen.values(), masks, strict=True):
                own["action_mask"] = mask
        return seen
