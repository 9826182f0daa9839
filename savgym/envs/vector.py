"""The native vector environments that `gym.make_vec` returns."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from savgym.capacity.overload import warn_of_overload
from savgym.envs import EPISODE_STEPS, episode_limit
from savgym.envs.interfaces import Decoded, Flows, shares, start_state, targets
from savgym.envs.recorded import Recorded
from savgym.envs.reward import Reward, RewardOption
from savgym.envs.threads import Quickest, Work, available_cores, run_in_slices
from savgym.model import checks
from savgym.sim.simulation import Simulation, checked_action
from savgym.sim.types import TOTALS
from savgym.sources.load import Source, load_scenario

# Waking a thread costs about as much as stepping this many pairs.
_PAIRS_PER_THREAD = 30_000


class DispatchVectorEnv(Recorded, VectorEnv[Any, np.ndarray, np.ndarray]):
    """A batch of `SAVDispatch-v0`. Run i of `reset(seed=s)` is the single environment's s + i.

    Without `num_threads`, it times its steps now and then and takes the quickest number. That never
    changes the results.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Source = "sioux-falls",
        *,
        max_episode_steps: int | None = EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        reward: RewardOption = "wait",
        empty_cost: float = 0.0,
        render_mode: None = None,
        flat_action: bool = False,
        **scenario_options: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError('to render a batch, make it with vectorization_mode="sync"')
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, (m.value for m in AutoresetMode))
        self.num_envs = checks.whole("num_envs", num_envs)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"render_modes": [], "autoreset_mode": self.autoreset_mode}
        self.scenario = load_scenario(scenario, **scenario_options)
        warn_of_overload(self.scenario)
        self._limit = episode_limit(max_episode_steps)
        self._share = _sharing(num_threads, self.num_envs, self.scenario.num_zones)
        self._simulation = Simulation(self.scenario, self.num_envs)
        self._reward = Reward(self._simulation, reward, empty_cost)
        self._elapsed = np.zeros(self.num_envs, np.int64)
        self._started = np.zeros(self.num_envs, bool)
        self._use(Flows(self._simulation, flat_action))

    def _use(self, interface: Flows | Decoded) -> None:
        self._interface: Any = interface
        self.single_observation_space = interface.observation_space
        self.single_action_space = interface.action_space
        self.observation_space = batch_space(interface.observation_space, self.num_envs)
        self.action_space = batch_space(interface.action_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Any = None
    ) -> tuple[Any, dict[str, Any]]:
        """Options: `reset_mask`, and `state`, one observation of `SAVDispatch-v0` or a batch."""
        if np.ndim(np.array(seed, object)) == 0:
            everyone = np.all((options or {}).get("reset_mask", True))
            seed = self._episode_seed(seed) if everyone or seed is not None else None
        elif list(seed) == [None] * self.num_envs:  # type: ignore[arg-type]
            return self.reset(options=options)
        else:
            self._given_seed = True
        mask = reset_runs(self._simulation, seed, options)
        self._elapsed[mask] = 0
        self._started |= mask
        return self._observe(), self._info(mask)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        simulation, interface, size = self._simulation, self._interface, self.num_envs
        if not self._started.all():
            raise gymnasium.error.ResetNeeded("call reset() before step()")
        actions = checked_action(actions, (size, *interface.action_space.shape))
        active = self._elapsed < self._limit
        ended = not active.all()
        if ended and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gymnasium.error.ResetNeeded(
                'autoreset is disabled: call reset(options={"reset_mask": truncated})'
            )
        simulation.draw_own_arrivals(active)
        if ended:
            self._restart(~active)
        self._reward.before_step()
        observations = interface.allocate()

        def work(start: int, stop: int) -> None:
            interface.step(actions, active, start, stop)
            interface.observe(observations, start, stop)

        self._share(work, size)
        simulation.check_exact()
        self._elapsed += active
        rewards = self._reward(simulation.state.totals.T)
        if ended:
            rewards[~active] = 0
        truncated = self._elapsed >= self._limit
        info = self._info(simulation.everyone)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final_observations = np.full(size, None, object)
            for b in np.flatnonzero(truncated).tolist():
                final_observations[b] = row(observations, b)
            final_info = self._info(truncated)
            self._restart(truncated)
            observations, info = self._observe(), self._info(simulation.everyone)
            info.update(final_obs=final_observations, _final_obs=truncated.copy())
            info.update(final_info=final_info, _final_info=truncated.copy())
        return observations, rewards, np.zeros(size, bool), truncated, info

    def _restart(self, mask: np.ndarray) -> None:
        for b in mask.nonzero()[0].tolist():
            self._simulation.reset(b)
            self._elapsed[b] = 0

    def _observe(self) -> Any:
        observations = self._interface.allocate()
        self._interface.observe(observations, 0, self.num_envs)
        return observations

    def _info(self, mask: np.ndarray) -> dict[str, Any]:
        info = {}
        for name, values in zip(TOTALS, self._simulation.state.totals.T * mask, strict=True):
            info[name], info[f"_{name}"] = values, mask.copy()
        return info


class RebalanceVectorEnv(DispatchVectorEnv):
    """A batch of `SAVRebalance-v0`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Source = "sioux-falls",
        *,
        levers: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(num_envs, scenario, **options)
        self._use(targets(self._simulation, levers))


class SharesVectorEnv(DispatchVectorEnv):
    """A batch of `SAVShares-v0`."""

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Source = "sioux-falls",
        *,
        reward: RewardOption = "log",
        **options: Any,
    ) -> None:
        super().__init__(num_envs, scenario, reward=reward, **options)
        self._use(shares(self._simulation))


def _sharing(threads: int | None, runs: int, zones: int) -> Callable[[Work, int], None]:
    if threads is not None:
        threads = min(checks.whole("num_threads", threads), runs)
        return functools.partial(run_in_slices, threads=threads)
    most = min(runs, runs * zones**2 // _PAIRS_PER_THREAD)
    return Quickest(min(most, available_cores()) if most > 1 else 1)


def reset_runs(simulation: Simulation, seed: Any, options: Any) -> np.ndarray:
    """Do what a vector environment's `reset` asks, and return the mask of the runs it chose."""
    start, size = start_state(options, "reset_mask"), simulation.batch
    mask = np.asarray((options or {}).get("reset_mask", simulation.everyone))
    if mask.shape != (size,) or mask.dtype != bool:
        raise ValueError(f"reset_mask must be a boolean array of shape ({size},)")
    seeds: Any = [None] * size if seed is None else seed
    if np.ndim(seeds) == 0:
        first = checks.whole("seed", seed, 0)
        seeds = range(first, first + size)
    if len(seeds) != size:
        raise ValueError(f"got {len(seeds)} seeds for {size} environments")
    batched = isinstance(start, Mapping) and np.ndim(start.get("parked", 0)) == 2
    if batched and any(len(value) != size for value in start.values()):
        raise ValueError(f"a batch of states must have one for each of the {size} environments")
    for b in np.flatnonzero(mask).tolist():
        simulation.reset(b, seeds[b], row(start, b) if batched else start)
    return mask


def row(batch: Any, b: int) -> Any:
    """One run's part of a batch of observations."""
    if isinstance(batch, Mapping):
        return {name: values[b] for name, values in batch.items()}
    return batch[b]
