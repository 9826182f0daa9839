"""Error rates of the stability verdict where the truth is known: python benchmarks/calibration.py

Above load 1 every policy is unstable (Proposition 2). Below it, max-pressure is stable with its
default horizon (docs/horizon.md), and so is serving a single zone, an M/D/c queue. `nearest`
and `max-pressure-fast` have no such proof; they are taken as stable at 0.9, so their rows can only
overstate the errors. The rules were set on other seeds than these.

Name steady, swinging, oversized, electric or pooled for one table.
"""

import argparse
import math
import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

import savgym
from savgym.baselines import Nearest
from savgym.demand import Overdispersed
from savgym.fleets.electric.tasks import SUITE
from savgym.measure.policy import label
from savgym.report.tables import aligned
from savgym.sources.generated.tasks import suites
from savgym.sweep.job import Job
from savgym.sweep.tasks import Sweep, single


class Neglect:
    """`nearest`, blind to the queues marked in `ignored`."""

    def __init__(self, scenario: savgym.Scenario, ignored: np.ndarray) -> None:
        self.policy, self.seen = Nearest(scenario), ~ignored

    def __call__(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        return self.seen * self.policy(
            observation | {"waiting": observation["waiting"] * self.seen}
        )


def starving(scenario: savgym.Scenario) -> Neglect:
    demand = np.where(scenario.demand_per_hour > 0, scenario.demand_per_hour, np.inf)
    return Neglect(scenario, np.arange(demand.size).reshape(demand.shape) == demand.argmin())


def short_trips_only(scenario: savgym.Scenario) -> Neglect:
    return Neglect(scenario, scenario.trip_steps > 20)


class Case(NamedTuple):
    source: Any
    policy: Any
    load: float | None
    truth: str
    trials: int
    backlog: int = 0
    max_steps: int | None = None
    seeds: int = 3
    minimum_fleets: int | None = None  # the fleet, for the source's own demand


def trial(policy: Any, _: object, scenario: savgym.Scenario, case: Case, k: int) -> list[object]:
    seeds = range(10_000 + case.seeds * k, 10_000 + case.seeds * (k + 1))
    with warnings.catch_warnings(action="ignore"):  # of a drift, which the table counts
        result = savgym.evaluate(
            policy, scenario, seeds, max_steps=case.max_steps, backlog=case.backlog
        )
    return [result.verdict, result.verdict_steps]


def on_both_sides(source: Any, policy: str, trials: int, **more: Any) -> list[Case]:
    sides = ((0.9, "stable"), (1.1, "unstable"))
    return [Case(source, policy, load, truth, trials, **more) for load, truth in sides]


def steady() -> list[Case]:
    one_zone = savgym.Scenario.from_matrices([[540]], [[100]], 20, name="one zone")
    return [
        *on_both_sides(one_zone, "serve-only", 40),
        *on_both_sides("city-4", "max-pressure", 5),
        *on_both_sides("city-8", "nearest", 40),
        *on_both_sides("city-8", "nearest", 20, seeds=10),
        *on_both_sides("sioux-falls", "nearest", 40),
        *on_both_sides("sioux-falls-peak", "nearest", 40),
        *on_both_sides("sioux-falls", "max-pressure-fast", 3),
        *on_both_sides("city-110", "nearest", 10),
        *on_both_sides("sioux-falls", "nearest", 10, backlog=300),
        Case("sioux-falls", starving, 0.8, "unstable", 10),
        Case("sioux-falls", short_trips_only, 0.8, "unstable", 10),
        Case("sioux-falls", "serve-only", 0.8, "unstable", 10),
        Case("sioux-falls", "nearest", 1.01, "unstable", 10),
    ]


def swinging() -> list[Case]:
    def city(name: str, source: Any, **options: Any) -> savgym.Scenario:
        return savgym.load_scenario(source, **options).replace(name=name)

    zone = savgym.Scenario.from_matrices([[540]], [[100]], 20)
    day = [0.1] * 6 + [1, 2.5, 2.5] + [1] * 7 + [2.5, 2.5, 1, 1, 1, 0.5, 0.3, 0.1]
    surges = city("one zone, 4 x surges", zone, regimes=[[[400]]], regime_seconds=3600)
    groups = city("city-7, bursts of 20", "city-7", arrivals=Overdispersed(20))
    return [
        Case("task-shifting", "nearest", 0.793, "stable", 30, max_steps=8000),
        Case("task-shifting", "nearest", 0.793, "stable", 10),
        Case("task-shifting", "nearest", 0.793, "stable", 5, max_steps=8000, seeds=10),
        *on_both_sides("task-shifting", "nearest", 10),
        Case("task-shifting", starving, 0.6, "unstable", 5),
        *on_both_sides(surges, "serve-only", 20),
        *on_both_sides("task-bursty", "nearest", 20),
        *on_both_sides(
            city("one zone, bursts of 20", zone, arrivals=Overdispersed(20)), "serve-only", 20
        ),
        # At load 0.9 its backlog grows by 0.9%, as runs of 300,000 steps show.
        Case(groups, "nearest", 0.8, "stable", 20),
        Case(groups, "nearest", 0.9, "unstable", 20),
        Case(groups, "nearest", 1.1, "unstable", 20),
        *on_both_sides("task-rush", "nearest", 20),
        *on_both_sides(city("city-7, a whole day", "city-7", profile=day), "nearest", 20),
    ]


def oversized() -> list[Case]:
    """Fleets of 2 to 50 times the minimum, whose parked vehicles can hide a fault for long."""
    one_zone = savgym.Scenario.from_matrices([[540]], [[100]], 20, name="one zone")
    known = [
        (one_zone, "serve-only", "stable"),
        ("city-4", "nearest", "stable"),
        ("city-4", "serve-only", "unstable"),
        ("city-12", "nearest", "stable"),
        ("city-12", "serve-only", "unstable"),
        ("sioux-falls", "nearest", "stable"),
        ("sioux-falls", "serve-only", "unstable"),
        ("city-8", starving, "unstable"),
    ]
    return [
        Case(source, policy, None, truth, 10, minimum_fleets=times)
        for source, policy, truth in known
        for times in (2, 10, 50)
    ]


def electric() -> list[Case]:
    """No proof covers the manager, so at 0.9 `nearest` behind it is taken as stable."""
    long_range = savgym.Charging(100, 10, 100, {"1": 1}, 60)
    one_plug = savgym.Scenario(
        [[600]], [[1]], 20, name="one plug, 10 h of range", charging=long_range
    )
    return [
        *(
            case
            for task in SUITE.tasks
            for case in on_both_sides(SUITE.prefix + task, "nearest", 10)
        ),
        *on_both_sides(one_plug, "serve-only", 10),
    ]


def pooled() -> list[Case]:
    """No proof covers `max-weight` or the matcher, so at 0.9 both are taken as stable."""
    tasks = [f"task-pooled-{task}" for task in suites()["pooled"].tasks]
    return [
        *(case for task in tasks for case in on_both_sides(task, "max-weight", 10)),
        *(case for task in tasks for case in on_both_sides(task, "nearest", 10)),
    ]


def row(case: Case, workers: int | None) -> list[str]:
    scenario = savgym.load_scenario(case.source, load=case.load)
    if case.minimum_fleets:
        size = math.ceil(case.minimum_fleets * savgym.capacity.min_fleet(scenario))
        scenario = scenario.replace(fleet_size=size)
    jobs = [Job(trial, case.policy, (scenario, case, k)) for k in range(case.trials)]
    outcomes = Sweep(workers=workers).run([single(job) for job in jobs])
    verdicts, steps = zip(*(outcome.value for outcome in outcomes), strict=True)
    counts = Counter(verdicts)
    how = [f"backlog {case.backlog}"] * bool(case.backlog)
    how += [f"at most {case.max_steps or 0:,} steps"] * bool(case.max_steps)
    how += [f"{case.seeds} seeds"] * (case.seeds != 3)
    wrong = case.trials - counts[case.truth] - counts["undecided"]
    load = case.load or f"1/{case.minimum_fleets}"
    cells = [scenario.name, label(case.policy), load, ", ".join(how), case.truth, case.trials]
    return [*map(str, [*cells, wrong, counts["undecided"]]), f"{np.median(steps):,.0f}"]


def main() -> None:
    tables = {each.__name__: each for each in (steady, swinging, oversized, electric, pooled)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    header = "scenario", "policy", "load", "runs", "truth", "trials", "wrong", "undecided", "steps"
    for name in given.tables:
        rows = [row(case, given.workers) for case in tables[name]()]
        print(aligned([list(header), *rows]), "\n", flush=True)


if __name__ == "__main__":
    main()
