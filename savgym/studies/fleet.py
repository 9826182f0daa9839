"""`fleet_for`: the smallest fleet with which a policy meets a target for the service."""

import dataclasses
import math
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from savgym import capacity
from savgym.capacity.step_rounding import warn_of_step_rounding
from savgym.measure.evaluation import Watch, runs_by_look
from savgym.measure.policy import PolicyLike, as_policy, label, portable, refuse_misfit
from savgym.measure.result import detour_minutes
from savgym.measure.schedule import DEFAULT_SEEDS, Schedule
from savgym.measure.summary import summarise
from savgym.model import checks
from savgym.model.files import PathLike
from savgym.model.scenario import Scenario
from savgym.report.records import FleetProbe
from savgym.sources.load import Source, load_scenario
from savgym.sweep.job import Job
from savgym.sweep.tasks import Progress, Sweep, Task

Target = dict[str, float]  # by attribute of `Result`: the most wait, or the least share
# The fleets that are tried until one is enough, as multiples of the minimum fleet. A multiple m
# also adds m - 1 vehicles for each zone, since a quiet city needs many times its minimum.
_CLIMB = (1.15, 1.5, 2, 4, 8, 32)


@dataclass(frozen=True)
class Fleet:
    """What `fleet_for` found.

    Attributes:
        fleet_size: the size that meets the target while one vehicle fewer does not. None if no
            fleet tried meets it, or if the budget of steps ran out with a `drift`.
        min_fleet: `capacity.min_fleet`, below which no policy can serve everyone. It is
            infinite, and None in `to_dict`, if no fleet can. Under a user's fleet model
            without a `min_fleet` it is the paper's model's, and no bound.
        probes: each `fleet_size` that was tried, from the smallest, whether it `meets` the target,
            and the `verdict`, `steps` and measures of its `Result`. All ran equally long.
        drift: says what had not settled, if the answer rests on a run that was too short.
    """

    fleet_size: int | None
    min_fleet: float
    target: Target
    probes: list[FleetProbe] = dataclasses.field(repr=False)
    drift: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes, ready for JSON."""
        least = self.min_fleet if self.min_fleet < math.inf else None
        return dataclasses.asdict(self) | {"min_fleet": least}


def fleet_for(
    policy: PolicyLike,
    scenario: Source,
    seeds: Iterable[int] = DEFAULT_SEEDS,
    steps: int | None = None,
    *,
    mean_wait_minutes: float | None = None,
    p95_wait_minutes: float | None = None,
    served_share: float | None = None,
    max_steps: int | None = None,
    cache: PathLike | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    fresh: bool = False,
    reuse: bool = False,
) -> Fleet:
    """Bisect for the smallest fleet that meets all the targets given, for the scenario's demand.

    Every fleet meets the same passengers. Where they never leave, it must also be above the minimum
    fleet, and not unstable. Without `steps`, each is measured over the second half of runs that
    are long enough for all the fleets to forget their start. A name or factory is made anew for
    each fleet. `seeds`, `steps` and `max_steps` are as for `evaluate`, and the other keywords as
    for `frontier`. Where rides are shared, `mean_wait_minutes` limits the wait plus the detour.
    """
    city, schedule = load_scenario(scenario), Schedule.checked(seeds, steps, max_steps)
    target = target_for(city, mean_wait_minutes, p95_wait_minutes, served_share)
    warn_of_step_rounding(city)
    sweep = Sweep(cache, None, executor, progress, fresh, reuse)
    (found,) = sweep.run([search(policy, city, schedule, target)])
    if isinstance(found, str):
        raise RuntimeError(f"policy {label(policy)!r} failed {found}")
    warn_if_unsettled(label(policy), found)
    return found


def warn_if_unsettled(policy: str, found: Fleet) -> None:
    """Warn if the search's runs were too short to settle, or too short for a verdict."""
    answer = next((each for each in found.probes if each["meets"]), None)
    if found.drift:
        fault = f"no fleet size is settled, since {found.drift}"
    elif answer and answer["verdict"] == "undecided" and "served_share" not in found.target:
        fault = f"the runs could not tell whether {found.fleet_size:,} vehicles are stable"
    else:
        return
    warnings.warn(f"{policy}: {fault}. Give more steps, or a larger max_steps", stacklevel=3)


