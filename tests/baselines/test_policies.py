import functools
from itertools import product

import gymnasium as gym
import numpy as np
import pytest

import savgym
from savgym import Scenario
from savgym.baselines import BaseStock, Nearest, ServeOnly, Shield, make_policy, tune_base_stock
from savgym.measure.policy import BUILT_IN
from savgym.rebalancing import Rebalancer


def test_nearest_serves_the_longest_queue_then_fills_the_nearest_shortfall():
    line = np.abs(np.arange(4)[:, None] - np.arange(4)) * 60
    scenario = Scenario.from_matrices(line, np.ones((4, 4)), 9)
    obs = {
        "waiting": np.zeros((4, 4)),
        "parked": np.array([2, 0, 1, 6]),
        "en_route": np.zeros((3, 4)),
    }
    obs["waiting"][0] = 0, 1, 0, 4
    served = [[0, 0, 0, 2], [0] * 4, [0] * 4, [0] * 4]
    assert ServeOnly(scenario)(obs).tolist() == served
    assert Nearest(scenario)(obs).tolist() == [*served[:2], [1, 0, 0, 0], [2, 0, 0, 0]]


@pytest.mark.long
def test_tuning_and_forecasting_pay_on_other_seeds(small):
    scenario = small.replace(load=0.5)
    tuned = tune_base_stock(scenario, steps=200)
    waits = [
        savgym.evaluate(policy, scenario, steps=200).mean_wait_minutes
        for policy in (tuned, "forecast-mpc", BaseStock(scenario), "max-pressure")
    ]
    assert max(waits[:2]) < waits[2] < waits[3]


@pytest.mark.long
@pytest.mark.parametrize("inner", ["random", lambda obs: np.zeros((4, 4))])
def test_the_shield_makes_any_policy_stable(small, inner):
    scenario = small.replace(load=0.9)
    assert savgym.evaluate(inner, scenario).verdict == "unstable"
    result = savgym.evaluate(Shield(inner, scenario), scenario)
    assert result.verdict == "stable"
    assert 0.3 < result.shield_share < 1


def test_the_shield_holds_on_until_the_backlog_is_drained(small):
    shield = Shield(lambda obs: "own", small, threshold=100, fallback=lambda obs: "fallback")
    backlogs = [100, 101, 51, 50, 99]
    assert [shield({"waiting": w}) for w in backlogs] == [
        "own",
        "fallback",
        "fallback",
        "own",
        "own",
    ]
    assert (shield.steps, shield.interventions) == (5, 2)


def test_a_function_is_a_policy_unless_it_takes_a_scenario(small):
    seen = []

    def own(x):
        seen.append(sorted(x))
        return x["waiting"]

    savgym.evaluate(own, small, [0], steps=2)
    assert seen == [["clock", "en_route", "parked", "waiting"]] * 2
    forms = {"a": lambda scenario: Nearest(scenario), "b": lambda s: Nearest(s), "c": Nearest}
    forms["d"] = lambda x: Nearest(small)(x)
    rows = savgym.compare(forms, small, steps=20, workers=1).rows
    assert [row.result for row in rows] == [savgym.evaluate("nearest", small, steps=20)] * 4


def test_names(small):
    assert make_policy("max-pressure@horizon=30,lam=0.5", small).lam == 0.5
    assert isinstance(make_policy("savgym.baselines:Nearest", small), Nearest)
    for name, message in [
        ("neerest", "Did you mean 'nearest'"),
        ("no_such_module:make", "No module named"),
        ("max-pressure@horizn=3", "Its options: horizon, lam"),
        ("builtins:repr", "cannot be called"),
    ]:
        with pytest.raises(ValueError, match=message):
            make_policy(name, small)


@pytest.mark.parametrize("name", [*BUILT_IN, "targets", "levers", "features"])
def test_bad_counts_are_refused(small, name):
    options = {"shield": {"policy": lambda obs: 0}, "base-stock-tuned": {"steps": 2}}
    options |= {"managed": {"policy": "nearest"}, "threshold": {"below": 0.2, "until": 1}}
    env_id = "SAVElectric-v0" if name in ("managed", "threshold") else "SAVDispatch-v0"
    if env_id == "SAVElectric-v0":
        small = small.replace(charging=savgym.Charging(24, 10, 30, {"1": 9}, 36), load=0.5)
    if name in ("closest-first", "matched", "street-net"):
        small, options["matched"] = (
            small.replace(fleet_model=savgym.Streets(places=8)),
            {"matching": "zones"},
        )
    if name in ("greedy", "max-weight"):
        small = small.replace(fleet_model=savgym.Pooling())
        env_id = "SAVPooled-v0" if name == "max-weight" else env_id
    if name in BUILT_IN:
        policy = make_policy(name, small, **options.get(name, {}))
    else:
        decoder = Rebalancer(small, levers=name == "levers")
        flows = functools.partial(decoder.flows, action=np.zeros(decoder.action_size))
        policy = decoder.features if name == "features" else flows
    for key, bad in product(("waiting", "parked", "en_route"), (-1, -0.5, np.nan, np.inf, 2**32)):
        obs, _ = gym.make(env_id, scenario=small).reset(seed=0)
        obs[key].flat[1] = bad
        with pytest.raises(ValueError, match=f"{key} holds"):
            policy(obs)


def test_a_policy_that_samples_gets_a_seed_for_each_run(small):
    seen = []

    class Sampling(Nearest):
        def reset(self, seed=None):
            seen.append(seed)

    savgym.evaluate(Shield(Sampling(small), small), small, [4, 9], steps=1)
    savgym.evaluate(Sampling(small), small, [9, 4], steps=1)
    assert seen == seen[::-1] and len({4, 9, *seen}) == 4
    fixed = small.replace(arrivals="deterministic")
    first, again, other = (savgym.evaluate("random", fixed, [seed], 30) for seed in (1, 1, 2))
    assert first == again and first.rebalancing_trips != other.rebalancing_trips
