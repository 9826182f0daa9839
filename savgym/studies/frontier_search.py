"""`frontier`: the largest demand at which a policy is stable, and recovers from a backlog."""

import dataclasses
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, TypedDict

from savgym import capacity
from savgym.capacity.overload import overload
from savgym.measure.evaluation import Watch, results_by_look
from savgym.measure.policy import PolicyLike, as_policy, label, portable, refuse_misfit
from savgym.measure.schedule import DEFAULT_SEEDS, Schedule, recovery_backlog
from savgym.model import checks
from savgym.model.files import PathLike
from savgym.model.scenario import Scenario
from savgym.sources.load import Source, load_scenario
from savgym.sweep.job import Job
from savgym.sweep.tasks import Progress, Sweep, Task

# Until a load is unstable the search climbs, first gently, as most policies fail just above 1.
_GENTLE_PROBES, _GENTLE_FACTOR, _BOLD_FACTOR, _MOST_CLIMBS = 3, 1.2, 2, 12
_USUAL_PROBES = 5  # the probes that a search is expected to take, for its progress bar
_WORST_LAST = ("stable", "undecided", "unstable")
# No policy is stable above load 1 (Proposition 2). One that seems so is run this many times longer.
_SECOND_OPINION = 8
_NEARLY = 0.98  # a bracket of this share of the width is narrow enough whatever the rounding


class Probe(TypedDict):
    load: float
    backlog: float
    verdict: str
    growth: float | None
    steps: int
    mean_wait_minutes: float


@dataclass(frozen=True)
class Frontier:
    """A bracket: stable at `low` (or nowhere tried, if that is 0) and unstable at `high`.

    Attributes:
        low, high: loads, that is, shares of the LP's limit. Under a user's fleet model
            without a `min_fleet`, that is the paper's model's limit.
        resolved: whether the bracket is as narrow as was asked. It is not when too many loads
            inside it stayed undecided; more seeds or a larger budget then help.
        probes: each `load` tried, in order, with the `verdict`, `growth`, `steps`,
            `mean_wait_minutes` and starting `backlog` of the trial that decided it.
    """

    low: float
    high: float
    low_per_hour: float
    high_per_hour: float
    limit_per_hour: float
    resolved: bool
    probes: list[Probe] = dataclasses.field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes, ready for JSON."""
        return dataclasses.asdict(self)


def frontier(
    policy: PolicyLike,
    scenario: Source,
    seeds: Iterable[int] = DEFAULT_SEEDS,
    *,
    width: float = 0.02,
    max_steps: int | None = None,
    backlog: float | None = None,
    cache: PathLike | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    fresh: bool = False,
    reuse: bool = False,
) -> Frontier:
    """Bracket the largest stable load of a policy, no wider than `width`.

    A load is stable if the policy is so both from an empty start and from `backlog` steps of
    arrivals: by default 60, or three longest trips if that is more. 0 leaves that trial out.

    The search starts from the scenario's own demand and follows only the verdicts of `evaluate`;
    the LP's limit is the unit of the answer, and a run that seems stable above it is made longer.
    A name or factory is made anew for each demand.
    Finished probes are kept in the folder `cache`, if given; `fresh` and `reuse` are as for
    `compare`.
    """
    city, schedule = load_scenario(scenario), Schedule.checked(seeds, None, max_steps)
    task = search(policy, city, schedule, width, backlog)
    (found,) = Sweep(cache, None, executor, progress, fresh, reuse).run([task])
    if isinstance(found, str):
        raise RuntimeError(f"policy {label(policy)!r} failed {found}")
    return found


def search(
    policy: PolicyLike,
    scenario: Scenario,
    schedule: Schedule,
    width: float,
    backlog: float | None = None,
) -> Task:
    """Check the inputs, and return a task that gives a `Frontier` or the policy's error message."""
    if scenario.patience:
        raise ValueError("with patience every queue is bounded, so there is no frontier to find")
    refuse_misfit(policy := portable(policy), scenario)
    scenario.replace(load=1)  # refuses a replay now, before any job has run
    if backlog is None:
        backlog = recovery_backlog(scenario)
    schedule = dataclasses.replace(schedule, backlog=checks.number("backlog", backlog, 0))
    return _search(policy, scenario, schedule, checks.number("width", width, 0.001))


