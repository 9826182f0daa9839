"""A cheap screen for whether a policy may be failing in a city: one short run, and no verdict."""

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

# These were tuned on the cities of stress's seed 1, where `nearest` passes about six in seven.
_LEAST_STEPS, _TRIPS, _ROUNDS = 600, 15, 4  # least run: steps, longest trips, cycles or memories
_SLACK, _LEAST_SPARE = 1.5, 0.03  # margin on a backlog's clearing time; least spare share assumed
_DOUBLINGS = 3  # the most times that a run is doubled while the fleet's state still drifts
_DEVIATIONS = 2  # standard deviations of a pair's arrivals that its queue may hold by chance


def screen_schedule(scenario: Scenario, seed: int, backlog: float) -> Schedule:
    """Return the schedule of one screening run, long enough to clear `backlog` steps of demand."""
    scales, load = scales_of(scenario), capacity.load(scenario)
    clearing = _SLACK * backlog * load / max(1 - load, _LEAST_SPARE)
    rounds = _ROUNDS * max(scales.cycle, scales.memory, 2 * scales.fleet_memory)
    steps = max(_LEAST_STEPS, _TRIPS * scales.longest_trip, rounds, clearing)
    return Schedule([seed], math.ceil(steps - 1e-6), None, backlog)


def suspicion(policy: PolicyLike, watch: Watch, scenario: Scenario, schedule: Schedule) -> float:
    """Return the backlog or worst queue over what a stable policy may leave; above 1 is suspect."""
    (seed,), (steps,), scales = schedule.seeds, schedule.looks(scenario), scales_of(scenario)
    policy = as_policy(policy, scenario, guess=True)
    reset_for_run(policy, seed)
    run = Run(scenario.hooks.scenario_for(policy), seed, schedule.first_state(scenario))
    run.advance(policy, steps, set(), watch)
    for _ in range(_DOUBLINGS):  # what the fleet started with may be hiding a shortfall
        if not drift(scenario, [run.ledger], steps // 2):
            break
        run.advance(policy, steps := 2 * steps, set(), watch)
    usual = scales.clearable + scales.noise * math.sqrt(steps)  # in steps of arrivals
    # Take the lowest backlog, since a policy that keeps up gets back there, if only at night.
    lowest = run.ledger.series[-max(steps // 4, scales.cycle) :, ledger.WORK].min()
    chance = _DEVIATIONS * np.sqrt(run.ledger.by_pair[0] * scales.dispersions)
    allowed = scenario.demand_per_step.ravel() * (usual + scales.cycle) + chance + 1
    worst_pair = (run.last.waiting.ravel() / allowed).max()
    return float(max(lowest / scales.arriving_work / usual, worst_pair))
