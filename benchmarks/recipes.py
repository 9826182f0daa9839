"""The leaderboard's rows for the training code in the docs: python benchmarks/recipes.py

Each page's code is run as it is written, with three training seeds. The rows are kept in
recipes.json, and `leaderboard.py --page` puts them on the page. Work is kept in runs/recipes, so
the command resumes. It takes about two hours of one core.
"""

import argparse
import contextlib
import json
import re
import time
from pathlib import Path
from typing import Any

import cloudpickle
from failures import SEARCH

import savgym
from savgym.model.files import write_atomically
from savgym.objectives.wait import tables as wait_tables

DOCS, RUNS = Path(__file__).parents[1] / "docs", Path("runs/recipes").absolute()
ROWS = Path(__file__).with_name("recipes.json")
SEEDS = (1, 2, 3)  # the settings were chosen on seed 0, and on cities other than the suite's
# The page of each, and what to change in its code.
RECIPES = {
    "graph-net": ("differentiable.md", [{"seed": seed} for seed in SEEDS]),
    "choice-ppo": ("choice-net.md", [{"seed": seed} for seed in SEEDS]),
    "choice-ppo-untrained": ("choice-net.md", [{"steps": 0}]),
    "graph-ppo": ("libraries.md", [{"seed": seed} for seed in SEEDS]),
    "graph-ppo-untrained": ("libraries.md", [{"steps": 0}]),
}


def rows() -> dict[str, dict[str, str]]:
    return json.loads(ROWS.read_text()) if ROWS.exists() else {}


def code_of(page: str, **changes: int) -> str:
    """The page's code that enters the suite, up to there, with other values for some settings."""
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.S)
    (code,) = (each for each in blocks if "\nseed, " in each)
    settings = "".join(f"; {name} = {value}" for name, value in changes.items())
    return re.sub(r"\nseed, .*", rf"\g<0>{settings}", code[: code.index("print(savgym.suite")])


def trained(page: str, changes: dict[str, int], folder: Path) -> tuple[Any, float]:
    """The policy, and the CPU minutes that the code took, its imports included."""
    file = folder / "policy.pkl"
    if not file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        names, started = {"__name__": "__main__"}, time.process_time()
        with contextlib.chdir(folder):
            exec(code_of(page, **changes), names)
        file.write_bytes(cloudpickle.dumps((names["policy"], (time.process_time() - started) / 60)))
    return cloudpickle.loads(file.read_bytes())


def row(policy: Any, minutes: float, folder: Path, workers: int | None) -> dict[str, str]:
    found = savgym.suite({"it": policy}, against="nearest", out=folder / "suite", workers=workers)
    print(found, flush=True)
    header, *ranking = wait_tables.ranking(found).table
    (own,) = (dict(zip(header, each, strict=True)) for each in ranking if each[0] == "it")
    shorter = sum(each.ratio < 1 for each in found.paired["it"].by_task.values() if each)
    stressed = savgym.stress(policy, **SEARCH, out=folder / "stress", workers=workers)
    return {
        "CPU minutes": f"{minutes:.1f}",
        **{name: own[name] for name in ("stable", "drains", "wait ratio", "interval")},
        "shorter than `nearest`": f"{shorter}/{len(found.tasks)}",
        "stress failures": str(len(stressed.failures)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipes", nargs="*", default=list(RECIPES))
    parser.add_argument("--seed", type=int, choices=SEEDS, help="only this one")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if unknown := set(given.recipes) - set(RECIPES):
        parser.error(f"{unknown.pop()} is not among {', '.join(RECIPES)}")
    for name in given.recipes:
        page, variants = RECIPES[name]
        for changes in variants:
            if given.seed in (None, seed := changes.get("seed", given.seed)):
                label = f"{name} {seed}" if "seed" in changes else name
                folder = RUNS / label.replace(" ", "-")
                made = row(*trained(page, changes, folder), folder, given.workers)
                known = dict(sorted((rows() | {label: made}).items()))
                write_atomically(ROWS, json.dumps(known, indent=1) + "\n")


if __name__ == "__main__":
    main()
