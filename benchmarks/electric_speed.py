"""An electric fleet's environments beside CartPole, and the time to find its capacity."""

import time

import gymnasium as gym
import numpy as np
from env_speed import BATCH, ROUNDS, replay

import savgym
from savgym.baselines import Managed


def electric(
    name: str, plugs: dict[str, int], kwh: float = 20, levels: int = 40
) -> savgym.Scenario:
    return savgym.load_scenario(name).replace(charging=savgym.Charging(kwh, 10, 30, plugs, levels))


def measure() -> list[list[str]]:
    sioux_falls = electric("sioux-falls", dict.fromkeys(("3", "10", "20"), 60))
    cities = {
        "Sioux Falls, 40 levels": sioux_falls,
        "the same with scarce plugs": electric("sioux-falls", dict.fromkeys(("3", "10", "20"), 20)),
        "Sioux Falls, 120 levels": electric("sioux-falls", {"3": 20, "10": 20}, 60, 120),
        "`city-60`, 40 levels": electric("city-60", dict.fromkeys(("10", "30", "50"), 50)),
    }
    for name, city in cities.items():
        started = time.perf_counter()
        savgym.capacity.load(city)
        print(f"The capacity of {name}: {time.perf_counter() - started:.1f} s")

    rng, city = np.random.default_rng(0), sioux_falls.replace(load=0.8)
    single, shares = (
        gym.make("SAVElectric-v0", scenario=city),
        gym.make_vec("SAVShares-v0", BATCH, scenario=city),
    )
    policy, (obs, _), actions = Managed("nearest", city), single.reset(seed=0), []
    for _ in range(660):
        actions.append(policy(obs))
        obs = single.step(actions[-1])[0]
    uniform = list(rng.uniform(-1, 1, (300, *shares.action_space.shape)).astype(np.float32))
    timers = {
        "`CartPole-v1`, `gym.make`": replay(
            gym.make("CartPole-v1"), rng.integers(2, size=5000).tolist()
        ),
        "`SAVElectric-v0`, `gym.make`": replay(single, actions),
        "`SAVShares-v0`, 256 at once": replay(shares, uniform, BATCH),
    }
    rates = np.median(
        [[timer() for timer in timers.values()] for _ in range(ROUNDS + 1)][1:], axis=0
    )
    rows = (
        [name, f"{x:,.0f}", f"{x / rates[0]:.2f}"] for name, x in zip(timers, rates, strict=True)
    )
    return [["", "steps/s", "x CartPole"], *rows]
