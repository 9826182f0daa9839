"""Each exact method for LP (13) against the literal program, and the choice between them."""

import gymnasium as gym
import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from literal_lp import literal_objective
from test_max_pressure import assert_feasible

import savgym
from savgym import Scenario
from savgym.baselines import MaxPressure
from savgym.baselines.solvers import exact, interior

pytestmark = [pytest.mark.bounds, pytest.mark.filterwarnings("ignore:a horizon of")]
METHODS = {
    "simplex": (exact, "solve_by_simplex"),
    "interior point": (interior.InteriorPoint, "solve"),
    "HiGHS": (exact, "solve_by_highs"),
}


def allow_only(method, patch):
    for name in METHODS.keys() - {method}:
        patch.setattr(*METHODS[name], lambda *_: None)


@pytest.mark.parametrize("method", METHODS)
@given(
    seed=st.integers(0, 10**6), lam=st.sampled_from([0, 0.01]), queue=st.sampled_from([1, 9, 3000])
)
def test_every_plan_along_a_run_is_optimal(method, seed, lam, queue):
    rng = np.random.default_rng(seed)
    n, horizon = int(rng.integers(1, 7)), int(rng.integers(1, 20))
    demand = rng.exponential(30, (n, n)) * (rng.uniform(size=(n, n)) < 0.6) + np.eye(n)
    scenario = Scenario(rng.integers(0, 6, (n, n)) * 60, demand, int(rng.integers(1, 40)))
    env = gym.make("SAVDispatch-v0", scenario=scenario).unwrapped
    state = env.reset(seed=seed)[0] | {"waiting": rng.poisson(queue * (demand > 0))}
    obs, policy = env.reset(options={"state": state})[0], MaxPressure(scenario, horizon, lam)
    with pytest.MonkeyPatch.context() as patch:
        allow_only(method, patch)
        for step in range(4):
            plan = policy.plan(obs)
            best = literal_objective(scenario.trip_steps, obs, horizon, lam)
            assert plan.objective == pytest.approx(best, rel=1e-6, abs=1e-7)
            assert_feasible(plan, scenario, obs, lam)
            # Once, something other than the plan happens, and the last solution misleads.
            obs = env.step(plan.flows if step != 1 else rng.uniform(size=(n, n)))[0]


def test_an_overloaded_city_goes_to_the_interior_point_method(monkeypatch):
    scenario = savgym.load_scenario("city-12", load=1.05)
    obs = gym.make("SAVDispatch-v0", scenario=scenario).reset()[0]
    obs["waiting"] = np.random.default_rng(0).poisson(60 * scenario.demand_per_step)
    by_simplex = MaxPressure(scenario, 30).plan(obs).objective
    monkeypatch.setattr(exact, "_MOST_PIVOTS", 0.2)
    monkeypatch.setattr(exact, "solve_by_highs", None)
    policy = MaxPressure(scenario, 30)
    assert policy.plan(obs).objective == pytest.approx(by_simplex, rel=2e-7)
    policy.plan(obs)
    monkeypatch.setattr(exact, "solve_by_simplex", None)  # having failed twice, it rests
    assert policy.plan(obs).objective == pytest.approx(by_simplex, rel=2e-7)


def test_a_reset_policy_repeats_its_run(sioux_falls):
    policy = MaxPressure(sioux_falls)
    assert savgym.evaluate(policy, sioux_falls, [0], 40) == savgym.evaluate(
        policy, sioux_falls, [0], 40
    )


def test_a_failure_of_all_methods_is_an_error(small, monkeypatch):
    obs = gym.make("SAVDispatch-v0", scenario=small).reset()[0] | {"waiting": np.ones((4, 4))}
    policy = MaxPressure(small)
    allow_only("HiGHS", monkeypatch)
    monkeypatch.setattr(
        highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kUnknown
    )
    with pytest.raises(savgym.SolverError, match=r"did not solve LP \(13\)"):
        policy(obs)
