"""`compare`: policies side by side on the same passengers, and the stored form of the answer."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from savgym.capacity.overload import warn_of_overload
from savgym.envs.cities import is_one
from savgym.measure.evaluation import Watch, warn_of_drift
from savgym.measure.intervals import mean_interval
from savgym.measure.policy import PolicyLike, named_policies, refuse_misfit
from savgym.measure.result import Result, check_lengths
from savgym.measure.schedule import DEFAULT_SEEDS, Schedule
from savgym.model import checks
from savgym.model.counts import Observation
from savgym.model.files import (
    RELEASE,
    PathLike,
    read_stamped,
    stamped,
    write_atomically,
    write_json,
)
from savgym.model.scenario import Scenario
from savgym.model.typed_json import damage_reported, from_json
from savgym.objectives.clairvoyant import check_size
from savgym.objectives.profit.ceiling import most_profit
from savgym.objectives.wait.bound import check_floor, least_waiting
from savgym.report.records import Row
from savgym.sources.load import Source, load_scenario
from savgym.studies.same_steps import measured_alike
from savgym.sweep.fingerprint import Description, dependencies, describe
from savgym.sweep.job import Job
from savgym.sweep.tasks import Progress, Sweep, single

VERSION = 4  # docs/compatibility.md says what each one added


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` found. `print` gives its table.

    Attributes:
        settings: `seeds`, `steps`, `max_steps`, `backlog` and `reference`.
        scenarios: each one's settings, with its `zone_labels` and `wait_floor_minutes`. With fares
            it has `max_profit_per_hour` and `profit_ceiling_per_hour` too.
        savgym_version: the release that ran it.
        dependencies: the versions of Python and of the libraries that compute; none from 0.1.
    """

    settings: dict[str, Any]
    scenarios: list[Description]
    rows: list[Row]
    savgym_version: str
    dependencies: dict[str, str] = dataclasses.field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return the comparison, ready for JSON."""
        return stamped("comparison", VERSION, dataclasses.asdict(self))

    def save(self, folder: PathLike) -> None:
        """Write results.json, results.csv, results-by-seed.csv, results.tex, report.html, its
        figures as PDF files under figures/, and queues.png (of the first scenario)."""
        from savgym.report import figures, latex, page, plots, tables

        out = Path(folder)
        write_json(out / "results.json", self.to_dict())
        write_atomically(out / "results.csv", tables.as_csv(self))
        write_atomically(out / "results-by-seed.csv", tables.as_csv_by_seed(self))
        write_atomically(out / "results.tex", latex.as_latex(tables.sections(self)))
        pictures = figures.pictures(self)
        write_atomically(out / "report.html", page.as_html(self, pictures))
        # An earlier comparison in this folder may have had more figures.
        earlier = [
            file for kind in figures.KINDS for file in out.glob(f"figures/{kind}-[0-9]*.pdf")
        ]
        for file in (out / "queues.png", *earlier):
            file.unlink(missing_ok=True)
        for kind, number, _, figure in pictures:
            plots.save(figure, out / "figures" / f"{kind}-{number}.pdf")
            if (kind, number) == ("queues", 1):
                plots.save(figure, out / "queues.png")

    @classmethod
    def load(cls, path: PathLike) -> "Comparison":
        """Read results.json, or the folder that holds it."""
        from savgym.report import tables

        file, document = read_stamped(path, "results.json", "comparison", VERSION)
        with damage_reported(file):
            for each in document["scenarios"]:  # older files have "plugs" but no "fleet_model"
                if "plugs" in each:
                    each.setdefault("fleet_model", f"{each['plugs']:,} plugs")
            found = from_json(cls, document)
            for row in found.rows:
                checks.whole("a row's scenario", row.scenario, 0, len(found.scenarios) - 1)
                if row.result:
                    check_lengths(row.result)
            tables.as_text(found), tables.as_csv(found)  # these raise if a setting is missing
        return found

    def __repr__(self) -> str:
        from savgym.report import tables

        return tables.as_text(self)


def compare(
    policies: Iterable[PolicyLike] | Mapping[str, PolicyLike],
    scenarios: Source | Iterable[Source] = "sioux-falls",
    loads: Iterable[float] | None = None,
    seeds: Iterable[int] = DEFAULT_SEEDS,
    steps: int | None = None,
    *,
    fleet_sizes: Iterable[int] | None = None,
    max_steps: int | None = None,
    backlog: float = 0,
    reference: str | None = None,
    floor: bool = False,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    fresh: bool = False,
    reuse: bool = False,
) -> Comparison:
    """Run every policy on every scenario, with every fleet size, at every load.

    Args:
        policies: names, factories or policies; a mapping gives them labels. One that raises gets a
            row with its error, and the others finish.
        fleet_sizes: each meets the scenario's own demand, unless `loads` scale that to the fleet.
        seeds, steps, max_steps, backlog: as for `evaluate`. Without `steps`, all policies are
            measured over the shortest length in which each has forgotten its start. A verdict may
            use longer runs.
        reference: the label that differences are taken from; by default "max-pressure" if that is
            present, or else the first of several.
        floor: also solve `wait_floor` for each seed, and with fares `profit_ceiling`. Keep `steps`
            short.
        out: a folder for the results. Finished runs are kept in it, so a sweep that was stopped
            resumes. A repeat of one that finished reuses only the runs of built-in policies.
        fresh, reuse: `fresh` reuses no run. `reuse` also reuses those of your own policies, so
            set it only if they are unchanged.
        workers, executor: where to run; by default on all cores. A Dask client is an executor too.
    """
    named, schedule = named_policies(policies), Schedule.checked(seeds, steps, max_steps, backlog)
    if reference is not None:
        checks.choice("reference", reference, named)
    elif "max-pressure" in named:
        reference = "max-pressure"
    elif len(named) > 1:
        reference = next(iter(named))
    sources: Any = [scenarios] if is_one(scenarios) else scenarios
    levels: list[float | None] = [] if loads is None else list(loads)
    cities = [load_scenario(source) for source in sources]
    if sizes := [] if fleet_sizes is None else list(fleet_sizes):
        cities = [city.replace(fleet_size=size) for city in cities for size in sizes]
    cities = [city.replace(load=load) for city in cities for load in levels or [None]]
    if not cities:
        raise ValueError("give at least one scenario")
    for city in cities:
        warn_of_overload(city)
    for policy, city in itertools.product(named.values(), cities):
        refuse_misfit(policy, city)

    bounds = []
    for city in cities if floor else ():
        length = schedule.looks(city)[0]
        (check_floor if city.fares is None else check_size)(city, length)
        start, seeds = schedule.first_state(city), schedule.distinct_seeds(city)
        bounds += [single(Job(_floor, None, (city, seed, length, start))) for seed in seeds]
    # With a floor or a backlog the start is what is measured, so no warm-up is left out.
    long_run = schedule.steps is None and not schedule.backlog and not floor
    tasks = [measured_alike(list(named.values()), city, schedule, long_run) for city in cities]
    cache = None if out is None else Path(out) / "runs"
    outcomes = Sweep(cache, workers, executor, progress, fresh, reuse).run(tasks + bounds)

    rows = []
    for i, city in enumerate(cities):
        found = dict(zip(named, outcomes[i], strict=True))
        results = {name: each for name, each in found.items() if isinstance(each, Result)}
        for name, each in found.items():
            result, base = results.get(name), results.get(str(reference))
            differences = None if name == reference else _differences(result, base)
            rows.append(Row(name, i, result, None if result else each, differences))
            if result:
                warn_of_drift(name, city, result)
    described, of_floors = [], iter(outcomes[len(cities) :])
    for i, city in enumerate(cities):
        floors = list(itertools.islice(of_floors, len(schedule.distinct_seeds(city))))
        rows += [Row("(floor)", i, None, o.error, None) for o in floors if o.error][:1]
        pooled = _pooled_floors(city, [o.value for o in floors])
        described.append(describe(city) | {"zone_labels": list(city.zones)} | pooled)

    settings = dataclasses.asdict(schedule) | {"reference": reference}
    comparison = Comparison(settings, described, rows, RELEASE, dependencies())
    if out is not None:
        comparison.save(out)
    return comparison


def _floor(
    _: None, __: Watch, scenario: Scenario, seed: int, steps: int, start: Observation | None
) -> dict[str, Any]:
    run = scenario, seed, steps, start
    return {
        "waiting": None if scenario.patience else list(least_waiting(*run)),
        "profit": None if scenario.fares is None else most_profit(*run),
    }


def _pooled_floors(scenario: Scenario, floors: list[Any]) -> Any:
    solved, wait = floors and None not in floors, None
    if solved and not scenario.patience:
        minutes, passengers = np.sum([each["waiting"] for each in floors], axis=0)
        wait = float(minutes / max(passengers, 1))
    if scenario.fares is None:
        return {"wait_floor_minutes": wait}
    ceiling = float(np.mean([each["profit"] for each in floors])) if solved else None
    return {"wait_floor_minutes": wait, "profit_ceiling_per_hour": ceiling}


def _differences(result: Result | None, base: Result | None) -> dict[str, Any] | None:
    """Return each measure's paired difference from `base`; None unless seeds and steps match."""
    if result is None or base is None or (result.seeds, result.steps) != (base.seeds, base.steps):
        return None
    paired = {k: mean_interval(np.subtract(v, base.by_seed[k])) for k, v in result.by_seed.items()}
    return {k: [x if np.isfinite(x) else None for x in interval] for k, interval in paired.items()}
