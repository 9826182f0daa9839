"""`evaluate`: run a policy on several seeds until there is a verdict."""

import copy
import inspect
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from savgym.envs import EPISODE_STEPS
from savgym.measure.policy import Policy, PolicyLike, as_policy, reset_policy
from savgym.measure.result import Result
from savgym.measure.run import Run, gather_evidence, summarise
from savgym.measure.verdict import Judgement, judge, shortest_run, window
from savgym.model import checks
from savgym.model.counts import Observation
from savgym.model.scenario import Scenario
from savgym.sources.load import Source, load_scenario

DEFAULT_SEEDS = (0, 1, 2)
_DOUBLINGS = 5  # of the first look, in the default budget


def evaluate(
    policy: PolicyLike,
    scenario: Source,
    seeds: Iterable[int] = DEFAULT_SEEDS,
    steps: int | None = None,
    *,
    max_steps: int | None = None,
    state: Observation | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Measure a policy and judge its stability.

    Args:
        policy: a callable from an observation to flows, whose `reset()`, if it has one, is called
            before each seed; or a name or factory, as for `savgym.baselines.make_policy`.
        seeds: one run each. A seed gives the passengers of `env.reset(seed=seed)`.
        steps: the length of each run. Without it, runs start at 1,000 steps (more for long trips
            or cycles) and double while the verdict is undecided.
        max_steps: the budget of each run without `steps`; by default 32 times that first length.
        state: an observation to start from, in place of the evenly parked fleet.
        progress: called with the steps done and the steps planned so far, over all seeds.
    """
    scenario, seeds = load_scenario(scenario), checked_seeds(seeds)
    *_, last = results_by_look(policy, scenario, seeds, steps, max_steps, state, progress)
    return last


def results_by_look(
    policy: PolicyLike,
    scenario: Scenario,
    seeds: list[int],
    steps: int | None,
    max_steps: int | None,
    state: Observation | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[Result]:
    """The result each time that the runs are judged."""
    looks = look_lengths(scenario, steps, max_steps)
    marks = {length - window(scenario, length) for length in looks}
    policy = as_policy(policy, scenario)
    runs = [Run(scenario, seed, state) for seed in seeds]
    paused: dict[int, Policy | None] = {}

    def tick() -> None:
        if progress:
            progress(sum(run.ledger.steps for run in runs), length * len(runs))

    for length in looks:
        for i, seed in enumerate(seeds):
            driver = paused.get(seed)
            if driver is None:
                # The first look, or a policy whose memory could not be kept: run from the start.
                runs[i] = Run(scenario, seed, state) if runs[i].ledger.steps else runs[i]
                reset_policy(driver := policy)
            try:
                runs[i].advance(driver, length, marks, tick)
            except OverflowError as error:
                if runs[i].simulation.is_exact or not runs[i].ledger.steps:
                    raise
                yield summarise([runs[i]], Judgement("unstable", str(error).partition(";")[0]))
                return
            if driver is policy and length != looks[-1]:
                paused[seed] = _paused_copy(policy)
        judgement = judge(scenario, gather_evidence(runs), last_look=length == looks[-1])
        yield summarise(runs, judgement)
        if judgement.verdict != "undecided":
            return


def checked_seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, Iterable):
        raise ValueError(f"seeds must be a list of seeds, such as range(5); got {seeds!r}")
    checked = [checks.whole("a seed", seed, 0) for seed in seeds]
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"seeds must hold at least one seed and none twice, got {checked}")
    return checked


def check_lengths(steps: int | None, max_steps: int | None) -> None:
    if steps is not None and max_steps is not None:
        raise ValueError(
            "give steps for runs of a fixed length or max_steps for a budget, not both"
        )
    for name, value in (("steps", steps), ("max_steps", max_steps)):
        if value is not None:
            checks.whole(name, value)


def look_lengths(scenario: Scenario, steps: int | None, max_steps: int | None) -> list[int]:
    """The lengths at which the runs are judged."""
    check_lengths(steps, max_steps)
    if steps is not None:
        return [int(steps)]
    cycle = scenario.cycle_steps
    if scenario.patience:  # no verdict to wait for
        return [min(-(-EPISODE_STEPS // cycle) * cycle, int(max_steps or 2**62))]
    first = (
        -(-max(1000, shortest_run(scenario), 20 * int(scenario.trip_steps.max())) // cycle) * cycle
    )
    budget = int(max_steps or first << _DOUBLINGS)
    return [first << k for k in range(budget.bit_length()) if first << k < budget] + [budget]


def _paused_copy(policy: Policy) -> Policy | None:
    """The policy with its memory of this run, while the original goes on to the next seed."""
    if not hasattr(policy, "reset"):
        return policy
    if inspect.isroutine(policy):
        return None
    try:
        return copy.deepcopy(policy)
    except Exception:
        return None