def target_for(
    scenario: Scenario, mean_wait: float | None, p95_wait: float | None, served: float | None
) -> Target:
    """Check the service targets against the scenario, and return those that were given."""
    given = {"mean_wait_minutes": mean_wait, "p95_wait_minutes": p95_wait, "served_share": served}
    target = {name: checks.positive(name, x) for name, x in given.items() if x is not None}
    if not target:
        raise ValueError("give a target: a mean wait, a 95th percentile of it, or a share served")
    step = scenario.step_seconds / 60
    for name in target.keys() - {"served_share"}:
        if target[name] < step and scenario.hooks.in_whole_steps:
            raise ValueError(
                f"{name} must be at least {step:g}, since everyone waits a step for the next "
                f"dispatch; got {target[name]:g}. Shorten step_seconds to aim lower"
            )
    if target.get("served_share", 0) >= 1:
        raise ValueError(f"served_share must be below 1, such as 0.95; got {served:g}")
    if scenario.patience and served is None:
        raise ValueError("with patience any fleet has short waits; give a share served too")
    if served is not None and not scenario.patience:
        raise ValueError("a share served needs patience; without it everyone is served in the end")
    return target


def search(policy: PolicyLike, scenario: Scenario, schedule: Schedule, target: Target) -> Task:
    """Check the inputs, and return a task that gives a `Fleet` or the policy's error message."""
    refuse_misfit(policy := portable(policy), scenario)
    if capacity.min_fleet(scenario) == math.inf and not scenario.patience:
        raise ValueError(
            f"no fleet can serve everyone in {scenario.name}: {scenario.hooks.shortage}"
        )
    return _search(policy, scenario, schedule, target)


def _search(policy: PolicyLike, scenario: Scenario, schedule: Schedule, target: Target) -> Task:
    least, length = capacity.min_fleet(scenario), schedule.looks(scenario)[0]
    probes: dict[int, FleetProbe] = {}
    seeds = len(schedule.distinct_seeds(scenario))
    # Where no fleet can serve everyone, a share can be served all the same.
    start = least if least < math.inf else capacity.min_fleet(scenario.replace(fleet_model=None))
    while (size := _next_size(scenario, start, probes)) is not None:
        ahead = max(size.bit_length() - len(probes), 1) * length * seeds
        city = scenario.replace(fleet_size=size)
        outcome = yield Job(_probe, policy, (city, schedule, target, length), ahead)
        if outcome.error:
            return f"with {size:,} vehicles: {outcome.error}"
        if outcome.value["verdict_steps"] > length:  # the shorter runs are not comparable: restart
            probes, length = {}, outcome.value["verdict_steps"]
        probes[size] = outcome.value
    tried = [probes[size] for size in sorted(probes)]
    enough = next((each for each in tried if each["meets"]), None)
    if enough is None:
        return Fleet(None, least, target, tried)
    size, drift = enough["fleet_size"], None
    for each in (probes.get(size - 1), enough):  # the answer rests on these two
        if each and each["drift"] and each["verdict"] != "unstable":
            drift = f"with {each['fleet_size']:,} vehicles, after {length:,} steps {each['drift']}"
    return Fleet(None if drift and schedule.steps is None else size, least, target, tried, drift)


def _next_size(scenario: Scenario, least: float, probes: dict[int, FleetProbe]) -> int | None:
    """Return the fleet to try next: a larger one until one is enough, and then by bisection."""
    is_bound = scenario.hooks.load_is_true and not scenario.patience
    too_few = math.floor(least * (1 + 1e-9)) if is_bound else 0
    too_few = max([too_few, *(size for size in probes if not probes[size]["meets"])])
    if enough := min((size for size in probes if probes[size]["meets"]), default=None):
        return (too_few + enough) // 2 if enough > too_few + 1 else None
    climb = (math.ceil(times * least + (times - 1) * scenario.num_zones) for times in _CLIMB)
    capped = (min(size, checks.MAX_FLEET) for size in climb)
    return next((size for size in capped if size > too_few), None)


def _probe(
    policy: PolicyLike,
    watch: Watch,
    scenario: Scenario,
    schedule: Schedule,
    target: Target,
    least_steps: int,
) -> dict[str, Any]:
    """Run one fleet for `least_steps` or more, until it is known whether it meets the target."""
    policy = as_policy(policy, scenario, guess=True)
    for runs, judgement in runs_by_look(policy, scenario, schedule, watch=watch, first=least_steps):
        if schedule.steps is None:
            judgement = dataclasses.replace(judgement, warm_up_steps=runs[0].second_half_start)
        result = summarise(runs, judgement)
        detour = detour_minutes(result)
        reached = vars(result) | {"mean_wait_minutes": result.mean_wait_minutes + detour}
        meets = result.verdict != "unstable" and all(
            reached[name] >= x if name == "served_share" else reached[name] <= x
            for name, x in target.items()
        )
        # A settled miss needs no verdict, which near the minimum fleet takes long.
        if not meets and not result.drift:
            break
    own = {"fleet_size": scenario.fleet_size, "meets": meets, "detour_minutes": detour}
    return {name: getattr(result, name, None) for name in FleetProbe.__annotations__} | own
