"""`evaluate`: run a policy on several seeds until there is a verdict."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from savgym.capacity.overload import warn_of_overload
from savgym.measure.batches import driven_runs
from savgym.measure.drift import drift
from savgym.measure.policy import PolicyLike, as_policy, label
from savgym.measure.result import Result
from savgym.measure.run import Run, gather_evidence
from savgym.measure.schedule import DEFAULT_SEEDS, Schedule
from savgym.measure.summary import summarise
from savgym.measure.trend import window
from savgym.measure.verdict import Judgement, judge
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.sources.load import Source, load_scenario

# A callback that gets each action after its step. If it has a method `extended`, that is called
# when undecided runs are lengthened, with their new length and the steps that this adds.
Watch = Callable[[Any], None]


def evaluate(
    policy: PolicyLike,
    scenario: Source,
    seeds: Iterable[int] = DEFAULT_SEEDS,
    steps: int | None = None,
    *,
    max_steps: int | None = None,
    backlog: float = 0,
    state: Observation | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Measure a policy and judge its stability.

    Args:
        policy: a callable from an observation to flows, whose `reset()`, if it has one, is called
            before each run, with a `seed=` derived from the run's if it takes that; or a name or
            factory, as for `savgym.baselines.make_policy`.
        seeds: one run each. A seed gives the passengers of `env.reset(seed=seed)`. With
            deterministic arrivals or a replay they would all be the same, and only the first runs.
        steps: the length of each run. Without it, runs start at 1,000 steps (more for long trips
            or cycles) and double while the verdict is undecided or the fleet's state drifts. If it
            did drift, the measures leave out the first half. A run that ends too soon warns.
        max_steps: the budget of each run without `steps`; by default 32 times that first length.
        backlog: the steps of mean arrivals that are already waiting at the start.
        state: an observation to start from, in place of the evenly parked fleet.
        progress: called with the steps done and the steps planned so far, over all seeds.
    """
    scenario, schedule = load_scenario(scenario), Schedule.checked(seeds, steps, max_steps, backlog)
    if backlog and state is not None:
        raise ValueError("give a backlog or a state to start from, not both")
    warn_of_overload(scenario)
    *_, last = results_by_look(policy, scenario, schedule, state, progress)
    warn_of_drift(label(policy), scenario, last)
    return last


def warn_of_drift(policy: str, scenario: Scenario, result: Result) -> None:
    """Warn if a result's measures describe only the start of its runs."""
    if result.drift and result.verdict != "unstable":
        warnings.warn(
            f"{policy} on {scenario.name}: after {result.verdict_steps:,} steps {result.drift}, so "
            "the measures are not the long run's. Give more steps, or a larger max_steps",
            stacklevel=3,
        )


def results_by_look(
    policy: PolicyLike,
    scenario: Scenario,
    schedule: Schedule,
    state: Observation | None = None,
    progress: Callable[[int, int], None] | None = None,
    watch: Watch | None = None,
) -> Iterator[Result]:
    """Yield a `Result` at each look, that is, at each length at which the runs are judged."""
    for runs, judgement in runs_by_look(policy, scenario, schedule, state, progress, watch):
        yield summarise(runs, judgement)


def runs_by_look(
    policy: PolicyLike,
    scenario: Scenario,
    schedule: Schedule,
    state: Observation | None = None,
    progress: Callable[[int, int], None] | None = None,
    watch: Watch | None = None,
    with_frames: bool = False,
    first: int = 0,
) -> Iterator[tuple[list[Run], Judgement]]:
    """Yield the runs and their judgement at each length of the schedule, until there is a verdict.

    Under patience there is no verdict, and the runs end once nothing drifts. If `with_frames` is
    set, the first run has a `recorder` and a detailed ledger. Lengths below `first` are skipped.
    """
    looks = [length for length in schedule.looks(scenario) if length >= first]
    seeds = schedule.distinct_seeds(scenario)
    marks = {length - window(scenario, length) for length in looks}
    state = schedule.first_state(scenario) if state is None else state
    parts = driven_runs(as_policy(policy, scenario), scenario, seeds, state, with_frames)

    def tick(flows: Any) -> None:
        if watch:
            watch(flows)
        if progress:
            done = sum(run.ledger.steps for part in parts for run in part.runs)
            progress(done, length * len(seeds))

    for length in looks:
        if length != looks[0] and (extended := getattr(watch, "extended", None)):
            extended(length, length * len(seeds) - sum(part.kept_steps for part in parts))
        for part in parts:
            try:
                part.advance(length, marks, tick, shared=length != looks[-1])
            except OverflowError as error:
                diverged = [run for run in part.runs if not run.simulation.is_exact]
                if not diverged or not diverged[0].ledger.steps:
                    raise
                yield diverged[:1], Judgement("unstable", str(error).partition(";")[0])
                return
        runs = [run for part in parts for run in part.runs]
        judgement = judge(scenario, gather_evidence(runs), last_look=length == looks[-1])
        long_run_wanted = schedule.steps is None and state is None
        if long_run_wanted and judgement.verdict != "unstable":
            judgement = dataclasses.replace(judgement, warm_up_steps=_warm_up(runs, judgement))
        yield runs, judgement
        if judgement.verdict != "undecided" or (scenario.patience and not judgement.drift):
            return


def _warm_up(runs: list[Run], judgement: Judgement) -> int:
    """Return the warm-up to leave out: the first half's steps if the runs drifted, else 0."""
    ledgers = [run.ledger for run in runs]
    drifted = judgement.drift or drift(runs[0].scenario, ledgers, ledgers[0].steps)
    return runs[0].second_half_start if drifted else 0
