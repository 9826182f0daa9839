"""The native vector environments that `gym.make_vec` returns."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from savgym.envs import EPISODE_STEPS, environment_class, episode_limit
from savgym.envs.actions import batched_actions, checked_in
from savgym.envs.by_id import checked_ids, picked
from savgym.envs.cities import CitySource
from savgym.envs.interfaces import Flows, choices, row, shares, targets
from savgym.envs.reproducible import Reproducible
from savgym.envs.reward import RewardOption
from savgym.envs.runs import make_runs
from savgym.envs.threads import Quickest, Work, available_cores, run_in_slices
from savgym.model import checks
from savgym.sim.types import TOTALS

# Waking a thread costs about as much as stepping this many pairs of the paper's model.
_PAIRS_PER_THREAD = 30_000


class DispatchVectorEnv(Reproducible, VectorEnv[Any, np.ndarray, np.ndarray]):
    """A batch of `SAVDispatch-v0`. Run i of `reset(seed=s)` is the single environment's s + i.

    Unless `num_threads` is given, it times its steps now and then and uses the quickest number of
    threads. That never changes the results.
    """

    is_async = False  # Tianshou reads this
    _interface_of: Any = None  # set by the subclasses that decode their actions
    _counts_of: Any = Flows  # the interface otherwise, which shows the raw counts

    def __init__(
        self,
        num_envs: int = 1,
        scenario: CitySource = "sioux-falls",
        *,
        max_episode_steps: int | None = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        reward: RewardOption = "wait",
        empty_cost: float = 0.0,
        render_mode: None = None,
        flat_action: bool = False,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError('to render a batch, make it with vectorization_mode="sync"')
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, (m.value for m in AutoresetMode))
        self.num_envs = checks.whole("num_envs", num_envs)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"render_modes": [], "autoreset_mode": self.autoreset_mode}
        self._limit = episode_limit(max_episode_steps)
        interface_of = self._interface_of or functools.partial(
            self._counts_of, flat_action=flat_action
        )
        size, shown = self.num_envs, self._interface_of is None
        self._runs = runs = make_runs(
            scenario, size, interface_of, shown, reward, empty_cost, **options
        )
        pairs = runs.cities.room.zones**2 * runs.cities.first.hooks.step_cost
        self._run_on_threads = _thread_runner(num_threads, size, pairs)
        self._elapsed = np.zeros(size, np.int64)
        self.single_observation_space = runs.observation_space
        self.single_action_space = runs.action_space
        self.observation_space = batch_space(runs.observation_space, size)
        self.action_space = batched_actions(runs.action_space, size)

    def __len__(self) -> int:
        return self.num_envs

    def reset(
        self,
        env_id: Any = None,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Any = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start episodes. Options: `reset_mask`, `backlog`, and `state`, one or a batch of them.

        With `env_id`, here and in `step`, only those runs are touched and reported. Such a step
        always gives an episode's last observation, as in EnvPool, and the restart comes later.
        """
        if env_id is None:
            return self._reset(seed, options)
        ids, mask = checked_ids(env_id, self.num_envs)
        return picked(self._reset(seed, {**(options or {}), "reset_mask": mask}), ids)

    def _reset(self, seed: Any, options: Any) -> tuple[Any, dict[str, Any]]:
        if np.ndim(np.array(seed, object)) == 0:
            everyone = np.all((options or {}).get("reset_mask", True))
            seed = self._episode_seed(seed) if everyone or seed is not None else None
        elif list(seed) == [None] * self.num_envs:
            return self._reset(None, options)
        else:
            self._given_seed = True
        mask = self._runs.reset_some(seed, options)
        self._elapsed[mask] = 0
        return self._observe(), self._info(mask)

    def step(
        self, actions: Any, env_id: Any = None
    ) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        runs, space, size = self._runs, self._runs.action_space, self.num_envs
        if not runs.started.all():
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        if env_id is None:
            return self._step(checked_in(space, actions, (size,)), runs.simulation.everyone)
        ids, mask = checked_ids(env_id, size)
        actions = checked_in(space, actions, (len(ids),))
        for_all = np.zeros((size, *space.shape), actions.dtype)
        for_all[ids] = actions
        return picked(self._step(for_all, mask, restart=False), ids)

    def _step(
        self, actions: np.ndarray, chosen: np.ndarray, restart: bool = True
    ) -> tuple[Any, ...]:
        runs, size = self._runs, self.num_envs
        simulation, interface = runs.simulation, runs.interface
        active = chosen & (self._elapsed < self._limit)
        ended = chosen ^ active
        if ended.any() and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gymnasium.error.ResetNeeded(
                'autoreset is disabled: call reset(options={"reset_mask": truncated})'
            )
        self._restart(ended)
        actions, moving = runs.take_turns(actions, active)
        runs.training.count(moving)
        simulation.draw_own_arrivals(moving)
        runs.reward.before_step()
        # With a built-in observation, each thread observes its own runs.
        built_in = runs.observer is interface and not runs.turns
        observations = interface.allocate() if built_in else None

        def work(start: int, stop: int) -> None:
            interface.step(actions, moving, start, stop)
            if built_in:
                interface.observe(observations, start, stop)

        self._run_on_threads(work, size)
        simulation.check_exact()
        runs.end_turns(active, moving)
        observations = observations if built_in else self._observe()
        self._elapsed += active
        rewards = runs.reward(simulation.totals.T, moving)
        rewards[chosen ^ moving] = 0
        truncated = self._elapsed >= self._limit
        info = self._info(simulation.everyone)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final_observations = np.full(size, None, object)
            for b in np.flatnonzero(truncated).tolist():
                final_observations[b] = row(observations, b)
            final_info = self._info(truncated)
            if restart:
                self._restart(truncated)
                observations, info = self._observe(), self._info(simulation.everyone)
            info.update(final_obs=final_observations, _final_obs=truncated.copy())
            info.update(final_info=final_info, _final_info=truncated.copy())
        return observations, rewards, np.zeros(size, bool), truncated, info

    def _restart(self, mask: np.ndarray) -> None:
        for b in mask.nonzero()[0].tolist():
            self._runs.reset(b)
            self._elapsed[b] = 0

    def _observe(self) -> Any:
        runs = self._runs
        if runs.observer is runs.interface:
            runs.interface.observe(seen := runs.interface.allocate(), 0, self.num_envs)
        else:
            seen = runs.observer.observe_all()
        return runs.turns.observed(seen) if runs.turns else seen

    def _info(self, mask: np.ndarray) -> dict[str, Any]:
        info = {}
        for name, values in zip(TOTALS, self._runs.simulation.totals.T * mask, strict=True):
            info[name], info[f"_{name}"] = values, mask.copy()
        if self._runs.has_fares:
            info["profit"], info["_profit"] = self._runs.simulation.profit * mask, mask.copy()
        for name, values in self._runs.simulation.extras().items():
            info[name], info[f"_{name}"] = values * mask, mask.copy()
        return info


