"""One city of a stress test, as tasks: screening it, confirming a failure, and shrinking that."""

import dataclasses
from typing import Any, NamedTuple

from savgym.measure.evaluation import Watch, results_by_look
from savgym.measure.policy import PolicyLike, as_policy
from savgym.measure.result import Result
from savgym.measure.schedule import Schedule, recovery_backlog
from savgym.measure.screen import screen_schedule, suspicion
from savgym.model.scenario import Scenario
from savgym.studies import variations
from savgym.studies.stress_result import Failure
from savgym.sweep.job import Job, Outcome
from savgym.sweep.tasks import Task

# Each stage's seeds, as offsets from a city's first. No stage reuses those that selected the city.
_SCREEN, _SECOND_SCREEN, _CONFIRM, _SHRINK, _FINAL = 0, 1, (2, 3, 4), (5, 6), (7, 8, 9)
SEEDS_PER_CITY = 10
# A suspect is screened again for this many times as long. A real failure then looks worse.
_LONGER = 4
_MOST_TRIES = 80  # the most simpler cities that are tried for one failure
_SHRINK_DOUBLINGS = 2  # a simpler city must fail within this many doublings of the first look


class Examined(NamedTuple):
    """What screening one city found. A `suspicion` above 1 is suspect."""

    city: Scenario
    first_seed: int
    suspicion: float
    failure: Failure | None = None
    undecided: bool = False


def examine(policy: PolicyLike, city: Scenario, first_seed: int) -> Task:
    """Screen a city and confirm any failure, as a task that returns an `Examined`."""
    backlogs = 0, recovery_backlog(city)
    screens = [screen_schedule(city, first_seed + _SCREEN, backlog) for backlog in backlogs]
    looks: list[float] = []
    for screen in screens:
        ahead = (len(screens) - len(looks)) * screen.first_steps(city)
        outcome = yield Job(suspicion, policy, (city, screen), ahead)
        if outcome.error:
            return Examined(city, first_seed, float("inf"), _failure(city, screen, outcome))
        looks.append(outcome.value)
    worst, screen = max(zip(looks, screens, strict=True), key=lambda each: each[0])
    if worst <= 1:
        return Examined(city, first_seed, worst)
    steps = _LONGER * (screen.steps or 0)
    longer = Schedule([first_seed + _SECOND_SCREEN], steps, None, screen.backlog)
    outcome = yield _job(suspicion, policy, city, longer)
    if outcome.error:
        return Examined(city, first_seed, float("inf"), _failure(city, longer, outcome))
    if outcome.value <= worst:
        return Examined(city, first_seed, outcome.value)
    worst, full = outcome.value, _schedule(first_seed, _CONFIRM, screen.backlog)
    outcome = yield _job(_verdict, policy, city, full)
    undecided = not outcome.error and outcome.value["verdict"] == "undecided"
    return Examined(city, first_seed, worst, _failure(city, full, outcome), undecided)


def _job(function: Any, policy: PolicyLike, city: Scenario, schedule: Schedule) -> Job:
    return Job(function, policy, (city, schedule), schedule.first_steps(city))


def shrink(policy: PolicyLike, failure: Failure, first_seed: int) -> Task:
    """Simplify a failure's city, as a task that returns the simplest `Failure` of the same kind."""
    cities, tried = [failure.scenario], set[str]()
    while len(tried) < _MOST_TRIES and (simpler := _untried(cities[-1], tried)):
        if (yield from _still_fails(policy, simpler, failure, first_seed)):
            cities.append(simpler)
    if tidy := variations.changed(cities[-1], variations.rounded):
        cities.append(tidy)
    # The quick tests can be fooled, so go back from the simplest, in ever longer strides.
    index, stride = len(cities) - 1, 1
    while index > 0:
        city = cities[index].replace(name=f"shrunk from {failure.scenario.name}")
        schedule = Schedule(failure.seeds, failure.steps, None, failure.backlog)
        if not failure.error:
            schedule = _schedule(first_seed, _FINAL, _backlog(city, failure))
        found = _failure(city, schedule, (yield _job(_verdict, policy, city, schedule)))
        if found and _error_type(found.error) == _error_type(failure.error):
            return dataclasses.replace(found, found_in=failure.scenario)
        index, stride = index - stride, 2 * stride
    return failure


def _untried(city: Scenario, tried: set[str]) -> Scenario | None:
    for name, change in variations.simplifications(city):
        if name not in tried and (simpler := variations.changed(city, change)):
            tried.add(name)
            return simpler
    return None


def _still_fails(policy: PolicyLike, city: Scenario, failure: Failure, first_seed: int) -> Task:
    if failure.error:
        same = Schedule(failure.seeds, failure.steps, None, failure.backlog)
        outcome = yield _job(_verdict, policy, city, same)
        return _error_type(outcome.error) == _error_type(failure.error)
    backlog = _backlog(city, failure)
    outcome = yield _job(suspicion, policy, city, screen_schedule(city, first_seed, backlog))
    if outcome.error or outcome.value <= 1:
        return False
    brief = _schedule(first_seed, _SHRINK, backlog)
    brief = dataclasses.replace(brief, max_steps=brief.looks(city)[_SHRINK_DOUBLINGS])
    outcome = yield _job(_verdict, policy, city, brief)
    return not outcome.error and outcome.value["verdict"] == "unstable"


def _verdict(policy: PolicyLike, watch: Watch, city: Scenario, schedule: Schedule) -> Any:
    *_, result = results_by_look(as_policy(policy, city, guess=True), city, schedule, watch=watch)
    return result.to_dict()


def _schedule(first_seed: int, offsets: tuple[int, ...], backlog: float) -> Schedule:
    return Schedule([first_seed + offset for offset in offsets], None, None, backlog)


def _backlog(city: Scenario, failure: Failure) -> float:
    return recovery_backlog(city) if failure.backlog else 0


def _error_type(error: str | None) -> str | None:
    """Return the type in an error's message, so that shrinking does not slip to another fault."""
    return error and error.partition(":")[0]


def _failure(city: Scenario, schedule: Schedule, outcome: Outcome) -> Failure | None:
    if not outcome.error and outcome.value["verdict"] != "unstable":
        return None
    result = None if outcome.error else Result(**outcome.value)
    seeds, steps, backlog = schedule.seeds, schedule.steps, schedule.backlog
    return Failure(city, result, outcome.error, seeds, steps, backlog, city)
