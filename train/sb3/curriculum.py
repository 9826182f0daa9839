"""What an agent trains on: several scenarios in one batch, some starting with a backlog."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv

from savgym.baselines.shield import Shield
from savgym.envs.interfaces import row
from savgym.envs.vector import DispatchVectorEnv
from savgym.model import money
from savgym.model.scenario import Scenario, require_papers_model
from savgym.sources.load import load_scenario
from savgym.train.generated import most_backlog
from savgym.train.sb3.controls import make_control
from savgym.train.settings import Settings


def listed_scenarios(settings: Settings) -> list[Scenario]:
    """Load and check the settings' scenarios, and return each one at each of the loads."""
    loaded = [load_scenario(source) for source in settings.scenarios]
    for scenario in loaded:
        scenario.hooks.require_papers_state()
        if settings.agent == "flow-net":
            require_papers_model(scenario, "flow-net's training")
        money.objective_of(scenario, settings.objective)
        # The agent's queues would be shortest if it let every passenger give up.
        if scenario.patience and settings.agent == "flow-net" and settings.objective == "wait":
            raise ValueError(
                "flow-net learns the wait of passengers who stay; drop the patience, or give fares "
                "and the objective profit"
            )
    if settings.agent != "flow-net" and len({scenario.num_zones for scenario in loaded}) > 1:
        sizes = ", ".join(f"{scenario.name} has {scenario.num_zones}" for scenario in loaded)
        raise ValueError(f"scenarios trained together need the same number of zones; {sizes}")
    return [s.replace(load=load) for s in loaded for load in settings.loads] or loaded


class _ScenarioRuns:
    """The runs on one scenario: a native vector environment behind the agent's control."""

    def __init__(self, scenario: Scenario, size: int, length: int, settings: Settings) -> None:
        self.scenario, self.size, self._settings = scenario, size, settings
        self.control = make_control(settings.agent, scenario)
        self._env = DispatchVectorEnv(
            size,
            scenario,
            reward=settings.objective,
            empty_cost=settings.empty_cost,
            max_episode_steps=length,
            autoreset_mode="Disabled",
            num_threads=1,
        )
        if settings.objective == "profit":  # the most that a step's passengers could bring
            self._unit = money.usual_margin(scenario) * scenario.demand_per_step.sum()
        self._shields = [
            Shield("serve-only", scenario, fallback=settings.reference)
            for _ in range(size * settings.shield)
        ]

    def reset(self, generator: np.random.Generator) -> None:
        # Training seeds lie above all that validation, tuning and tests use.
        state, _ = self._env.reset(seed=int(generator.integers(2**32, 2**62)))
        behind = generator.uniform(size=self.size) < self._settings.backlog_share
        steps = np.minimum(
            behind * generator.uniform(0, 30, self.size), most_backlog(self.scenario)
        )
        state["waiting"] = generator.poisson(steps[:, None, None] * self.scenario.demand_per_step)
        self.counts, _ = self._env.reset(options={"state": state})
        for shield in self._shields:
            shield.reset()

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, bool]:
        """Hold `actions` for their steps. Return the mean reward, and whether episodes ended."""
        rewards, steps = np.zeros(self.size), self._settings.steps_per_action
        for _ in range(steps):
            flows = self.control.flows(self.counts, actions)
            for b, shield in enumerate(self._shields):
                if shield.watch(self.counts["waiting"][b].sum()):
                    flows[b] = shield.fallback(row(self.counts, b))
            self.counts, reward, _, truncated, info = self._env.step(flows)
            if self._settings.objective == "profit":
                rewards += reward / self._unit
                continue
            # The step's own arrivals are noise that no action changes. The logarithm makes a
            # tenth off the wait worth the same in every scenario.
            avoidable = -reward - info["arrivals"] / self.scenario.demand_per_step.sum()
            rewards -= np.log1p(np.maximum(avoidable, 0))
        return rewards / steps, bool(truncated[0])


class Curriculum(VectorEnv[Any, np.ndarray, np.ndarray]):
    """A vector environment of runs on several scenarios, as the agent's control sees them."""

    def __init__(self, scenarios: list[Scenario], settings: Settings) -> None:
        self.metadata = {"autoreset_mode": AutoresetMode.SAME_STEP}
        size, hold = max(1, settings.envs // len(scenarios)), settings.steps_per_action
        if len(scenarios) < 4 and size >= 4:
            scenarios, size = scenarios * 4, size // 4
        # Episodes of different lengths keep the batch from moving in lockstep.
        lengths = np.linspace(800, 400, len(scenarios)).astype(int) // hold * hold + hold
        self.parts = [
            _ScenarioRuns(s, size, int(k), settings)
            for s, k in zip(scenarios, lengths, strict=True)
        ]
        self.num_envs = size * len(scenarios)
        self._scale = 1 - min(settings.discount, 0.999) ** hold  # keeps returns near 1
        shapes = {name: values.shape[1:] for name, values in self.reset(seed=0)[0].items()}
        self.single_observation_space = spaces.Dict(
            {name: spaces.Box(-np.inf, np.inf, shape) for name, shape in sorted(shapes.items())}
        )
        self.single_action_space = self.parts[0].control.action_space

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if (first := np.ravel(seed)[0]) is not None:
            self._generator = np.random.default_rng(first)
        for part in self.parts:
            part.reset(self._generator)
        return self._inputs(), {}

    def step(self, actions: np.ndarray) -> Any:
        rewards, truncated = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        finals = np.full(self.num_envs, None, object)
        for i, part in enumerate(self.parts):
            runs = slice(i * part.size, (i + 1) * part.size)
            rewards[runs], truncated[runs] = part.step(actions[runs])
            if truncated[runs.start]:
                last = part.control.inputs(part.counts)
                finals[runs] = [row(last, b) for b in range(part.size)]
                part.reset(self._generator)
        info = {"final_obs": finals, "final_info": {}}
        return self._inputs(), rewards * self._scale, np.zeros_like(truncated), truncated, info

    def _inputs(self) -> dict[str, np.ndarray]:
        inputs = [part.control.inputs(part.counts) for part in self.parts]
        if len({tuple(values.shape for values in each.values()) for each in inputs}) > 1:
            raise ValueError("an mlp trains only on scenarios with the same longest trip")
        return {name: np.concatenate([each[name] for each in inputs]) for name in inputs[0]}
