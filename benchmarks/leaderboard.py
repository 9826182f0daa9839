"""Remakes the suite's shipped results and the leaderboard: python benchmarks/leaderboard.py

Name policies to remake only theirs, or give --page to redraw its pages from the results as they
are. Work is kept in runs/leaderboard, so the command resumes. --check changes nothing: in minutes
it names the cells that the code no longer gives, and then exits with 1.
"""

import argparse
import dataclasses
import sys

import recipes
from failures import counts
from shipping import arguments, grid, publish, ranking, ship, show
from stale import record_openings, stale_cells

import savgym
from savgym.objectives.objective import SEEDS
from savgym.objectives.wait import tables as wait_tables
from savgym.report.standings import Cell
from savgym.report.tables import without_empty_columns
from savgym.sources.generated.tasks import TASKS, suites
from savgym.studies.suite import measured
from savgym.sweep.tasks import Sweep, Task

ANTICIPATING = ("base-stock", "look-ahead", "forecast-mpc")
# A stand-in comes before the policy that it stands in for, which then reuses its runs.
POLICIES = ["max-pressure-fast", "max-pressure", "nearest", "serve-only", "base-stock-tuned"]
POLICIES += [name + option for name in ANTICIPATING for option in ("", "@adaptive=True")]
POLICIES += ["ppo", "ppo-shielded", "flow-net", "flow-net-shielded", "untrained@agent=flow-net"]
POLICIES += ["choice-net"]
FAST = {"max-pressure": "max-pressure-fast"}
FAST |= {name: f"{name}@fallback=max-pressure-fast" for name in POLICIES if "shielded" in name}
# Under a backlog the exact policy takes 0.3 s a step on the first of these, and 5 s on the second.
SLOW_TO_DRAIN = ("paper", "large")
# These take minutes for each seed, and so have three.
FEW_SEEDS = [(name, "large") for name in ("max-pressure", "forecast-mpc")]
FEW_SEEDS += [(name, "large") for name in FAST if "shielded" in name]
FEW_SEEDS += [("ppo-shielded", "surprise")]
WITH_FRONTIER = ["max-pressure", "max-pressure-fast", "nearest", "base-stock", "look-ahead"]
WITH_FRONTIER += ["ppo", "flow-net"]
CLOSEST = {"policies": ["flow-net"], "against": "forecast-mpc@adaptive=True"}


def cell(policy: str, task: str, frontiers: bool, kept: Cell | None) -> Task:
    parts = ["drain"] * (task in SLOW_TO_DRAIN) + ["frontier"]
    stand_ins = dict.fromkeys(parts, FAST[policy]) if policy in FAST else {}
    seeds = SEEDS[:3] if (policy, task) in FEW_SEEDS else SEEDS
    frontier = frontiers and policy in WITH_FRONTIER
    return measured(policy, policy, task, frontier, kept, stand_ins, seeds)


def tables(found: savgym.SuiteResult) -> dict[str, list[list[str]]]:
    header, *rows = ranking(found)
    failed = {f"`{name}`": str(each["failed"]) for name, each in counts().items()}
    rows = [[*row, failed.get(row[0], "")] for row in rows]
    return {
        "ranking": [[*header, "stress failures"], *rows],
        "paired": wait_tables.against(dataclasses.replace(found, **CLOSEST))[0].table,
        "recipes": without_empty_columns(
            [{"recipe and seed": name} | row for name, row in recipes.rows().items()]
        ),
        "drains": grid(found, "drains in, steps"),
        "frontiers": [
            [text.replace(" to ", "-") for text in row] for row in grid(found, "frontier")
        ],
    }


def draw_page() -> None:
    found = savgym.SuiteResult.load(suites()["core"].shipped)
    publish(found, "core-suite.md", "suite.png", tables(found))


def check(policies: list[str], tasks: list[str], sweep: Sweep) -> bool:
    """Whether any of these cells is stale or missing."""
    shipped = {
        (c.policy, c.task): c for c in savgym.SuiteResult.load(suites()["core"].shipped).cells
    }
    wanted = [(policy, task) for policy in policies for task in tasks]
    faults = ["{} on {}: missing".format(*key) for key in wanted if key not in shipped]
    faults += stale_cells([shipped[key] for key in wanted if key in shipped], sweep)
    print(*faults, f"{len(faults)} of {len(wanted)} cells are stale", sep="\n")
    return bool(faults)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--task", action="append", choices=list(TASKS))
    parser.add_argument("--no-frontiers", action="store_true")
    parser.add_argument("--missing", action="store_true", help="keep what is shipped; add the rest")
    parser.add_argument("--check", action="store_true")
    given = arguments(parser, POLICIES)
    if given.check:
        sys.exit(check(given.policies, given.task or list(TASKS), Sweep(workers=given.workers)))
    sweep = Sweep("runs/leaderboard", given.workers)
    shipped = savgym.SuiteResult.load(suites()["core"].shipped).cells if given.missing else []
    kept = {(each.policy, each.task): each for each in shipped}
    for policy in [] if given.page else given.policies:
        work = [
            cell(policy, task, not given.no_frontiers, kept.get((policy, task)))
            for task in given.task or TASKS
        ]
        cells = sweep.run(work)
        ship("core", POLICIES, cells)
        record_openings(
            [each for each in cells if (policy, each.task) not in kept],
            Sweep(workers=given.workers),
        )
        show(policy, cells, wait_tables.measures)
    draw_page()


if __name__ == "__main__":
    main()
