"""Remakes the street suite's shipped results and their tables: python benchmarks/streets.py

Name policies to remake only theirs, or give --page to redraw its pages from the results as they
are. Work is kept in runs/streets, so the command resumes.
"""

import argparse

from shipping import arguments, paired, publish, remake

POLICIES = ["closest-first", "closest-first@policy=flow-net", "serve-only", "nearest"]
POLICIES += ["look-ahead", "forecast-mpc", "flow-net", "street-net"]
PAIRS = [("serve-only", "closest-first"), ("flow-net", "closest-first@policy=flow-net")]
PAIRS += [("street-net", rival) for rival in ("look-ahead", "forecast-mpc", "flow-net")]

if __name__ == "__main__":
    given = arguments(argparse.ArgumentParser(description=__doc__), POLICIES)
    found = remake("streets", POLICIES, given, set())
    publish(found, "streets-suite.md", "streets-suite.png", {"paired": paired(found, PAIRS)})
