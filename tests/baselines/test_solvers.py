"""Each exact method for LP (13) against the literal program, and the choice between them."""

import gymnasium as gym
import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from literal_lp import literal_objective

import savgym
from savgym import Scenario
from savgym.baselines import MaxPressure
from savgym.baselines.max_pressure.program import LOADED, NO_TRIPS, Problem
from savgym.baselines.max_pressure.solvers import basis, exact, interior_point, simplex
from savgym.baselines.max_pressure.solvers.normal_equations import NormalEquations
from tests.baselines.test_max_pressure import assert_feasible

pytestmark = [pytest.mark.bounds, pytest.mark.filterwarnings("ignore:a horizon of")]
METHODS = {
    "simplex": (exact, "solve_by_simplex"),
    "interior point": (interior_point.InteriorPoint, "solve"),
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


@given(seed=st.integers(0, 10**6))
def test_the_sparse_factor_solves_the_normal_equations(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 150))
    ends = [rng.choice(size, 3, replace=False) for _ in range(rng.integers(1, 3 * size))]
    rows = np.where(rng.uniform(size=(len(ends), 3)) < 0.3, -1, ends)
    rows = np.vstack([rows, [[row, -1, -1] for row in range(size)]])
    matrix = np.zeros((size + 1, len(rows)))
    np.add.at(matrix, (rows, np.arange(len(rows))[:, None]), [1, -1, 1])
    weight, sides = rng.lognormal(0, 2, len(rows)), rng.normal(size=size)
    found = NormalEquations(size).factorised(rows, weight)(np.append(sides, 0))
    expected = np.linalg.solve(matrix[:-1] * weight @ matrix[:-1].T, sides)
    assert found == pytest.approx(np.append(expected, 0), rel=1e-6, abs=1e-8)


def test_the_simplex_method_stops_when_nothing_listed_can_enter(small, monkeypatch):
    """Rounding can list an arc that then gains just too little. Pricing again would not help."""
    rounds = []
    monkeypatch.setattr(simplex, "_pivot", lambda *_: rounds.append(1) or 0)
    obs = gym.make("SAVDispatch-v0", scenario=small).reset()[0] | {"waiting": np.ones((4, 4))}
    best = literal_objective(small.trip_steps, obs, 12, 0.01)
    assert MaxPressure(small, 12).plan(obs).objective == pytest.approx(best)
    assert 1 <= len(rounds) <= 3


def test_a_corrected_direction_keeps_each_pairs_passengers():
    """With an error planted in the inverse, (10) must still hold along the direction."""
    rng = np.random.default_rng(0)
    steps, waiting = rng.integers(1, 5, (6, 6)).astype(np.uint32), rng.poisson(3.0, (6, 6))
    supply = np.float32(np.outer(rng.integers(1, 5, 6), np.arange(12) == 0))
    problem = Problem(steps, steps, waiting.astype(np.float32), supply, 0.01)
    trips, _, fare = simplex.solve_by_simplex(problem, NO_TRIPS, np.zeros((6, 6)), 1e6)
    found = simplex.first_basis(problem, trips, fare)
    found.inverse[:] *= 1 + 1e-10 * rng.normal(size=found.inverse.shape)
    entering = len(found.change)
    basis.write_arc(problem, found, entering, LOADED, *np.argwhere(waiting)[3], 2)
    basis.direction(found, entering)
    sums = np.bincount(found.arcs.pair[: entering + 1], np.append(found.change, 1))
    assert found.noise[0] > 1e-12 and np.abs(sums[: len(found.inverse)]).max() < 1e-14
