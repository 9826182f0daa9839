"""Remakes the pooled suite's shipped results and their tables: python benchmarks/pooled.py

Name policies to remake only theirs, or give --page to redraw its pages from the results as they
are. Work is kept in runs/pooled, so the command resumes.
"""

import argparse
import itertools

from shipping import arguments, frontiers, paired, publish, remake

WITH_FRONTIER = ["max-weight", "greedy", "nearest", "flow-net", "greedy@policy=flow-net"]
RIVALS = ["look-ahead", "look-ahead@adaptive=True", "forecast-mpc@adaptive=True"]
POLICIES, SEARCHED_TASKS = WITH_FRONTIER + RIVALS, ("dense", "thin")
PAIRS = [("flow-net", rival) for rival in ("greedy", "nearest", "forecast-mpc@adaptive=True")]

if __name__ == "__main__":
    given = arguments(argparse.ArgumentParser(description=__doc__), POLICIES)
    found = remake("pooled", POLICIES, given, {*itertools.product(WITH_FRONTIER, SEARCHED_TASKS)})
    tables = {"paired": paired(found, PAIRS), "frontiers": frontiers(found, SEARCHED_TASKS)}
    publish(found, "pooling-suite.md", "pooled-suite.png", tables)
