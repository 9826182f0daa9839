"""This checkout's speed over an earlier release's: python benchmarks/release_speed.py DIR

DIR holds that release, from `pip install --no-deps --target DIR`. The two take turns, each in a
process of its own, so that a slow spell of the machine falls on both alike. Words after DIR
pick the cases whose names have one of them. Each suite takes several minutes.
"""

import functools
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import savgym
from savgym.report.tables import aligned

ROUNDS, MOST_SECONDS = 30, 20  # of each case; a slow one has fewer rounds


def batch(env_id: str, size: int, **options: Any) -> Callable[[], object]:
    env = gym.make_vec(env_id, size, num_threads=1, **options) if size else gym.make(env_id)
    actions = np.random.default_rng(0).uniform(-1, 1, (50, *env.action_space.shape))
    actions = list(np.float32(actions if "Dispatch" not in env_id else actions > 0.95))
    return lambda: (env.reset(seed=0), [env.step(each) for each in actions * (1 if size else 20)])


def differentiable() -> Callable[[], object]:
    import torch

    torch.set_num_threads(1)
    env, flows = savgym.train.DifferentiableEnv(num_envs=32), torch.rand(32, 24, 24) / 20
    flows.requires_grad_()
    return lambda: (env.reset(seed=0), sum(env.step(flows)[1].sum() for _ in range(40)).backward())


def network(graph: bool) -> Any:
    """An untrained model of Stable-Baselines3, for Sioux Falls or, as a graph, for any city."""
    import torch
    from stable_baselines3 import PPO

    torch.set_num_threads(1)
    envs = savgym.train.make_vec_env("SAVShares-v0", graph=graph)
    return PPO(savgym.train.GraphPolicy if graph else "MlpPolicy", envs, seed=0)


def ten_seeds(policy: Any, suite: bool = False) -> Callable[[], object]:
    savgym.evaluate(policy, "sioux-falls", [0, 1], 20)  # this compiles
    if suite:
        return lambda: savgym.suite({"it": policy}, workers=1, fresh=True)
    return lambda: savgym.evaluate(policy, "sioux-falls", range(10), 1000)


CASES: dict[str, Callable[[], Callable[[], object]]] = {
    "`SAVDispatch-v0`, `gym.make`": lambda: batch("SAVDispatch-v0", 0),
    "`SAVDispatch-v0`, 256 at once": lambda: batch("SAVDispatch-v0", 256),
    "`SAVShares-v0`, 256 at once": lambda: batch("SAVShares-v0", 256),
    "the same in three cities": lambda: batch(
        "SAVShares-v0", 256, scenario=["city-6", "city-9", "city-12"]
    ),
    "the same with batteries": lambda: batch("SAVShares-v0", 256, scenario="task-electric-spare"),
    "`DifferentiableEnv`, with its gradient": differentiable,
    "`evaluate`": lambda: lambda: savgym.evaluate("nearest", "sioux-falls", [0]),
    "`evaluate` on ten seeds, `flow-net`": lambda: ten_seeds("flow-net"),
    "`evaluate` on ten seeds, `MlpPolicy`": lambda: ten_seeds(network(graph=False)),
    "`suite` on ten seeds, `flow-net`": lambda: ten_seeds("flow-net", suite=True),
    "`suite` on ten seeds, `GraphPolicy`": lambda: ten_seeds(network(graph=True), suite=True),
}


def serve() -> None:
    """Time each case that standard input names."""
    made = functools.cache(lambda name: CASES[name]())
    for line in sys.stdin:
        case, started = made(line.strip()), time.process_time()
        case()
        print(time.process_time() - started, flush=True)


def main(folder: str, *words: str) -> None:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    both = [
        subprocess.Popen([sys.executable, __file__], env=os.environ | path, **pipes)
        for path in ({"PYTHONPATH": folder}, {})
    ]

    def seconds(process: Any, name: str) -> float:
        print(name, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    table = [["", "times as fast"]]
    for name in (name for name in CASES if not words or any(word in name for word in words)):
        rounds: list[list[float]] = []
        while len(rounds) < ROUNDS and np.sum(rounds[1:] or rounds) < MOST_SECONDS:
            rounds.append([seconds(each, name) for each in both])
        then, now = np.transpose(rounds[1:] or rounds)  # the first round may compile
        table.append([name, f"{np.median(then / now):.2f}"])
    for process in both:
        process.communicate()
    print(aligned(table))


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else serve()
