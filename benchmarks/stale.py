"""Which of the suite's shipped cells the code no longer gives: leaderboard.py --check

Each cell is run again for a few seconds: all of it if it is cheap, or else as many whole seeds as
fit. Where not even one does, the opening of its first seed is held against openings.json, which is
written when the cell is.

The other suites' cells are short enough to run one whole seed: python benchmarks/stale.py SUITE
"""

import dataclasses
import json
import sys
from pathlib import Path

from savgym.measure.evaluation import Watch, runs_by_look
from savgym.measure.schedule import Schedule
from savgym.model.files import write_atomically
from savgym.model.scenario import Scenario
from savgym.objectives.wait import trial
from savgym.report.standings import Cell
from savgym.sources.generated.tasks import suites
from savgym.studies.suite import measured
from savgym.studies.suite_result import SuiteResult
from savgym.sweep.fingerprint import nearly_equal
from savgym.sweep.job import Job
from savgym.sweep.tasks import Sweep, Task

OPENINGS = Path(__file__).with_name("openings.json")
SECONDS = 3.0  # for each cell
_STEP_SECONDS = 2e-5  # outside the policy
_SEARCHED_AGAIN = "nearest"  # all frontiers share the verdict and the search, so one row shows them


def _waits(
    policy: str, watch: Watch, scenario: Scenario, seeds: list[int], steps: int
) -> list[float]:
    ((runs, _),) = runs_by_look(policy, scenario, Schedule(seeds, steps), watch=watch)
    return trial.second_half(runs)["by_seed"]["wait_minutes"]


def _rerun(cell: Cell, seeds: list[int], steps: int) -> Task:
    scenario = suites()["core"].scenario(cell.task)
    outcome = yield Job(_waits, cell.stand_ins.get("wait", cell.policy), (scenario, seeds, steps))
    if outcome.error:
        raise RuntimeError(f"{_key(cell)}: {outcome.error}")
    return outcome.value


def _affordable_steps(cell: Cell) -> int:
    return int(SECONDS / ((cell.decision_seconds or 0) + _STEP_SECONDS))


def _key(cell: Cell) -> str:
    return f"{cell.policy} on {cell.task}"


def record_openings(cells: list[Cell], sweep: Sweep) -> None:
    """For cells that have just been measured."""
    known = json.loads(OPENINGS.read_text()) if OPENINGS.exists() else {}
    for cell in cells:
        known.pop(_key(cell), None)
    slow = [(cell, steps) for cell in cells if (steps := _affordable_steps(cell)) < trial.STEPS]
    waits = sweep.run([_rerun(cell, cell.seeds[:1], steps) for cell, steps in slow])
    known |= {_key(cell): [steps, wait] for (cell, steps), (wait,) in zip(slow, waits, strict=True)}
    lines = (f"{json.dumps(key)}: {json.dumps(known[key])}" for key in sorted(known))
    write_atomically(OPENINGS, "{\n" + ",\n".join(lines) + "\n}\n")


def stale_cells(cells: list[Cell], sweep: Sweep) -> list[str]:
    """A line for each."""
    openings = json.loads(OPENINGS.read_text())
    faults = sweep.run([_fault(cell, openings.get(_key(cell))) for cell in cells])
    return [f"{_key(cell)}: {fault}" for cell, fault in zip(cells, faults, strict=True) if fault]


def _fault(cell: Cell, opening: tuple[int, float] | None) -> Task:
    count = _affordable_steps(cell) // trial.STEPS
    if count >= len(cell.seeds):
        return (yield from _fault_in_whole(cell))
    if count:
        steps, shipped = trial.STEPS, cell.by_seed["wait_minutes"][:count]
    elif opening:
        steps, shipped = opening[0], [opening[1]]
    else:
        return "its opening was never recorded"
    waits = yield from _rerun(cell, cell.seeds[: len(shipped)], steps)
    for seed, then, now in zip(cell.seeds, shipped, waits, strict=False):
        if not nearly_equal(then, now):
            return f"over {steps:,} steps, seed {seed} waits {now:.4f} minutes and not {then:.4f}"
    return None


def _fault_in_whole(cell: Cell) -> Task:
    searched = cell.policy == _SEARCHED_AGAIN and cell.frontier is not None
    again = yield from measured(
        cell.policy, cell.policy, cell.task, searched, None, cell.stand_ins, cell.seeds
    )
    names = [
        f.name for f in dataclasses.fields(Cell) if f.compare and (searched or f.name != "frontier")
    ]
    changed = [
        name for name in names if not nearly_equal(getattr(cell, name), getattr(again, name))
    ]
    return f"the code gives another {', '.join(changed)}" if changed else None


def first_seed_fault(cell: Cell, suite: str) -> Task:
    again = yield from measured(
        cell.policy, cell.policy, cell.task, False, seeds=cell.seeds[:1], suite=suite
    )
    then = {name: values[:1] for name, values in cell.by_seed.items()}
    return (
        None if nearly_equal(then, again.by_seed) else f"{_key(cell)}: {again.by_seed}, not {then}"
    )


if __name__ == "__main__":
    cells = SuiteResult.load(suites()[sys.argv[1]].shipped).cells
    faults = list(
        filter(None, Sweep().run([first_seed_fault(each, sys.argv[1]) for each in cells]))
    )
    print(*faults, f"{len(faults)} of {len(cells)} cells are stale", sep="\n")
    sys.exit(bool(faults))
