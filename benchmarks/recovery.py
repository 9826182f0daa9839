"""Whether max-pressure drains a backlog in small random cities: python benchmarks/recovery.py

The fast policy runs in all the cities. The exact policy and the shield then run in those where it
was slowest. Work is kept in runs/recovery, so the command resumes.
"""

import argparse

import numpy as np
from random_cities import KINDS, random_city

from savgym.baselines import make_policy
from savgym.measure.evaluation import Watch
from savgym.measure.schedule import Schedule
from savgym.report.tables import aligned
from savgym.sim.simulation import Simulation
from savgym.sweep.job import Job
from savgym.sweep.tasks import Sweep, single

BACKLOG, DRAINED, LOST = 200, 60, 800  # in steps of arriving work
STRETCH = 500  # steps over which the mean must be `DRAINED`, so that no lucky moment counts
MOST_STEPS = 20_000  # without noise, the best that can be done at load 0.95 is about 2,900
HARDEST = 20


def steps_to_drain(policy: str, watch: Watch, number: int, most: int = MOST_STEPS) -> int | None:
    """None if the backlog is `LOST` first, or the steps run out."""
    city = random_city(number)
    driver, simulation = make_policy(policy, city), Simulation(city)
    simulation.reset(0, number, Schedule([], backlog=BACKLOG).first_state(city))
    arriving, backlogs = (city.demand_per_step * city.trip_steps).sum(), np.zeros(most)
    for step in range(most):
        observation = simulation.observe()
        backlogs[step] = (observation["waiting"] * city.trip_steps).sum() / arriving
        if backlogs[step] > LOST:
            break
        if step >= STRETCH and backlogs[step - STRETCH : step].mean() <= DRAINED:
            return step
        simulation.step(flows := driver(observation))
        watch(flows)
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=600)
    parser.add_argument("--cities", type=int, default=200)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    sweep = Sweep("runs/recovery", arguments.workers, reuse=True)
    numbers = list(range(arguments.first, arguments.first + arguments.cities))
    table = [["policy", "cities", "drained", "median steps", "most steps"]]

    def row(policy: str, cities: list[int]) -> dict[int, float]:
        jobs = [Job(steps_to_drain, policy, (k,)) for k in cities]
        outcomes = sweep.run([single(job) for job in jobs])
        if errors := [outcome.error for outcome in outcomes if outcome.error]:
            raise RuntimeError(errors[0])
        steps = {k: outcome.value or np.inf for k, outcome in zip(cities, outcomes, strict=True)}
        drained = [each for each in steps.values() if each < np.inf] or [np.nan]
        figures = len(cities), np.isfinite(drained).sum(), np.median(drained), max(drained)
        table.append([f"`{policy}`", *(f"{figure:,.0f}" for figure in figures)])
        worst = sorted(steps, key=steps.__getitem__)[::-1][:HARDEST]
        print(table[-1], [(k, KINDS[k % len(KINDS)], steps[k]) for k in worst], flush=True)
        return steps

    steps = row("max-pressure-fast", numbers)
    hardest = sorted(steps, key=steps.__getitem__)[-HARDEST:]
    row("max-pressure", hardest)
    row("shield@policy=random", hardest)
    print(aligned(table))


if __name__ == "__main__":
    main()
