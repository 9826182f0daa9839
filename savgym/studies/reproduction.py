"""The experiments behind figures 3 to 8 of the paper."""

import dataclasses
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from savgym.envs import EPISODE_STEPS
from savgym.measure.evaluation import Watch, results_by_look
from savgym.measure.policy import make_policy
from savgym.measure.schedule import Schedule
from savgym.model.files import stamped
from savgym.model.resetting import reset_policy
from savgym.model.scenario import Scenario
from savgym.sim.selection import simulation_of
from savgym.sources.generated.builtin import PAPER_FLEET, PAPER_HORIZON, PATTERNS
from savgym.sources.load import load_scenario
from savgym.studies.frontier_search import search
from savgym.sweep.job import Job
from savgym.sweep.tasks import Sweep, Task

EXACT, FAST = "max-pressure", "max-pressure-fast"


@dataclass(frozen=True)
class Design:
    """Settings. The policy `searcher` makes figures 4 and 6, and `runner` figures 3, 7 and 8."""

    searcher: str = FAST
    runner: str = EXACT
    fleets: tuple[int, ...] = (200, 250, 300, 350, 400, 450, 500)
    horizons: tuple[int, ...] = (10, 16, 20, 30, 40, 50)
    width: float = 0.04
    max_steps: int = 4000
    seeds: tuple[int, ...] = (0, 1, 2)
    timed_solves: int = 20


QUICK = Design(FAST, FAST, (200, 450), (10, 20, 40), width=0.12, max_steps=2000, timed_solves=5)


def reproduce(design: Design, sweep: Sweep) -> dict[str, Any]:
    """Run all the experiments, and return their measurements, ready for JSON."""
    settings = {(fleet, PAPER_HORIZON) for fleet in design.fleets}
    settings |= {(PAPER_FLEET, horizon) for horizon in design.horizons}
    tasks = [_queues(design, load) for load in (0.9, 1.05)]
    tasks += [_point(design, pattern, *each) for pattern in PATTERNS for each in sorted(settings)]
    found = sweep.run(tasks)
    body = {"design": dataclasses.asdict(design), "queues": found[:2], "points": found[2:]}
    return stamped("reproduction", 1, body)


def _value(job: Job) -> Task:
    outcome = yield job
    if outcome.error:
        raise RuntimeError(f"{job.policy} failed: {outcome.error}")
    return outcome.value


def _run_episode(design: Design, scenario: Scenario) -> Task:
    """Run the design's `runner` for one episode, as a task that returns the measures."""
    policy = design.runner
    if policy in (EXACT, FAST):
        policy += f"@horizon={PAPER_HORIZON}"
    return _value(Job(_episode, policy, (scenario,), EPISODE_STEPS))


def _queues(design: Design, load: float) -> Task:
    scenario = load_scenario(PATTERNS["off-peak"], load=load)
    return {"load": load} | (yield from _run_episode(design, scenario))


def _point(design: Design, pattern: str, fleet: int, horizon: int) -> Task:
    """Find the frontier at one setting, then the paper's measures at its largest stable demand.

    As in the paper, every run starts with no one waiting.
    """
    scenario = load_scenario(PATTERNS[pattern], fleet_size=fleet, load=0.9)
    policy = f"{design.searcher}@horizon={horizon}"
    schedule = Schedule(list(design.seeds), None, design.max_steps)
    frontier = yield from search(policy, scenario, schedule, design.width, backlog=0)
    if isinstance(frontier, str):
        raise RuntimeError(f"{policy} failed {frontier}")
    point = {"pattern": pattern, "fleet": fleet, "horizon": horizon, "frontier": frontier.to_dict()}
    edge = scenario.replace(load=frontier.low) if frontier.low else None
    if edge and horizon == PAPER_HORIZON:
        point["episode"] = yield from _run_episode(design, edge)
    if edge and fleet == PAPER_FLEET and horizon in design.horizons:
        job = Job(_solve_seconds, f"{EXACT}@horizon={horizon}", (edge, policy, design.timed_solves))
        point["solve_seconds"] = yield from _value(job)
    return point


def _episode(policy: str, watch: Watch, scenario: Scenario) -> dict[str, Any]:
    (result,) = results_by_look(policy, scenario, Schedule([0], EPISODE_STEPS), watch=watch)
    return result.to_dict()


def _solve_seconds(
    policy: str, watch: Watch, scenario: Scenario, driver: str, solves: int
) -> float:
    """Return the median CPU time of `policy`, from cold, on states of an episode of `driver`."""
    timed, driving = make_policy(policy, scenario), make_policy(driver, scenario)
    simulation, seconds = simulation_of(scenario), []
    simulation.reset(0, 0)
    for step in range(1, EPISODE_STEPS + 1):
        observation = simulation.observe()
        if step % (EPISODE_STEPS // solves) == 0:
            reset_policy(timed)
            started = time.process_time()
            timed(observation)
            seconds.append(time.process_time() - started)
        simulation.step(flows := driving(observation))
        watch(flows)
    return float(np.median(seconds))