def _search(policy: PolicyLike, scenario: Scenario, schedule: Schedule, width: float) -> Task:
    probes: list[Probe] = []
    load: float | None = capacity.load(scenario)
    usual = 2 * schedule.first_steps(scenario)  # near the frontier, runs are most often extended
    while load is not None:
        trials: list[Probe] = []
        for backlog in sorted({0.0, schedule.backlog}):
            start = dataclasses.replace(schedule, backlog=backlog)
            ahead = max(2 * (_USUAL_PROBES - len(probes)) - len(trials), 2) * usual
            outcome = yield Job(_probe, policy, (scenario.replace(load=load), start), ahead)
            if outcome.error:
                return f"at load {load:.3f}: {outcome.error}"
            trials.append({"load": load, "backlog": backlog} | outcome.value)
            if trials[-1]["verdict"] == "unstable":
                break
        probes.append(max(reversed(trials), key=lambda trial: _WORST_LAST.index(trial["verdict"])))
        load = _next_load(probes, width)
    (low, high), limit = _bracket(probes), capacity.max_stable_demand(scenario)
    if high == float("inf"):
        return f"to get a verdict of unstable at any load up to {probes[-1]['load']:.3g}"
    return Frontier(low, high, low * limit, high * limit, limit, high - low <= width, probes)


def _probe(policy: PolicyLike, watch: Watch, scenario: Scenario, schedule: Schedule) -> Any:
    policy = as_policy(policy, scenario, guess=True)
    *_, result = results_by_look(policy, scenario, schedule, watch=watch)
    longer = min(_SECOND_OPINION * result.verdict_steps, schedule.looks(scenario)[-1])
    if result.verdict == "stable" and longer > result.verdict_steps and overload(scenario):
        again = dataclasses.replace(schedule, steps=longer, max_steps=None)
        *_, result = results_by_look(policy, scenario, again, watch=watch)
    found = {key: getattr(result, key) for key in ("verdict", "growth", "mean_wait_minutes")}
    return found | {"steps": result.verdict_steps}


def _bracket(probes: list[Probe]) -> tuple[float, float]:
    high = min((p["load"] for p in probes if p["verdict"] == "unstable"), default=float("inf"))
    stable = (p["load"] for p in probes if p["verdict"] == "stable" and p["load"] < high)
    return max(stable, default=0.0), high


def _next_load(probes: list[Probe], width: float) -> float | None:
    """Return the load to probe next, or None if the search is over."""
    low, high = _bracket(probes)
    tried = [probe["load"] for probe in probes]
    if high == float("inf"):
        factor = _GENTLE_FACTOR if len(probes) < _GENTLE_PROBES else _BOLD_FACTOR
        return max(tried) * factor if len(probes) < _MOST_CLIMBS else None
    if high - low <= width:
        return None
    # What an overloaded policy did keep up with hints at its frontier. Probes on both sides of the
    # hint are far cheaper than bisection's, which land ever closer to where verdicts are slowest.
    overloaded = next(probe for probe in probes if probe["verdict"] == "unstable")
    hint = overloaded["load"] * (1 - (overloaded["growth"] or 0))
    for load in (hint - _NEARLY / 2 * width, hint + _NEARLY / 2 * width):
        if low + width / 4 < load < high - width / 4 and load not in tried:
            return load
    undecided = [load for load in tried if low < load < high]
    if not undecided:
        to_low, to_high = abs(low - hint), abs(high - hint)
        if len(probes) > 2 and high - low > 2 * width and min(to_low, to_high) < width:
            return low + _NEARLY * width if to_low < to_high else high - _NEARLY * width
        return (low + high) / 2
    below, above = min(undecided) - low, high - max(undecided)
    if max(below, above) <= width / 3:
        return None
    return low + below / 2 if below > above else high - above / 2
