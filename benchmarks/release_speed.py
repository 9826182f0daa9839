"""This checkout's speed over an earlier release's: python benchmarks/release_speed.py DIR

DIR holds that release, from `pip install --no-deps --target DIR`. The two take turns, each in a
process of its own, so that a slow spell of the machine falls on both alike.
"""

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

ROUNDS = 30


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
}


def serve() -> None:
    """Time each case that standard input names."""
    made = {name: make() for name, make in CASES.items()}
    for line in sys.stdin:
        started = time.process_time()
        made[line.strip()]()
        print(time.process_time() - started, flush=True)


def main(folder: str) -> None:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    both = [
        subprocess.Popen([sys.executable, __file__], env=os.environ | path, **pipes)
        for path in ({"PYTHONPATH": folder}, {})
    ]

    def seconds(process: Any, name: str) -> float:
        print(name, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    table = [["", "times as fast"]]
    for name in CASES:
        then, now = np.array([[seconds(each, name) for each in both] for _ in range(ROUNDS + 1)]).T
        table.append([name, f"{np.median((then / now)[1:]):.2f}"])  # the first round compiles
    for process in both:
        process.communicate()
    print(aligned(table))


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else serve()
