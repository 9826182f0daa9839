"""How far each suite's best row is from a bound, for the leaderboard: python benchmarks/bounds.py

Name suites to redraw only theirs. The core suite's clairvoyant floors take about 5 minutes.
"""

import sys

import numpy as np
from shipping import LEADERBOARD, redraw

import savgym
from savgym.report.standings import Cell, cells_of
from savgym.report.tables import Table
from savgym.sources.generated.tasks import suites

SEEDS, STEPS = range(3), 240  # of the runs that are set beside the clairvoyant floor
MOST_ZONES = 24  # above this the floor's LP is too slow
# Elsewhere the bound is the steps that every passenger waits. An electric fleet has a floor too,
# but over so few steps it lives off its full batteries.
LEAST_WAIT = {"streets": (0.5, "half a step")}
ONE_STEP = 1, "one step"


def wait_row(suite: str, cell: Cell) -> list[str]:
    city = suites()[suite].scenario(cell.task)
    if suite == "core" and city.num_zones <= MOST_ZONES:
        result = savgym.evaluate(cell.policy, city, SEEDS, STEPS)
        wait, kind = np.mean(result.by_seed["mean_wait_minutes"]), "clairvoyant"
        bound = np.mean([savgym.wait_floor(city, seed, STEPS) for seed in SEEDS])
    else:
        steps, kind = LEAST_WAIT.get(suite, ONE_STEP)
        wait, bound = cell.wait_minutes, steps * city.step_seconds / 60
    return [cell.task, f"{wait:.2f}", f"{bound:.2f}", f"{wait / bound:.2f}", kind]


def profit_row(cell: Cell) -> list[str]:
    profit, share = cell.profit_per_hour, cell.profit_share
    return [cell.task, f"{profit:,.0f}", f"{profit / share:,.0f}", f"{share:.2f}", "fluid"]


def table(suite: str) -> Table:
    found = savgym.SuiteResult.load(suites()[suite].shipped)
    best = next(iter(found.scores))
    cells = [cell for (cell,) in cells_of(found, best)]
    rows = [profit_row(cell) if suite == "profit" else wait_row(suite, cell) for cell in cells]
    return [["task", f"`{best}`", "bound", "ratio", "kind of bound"], *rows]


if __name__ == "__main__":
    for name in sys.argv[1:] or suites():
        redraw(LEADERBOARD, {f"{name} bound": table(name)})
