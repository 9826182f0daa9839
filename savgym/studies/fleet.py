"""`fleet_for`: the smallest fleet with which a policy meets a target for the service."""

import dataclasses
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from savgym import capacity
from savgym.measure.evaluation import Watch, results_by_look
from savgym.measure.policy import PolicyLike, as_policy, label, portable, refuse_misfit
from savgym.measure.schedule import DEFAULT_SEEDS, Schedule
from savgym.model import checks
from savgym.model.files import PathLike
from savgym.model.scenario import Scenario
from savgym.report.records import FleetProbe
from savgym.sources.load import Source, load_scenario
from savgym.sweep.job import Job
from savgym.sweep.tasks import Progress, Sweep, Task

Target = dict[str, float]  # by attribute of `Result`: the most wait, or the least share
# The fleets that are tried until one is enough, in minimum fleets. One for each zone comes on top,
# since a quiet city needs many times its minimum.
_CLIMB = (1.15, 1.5, 2, 4, 8, 32)


@dataclass(frozen=True)
class Fleet:
    """What `fleet_for` found.

    Attributes:
        fleet_size: it meets the target, and one vehicle fewer does not. None if no fleet that was
            tried meets it.
        min_fleet: that of `capacity.min_fleet`, below which no policy can serve everyone.
        probes: each `fleet_size` that was tried, from the smallest, whether it `meets` the target,
            and the `verdict`, `steps` and measures of its `Result`.
    """

    fleet_size: int | None
    min_fleet: float
    target: Target
    probes: list[FleetProbe] = dataclasses.field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        return dataclasses.asdict(self)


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
    fleet, and not unstable. A name or factory is made anew for each fleet. `seeds`, `steps` and
    `max_steps` are as for `evaluate`, and the other keywords as for `frontier`.
    """
    city, schedule = load_scenario(scenario), Schedule.checked(seeds, steps, max_steps)
    target = target_for(city, mean_wait_minutes, p95_wait_minutes, served_share)
    sweep = Sweep(cache, None, executor, progress, fresh, reuse)
    (found,) = sweep.run([search(policy, city, schedule, target)])
    if isinstance(found, str):
        raise RuntimeError(f"policy {label(policy)!r} failed {found}")
    return found


def target_for(
    scenario: Scenario, mean_wait: float | None, p95_wait: float | None, served: float | None
) -> Target:
    given = {"mean_wait_minutes": mean_wait, "p95_wait_minutes": p95_wait, "served_share": served}
    target = {name: checks.positive(name, x) for name, x in given.items() if x is not None}
    if not target:
        raise ValueError("give a target: a mean wait, a 95th percentile of it, or a share served")
    step = scenario.step_seconds / 60
    for name in target.keys() - {"served_share"}:
        if target[name] < step:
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
    """A task that returns a `Fleet`, or the message of the policy's failure."""
    refuse_misfit(policy := portable(policy), scenario)
    if capacity.min_fleet(scenario) == math.inf:
        raise ValueError(f"no fleet can serve everyone in {scenario.name}: its plugs are too few")
    return _search(policy, scenario, schedule, target)


def _search(policy: PolicyLike, scenario: Scenario, schedule: Schedule, target: Target) -> Task:
    least, probes = capacity.min_fleet(scenario), []
    climb = [
        min(math.ceil(times * least + (times - 1) * scenario.num_zones), checks.MAX_FLEET)
        for times in _CLIMB
    ]
    too_few, enough = 0 if scenario.patience else math.floor(least * (1 + 1e-9)), None
    while (climb := [size for size in climb if size > too_few]) or enough:
        size = climb[0] if enough is None else (too_few + enough) // 2
        if size == too_few:
            break
        ahead = (1 + (size - too_few).bit_length()) * schedule.first_steps(scenario)
        city = scenario.replace(fleet_size=size)
        outcome = yield Job(_probe, policy, (city, schedule, target), ahead)
        if outcome.error:
            return f"with {size:,} vehicles: {outcome.error}"
        probes.append(outcome.value)
        too_few, enough = (too_few, size) if outcome.value["meets"] else (size, enough)
    return Fleet(enough, least, target, sorted(probes, key=lambda probe: probe["fleet_size"]))


def _probe(
    policy: PolicyLike, watch: Watch, scenario: Scenario, schedule: Schedule, target: Target
) -> dict[str, Any]:
    policy = as_policy(policy, scenario, guess=True)
    for result in results_by_look(policy, scenario, schedule, watch=watch):
        meets = result.verdict != "unstable" and all(
            result.served_share >= x if name == "served_share" else getattr(result, name) <= x
            for name, x in target.items()
        )
        if not meets:  # then its verdict, which near the minimum fleet takes long, is not needed
            break
    own = {"fleet_size": scenario.fleet_size, "meets": meets}
    return {name: getattr(result, name, None) for name in FleetProbe.__annotations__} | own
