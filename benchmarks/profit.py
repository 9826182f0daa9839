"""Remakes the profit suite's shipped results and their tables: python benchmarks/profit.py

Name policies to remake only theirs, or give --page to redraw its pages from the results as they
are. Work is kept in runs/profit, so the command resumes.
"""

import argparse
import dataclasses

from shipping import arguments, publish, ship, show

import savgym
from savgym.objectives.profit import tables
from savgym.report.standings import cells_of
from savgym.report.tables import Table
from savgym.sources.generated.tasks import PROFIT_TASKS, suites
from savgym.studies.suite import measured
from savgym.sweep.tasks import Sweep

RIVALS = ["forecast-mpc", "forecast-mpc@adaptive=True"]
POLICIES = ["serve-only", "equal-share", "nearest", "look-ahead", "max-pressure-fast", *RIVALS]
POLICIES += ["flow-net", "flow-net@objective=wait", "untrained@agent=flow-net"]


def against_rivals(found: savgym.SuiteResult) -> Table:
    columns = [["", *found.tasks, "geometric mean"]]
    for rival in RIVALS:
        (part,) = tables.against(dataclasses.replace(found, policies=["flow-net"], against=rival))
        columns.append([f"over `{rival}`", *(f"{x} ({ends})" for _, x, ends, _ in part.table[1:])])
    for name in ("flow-net", *RIVALS):
        seconds = [cell.decision_seconds or 0 for (cell,) in cells_of(found, name)]
        columns.append([f"`{name}`, ms", *(f"{1000 * each:.2f}" for each in seconds), ""])
    return [list(row) for row in zip(*columns, strict=True)]


def draw_page() -> None:
    found = savgym.SuiteResult.load(suites()["profit"].shipped)
    publish(found, "profit-suite.md", "profit.png", {"paired": against_rivals(found)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    given = arguments(parser, POLICIES)
    for policy in [] if given.page else given.policies:
        work = [measured(policy, policy, task, False, suite="profit") for task in PROFIT_TASKS]
        cells = Sweep("runs/profit", given.workers).run(work)
        ship("profit", POLICIES, cells)
        show(policy, cells, tables.measures)
    draw_page()


if __name__ == "__main__":
    main()
