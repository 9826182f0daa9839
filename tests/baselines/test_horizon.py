"""The default horizon of max-pressure, in cities where a fixed one fails."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from literal_lp import literal_objective

import savgym
from savgym.baselines import MaxPressure, make_policy
from savgym.baselines.max_pressure import horizon
from savgym.measure.schedule import Schedule
from savgym.sim.simulation import Simulation


def corridors():
    return savgym.load_scenario("task-corridors")


def stored(name):
    """Small cities at load 0.95, which a search found hard."""
    return savgym.load_scenario(Path(__file__).parents[1] / "cities" / f"{name}.json")


def growth(policy, city, steps=600, backlog=200):
    fluid = city.replace(arrivals="deterministic")
    return savgym.evaluate(policy, fluid, steps=steps, backlog=backlog).growth


@pytest.mark.parametrize("policy", ["max-pressure", "max-pressure-fast", "shield@policy=random"])
def test_the_corridors_drain(policy):
    assert growth(policy, corridors()) < -0.05


def test_a_given_horizon_is_used_exactly_even_where_it_fails():
    assert growth("max-pressure@horizon=21", corridors()) > 0.2


@pytest.mark.long
def test_the_shield_holds_in_the_corridors_from_an_empty_start():
    assert savgym.evaluate("shield@policy=random", corridors(), [0]).verdict == "stable"


@pytest.mark.parametrize(
    ("name", "policy", "seed"),
    [
        ("slow-1", "max-pressure", 67),
        ("slow-2", "max-pressure", 1000),
        ("slow-3", "max-pressure-fast", 364),
    ],
)
@pytest.mark.long
def test_hard_cities_drain(name, policy, seed):
    """From 200 steps of work to a mean of 60 over 500 steps, so that no lucky moment counts."""
    city = stored(name)
    driver, simulation, backlogs = make_policy(policy, city), Simulation(city), []
    simulation.reset(0, seed, Schedule([], backlog=200).first_state(city))
    arriving = (city.demand_per_step * city.trip_steps).sum()
    while len(backlogs) < 500 or np.mean(backlogs[-500:]) > 60:
        observation = simulation.observe()
        backlogs.append((observation["waiting"] * city.trip_steps).sum() / arriving)
        assert backlogs[-1] < 800 and len(backlogs) < 8000
        simulation.step(driver(observation))


@pytest.mark.long
def test_a_horizon_that_loses_is_changed(monkeypatch):
    """Here a horizon of 20 k + 7 steps falls behind however long it is, and its neighbours gain."""
    city = stored("detour-first")
    for steps in (47, 127):
        bad, good = (growth(f"max-pressure@horizon={steps + k}", city, 1500, 600) for k in (0, 5))
        assert bad > 0.2 and good < -0.04
    monkeypatch.setattr(horizon, "_LEAST_LONG_STEPS", 47)
    assert growth("max-pressure", city, 800) < -0.03


def test_a_deep_backlog_is_drained_by_plans_that_are_followed_to_their_end():
    city = stored("detour-first")
    env, policy = gym.make("SAVDispatch-v0", scenario=city).unwrapped, MaxPressure(city)
    obs, _ = env.reset(seed=0, options={"state": Schedule([], backlog=5000).first_state(city)})
    lengths, served, first = [], 0, None
    while not lengths or lengths[-1] > 1:
        plan = policy.plan(obs)
        lengths.append(len(plan.loaded))
        served = served + (np.minimum(plan.flows, obs["waiting"]) * obs["waiting"]).sum()
        first = first or (plan.objective, obs["waiting"])
        obs = env.step(plan.flows)[0]
    assert lengths == list(range(lengths[0], 0, -1)) and lengths[0] > 30 * city.trip_steps.max()
    # The steps of the proof: the fleet earns what was planned, and so the squared queues fall.
    assert served == pytest.approx(first[0] * lengths[0], rel=0.02)
    assert np.square(obs["waiting"], dtype=float).sum() < np.square(first[1], dtype=float).sum()


def test_the_default_reads_no_demand_and_its_long_plans_are_optimal():
    city = corridors()
    other = city.replace(demand_per_hour=np.ones((4, 4)))
    for backlog, slots in ((3, 21), (15, 21), (45, 64), (200, 64)):
        state = Schedule([], backlog=backlog).first_state(city)
        plan = MaxPressure(city).plan(state)
        assert len(plan.loaded) == slots
        assert (plan.flows == MaxPressure(other)(state)).all()
        assert plan.objective == pytest.approx(
            literal_objective(city.trip_steps, state, slots, 0.01)
        )


@pytest.mark.long
def test_where_every_horizon_loses_plans_are_followed_to_their_end():
    city = stored("only-frames")
    assert all(growth(f"max-pressure@horizon={steps}", city, 150) > 0.1 for steps in (32, 33, 37))
    assert growth("max-pressure", city, 1700) < -0.03