class RebalanceVectorEnv(DispatchVectorEnv):
    """A batch of `SAVRebalance-v0`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: CitySource = "sioux-falls",
        *,
        levers: bool = False,
        **options: Any,
    ) -> None:
        self._interface_of = functools.partial(targets, levers=levers)
        super().__init__(num_envs, scenario, **options)


class SharesVectorEnv(DispatchVectorEnv):
    """A batch of `SAVShares-v0`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: CitySource = "sioux-falls",
        *,
        reward: RewardOption = "log",
        graph: bool = False,
        flat_action: bool = False,
        **options: Any,
    ) -> None:
        self._interface_of = functools.partial(shares, graph=graph, flat_action=flat_action)
        super().__init__(num_envs, scenario, reward=reward, **options)


class ChoiceVectorEnv(DispatchVectorEnv):
    """A batch of `SAVChoice-v0`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: CitySource = "sioux-falls",
        *,
        reward: RewardOption = "log",
        graph: bool = False,
        sequential: bool = False,
        **options: Any,
    ) -> None:
        self._interface_of = functools.partial(choices, graph=graph)
        super().__init__(num_envs, scenario, reward=reward, sequential=sequential, **options)

    def action_masks(self) -> np.ndarray:
        """Return `ChoiceEnv.action_masks` of every run, one row each."""
        return self._runs.action_masks()


def _thread_runner(threads: int | None, runs: int, pairs: int) -> Callable[[Work, int], None]:
    if threads is not None:
        threads = min(checks.whole("num_threads", threads), runs)
        return functools.partial(run_in_slices, threads=threads)
    most = min(runs, runs * pairs // _PAIRS_PER_THREAD)
    return Quickest(min(most, available_cores()) if most > 1 else 1)


__getattr__ = environment_class  # a saved spec may name a fleet model's class in this module
