"""`check_fleet_model`: the test that any fleet model has to pass, savgym's own too."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from savgym.envs.interfaces import raw_counts
from savgym.measure.evaluation import evaluate
from savgym.model.demand import Patience
from savgym.model.fleet_model import FleetModel
from savgym.model.scenario import Scenario, with_steady_demand
from savgym.sim import types as t
from savgym.sim.selection import simulation_of
from savgym.sources.load import Source, load_scenario

_STEPS, _SEED = 120, 7


def check_fleet_model(model: FleetModel, scenario: Source | None = None) -> None:
    """Run a fleet model under random actions, and raise a `ValueError` at its first fault.

    The model must conserve vehicles and passengers, leave the arrivals unchanged, repeat a seed's
    run (alone, in a batch and after pickling), and have a minimum fleet proportional to the demand.
    It is tried in `scenario`, or else in a few small, odd cities.
    """
    with warnings.catch_warnings(action="ignore"):  # those about coarse steps and short runs
        for plain in _cities() if scenario is None else [load_scenario(scenario)]:
            try:
                for check in _CHECKS:
                    check(plain.replace(fleet_model=model))
            except ValueError as error:
                raise ValueError(f"{type(model).__name__} in {plain.name}: {error}") from error


def _cities() -> Iterator[Scenario]:
    city = load_scenario("city-4", step_seconds=180, load=0.9)
    yield city
    within = np.eye(4) * city.demand_per_hour.mean()
    yield city.replace(
        name="a city with trips inside zones, loaded times, fares and patience",
        demand_per_hour=city.demand_per_hour + within,
        loaded_seconds=city.travel_seconds * 1.5,
        fares=np.full((4, 4), 5.0),
        patience=Patience(900),
    )
    yield Scenario.from_matrices(
        [[0, 60], [300, 0]], [[0, 200], [0, 0]], 3, name="an overloaded one-way city"
    )
    yield Scenario.from_matrices([[0]], [[60]], 2, name="one zone")


def _random_run(city: Scenario, batch: int = 1) -> tuple[dict[str, Any], ...]:
    """Step a batch with random actions, and return each step of its last run, seeded `_SEED`."""
    simulation, shown = simulation_of(city, batch), []
    interface, random = raw_counts(simulation), np.random.default_rng(0)
    for b in range(batch):
        simulation.reset(b, _SEED + batch - 1 - b)
    for _ in range(_STEPS):
        action = random.poisson(random.choice([0.1, 1, 5]), simulation.action_shape) * 1.0
        simulation.draw_own_arrivals(simulation.everyone)
        interface.step(np.repeat(action[None], batch, axis=0), simulation.everyone, 0, batch)
        extras = {name: values[-1] for name, values in simulation.extras().items()}
        totals = dict(zip(t.TOTALS, simulation.totals[-1].tolist(), strict=True))
        counts = {**simulation.observe(batch - 1), "queues": simulation.queues()[-1].copy()}
        shown.append({"counts": counts, "extras": extras, **totals})
    return tuple(shown)


def _keeps_everyone(city: Scenario) -> None:
    queue = 0
    for step, shown in enumerate(_random_run(city), 1):
        counts = shown["counts"]
        queue += shown["arrivals"] - shown["served"] - shown["abandoned"]
        vehicles = counts["parked"].sum() + counts["en_route"].sum()
        if vehicles != city.fleet_size or queue != counts["queues"].sum():
            raise ValueError(f"step {step} did not keep all vehicles and passengers")


def _leaves_arrivals_alone(city: Scenario) -> None:
    ours, papers = (_random_run(each) for each in (city, city.replace(fleet_model=None)))
    if [each["arrivals"] for each in ours] != [each["arrivals"] for each in papers]:
        raise ValueError("a seed gives other passengers than in the paper's model")


def _repeats(city: Scenario) -> None:
    try:
        pickled = cloudpickle.loads(cloudpickle.dumps(city))
    except Exception as error:
        raise ValueError(f"it cannot be pickled, and so cannot go to a worker: {error}") from None
    first = _random_run(city)
    others = {"again": (city, 1), "in a batch": (city, 3), "after pickling": (pickled, 1)}
    for how, arguments in others.items():
        if not data_equivalence(_random_run(*arguments), first, exact=True):
            raise ValueError(
                f"a seed's run is not the same {how}. Draw only from the generator that dispatch "
                "is given, and keep nothing outside the model"
            )


def _scales_with_demand(city: Scenario) -> None:
    load = city.hooks.load()
    halved = with_steady_demand(city, city.demand_per_step / 2).hooks.load()
    if not 0 < load < math.inf or not math.isclose(load, 2 * halved, rel_tol=1e-6):
        raise ValueError(
            f"min_fleet must be positive and in proportion to the demand, but the load is "
            f"{load:.4g}, and {halved:.4g} with half the demand"
        )


def _runs_a_policy(city: Scenario) -> None:
    evaluate("nearest", city, [_SEED], _STEPS, backlog=5)


_CHECKS: tuple[Callable[[Scenario], None], ...] = (
    _keeps_everyone,
    _leaves_arrivals_alone,
    _repeats,
    _scales_with_demand,
    _runs_a_policy,
)
