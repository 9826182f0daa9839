"""A cheap look at whether a policy may be failing in a city: one short run, and no verdict."""

import math

import numpy as np

from savgym import capacity
from savgym.measure import ledger
from savgym.measure.drift import drift
from savgym.measure.evaluation import Watch
from savgym.measure.policy import PolicyLike, as_policy, reset_for_run
from savgym.measure.run import Run
from savgym.measure.scales import scales_of
from savgym.measure.schedule import Schedule
from savgym.model.scenario import Scenario

# Tried on the cities of stress's seed 1, of which they pass about six in seven for `nearest`.
_LEAST_STEPS, _TRIPS, _ROUNDS = 600, 15, 4  # at least, in longest trips and in the other rounds
_SLACK, _LEAST_SPARE = 1.5, 0.03  # times the steps in which the spare capacity clears a backlog
_DOUBLINGS = 3  # at most, of a run in which the fleet's state still drifts
_DEVIATIONS = 2  # of a pair's arrivals, which its queue may hold by chance


def screen_schedule(scenario: Scenario, seed: int, backlog: float) -> Schedule:
    scales, load = scales_of(scenario), capacity.load(scenario)
    clearing = _SLACK * backlog * load / max(1 - load, _LEAST_SPARE)
    rounds = _ROUNDS * max(scales.cycle, scales.memory, 2 * scales.fleet_memory)
    steps = max(_LEAST_STEPS, _TRIPS * scales.longest_trip, rounds, clearing)
    return Schedule([seed], math.ceil(steps - 1e-6), None, backlog)


def suspicion(policy: PolicyLike, watch: Watch, scenario: Scenario, schedule: Schedule) -> float:
    """The backlog, or a pair's queue, over what a stable policy may leave. Above 1 is suspect."""
    (seed,), (steps,), scales = schedule.seeds, schedule.looks(scenario), scales_of(scenario)
    policy = as_policy(policy, scenario, guess=True)
    reset_for_run(policy, seed)
    run = Run(scenario, seed, schedule.first_state(scenario))
    run.advance(policy, steps, set(), watch)
    for _ in range(_DOUBLINGS):  # what the fleet started with may be hiding a shortfall
        if drift(scenario, [run.ledger], steps // 2):
            run.advance(policy, steps := 2 * steps, set(), watch)
    usual = scales.clearable + scales.noise * math.sqrt(steps)  # in steps of arrivals
    # Its lowest, since a policy that keeps up gets back there, if only at night.
    lowest = run.ledger.series[-max(steps // 4, scales.cycle) :, ledger.WORK].min()
    chance = _DEVIATIONS * np.sqrt(run.ledger.by_pair[0] * scales.dispersions)
    allowed = scenario.demand_per_step.ravel() * (usual + scales.cycle) + chance + 1
    worst_pair = (run.last.waiting.ravel() / allowed).max()
    return float(max(lowest / scales.arriving_work / usual, worst_pair))
