"""RL4AMOD's benchmark of profit in 13 taxi cities, on a user's copy of its files.

docs/rl4amod.md states its rules, and how ours differ.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from savgym.measure.evaluation import Watch
from savgym.measure.intervals import mean_interval
from savgym.measure.policy import (
    BUILT_IN,
    PolicyLike,
    as_policy,
    make_policy,
    reset_for_run,
)
from savgym.measure.run import Run
from savgym.model.counts import Observation
from savgym.model.files import PathLike
from savgym.model.scenario import Scenario
from savgym.objectives.clairvoyant import passengers_of
from savgym.objectives.profit.bound import most_profit_in_run
from savgym.report.measures import Cells, shown
from savgym.report.tables import Section, span, without_empty_columns
from savgym.sim.departures import round_flows
from savgym.sources.rl4amod import Episode, episode_city
from savgym.sweep.job import Job
from savgym.sweep.tasks import Sweep, single

MATCHINGS = 20
CLAIRVOYANT = "(clairvoyant)"
# Keyed by the name in scenario_NAME.json; values from RL4AMOD's calibrated_parameters.json. It sets
# a step only for the first three; the others' 3 minutes are our choice.
CITIES = {
    "nyc_brooklyn": Episode(19, MATCHINGS, 4, 9, 0.5),
    "san_francisco": Episode(19, MATCHINGS, 3, 2, 0.2),
    "shenzhen_downtown_west": Episode(8, MATCHINGS, 3, 2.5, 0.5),
    "nyc_man_south": Episode(19, MATCHINGS, 3, 1.8, 0.5),
    "nyc_man_middle": Episode(19, MATCHINGS, 3, 1.8, 0.5),
    "nyc_man_north": Episode(19, MATCHINGS, 3, 1.8, 0.5),
    "chicago": Episode(19, MATCHINGS, 3, 1.8, 0.5),
    "washington_dc": Episode(19, MATCHINGS, 3, 4.2, 0.5),
    "rome": Episode(8, MATCHINGS, 3, 1.8, 0.1),
    "porto": Episode(8, MATCHINGS, 3, 4, 0.1),
    "shenzhen_baoan": Episode(8, MATCHINGS, 3, 2.5, 0.5),
    "shenzhen_downtown_east": Episode(8, MATCHINGS, 3, 3, 0.5),
    "shenzhen_north": Episode(8, MATCHINGS, 3, 3, 0.5),
}
# The profits that RL4AMOD's repository reports. It gives the first as 27.6k.
PUBLISHED = {"nyc_brooklyn": {"serve-only": 27_600, "equal-share": 49_167, "their SAC": 56_743}}


@dataclasses.dataclass(frozen=True)
class Earnings:
    """One policy in one city: an episode's profit on each seed, or the error that stopped it."""

    city: str
    policy: str
    profits: list[float]
    decision_seconds: float | None
    error: str | None


class EpisodeOptions(NamedTuple):
    seeds: list[int]
    highest_fares_first: bool


def cities_in(place: PathLike) -> dict[str, Scenario]:
    """Load RL4AMOD's cities, by name, from a folder with some of their files or from one file."""
    path = Path(place).expanduser()
    files = {name: path / f"scenario_{name}.json" for name in CITIES}
    if path.is_file():
        found = {name: path for name, file in files.items() if file.name == path.name}
    else:
        found = {name: file for name, file in files.items() if file.is_file()}
    if not found:
        names = ", ".join(file.name for file in files.values())
        raise ValueError(f"{path} has none of RL4AMOD's files: {names}")
    return {
        name: episode_city(file, CITIES[name]).replace(name=name) for name, file in found.items()
    }


