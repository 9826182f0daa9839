"""Remakes the pooled suite's shipped results and their tables: python benchmarks/pooled.py

Name policies to remake only theirs, or give --page to redraw docs/pooling-suite.md from the results
as they are. Work is kept in runs/pooled, so the command resumes.
"""

import argparse
import itertools
from pathlib import Path

from shipping import arguments, frontiers, paired, ranking, redraw, remake

from savgym.report import plots
from savgym.studies.suite_result import objective_of

DOCS = Path(__file__).parents[1] / "docs"
WITH_FRONTIER = ["max-weight", "greedy", "nearest", "flow-net", "greedy@policy=flow-net"]
RIVALS = ["look-ahead", "look-ahead@adaptive=True", "forecast-mpc@adaptive=True"]
POLICIES, SEARCHED_TASKS = WITH_FRONTIER + RIVALS, ("dense", "thin")
PAIRS = [("flow-net", rival) for rival in ("greedy", "nearest", "forecast-mpc@adaptive=True")]

if __name__ == "__main__":
    given = arguments(argparse.ArgumentParser(description=__doc__), POLICIES)
    found = remake("pooled", POLICIES, given, {*itertools.product(WITH_FRONTIER, SEARCHED_TASKS)})
    plots.save(objective_of(found).picture(found), DOCS / "images" / "pooled-suite.png")
    tables = {"ranking": ranking(found), "paired": paired(found, PAIRS)}
    redraw(DOCS / "pooling-suite.md", tables | {"frontiers": frontiers(found, SEARCHED_TASKS)})
