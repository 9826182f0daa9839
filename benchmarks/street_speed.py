"""The street level's speed: python benchmarks/street_speed.py [sumo|large]

sumo: its steps over SUMO's, for 150 vehicles on the grid of street_checks.py, with `nearest`.
large: a day with 2,000 places, at several sizes of fleet and loads, each in a process of its own.
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym
from street_checks import networks

import savgym
from savgym.baselines import make_policy


def seconds_per_step(city: savgym.Scenario, steps: int) -> float:
    """The time of an environment's step and the policy's, after an hour of warming up."""
    env, policy = (
        gym.make("SAVDispatch-v0", scenario=city, max_episode_steps=-1),
        make_policy("nearest", city),
    )
    seen = env.reset(seed=0)[0]
    for step in range(60 + steps):
        if step == 60:
            started = time.perf_counter()
        seen = env.step(policy(seen))[0]
    return (time.perf_counter() - started) / steps


def against_sumo() -> None:
    city = savgym.load_scenario(networks()["grid"][0], streets=True, fleet_size=150, load=0.75)
    ours = seconds_per_step(city, 20_000)
    its = seconds_per_step(savgym.load_scenario(city, simulator="sumo"), 120)
    print(f"{1 / ours:,.0f} steps a second, against SUMO's {1 / its:,.1f}: {its / ours:,.0f} times")


def a_day(policy: str, fleet_size: int, load: float, days: int) -> str:
    """Load the city and evaluate one seed, both of which count."""
    warnings.simplefilter("ignore")
    started = time.process_time()
    options = {"zones": 50, "streets": {"places": 2000}, "fleet_size": fleet_size, "load": load}
    city = savgym.load_scenario("city-100", **options)
    loaded = time.process_time()
    result = savgym.evaluate(policy, city, [0], 1440 * days)
    trips, running = 24 * days * city.demand_per_hour.sum(), time.process_time() - loaded
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{policy}, {fleet_size:,} vehicles, load {load}, {days} d: {trips:,.0f} trips, wait "
        f"{result.mean_wait_minutes:.1f} min; {loaded - started:.0f} s to load and {running:.0f} s "
        f"to run, {1e6 * running / trips:.0f} µs a trip, {megabytes:.0f} MB"
    )


def large() -> None:
    cases = [("nearest", 3000, 0.8, 1), ("nearest", 3000, 1.5, 1), ("nearest", 3000, 1.5, 2)]
    cases += [
        ("nearest", 750, 0.8, 1),
        ("closest-first", 3000, 1.5, 1),
        ("street-net", 3000, 0.8, 1),
    ]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for case in cases:
            print(pool.submit(a_day, *case).result(), flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["sumo", "large"]:
        {"sumo": against_sumo, "large": large}[part]()