def benchmark(
    cities: dict[str, Scenario], policies: Sequence[str], rules: EpisodeOptions, sweep: Sweep
) -> list[Earnings]:
    """Run each policy, and the clairvoyant bound, in each city."""
    cells = [(city, policy) for city in cities for policy in [*policies, CLAIRVOYANT]]
    jobs = [
        Job(_ceilings, None, (cities[city], rules.seeds))
        if policy == CLAIRVOYANT
        else Job(episodes, policy, (cities[city], rules), MATCHINGS * len(rules.seeds))
        for city, policy in cells
    ]
    outcomes = sweep.run([single(job) for job in jobs])
    failed: dict[str, Any] = {"profits": [], "decision_seconds": None}
    return [
        Earnings(*cell, **(o.value or failed), error=o.error)
        for cell, o in zip(cells, outcomes, strict=True)
    ]


def sections(found: list[Earnings]) -> list[Section]:
    """Return a table of the profits for each city."""
    parts = []
    for city in dict.fromkeys(each.city for each in found):
        ran = {each.policy: each for each in found if each.city == city and not each.error}
        published = PUBLISHED.get(city, {})
        names = dict.fromkeys([*ran, *(name for name in published if name not in BUILT_IN)])
        rows = [_row(name, ran, published.get(name)) for name in names]
        title = f"{city}: the profit of an episode, with its 95% interval over the seeds"
        parts += [Section(title, without_empty_columns(rows), [])] * bool(rows)
    return parts


def _row(name: str, ran: dict[str, Earnings], published: int | None) -> Cells:
    row: Cells = dict.fromkeys(["policy", "profit", "interval", "published", "of clairvoyant"])
    row |= shown({"decision_seconds": None}, "decision_seconds")
    if each := ran.get(name):
        mean, *ends = mean_interval(each.profits)
        row["profit"] = f"{mean:,.0f}"
        row["interval"] = span(ends, ",.0f") if each.profits[1:] else None
        if CLAIRVOYANT in ran and (most := np.mean(ran[CLAIRVOYANT].profits)):
            row["of clairvoyant"] = f"{mean / most:.3f}"
        if each.decision_seconds:
            row |= shown(each, "decision_seconds")
    return row | {"policy": name, "published": f"{published:,}" if published else None}


def episodes(
    policy: PolicyLike, watch: Watch, city: Scenario, rules: EpisodeOptions
) -> dict[str, Any]:
    """Run one episode for each seed, and return the profits and the mean time per decision."""
    policy, runs = as_policy(policy, city, guess=True), []
    driver = _highest_fares_first(policy, city) if rules.highest_fares_first else policy
    for seed in rules.seeds:
        runs.append(run := Run(city, seed, None))
        # A step in which nothing moves brings the first matching's passengers.
        run.advance(lambda obs: 0 * obs["waiting"], 1, set(), lambda _: None)
        reset_for_run(policy, seed)
        run.advance(driver, 1 + MATCHINGS, set(), watch)
    # The slowest few compile or build something, which is no cost per step.
    seconds = np.sort([run.decision_seconds[1:] for run in runs], axis=None)[:-3].mean()
    return {"profits": [run.profit() for run in runs], "decision_seconds": float(seconds)}


def _ceilings(_: None, __: Watch, city: Scenario, seeds: list[int]) -> dict[str, Any]:
    drawn = (passengers_of(city, seed, MATCHINGS) for seed in seeds)
    profits = [most_profit_in_run(city, arrivals[1:], parked) for parked, arrivals in drawn]
    return {"profits": profits, "decision_seconds": None}


def _highest_fares_first(policy: Any, city: Scenario) -> Any:
    """Wrap a policy so that, as in RL4AMOD, it only moves the vehicles that the matching leaves."""
    matching = make_policy("serve-only", city)

    def act(observation: Observation) -> np.ndarray:
        served, waiting = matching(observation), observation["waiting"].copy()
        left = observation["parked"] - served.sum(axis=1)
        empty = np.maximum(np.asarray(policy(observation)) - waiting, 0) * (1 - np.eye(len(left)))
        return served + round_flows(empty, left.astype(np.int32))

    return act
