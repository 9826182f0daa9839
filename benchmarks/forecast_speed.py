"""Adaptive `forecast-mpc` on `city-60`, beside that of release 0.2.0, which solved a general LP.

The release is taken from git's history, so this needs a clone. Each runs in a process of its own.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from savgym.measure.intervals import mean_interval

RELEASE, ROOT = "da11f27", Path(__file__).parents[1]
SEEDS, STEPS = [100, 101, 102], 300
_PROGRAM = f"""
import json, savgym
found = savgym.evaluate("forecast-mpc@adaptive=True", "task-large", {SEEDS}, {STEPS})
print(json.dumps([found.decision_seconds, found.by_seed["mean_wait_minutes"]]))
"""


def run_in(folder: Path) -> tuple[float, list[float]]:
    variables = os.environ | {"PYTHONPATH": str(folder)}
    printed = subprocess.check_output([sys.executable, "-c", _PROGRAM], cwd=folder, env=variables)
    return json.loads(printed)


def measure() -> list[list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        for part in ("baselines", "train"):
            Path(scratch, part).rename(Path(scratch, "savgym", part))
        (slow, before), (quick, after) = run_in(Path(scratch)), run_in(ROOT)
    ratio, low, high = np.exp(mean_interval(np.log(np.divide(after, before))))
    return [
        ["", "as a general LP", "as a network", "ratio"],
        ["ms per step", f"{slow * 1000:.0f}", f"{quick * 1000:.1f}", f"{slow / quick:.0f} x"],
        [
            "wait, min",
            *(f"{np.mean(waits):.3f}" for waits in (before, after)),
            f"{ratio:.3f} ({low:.3f} to {high:.3f})",
        ],
    ]
