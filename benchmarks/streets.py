"""Remakes the street suite's shipped results and their tables: python benchmarks/streets.py

Name policies to remake only theirs, or give --page to redraw docs/streets-suite.md from the results
as they are. Work is kept in runs/streets, so the command resumes.
"""

import argparse
import dataclasses
from pathlib import Path

from shipping import arguments, redraw, ship, show

import savgym
from savgym.objectives.wait import tables as wait_tables
from savgym.report import plots
from savgym.report.tables import span
from savgym.sources.generated.tasks import suites
from savgym.studies.suite import measured
from savgym.studies.suite_result import objective_of
from savgym.sweep.tasks import Sweep

DOCS, SUITE = Path(__file__).parents[1] / "docs", suites()["streets"]
POLICIES = ["closest-first", "closest-first@policy=flow-net", "serve-only", "nearest"]
POLICIES += ["look-ahead", "forecast-mpc", "flow-net", "street-net"]
PAIRS = [("serve-only", "closest-first"), ("flow-net", "closest-first@policy=flow-net")]
PAIRS += [("street-net", rival) for rival in ("look-ahead", "forecast-mpc", "flow-net")]


def paired_row(found: savgym.SuiteResult, policy: str, rival: str) -> list[str]:
    paired = dataclasses.replace(found, policies=[policy], against=rival).paired[policy]
    by_task = [f"{each.ratio:.2f}" if each else "" for each in paired.by_task.values()]
    overall = f"{paired.overall.ratio:.3f}", span(paired.overall.interval, ".3f")
    return [f"`{policy}` over `{rival}`", *by_task, *overall]


def draw_page() -> None:
    found = savgym.SuiteResult.load(SUITE.shipped)
    plots.save(objective_of(found).picture(found), DOCS / "images" / "streets-suite.png")
    header, *rows = (row[:-2] for row in wait_tables.ranking(found).table)
    tables = {
        "ranking": [header, *([f"`{name}`", *rest] for name, *rest in rows)],
        "paired": [
            ["", *found.tasks, "overall", "interval"],
            *(paired_row(found, *x) for x in PAIRS),
        ],
    }
    redraw(DOCS / "streets-suite.md", tables)


if __name__ == "__main__":
    given = arguments(argparse.ArgumentParser(description=__doc__), POLICIES)
    for policy in [] if given.page else given.policies:
        work = [measured(policy, policy, task, False, suite="streets") for task in SUITE.tasks]
        cells = Sweep("runs/streets", given.workers).run(work)
        ship("streets", POLICIES, cells)
        show(policy, cells, wait_tables.measures)
    draw_page()
