"""Remakes docs/leaderboard.md: python benchmarks/leaderboard.py [--data FOLDER] [--workers N]

It trains the agents that are not shipped, then runs everything on the test seeds. Work is kept in
runs/leaderboard, so the command resumes. FOLDER holds tntp/ and taxi/, as docs/cities.md describes.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import savgym
from savgym.measure.schedule import Schedule
from savgym.report.tables import aligned
from savgym.studies.search import search
from savgym.sweep.job import Job
from savgym.sweep.tasks import Sweep, single

WORK = Path("runs/leaderboard")
PATTERNS, LOADS = ("sioux-falls", "sioux-falls-peak"), (0.5, 0.8, 0.9, 0.95)
SEEDS, STEPS = [0, 1, 2], 667
RECIPE = {"scenarios": PATTERNS, "loads": LOADS, "generated": 8, "evaluations": 5}
RECIPE |= {"reference": "max-pressure-fast", "validation_seeds": 2}
IMITATOR = {"agent": "flows", "generated": 0, "reference": "max-pressure", "validation_seeds": 1}
AGENTS = {
    **{f"levers, PPO, seed {k}": {"steps": 1_000_000, "seed": k} for k in (1, 2, 3)},
    "levers, SAC": {"steps": 400_000, "algorithm": "sac"},
    "targets, PPO": {"steps": 1_000_000, "agent": "targets"},
    "flows, DAgger then PPO": {"steps": 100_000, **IMITATOR},
    "stock MLP, PPO": {"steps": 200_000, "agent": "mlp", "generated": 0},
}
BUILT_IN = ["ppo", "ppo-shielded", "untrained", "forecast-mpc", "base-stock-tuned", "nearest"]
BUILT_IN += [
    "max-pressure",
    "max-pressure-fast",
    "untrained@agent=targets",
    "untrained@agent=flows",
]
FAST = "max-pressure-fast@horizon=40"
FAST_SHIELD = f"ppo-shielded@fallback={FAST}"
CITIES = {
    "Anaheim": ("tntp/Anaheim", {}),
    "Berlin-Tiergarten": ("tntp/Berlin-Tiergarten", {"time_unit": "seconds"}),
    "Manhattan": ("taxi/scenario_nyc_man_south.json", {}),
    "Brooklyn": ("taxi/scenario_nyc_brooklyn.json", {}),
    "Rome": ("taxi/scenario_rome.json", {}),
    "San Francisco": ("taxi/scenario_san_francisco.json", {}),
}


def train_one(_: None, __: object, folder: str, settings: dict[str, Any]) -> None:
    from savgym.train import train

    train(folder, **settings)


def trained_agents(workers: int | None) -> dict[str, str]:
    folders = {name: str(WORK / "-".join(name.replace(",", "").lower().split())) for name in AGENTS}
    jobs = [Job(train_one, None, (folders[name], RECIPE | AGENTS[name])) for name in AGENTS]
    for outcome in Sweep(workers=workers).run([single(job) for job in jobs]):
        if outcome.error:
            raise RuntimeError(outcome.error)
    return folders


def grid(found: savgym.Comparison) -> dict[str, list[savgym.Result]]:
    results: dict[str, list[savgym.Result]] = {}
    for row in found.rows:
        if row.result is None:
            raise RuntimeError(f"{row.policy}: {row.error}")
        results.setdefault(row.policy, []).append(row.result)
    return results


def table(columns: list[str], rows: dict[str, list[str]]) -> str:
    return aligned([["", *columns], *([name, *cells] for name, cells in rows.items())])


def sioux_falls(workers: int | None) -> list[str]:
    policies = {f"`{name}`": name for name in BUILT_IN} | trained_agents(workers)
    found = savgym.compare(
        policies,
        PATTERNS,
        LOADS,
        SEEDS,
        STEPS,
        reference="`base-stock-tuned`",
        out=WORK,
        workers=workers,
    )
    results = grid(found)
    columns = [f"{prefix}{load}" for prefix in ("", "peak ") for load in LOADS]
    wait = {name: np.array([r.mean_wait_minutes for r in row]) for name, row in results.items()}
    order = sorted(wait, key=lambda name: np.log(wait[name]).mean())
    waits = {
        name: [
            f"{r.mean_wait_minutes:.2f}{' ✗' * (r.verdict == 'unstable')}" for r in results[name]
        ]
        for name in order
    }
    empties = {
        name: [f"{r.empty_share:.1%}" for r in results[name]]
        + [f"{np.mean([r.decision_seconds for r in results[name]]) * 1000:.2f}"]
        for name in order
    }
    margins = {
        f"over {name}": [f"{x:.2f}" for x in wait["`ppo`"] / wait[name]]
        for name in ("`max-pressure`", "`base-stock-tuned`", "`untrained`")
    }
    paired = [row.differences["mean_wait_minutes"] for row in found.rows if row.policy == "`ppo`"]
    margins["minus `base-stock-tuned`, 95%"] = [f"{m:+.2f} ±{hi - m:.2f}" for m, _, hi in paired]
    margins["steps that the shield took"] = [
        f"{r.shield_share:.1%}" for r in results["`ppo-shielded`"]
    ]
    lengths = "; ".join(f"{name}: {s['steps']:,}" for name, s in AGENTS.items())
    return [
        "## Mean wait on Sioux Falls, minutes",
        f"450 vehicles, {STEPS} steps from an empty start, seeds {SEEDS[0]} to {SEEDS[-1]}, which "
        "no training or tuning saw. Columns are loads. No wait can be below 1. ✗ marks a verdict "
        "of unstable within these steps.",
        table(columns, waits),
        f"Rows without code type are shorter trainings, of these many steps: {lengths}. "
        "`untrained` is the decoder of `ppo` with all outputs 0.",
        "## The wait of `ppo` beside its rivals",
        table(columns, margins),
        "## Share of driving that is empty, and decision time",
        "Times were taken while other runs shared the machine; [speed](speed.md) has quiet ones.",
        table([*columns, "ms"], empties),
    ]


def frontiers(workers: int | None) -> list[str]:
    names = [FAST, FAST_SHIELD, "ppo", "base-stock", "nearest"]
    cities = [savgym.load_scenario(pattern) for pattern in PATTERNS]
    tasks = [
        search(name, city, Schedule(SEEDS), 0.02, backlog=0) for name in names for city in cities
    ]
    found = iter(Sweep(WORK / "runs", workers).run(tasks))
    rows = {f"`{name}`": [next(found) for _ in cities] for name in names}
    exact = savgym.compare("max-pressure", cities, [0.975], out=WORK / "edge", workers=workers)
    cells = {name: [f"{f.low:.3f} to {f.high:.3f}" for f in row] for name, row in rows.items()}
    cells["`max-pressure`, one probe"] = [
        f"{r.verdict} at 0.975" for r in grid(exact)["max-pressure"]
    ]
    return [
        "## Frontiers",
        "Stable at the first load and unstable at the second, on seeds 0 to 2 and from an empty "
        "start alone (`backlog=0`). Exact max-pressure takes hours above the limit, so the "
        "searches use the fast policy in its place.",
        table(["off-peak", "peak"], cells),
    ]


def other_cities(data: Path, workers: int | None) -> list[str]:
    cities = [savgym.load_scenario(data / path, load=0.8, **more) for path, more in CITIES.values()]
    names = ["ppo", "untrained", "base-stock-tuned", "nearest", "max-pressure"]
    options: dict[str, Any] = {"seeds": SEEDS, "workers": workers}
    results = grid(savgym.compare(names, cities, steps=180, out=WORK / "cities", **options))
    judged = grid(savgym.compare("ppo", cities, out=WORK / "verdicts", **options))["ppo"]
    rows = {
        f"`{name}`": [f"{r.mean_wait_minutes:.2f} ({r.empty_share:.0%})" for r in row]
        for name, row in results.items()
    }
    return [
        "## Cities that `ppo` never trained on",
        "Mean wait in minutes, with the empty share, at load 0.8 over 180 steps on seeds 0 to 2. "
        "The verdict comes from longer runs. The taxi cities keep their demand by time of day.",
        table(list(CITIES), rows | {"verdict on `ppo`": [r.verdict for r in judged]}),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    parts = [
        "# Leaderboard",
        "Made by `python benchmarks/leaderboard.py --data FOLDER`. "
        "[Training](training.md#what-learning-adds) says what to make of it.",
        *sioux_falls(arguments.workers),
        *frontiers(arguments.workers),
        *(other_cities(arguments.data, arguments.workers) if arguments.data else ()),
    ]
    Path("docs/leaderboard.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
