"""Stock PPO with two seats, for docs/pooling.md: python benchmarks/pooled_ppo.py

It uses the settings of examples/stable_baselines.py, and takes about 20 minutes of one core.
"""

import sys
from pathlib import Path

import torch
from stable_baselines3 import PPO

import savgym
from savgym.report.tables import aligned
from savgym.train import make_vec_env

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from stable_baselines import ENVS, EPISODE_STEPS, SETTINGS

STEPS, SEEDS = 1_000_000, (1, 2, 3)
CITY = savgym.load_scenario("city-12", fleet_model=savgym.Pooling(), load=0.85)


def score(policy: object) -> str:
    result = savgym.evaluate(policy, CITY, range(1000, 1005), 667)
    return f"{result.mean_wait_minutes + result.extra['detour_minutes']:.2f}"


def row(name: str) -> list[str]:
    settings, scores = SETTINGS | ({"policy_kwargs": {}} if name == "SAVChoice-v0" else {}), []
    for seed in SEEDS:
        envs = make_vec_env(name, ENVS, scenario=CITY, max_episode_steps=EPISODE_STEPS)
        model = PPO("MlpPolicy", envs, seed=seed, **settings)
        scores.append((score(model), score(model.learn(STEPS))))
    return [f"PPO on `{name}`", *map(", ".join, zip(*scores, strict=True))]


if __name__ == "__main__":
    torch.set_num_threads(1)
    rivals = [[f"`{name}`", "", score(name)] for name in ("flow-net", "nearest", "max-weight")]
    print(aligned([["", "before", "after"], row("SAVShares-v0"), row("SAVChoice-v0"), *rivals]))
