"""Seconds from starting Python to the end of a short program, with and without compiled kernels."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

ROUNDS = 3
PROGRAMS = {
    "`gym.make` and the first step": (
        "import gymnasium as gym; env = gym.make('savgym:SAVDispatch-v0'); env.reset(seed=0); "
        "env.step(env.action_space.sample())"
    ),
    "`evaluate` of `flow-net`": "import savgym; savgym.evaluate('flow-net', 'sioux-falls')",
}


def seconds(program: str, cache: str) -> float:
    started, variables = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, "-c", program], check=True, env=variables, capture_output=True)
    return time.perf_counter() - started


def measure() -> list[list[str]]:
    table = [["", "the first time", "after that"]]
    for name, program in PROGRAMS.items():
        rounds = []
        for _ in range(ROUNDS):
            with tempfile.TemporaryDirectory() as cache:
                rounds.append((seconds(program, cache), seconds(program, cache)))
        medians = map(statistics.median, zip(*rounds, strict=True))
        table.append([name, *(f"{each:.1f} s" for each in medians)])
    return table
