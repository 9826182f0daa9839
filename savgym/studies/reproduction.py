"""The experiments behind figures 3 to 8 of the paper."""

import dataclasses
import time
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from savgym.envs import EPISODE_STEPS
from savgym.measure.evaluation import evaluate
from savgym.measure.policy import make_policy
from savgym.model.files import stamped
from savgym.model.scenario import Scenario
from savgym.sim.simulation import Simulation
from savgym.sources.builtin import PAPER_FLEET, PAPER_HORIZON, PATTERNS
from savgym.sources.load import load_scenario
from savgym.studies.search import search
from savgym.sweep.pool import Job
from savgym.sweep.tasks import Progress, Task, run_tasks

EXACT, FAST = "max-pressure", "max-pressure-fast"


@dataclass(frozen=True)
class Design:
    """`searcher` finds the frontiers (figures 4 and 6), `runner` makes figures 3, 7 and 8."""

    searcher: str = FAST
    runner: str = EXACT
    fleets: tuple[int, ...] = (200, 250, 300, 350, 400, 450, 500)
    horizons: tuple[int, ...] = (10, 16, 20, 30, 40, 50)
    width: float = 0.04
    max_steps: int = 4000
    seeds: tuple[int, ...] = (0, 1, 2)
    timed_solves: int = 20


QUICK = Design(FAST, FAST, (200, 450), (10, 20, 40), width=0.12, max_steps=2000, timed_solves=5)


def reproduce(
    out: Path, design: Design, workers: int | None, executor: Executor | None, progress: Progress
) -> dict[str, Any]:
    """All measurements, ready for JSON. Finished runs are kept under `out`."""
    settings = {(fleet, PAPER_HORIZON) for fleet in design.fleets}
    settings |= {(PAPER_FLEET, horizon) for horizon in design.horizons}
    tasks = [_queues(design, load) for load in (0.9, 1.05)]
    tasks += [_point(design, pattern, *each) for pattern in PATTERNS for each in sorted(settings)]
    found = run_tasks(tasks, out / "runs", workers, executor, progress)
    body = {"design": dataclasses.asdict(design), "queues": found[:2], "points": found[2:]}
    return stamped("reproduction", 1, body)


def _value(job: Job) -> Task:
    outcome = yield job
    if outcome.error:
        raise RuntimeError(f"{job.policy} failed: {outcome.error}")
    return outcome.value


def _queues(design: Design, load: float) -> Task:
    scenario = load_scenario(PATTERNS["off-peak"], load=load)
    return {"load": load, **(yield from _value(Job(_episode, design.runner, (scenario,))))}


def _point(design: Design, pattern: str, fleet: int, horizon: int) -> Task:
    """The frontier at one setting, then the paper's measures at its largest stable demand."""
    scenario = load_scenario(PATTERNS[pattern], fleet_size=fleet, load=0.9)
    policy = f"{design.searcher}@horizon={horizon}"
    frontier = yield from search(
        policy, scenario, list(design.seeds), design.width, design.max_steps
    )
    if isinstance(frontier, str):
        raise RuntimeError(f"{policy} failed {frontier}")
    point = {"pattern": pattern, "fleet": fleet, "horizon": horizon, "frontier": frontier.to_dict()}
    edge = scenario.replace(load=frontier.low) if frontier.low else None
    if edge and horizon == PAPER_HORIZON:
        point["episode"] = yield from _value(Job(_episode, design.runner, (edge,)))
    if edge and fleet == PAPER_FLEET and horizon in design.horizons:
        job = Job(_solve_seconds, f"{EXACT}@horizon={horizon}", (edge, policy, design.timed_solves))
        point["solve_seconds"] = yield from _value(job)
    return point


def _episode(policy: str, scenario: Scenario) -> dict[str, Any]:
    return evaluate(policy, scenario, seeds=[0], steps=EPISODE_STEPS).to_dict()


def _solve_seconds(policy: str, scenario: Scenario, driver: str, solves: int) -> float:
    """The median CPU time of `policy` on states spread over an episode that `driver` runs."""
    timed, driving = make_policy(policy, scenario), make_policy(driver, scenario)
    simulation, seconds = Simulation(scenario), []
    simulation.reset(0, 0)
    for step in range(1, EPISODE_STEPS + 1):
        observation = simulation.observe()
        if step % (EPISODE_STEPS // solves) == 0:
            started = time.process_time()
            timed(observation)
            seconds.append(time.process_time() - started)
        simulation.step(driving(observation))
    return float(np.median(seconds))
