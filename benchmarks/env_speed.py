"""Steps per second of the environments, beside CartPole's."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from savgym import FleetModel, functional
from savgym.baselines import Nearest

ROUNDS, BATCH = 15, 256


def recorded_actions(env: Any, steps: int) -> list[np.ndarray]:
    """What `nearest` does from seed 0. Replayed on that seed, every vehicle asked for is sent."""
    policy, (obs, _), actions = Nearest(env.unwrapped.scenario), env.reset(seed=0), []
    for _ in range(steps):
        if obs["parked"].ndim == 1:
            actions.append(policy(obs))
        else:
            actions.append(
                np.array([policy({k: v[b] for k, v in obs.items()}) for b in range(BATCH)])
            )
        obs = env.step(actions[-1])[0]
    return actions


def replay(env: Any, actions: list[Any], batch: int = 1) -> Callable[[], float]:
    def steps_per_second() -> float:
        env.reset(seed=0)
        started = time.perf_counter()
        for action in actions:
            ended = env.step(action)[2]
            if batch == 1 and ended:
                env.reset()
        return len(actions) * batch / (time.perf_counter() - started)

    return steps_per_second


def floor(env: Any, actions: list[np.ndarray], batch: int = 1) -> Callable[[], float]:
    """Only copying the observations and reading the actions, on one core."""
    obs = env.reset(seed=0)[0]
    arrays = list(obs.values()) if isinstance(obs, dict) else [obs]

    def steps_per_second() -> float:
        started = time.perf_counter()
        for action in actions:
            action.max()
            for array in arrays:
                array.copy()
        return len(actions) * batch / (time.perf_counter() - started)

    return steps_per_second


def under_jax(env: Any, actions: list[np.ndarray]) -> Callable[[], float]:
    """Time a batch as one compiled `scan` over `functional.step`, given its arrivals."""
    import jax

    city = env.unwrapped.scenario
    tables, first = functional.start(city)
    drawn = np.random.default_rng(0).poisson(city.demand_per_step, np.shape(actions))
    inputs = jax.numpy.array(actions), jax.numpy.array(drawn, "float32")
    start = functional.State._make(np.repeat(each[None], BATCH, axis=0) for each in first)

    @jax.jit
    def run(inputs: Any) -> Any:
        return jax.lax.scan(lambda now, x: (functional.step(tables, now, *x)[0], 0), start, inputs)

    def steps_per_second() -> float:
        started = time.perf_counter()
        jax.block_until_ready(run(inputs))
        return len(actions) * BATCH / (time.perf_counter() - started)

    return steps_per_second


def measure() -> list[list[str]]:
    rng, single = np.random.default_rng(0), gym.make("SAVDispatch-v0")
    small, large = (gym.make("SAVDispatch-v0", scenario=f"city-{n}") for n in (24, 240))
    names = "Dispatch", "Shares", "Rebalance"
    batch, shares, targets = (gym.make_vec(f"SAV{name}-v0", BATCH) for name in names)
    one, two = (gym.make_vec("SAVDispatch-v0", BATCH, num_threads=count) for count in (1, 2))
    flows = recorded_actions(batch, 150)
    levers = gym.make_vec("SAVRebalance-v0", BATCH, levers=True)
    users = gym.make_vec("SAVDispatch-v0", BATCH, fleet_model=FleetModel())

    def uniform(env: Any) -> list[np.ndarray]:
        return list(rng.uniform(-1, 1, (150, *env.action_space.shape)).astype(np.float32))

    # What a learner sends: about the right flows, or with its noise something for every pair.
    off = [each * rng.uniform(0.7, 1.3, each.shape).astype(np.float32) for each in flows]
    noisy = [each + rng.normal(0, 0.3, each.shape).astype(np.float32) for each in flows]
    cases = {
        "`SAVDispatch-v0`, `gym.make`": (single, recorded_actions(single, 660), 1),
        "`SAVDispatch-v0`, 256 at once": (batch, flows, BATCH),
        "the same with `num_threads=1`": (one, flows, BATCH),
        "the same with `num_threads=2`": (two, flows, BATCH),
        "256 at once, each flow off by up to 30%": (batch, off, BATCH),
        "256 at once, noise on every pair": (batch, noisy, BATCH),
        "`SAVShares-v0`, 256 at once": (shares, uniform(shares), BATCH),
        "`SAVRebalance-v0`, 256 at once": (targets, uniform(targets), BATCH),
        "the same with `levers=True`": (levers, uniform(levers), BATCH),
        "a user's `FleetModel`, 256 at once": (users, flows[:10], BATCH),
    }
    timers = {"cartpole": replay(gym.make("CartPole-v1"), rng.integers(2, size=5000).tolist())}
    for name, case in cases.items():
        timers[name], timers[f"{name} floor"] = replay(*case), floor(*case)
    timers["jax"] = under_jax(batch, flows)
    timers["24"], timers["240"] = (replay(e, recorded_actions(e, 200)) for e in (small, large))
    # Interleaved, so that a slow spell of the machine falls on all alike. The first round warms up.
    rounds = [[timer() for timer in timers.values()] for _ in range(ROUNDS + 1)][1:]
    rate = dict(zip(timers, np.median(rounds, axis=0), strict=True))

    table = [["", "steps/s", "x CartPole", "floor, x CartPole"]]
    table.append(["`CartPole-v1`, `gym.make`", f"{rate['cartpole']:,.0f}", "1", ""])
    for name in cases:
        ratios = (f"{rate[key] / rate['cartpole']:.2f}" for key in (name, f"{name} floor"))
        table.append([name, f"{rate[name]:,.0f}", *ratios])
    figures = f"{rate['jax']:,.0f}", f"{rate['jax'] / rate['cartpole']:.2f}", ""
    table.append(["`functional.step` under `jax.jit`, 256 at once", *figures])

    print(f"Time per step, 240 zones over 24 (100 x the pairs): {rate['24'] / rate['240']:.1f} x")
    print(f"Memory held after 1,000 and 20,000 steps: {memory_held(single.unwrapped)} kB\n")
    return table


def memory_held(env: Any) -> list[int]:
    policy, (obs, _), held = Nearest(env.scenario), env.reset(seed=0), []
    tracemalloc.start()
    for steps in (1_000, 19_000):
        for _ in range(steps):
            obs = env.step(policy(obs))[0]
        held.append(tracemalloc.get_traced_memory()[0] // 1000)
    tracemalloc.stop()
    return held
