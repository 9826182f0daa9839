"""The studies of training in docs/flow-net.md: python benchmarks/learning.py seeds|race

Agents are kept in runs/learning, so "seeds" resumes. "race" is timed, and starts anew.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import savgym
from savgym.report import plots
from savgym.report.tables import aligned
from savgym.train import train

RUNS, IMAGES = Path("runs/learning"), Path(__file__).parents[1] / "docs" / "images"
# Where only the finished agent matters, validation is brief.
BRIEF: dict[str, Any] = {"evaluations": 1, "validation_seeds": 1, "reference": "nearest"}
SHIPPED = {
    "agent": "flow-net",
    "scenarios": [],
    "generated": 144,
    "most_empty_cost": 10,
    "width": 48,
}


def seeds() -> None:
    """The shipped agent's training, for 700,000 steps, from three seeds; then the suite."""
    folders = [RUNS / f"seed-{seed}" for seed in (1, 2, 3)]
    for seed, folder in enumerate(folders, 1):
        train(folder, **SHIPPED | BRIEF, steps=700_000, seed=seed)
    found = savgym.suite({"short": folders}, seeds=3, out=RUNS / "suite", workers=1)
    cells = {(cell.policy, cell.task): cell for cell in found.cells}
    table = [["training seed", *found.tasks, "stable", "drains"]]
    for seed, member in enumerate(found.groups["short"], 1):
        own = [cells[member, task] for task in found.tasks]
        counts = sum(c.verdict == "stable" for c in own), sum(bool(c.drain_steps) for c in own)
        table.append([str(seed), *(f"{c.wait_minutes:.2f}" for c in own), *map(str, counts)])
    print(aligned(table))


class _Stopwatch:
    """A `progress` that notes the CPU seconds of training before each validation."""

    def __init__(self) -> None:
        self.seconds, self._since = [0.0], 0.0
        self._training = False

    def __call__(self, stage: str, *_: int) -> None:
        now = time.process_time()
        if stage == "training" and not self._training:
            self._since = now
        if stage != "training" and self._training:
            self.seconds.append(self.seconds[-1] + now - self._since)
        self._training = stage == "training"


def race() -> None:
    """Wait against CPU seconds of training on task-lopsided, for flow-net and for PPO."""
    figure, axes = plots.chart("CPU seconds of training", "wait on validation seeds, minutes")
    common: dict[str, Any] = {"scenarios": ["task-lopsided"], "evaluations": 6}
    common |= {"validation_seeds": 2, "validation_steps": 2000}
    entrants = {
        "flow-net": ("flow-net", 700_000),
        "PPO on levers": ("levers", 3_000_000),
        "PPO on targets": ("targets", 3_000_000),
    }
    for colour, (name, (agent, steps)) in zip(plots.COLOURS, entrants.items(), strict=False):
        watch = _Stopwatch()
        with tempfile.TemporaryDirectory() as folder:
            curve = train(folder, progress=watch, agent=agent, steps=steps, **common)["curve"]
        waits = [point["wait_minutes"] for point in curve]
        plots.line(axes, name, watch.seconds, waits, marker="o", color=colour)
        for seconds, point in zip(watch.seconds, curve, strict=True):
            print(name, f"{seconds:.0f} s", point, flush=True)
    axes.axhline(curve[0]["reference_wait_minutes"], color="black", ls=":").set_gid("max-pressure")
    plots.logarithmic(axes)
    plots.legend(axes)
    plots.save(figure, IMAGES / "race.png")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (seeds, race)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=list(studies))
    studies[parser.parse_args().study]()
