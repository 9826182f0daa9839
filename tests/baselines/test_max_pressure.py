import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from literal_lp import literal_objective

import savgym
from savgym import Scenario
from savgym.baselines import MaxPressure, MaxPressureFast

pytestmark = pytest.mark.filterwarnings("ignore:a horizon of")


def assert_feasible(plan, scenario, obs, lam):
    """(7)-(12), and that the objective is the plan's own value in (6)."""
    slots, n, _ = plan.loaded.shape
    at_hand = np.vstack([obs["parked"], obs["en_route"], np.zeros((2 * slots + 50, n))])
    for slot, flows in enumerate(plan.loaded + plan.empty):
        left = at_hand[slot] - flows.sum(axis=1)
        assert left.min() > -1e-6
        at_hand[slot + 1] += left
        np.add.at(at_hand, (slot + scenario.trip_steps, np.arange(n)[None].repeat(n, 0)), flows)
    assert min(plan.loaded.min(), plan.empty.min()) >= 0
    assert (plan.loaded.sum(axis=0) <= np.add(obs["waiting"], 1e-6, dtype=float)).all()
    tau = np.arange(1, slots + 1)[:, None, None]
    value = ((obs["waiting"] + lam / tau) * plan.loaded - lam * (plan.loaded + plan.empty)).sum()
    assert plan.objective == pytest.approx(value / slots, rel=1e-6, abs=1e-9)
    assert (plan.flows == plan.flows.round()).all()
    assert (plan.flows.sum(axis=1) <= obs["parked"]).all()
    assert np.abs(plan.flows - plan.loaded[0] - plan.empty[0]).max() < 1


@pytest.mark.bounds
@given(st.integers(0, 10**6), st.sampled_from([0, 0.01, 0.6]), st.sampled_from([0.3, 3, 3000]))
def test_plans_match_the_literal_lp(seed, lam, queue):
    rng = np.random.default_rng(seed)
    n, horizon = int(rng.integers(1, 7)), int(rng.integers(1, 15))
    scenario = Scenario.from_matrices(rng.integers(0, 6, (n, n)) * 60, np.ones((n, n)), 9)
    obs = {
        "waiting": rng.poisson(queue, (n, n)),
        "parked": rng.poisson(2, n),
        "en_route": rng.poisson(0.4, (max(1, scenario.trip_steps.max() - 1), n)),
    }
    best = literal_objective(scenario.trip_steps, obs, horizon, lam)
    exact, fast = (
        kind(scenario, horizon, lam).plan(obs) for kind in (MaxPressure, MaxPressureFast)
    )
    assert exact.objective == pytest.approx(best, rel=1e-6, abs=1e-9)
    assert 0.98 * best - 1e-9 <= fast.objective <= best * (1 + 1e-6) + 1e-9
    assert_feasible(exact, scenario, obs, lam)
    assert_feasible(fast, scenario, obs, lam)


def test_the_reference_plans(shared):
    for case in json.loads((shared / "reference-values.json").read_text())["plans"]:
        steps = np.array(case["trip_steps"])
        scenario = Scenario.from_matrices((steps - 1) * 60, np.ones(steps.shape), 1)
        obs = {name: np.array(case[name]) for name in ("waiting", "parked", "en_route")}
        plan = MaxPressure(scenario, case["horizon"], case["lam"]).plan(obs)
        assert plan.objective == pytest.approx(case["objective"], rel=1e-6)
        assert_feasible(plan, scenario, obs, case["lam"])
        fast = MaxPressureFast(scenario, case["horizon"], case["lam"]).plan(obs)
        assert fast.objective >= 0.99 * case["objective"]


def test_the_horizon_and_the_size_limit(sioux_falls):
    assert MaxPressure(sioux_falls).horizon == 40
    assert MaxPressure(Scenario.from_matrices([[6000]], [[1]], 5)).horizon == 140
    with pytest.warns(UserWarning, match="below the longest trip"):
        MaxPressure(sioux_falls, horizon=10)
    with pytest.raises(ValueError, match="longer step or a shorter horizon"):
        MaxPressure(sioux_falls, horizon=10**6)


def test_max_pressure_is_stable_inside_the_region_only(small):
    verdicts = [savgym.evaluate("max-pressure", small.replace(load=x)).verdict for x in (0.9, 1.15)]
    assert verdicts == ["stable", "unstable"]


@pytest.mark.long
def test_the_fast_policy_is_stable_near_the_limit_at_peak():
    scenario = savgym.load_scenario("sioux-falls-peak", load=0.95)
    assert savgym.evaluate("max-pressure-fast", scenario).verdict == "stable"


def test_the_fast_policy_drives_empty_sparingly_with_a_large_fleet(shared):
    scenario = savgym.load_scenario(shared / "tntp" / "Anaheim")
    needed = (savgym.capacity.empty_flows(scenario) * scenario.trip_steps).sum() / 60
    result = savgym.evaluate("max-pressure-fast", scenario, [0], 250)
    assert result.empty_share < 1.25 * needed / savgym.capacity.min_fleet(scenario)


def test_a_subclass_may_have_a_reset_of_its_own(small):
    class Counting(MaxPressure):
        def reset(self):
            self.calls = 0

    assert savgym.evaluate(Counting, small, [0], 9) == savgym.evaluate(MaxPressure, small, [0], 9)
