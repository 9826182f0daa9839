"""Train Stable-Baselines3's PPO on SAVShares-v0, and benchmark it: about three minutes."""

import sys

import torch
from stable_baselines3 import PPO

import savgym
from savgym.train import make_vec_env

# In long episodes an untrained policy builds a backlog, from which it learns little.
ENVS, EPISODE_STEPS, STEPS = 64, 150, 2_000_000
SETTINGS = {
    "n_steps": 64,
    "batch_size": 512,
    "n_epochs": 4,
    "gamma": 0.98,
    "learning_rate": lambda left: 2e-3 * left,
    "policy_kwargs": {"log_std_init": -1},
}

if __name__ == "__main__":
    torch.set_num_threads(1)  # the network is too small to gain from more
    city = savgym.load_scenario("city-12", load=0.85)
    envs = make_vec_env("SAVShares-v0", ENVS, scenario=city, max_episode_steps=EPISODE_STEPS)
    model = PPO("MlpPolicy", envs, seed=100, **SETTINGS)
    model.learn(int(sys.argv[1]) if sys.argv[1:] else STEPS)
    model.save("runs/examples/shares.zip")  # which is then a policy's name
    print(savgym.compare([model, "base-stock", "nearest"], city, steps=667))
