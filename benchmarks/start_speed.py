"""Seconds from starting Python to the end of a short program, with and without compiled kernels."""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROUNDS = 3
README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
PROGRAMS = {
    "`gym.make` and the first step": (
        "import gymnasium as gym; env = gym.make('savgym:SAVDispatch-v0'); env.reset(seed=0); "
        "env.step(env.action_space.sample())"
    ),
    "the README's example": re.findall(r"```python\n(.*?)```", README, re.DOTALL)[0],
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
