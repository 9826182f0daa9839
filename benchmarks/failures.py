"""The leaderboard's counts of failures under stress: python benchmarks/failures.py POLICY ...

They are kept in failures.json, and `leaderboard.py --page` puts them on the page. Work is kept in
runs/failures, so the command resumes.
"""

import argparse
import json
from pathlib import Path

import savgym
from savgym.model.files import write_atomically

COUNTS = Path(__file__).with_name("failures.json")
# The cities are small, so that the policies that solve an LP at each step get the same ones.
SEARCH = {"cities": 100, "seed": 3, "zones": (2, 8), "shrink": False}


def counts() -> dict[str, dict[str, int]]:
    return json.loads(COUNTS.read_text()) if COUNTS.exists() else {}


def count(policy: str, workers: int | None) -> None:
    found = savgym.stress(policy, **SEARCH, out=Path("runs/failures", policy), workers=workers)
    print(found, flush=True)
    known = counts() | {policy: {"failed": len(found.failures), "undecided": len(found.undecided)}}
    lines = (f"{json.dumps(name)}: {json.dumps(known[name])}" for name in sorted(known))
    write_atomically(COUNTS, "{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policies", nargs="+")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    for name in given.policies:
        count(name, given.workers)
