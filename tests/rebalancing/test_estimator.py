"""The estimate of demand, and the policies that follow it."""

import gymnasium as gym
import numpy as np
import pytest

import savgym
from savgym.baselines import make_policy
from savgym.demand import Profile
from savgym.rebalancing import DemandEstimator


def drive(scenario, estimator, steps, shown=lambda step: True):
    """Infeasible, fractional actions, which the estimator has to round as the environment does."""
    env, rng = gym.make("SAVDispatch-v0", scenario=scenario).unwrapped, np.random.default_rng(0)
    obs, _ = env.reset(seed=0)
    for step in range(steps):
        flows = obs["waiting"] + rng.uniform(-1, 2, (4, 4))
        if shown(step):
            estimator.observe(obs)
            estimator.sent(flows)
        obs = env.step(flows)[0]
    return estimator.demand_per_hour


@pytest.mark.parametrize("shown", [lambda step: True, lambda step: step % 30 < 20])
def test_it_forgets_a_wrong_forecast_and_skips_steps_that_it_missed(small, shown):
    world = small.replace(arrivals="deterministic", forecast_per_hour=2 * small.demand_per_hour.T)
    estimator = DemandEstimator(world, memory=1500)
    assert estimator.demand_per_hour == pytest.approx(world.forecast_per_hour)
    assert drive(world, estimator, 1500, shown) == pytest.approx(small.demand_per_hour, abs=0.8)
    estimator.reset()
    assert estimator.demand_per_hour == pytest.approx(world.forecast_per_hour)


def test_a_known_profile_does_not_move_the_estimate(small):
    world = small.replace(arrivals="deterministic", profile=Profile([1, 9], 24_000))
    for steps in (100, 200):
        estimate = drive(world, DemandEstimator(world, memory=1000), steps)
        assert estimate.sum() == pytest.approx(small.demand_per_hour.sum(), rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize("name", ["base-stock", "look-ahead", "forecast-mpc"])
def test_adapting_pays_under_a_wrong_forecast(name):
    times = [[0, 300, 300], [300, 0, 300], [300, 300, 0]]
    city = savgym.Scenario(times, [[0, 9, 9], [1, 0, 0], [1, 0, 0]], 400).replace(load=0.85)
    world = savgym.load_scenario(city, forecast=[[0, 0, 0], [0, 0, 1500], [0, 400, 0]])
    policy = make_policy(name, world, adaptive=True)
    fixed, adaptive, again = (savgym.evaluate(p, world, [0], 600) for p in (name, policy, policy))
    assert adaptive == again
    informed = savgym.evaluate(name, city, [0], 600)
    best, late, wrong = (np.mean(result.queue[-100:]) for result in (informed, adaptive, fixed))
    assert late < min(1.1 * best, 0.9 * wrong)


def test_look_ahead_is_the_untrained_agent(small):
    assert savgym.evaluate("look-ahead", small, steps=99) == savgym.evaluate(
        "untrained", small, steps=99
    )


def test_the_rivals_estimate_is_flow_nets():
    world = savgym.load_scenario("city-6", forecast="transpose")
    env, agent = gym.make("SAVDispatch-v0", scenario=world), make_policy("flow-net", world)
    estimator, (obs, _) = DemandEstimator(world), env.reset(seed=0)
    for _ in range(61):
        estimator.observe(obs)
        estimator.sent(flows := agent(obs))
        obs = env.step(flows)[0]
    moved = np.abs(estimator.demand_per_hour - world.forecast_per_hour).sum()
    assert np.abs(estimator.demand_per_hour - 60 * agent._belief.rates[0]).sum() < 0.1 * moved


def test_it_follows_a_change_far_sooner_than_its_slow_memory():
    told = savgym.Scenario(np.full((4, 4), 60), np.outer([600, 0, 0, 0], [0, 1, 0, 0]), 50)
    world = told.replace(demand_per_hour=told.demand_per_hour.T)
    estimator = DemandEstimator(told)
    drive(told, estimator, 1000)
    # 500 passengers, an eighth of the slow memory.
    assert drive(world, estimator, 50)[1, 0] == pytest.approx(600, rel=0.2)


@pytest.mark.parametrize("backlog", [20, 60, 1000])
@pytest.mark.parametrize("steps_before", [1, 50])
def test_a_backlog_put_in_without_a_reset_is_not_demand(backlog, steps_before):
    env = gym.make("SAVDispatch-v0", scenario="city-4").unwrapped
    city, (obs, _) = env.scenario, env.reset(seed=0)
    estimator, policy = DemandEstimator(city), make_policy("nearest", city)
    for step in range(steps_before + 5):
        if step == steps_before:
            obs["waiting"] += np.rint(backlog * city.demand_per_step)
            obs, _ = env.reset(options={"state": obs})
        estimator.observe(obs)
        estimator.sent(flows := policy(obs))
        obs = env.step(flows)[0]
    assert estimator.demand_per_hour.sum() == pytest.approx(city.demand_per_hour.sum(), rel=0.06)


def test_demand_far_above_the_forecast_is_still_learned(small):
    world = small.replace(
        demand_per_hour=30 * small.demand_per_hour, forecast_per_hour=small.demand_per_hour
    )
    estimate = drive(world.replace(fleet_size=5000), DemandEstimator(world), 300)
    assert estimate.sum() == pytest.approx(world.demand_per_hour.sum(), rel=0.05)


@pytest.mark.parametrize("before_dispatch", [True, False])
def test_it_adapts_though_vehicles_are_late(before_dispatch):
    """15% of the parked ones are a step late: before the policy looks, or after it has decided."""

    def wait(world):
        env, policy = (
            gym.make("SAVDispatch-v0", scenario=world).unwrapped,
            make_policy("flow-net", world),
        )
        (obs, _), rng, queues = env.reset(seed=0), np.random.default_rng(0), []
        for _ in range(700):
            flows = None if before_dispatch else policy(obs)
            late = rng.binomial(obs["parked"].astype(int), 0.15)
            obs["parked"] -= late
            obs["en_route"][0] += late
            obs, _ = env.reset(options={"state": obs})
            obs, *_ = env.step(policy(obs) if flows is None else flows)
            queues.append(obs["waiting"].sum())
        return np.mean(queues[350:])

    city = savgym.load_scenario("city-12", load=0.8)
    assert wait(savgym.load_scenario(city, forecast="transpose")) < 1.15 * wait(city)


def test_flows_that_a_guard_threw_away_are_not_taken_for_demand():
    city = savgym.load_scenario("city-12", load=0.8)
    env, estimator = gym.make("SAVDispatch-v0", scenario=city).unwrapped, DemandEstimator(city)
    obs, _ = env.reset(seed=0, options={"backlog": 60})
    with pytest.warns(UserWarning, match="is not adapting"):
        for _ in range(150):
            estimator.observe(obs)
            estimator.sent(obs["waiting"])
            obs, *_ = env.step(0 * obs["waiting"])
    assert estimator.demand_per_hour == pytest.approx(city.demand_per_hour)
