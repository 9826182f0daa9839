"""Remakes the street suite's shipped results and their tables: python benchmarks/streets.py

Name policies to remake only theirs, or give --page to redraw docs/streets-suite.md from the results
as they are. Work is kept in runs/streets, so the command resumes.
"""

import argparse
from pathlib import Path

from shipping import arguments, paired, ranking, redraw, remake

from savgym.report import plots
from savgym.studies.suite_result import objective_of

DOCS = Path(__file__).parents[1] / "docs"
POLICIES = ["closest-first", "closest-first@policy=flow-net", "serve-only", "nearest"]
POLICIES += ["look-ahead", "forecast-mpc", "flow-net", "street-net"]
PAIRS = [("serve-only", "closest-first"), ("flow-net", "closest-first@policy=flow-net")]
PAIRS += [("street-net", rival) for rival in ("look-ahead", "forecast-mpc", "flow-net")]

if __name__ == "__main__":
    given = arguments(argparse.ArgumentParser(description=__doc__), POLICIES)
    found = remake("streets", POLICIES, given, set())
    plots.save(objective_of(found).picture(found), DOCS / "images" / "streets-suite.png")
    redraw(DOCS / "streets-suite.md", {"ranking": ranking(found), "paired": paired(found, PAIRS)})
