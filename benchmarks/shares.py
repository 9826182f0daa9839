"""Stable-Baselines3's PPO on SAVShares-v0, for docs/libraries.md: python benchmarks/shares.py

Each curve is kept in runs/shares, so the command resumes. It takes about 45 minutes of one core.
"""

import json
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

import savgym
from savgym.model.files import write_atomically
from savgym.report import plots
from savgym.report.tables import aligned
from savgym.train import make_vec_env

ROOT, RUNS = Path(__file__).parents[1], Path("runs/shares")
sys.path.append(str(ROOT / "examples"))
from stable_baselines import ENVS, EPISODE_STEPS, SETTINGS, STEPS  # noqa: E402

POINTS, LOAD, DEFAULT_STEPS = 8, 0.85, 393_216
RIVALS = ("base-stock-tuned", "nearest")
# With True, the example's settings.
CASES = [("city-4", True), ("city-12", True), ("task-electric-spare", True), ("city-12", False)]
DRAWN = ("city-12", "task-electric-spare")
SEEDS = (1, 2, 3)  # the settings were chosen on seed 100


def wait(policy: object, city: savgym.Scenario) -> float:
    return savgym.evaluate(policy, city, range(1000, 1005), 667).mean_wait_minutes


def curve(city: savgym.Scenario, tuned: bool, seed: int) -> list[list[float]]:
    """CPU seconds of training, and the wait after them."""
    if tuned:
        envs = make_vec_env("SAVShares-v0", ENVS, scenario=city, max_episode_steps=EPISODE_STEPS)
        model, steps = PPO("MlpPolicy", envs, seed=seed, **SETTINGS), STEPS
    else:
        env = gym.make("SAVShares-v0", scenario=city)
        model, steps = PPO("MlpPolicy", env, seed=seed), DEFAULT_STEPS
    points, since = [[0.0, wait(model, city)]], time.process_time()

    def add_point() -> None:
        nonlocal since
        points.append([points[-1][0] + time.process_time() - since, wait(model, city)])
        since = time.process_time()

    def on_step(*_: object) -> bool:
        if len(points) < POINTS and model.num_timesteps > steps * len(points) / POINTS:
            add_point()
        return True

    model.learn(steps, callback=on_step)
    add_point()
    return points


def kept_curve(name: str, city: savgym.Scenario, tuned: bool, seed: int) -> list[list[float]]:
    file = RUNS / f"{name}-{'tuned' if tuned else 'default'}-{seed}.json"
    if not file.exists():
        write_atomically(file, json.dumps(curve(city, tuned, seed)))
    return json.loads(file.read_text())


def main() -> None:
    torch.set_num_threads(1)
    cities = {name: savgym.load_scenario(name, load=LOAD) for name, _ in CASES}
    rivals = {name: [wait(rival, city) for rival in RIVALS] for name, city in cities.items()}
    figure, axes = plots.chart("CPU seconds of training PPO", "wait, minutes")
    table = [["", "", "CPU s", "before, min", "after, min", *(f"`{name}`" for name in RIVALS)]]
    for colour, (name, tuned) in zip(plots.COLOURS, CASES, strict=False):
        curves = np.array([kept_curve(name, cities[name], tuned, seed) for seed in SEEDS])
        settings, (seconds, waits) = "tuned PPO" if tuned else "default PPO", curves.T
        if tuned and name in DRAWN:
            plots.line(axes, name, seconds.mean(axis=1), waits.mean(axis=1), color=colour)
            plots.band(axes, seconds.mean(axis=1), waits.tolist(), colour)
            line = axes.axhline(rivals[name][0], color=colour, linestyle=":")
            line.set_gid(f"{RIVALS[0]} there")
        after = ", ".join(f"{each:.2f}" for each in curves[:, -1, 1])
        own = f"{curves[:, -1, 0].mean():.0f}", f"{curves[:, 0, 1].mean():.1f}", after
        table.append([f"`{name}`", settings, *own, *(f"{each:.2f}" for each in rivals[name])])
    plots.logarithmic(axes)
    plots.legend(axes)
    plots.save(figure, ROOT / "docs" / "images" / "shares.png")
    print(aligned(table))


if __name__ == "__main__":
    main()
