"""Remakes the electric suite's shipped results and their tables: python benchmarks/electric.py

Name policies to remake only theirs, or give --page to redraw its pages from the results as they
are. Work is kept in runs/electric, so the command resumes.
"""

import argparse

from shipping import arguments, frontiers, publish, ship, show

import savgym
from savgym.objectives.wait import tables as wait_tables
from savgym.report.standings import Cell
from savgym.sources.generated.tasks import suites
from savgym.studies.suite import measured
from savgym.sweep.tasks import Sweep, Task

POLICIES = ["max-pressure", "max-pressure-fast", "nearest", "look-ahead"]
POLICIES += ["forecast-mpc@adaptive=True", "flow-net", "threshold"]
WITH_FRONTIER = ["max-pressure-fast", "threshold", "nearest", "flow-net"]
SEARCHED_TASKS = ("spare", "scarce")


def cell(policy: str, task: str, searching: bool, kept: Cell | None) -> Task:
    frontier = searching and policy in WITH_FRONTIER and task in SEARCHED_TASKS
    return measured(policy, policy, task, frontier, kept, suite="electric")


def draw_page() -> None:
    found = savgym.SuiteResult.load(suites()["electric"].shipped)
    publish(
        found, "electric-suite.md", "electric.png", {"frontiers": frontiers(found, SEARCHED_TASKS)}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-frontiers", action="store_true")
    parser.add_argument("--missing", action="store_true", help="keep what is shipped; add the rest")
    given = arguments(parser, POLICIES)
    shipped = savgym.SuiteResult.load(suites()["electric"].shipped).cells if given.missing else []
    kept = {(each.policy, each.task): each for each in shipped}
    for policy in [] if given.page else given.policies:
        work = [
            cell(policy, t, not given.no_frontiers, kept.get((policy, t)))
            for t in suites()["electric"].tasks
        ]
        cells = Sweep("runs/electric", given.workers).run(work)
        ship("electric", POLICIES, cells)
        show(policy, cells, wait_tables.measures)
    draw_page()


if __name__ == "__main__":
    main()
