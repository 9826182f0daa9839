"""Error rates of the stability verdict where the truth is known: python benchmarks/calibration.py

Above load 1 every policy is unstable (Proposition 2). Below it, max-pressure is stable with its
default horizon (docs/max-pressure.md), and so is serving a single zone, an M/D/c queue. `nearest`
and `max-pressure-fast` have no such proof; they are taken as stable at 0.9, so their rows can only
overstate the errors.
"""

import sys
from collections import Counter

import numpy as np

import savgym
from savgym.baselines import Nearest
from savgym.report.tables import aligned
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


def trial(
    policy: object, _: object, scenario: savgym.Scenario, number: int, behind: int
) -> list[object]:
    seeds = range(10_000 + 3 * number, 10_003 + 3 * number)
    result = savgym.evaluate(policy, scenario, seeds, backlog=behind)
    return [result.verdict, result.steps]


def main(workers: int | None) -> None:
    one_zone = savgym.Scenario.from_matrices([[540]], [[100]], 20, name="one zone")
    known = [
        (one_zone, "serve-only", 40),
        ("city-4", "max-pressure", 5),
        ("city-8", "nearest", 40),
        ("sioux-falls", "nearest", 40),
        ("sioux-falls-peak", "nearest", 40),
        ("sioux-falls", "max-pressure-fast", 3),
        ("city-110", "nearest", 10),
    ]
    cases = [
        (source, policy, load, 0, "stable" if load < 1 else "unstable", trials)
        for source, policy, trials in known
        for load in (0.9, 1.1)
    ]
    cases += [
        ("sioux-falls", "nearest", 0.9, 300, "stable", 10),
        ("sioux-falls", "nearest", 1.1, 300, "unstable", 10),
        ("sioux-falls", starving, 0.8, 0, "unstable", 10),
        ("sioux-falls", short_trips_only, 0.8, 0, "unstable", 10),
        ("sioux-falls", "serve-only", 0.8, 0, "unstable", 10),
        ("sioux-falls", "nearest", 1.01, 0, "unstable", 10),
    ]
    print(
        "| scenario | policy | load | first backlog | truth | trials | wrong | undecided | steps |"
    )
    print(aligned([["-"] * 9]).splitlines()[1])
    for source, policy, load, behind, truth, trials in cases:
        scenario = savgym.load_scenario(source, load=load)
        tasks = [single(Job(trial, policy, (scenario, k, behind))) for k in range(trials)]
        verdicts, steps = zip(*(o.value for o in Sweep(workers=workers).run(tasks)), strict=True)
        counts = Counter(verdicts)
        cells = [
            scenario.name,
            getattr(policy, "__name__", policy),
            load,
            behind or "",
            truth,
            trials,
        ]
        cells += [trials - counts[truth] - counts["undecided"], counts["undecided"]]
        print("|", " | ".join(map(str, cells)), f"| {np.median(steps):,.0f} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else None)
