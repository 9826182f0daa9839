"""Record max-pressure as a Minari data set, and benchmark a policy in the city that it holds."""

import os

import gymnasium as gym
import minari

import savgym
from savgym.baselines import MaxPressure

os.environ.setdefault("MINARI_DATASETS_PATH", os.path.abspath("runs/examples/minari"))
NAME = "savgym/max-pressure-v0"

city = savgym.load_scenario("city-6", load=0.85)
env = minari.DataCollector(gym.make("savgym:SAVDispatch-v0", scenario=city))
policy = MaxPressure(city)
for seed in range(100, 103):
    (obs, _), truncated = env.reset(seed=seed), False
    policy.reset()
    while not truncated:
        obs, _, _, truncated, _ = env.step(policy(obs))
if NAME in minari.list_local_datasets():
    minari.delete_dataset(NAME)
env.create_dataset(NAME, algorithm_name="max-pressure", description=repr(city))

data = minari.load_dataset(NAME)
print(f"{data.total_episodes} episodes, {data.total_steps} steps")
recorded = data.recover_environment().unwrapped.scenario
assert recorded == city
# A policy that you learn from the data takes the place of `nearest`.
print(savgym.compare(["nearest", "max-pressure"], recorded, steps=667))
