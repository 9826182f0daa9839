"""A pooled fleet's environments beside CartPole, and the time to find its capacity."""

import time

import gymnasium as gym
import numpy as np
from env_speed import BATCH, ROUNDS, replay

import savgym


def measure() -> list[list[str]]:
    for name in ("sioux-falls", "city-60"):
        city, started = savgym.load_scenario(name), time.perf_counter()
        savgym.capacity.load(city.replace(fleet_model=savgym.Pooling()))
        print(f"The tours and capacity of {name}: {time.perf_counter() - started:.1f} s")

    rng, city = np.random.default_rng(0), savgym.load_scenario("task-pooled-dense")
    timers = {
        "`CartPole-v1`, `gym.make`": replay(
            gym.make("CartPole-v1"), rng.integers(2, size=5000).tolist()
        )
    }
    for name, threads in (("SAVShares-v0", None), ("SAVShares-v0", 1), ("SAVPooled-v0", None)):
        batch = gym.make_vec(name, BATCH, scenario=city, num_threads=threads)
        uniform = rng.uniform(-1, 1, (300, *batch.action_space.shape)).astype(np.float32)
        timers[f"`{name}`, 256 at once" + ", one thread" * bool(threads)] = replay(
            batch, list(uniform), BATCH
        )
    rounds = [[timer() for timer in timers.values()] for _ in range(ROUNDS + 1)]
    rates = dict(zip(timers, np.median(rounds[1:], axis=0), strict=True))
    unit = next(iter(rates.values()))
    return [
        ["", "steps/s", "x CartPole"],
        *([k, f"{x:,.0f}", f"{x / unit:.2f}"] for k, x in rates.items()),
    ]
