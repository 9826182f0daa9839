"""`stress`: a search for cities in which a policy fails, as property-based testing does it."""

from concurrent.futures import Executor
from pathlib import Path

import numpy as np

from savgym.measure.policy import PolicyLike, named_policies, refuse_misfit, refuse_options
from savgym.model import checks
from savgym.model.files import RELEASE, PathLike
from savgym.model.registry import FLEET_MODELS
from savgym.model.scenario import Scenario, one_fleet_model
from savgym.sources.generated.random_cities import Zones, random_city
from savgym.studies import variations
from savgym.studies.counterexample import SEEDS_PER_CITY, Examined, examine, shrink
from savgym.studies.stress_result import StressResult
from savgym.sweep.fingerprint import dependencies
from savgym.sweep.tasks import Progress, Sweep, Task

CITIES, LOAD = 200, 0.9
_MOST_CITIES = 1_000_000  # the most for one seed, whose first city is `random_city(seed * this)`
# The share of the cities that are mutations, the rounds of mutation, and the children per parent.
_MUTATED, _ROUNDS, _CHILDREN = 0.25, 2, 2


def stress(
    policy: PolicyLike,
    cities: int = CITIES,
    load: float = LOAD,
    seed: int = 0,
    *,
    kind: str | None = None,
    zones: Zones = None,
    fleet_model: str | None = None,
    electric: bool = False,
    shrink: bool = True,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    fresh: bool = False,
    reuse: bool = False,
) -> StressResult:
    """Look for cities in which a policy is unstable or raises, though the fleet could keep up.

    Args:
        policy: a name or a factory, which is made anew for each city.
        cities: how many to try. Three in four are from `random_city`, and the others are
            mutations of those that came nearest to failing.
        load: the load of each city; below 1.
        seed: fixes the whole search. Another seed has other cities.
        kind, zones, electric: as for `random_city`.
        fleet_model: the name of a built-in fleet model, which each city then has.
        shrink: make each failure as small as it can be, which takes most of the time if there
            are many.
        out, workers, executor, progress, fresh, reuse: as for `compare`.
    """
    named = named_policies(policy)
    if len(named) > 1:
        raise ValueError(f"stress takes one policy, got {len(named)}")
    ((name, policy),) = named.items()
    refuse_options(policy)
    count = checks.whole("cities", cities, 1, _MOST_CITIES)
    seed = checks.whole("seed", seed, 0, 2**32)
    if (load := checks.positive("load", load)) >= 1:
        raise ValueError(f"load must be below 1, since no policy is stable at {load:g}")
    if (fleet_model := one_fleet_model("electric" if electric else None, fleet_model)) is not None:
        checks.choice("fleet model", fleet_model, FLEET_MODELS)
    first, mutations = seed * _MOST_CITIES, int(_MUTATED * count)
    drawn = [
        random_city(first + i, kind, zones, load, fleet_model=fleet_model)
        for i in range(count - mutations)
    ]
    for city in drawn:
        refuse_misfit(policy, city)
    cache = None if out is None else Path(out) / "runs"
    search = _search(policy, drawn, first, mutations, bool(shrink))
    sweep = Sweep(cache, workers, executor, progress, fresh, reuse)
    ((failures, undecided),) = sweep.run([search], later=2 * mutations / len(drawn))
    failures.sort(key=lambda failure: variations.size(failure.scenario))
    settings = {"cities": count, "load": load, "seed": seed, "kind": kind}
    settings |= {"zones": np.asarray(zones).tolist(), "fleet_model": fleet_model}
    settings["electric"] = fleet_model == "electric"
    found = StressResult(name, settings, failures, undecided, RELEASE, dependencies())
    if out is not None:
        found.save(out)
    return found


def _search(
    policy: PolicyLike, drawn: list[Scenario], first: int, mutations: int, shrinking: bool
) -> Task:
    seen: list[Examined] = []

    def examine_all(cities: list[Scenario]) -> list[Task]:
        numbered = enumerate(cities, first + len(seen))
        return [examine(policy, city, number * SEEDS_PER_CITY) for number, city in numbered]

    seen += yield examine_all(drawn)
    random = np.random.default_rng(first)
    for round_ in np.array_split(np.arange(mutations), _ROUNDS):
        # A failure's mutations would only repeat it, and an undecided city's are slow to judge.
        passed = [each for each in seen if not each.failure and not each.undecided]
        worst = sorted(passed or seen, key=lambda each: -each.suspicion)
        parents = [worst[k // _CHILDREN % len(worst)].city for k in range(len(round_))]
        seen += yield examine_all([_mutation(parent, random) for parent in parents])
    failed = [(each.failure, each.first_seed) for each in seen if each.failure]
    failures = [failure for failure, _ in failed]
    if shrinking:
        failures = yield [shrink(policy, *each) for each in failed]
    return failures, [each.city for each in seen if each.undecided]


def _mutation(city: Scenario, random: np.random.Generator) -> Scenario:
    name = f"a mutation of {city.name.removeprefix('a mutation of ')}"
    return variations.mutated(city, random).replace(name=name)
