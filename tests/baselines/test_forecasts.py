"""Regimes, and what policies are told of the demand."""

import gymnasium as gym
import numpy as np
import pytest

import savgym
from savgym import Scenario, capacity, load_scenario
from savgym.baselines import BaseStock, ForecastMPC, Shield, make_policy, tune_base_stock
from savgym.demand import Profile, Regimes, Replay
from savgym.measure.policy import BUILT_IN, as_policy
from savgym.objectives.wait import trial
from savgym.rebalancing import Rebalancer
from savgym.sim.simulation import Simulation

# Each regime has one pair to itself, so the arrivals show which is on.
THREE = Regimes(np.eye(4)[:3].reshape(3, 2, 2) * 3000, mean_seconds=600)


def arrivals(scenario, seed, steps):
    simulation = Simulation(scenario)
    simulation.reset(0, seed)
    counts = np.empty((steps, 4))
    for step in range(steps):
        simulation.step(np.zeros((2, 2)))
        counts[step] = simulation.state.arrivals[0]
    return counts


@pytest.mark.bounds
@pytest.mark.parametrize("law", ["poisson", lambda rng, mean: rng.poisson(mean)])
def test_regimes_are_a_markov_chain(law):
    plain = Scenario(np.ones((2, 2)), np.ones((2, 2)), 1, arrivals=law, profile=Profile([1, 3], 60))
    scenario = plain.replace(regimes=THREE)
    counts = arrivals(scenario, 0, 9000)
    regime = counts.argmax(axis=1)
    moves = np.zeros((3, 3))
    np.add.at(moves, (regime[:-1], regime[1:]), 1)
    assert moves / moves.sum(axis=1, keepdims=True) == pytest.approx(
        0.05 + 0.85 * np.eye(3), abs=0.02
    )
    assert counts.sum(axis=1).reshape(-1, 2).mean(axis=0) == pytest.approx([25, 75], rel=0.02)
    assert {arrivals(scenario, seed, 1).argmax() for seed in range(20)} == {0, 1, 2}


def test_a_batch_has_the_regimes_of_single_runs(small):
    options = {"scenario": small, "regimes": ["transpose"], "regime_seconds": 700}
    native, looped = (gym.make_vec("SAVDispatch-v0", 3, mode, **options) for mode in (None, "sync"))
    native.reset(seed=2), looped.reset(seed=2)
    for _ in range(30):
        np.testing.assert_equal(*(env.step(np.ones((3, 4, 4), "f"))[0] for env in (native, looped)))


def test_capacity_is_for_the_mean_and_its_peak_for_the_hardest_regime():
    one_way = Scenario([[0, 540], [540, 0]], [[0, 60], [0, 0]], 25)
    both = load_scenario(one_way, regimes=["transpose"])
    assert (capacity.min_fleet(both), capacity.min_fleet(both, peak=True)) == (10, 20)
    assert capacity.load(both.replace(load=0.2), peak=True) == pytest.approx(0.4)


@pytest.mark.parametrize(
    "name", sorted(BUILT_IN.keys() - {"shield", "managed", "threshold", "matched"})
)
def test_no_built_in_policy_depends_on_the_truth(small, name):
    told = small.demand_per_hour
    if name in ("closest-first", "street-net"):
        small = small.replace(fleet_model=savgym.Streets(places=8))
    if name in ("greedy", "max-weight"):
        small = small.replace(fleet_model=savgym.Pooling())
    worlds = [small.replace(demand_per_hour=d, forecast_per_hour=told) for d in (told.T * 3, told)]
    options = {"steps": 20} if name == "base-stock-tuned" else {}
    one, other = (make_policy(name, world, **options) for world in worlds)
    env = gym.make("SAVDispatch-v0", scenario=small)
    if name == "max-weight":
        env = gym.make("SAVPooled-v0", scenario=small, shared_tours=31)
    obs, _ = env.reset(seed=0)
    for _ in range(10):
        flows = one(obs)
        assert (flows == other(obs)).all()
        obs = env.step(flows)[0]


@pytest.mark.parametrize("name", ["managed@policy=flow-net", "threshold@below=0.3,until=0.9"])
def test_nor_does_the_manager(small, name):
    electric = small.replace(charging=savgym.Charging(6, 10, 30, {"1": 3, "4": 2}, 36))
    told = electric.replace(load=0.8).demand_per_hour
    worlds = [electric.replace(demand_per_hour=d, forecast_per_hour=told) for d in (told.T, told)]
    one, other = (make_policy(name, world) for world in worlds)
    env = gym.make("SAVElectric-v0", scenario=worlds[1])
    obs, _ = env.reset(seed=0)
    for _ in range(60):
        action = one(obs)
        assert (action == other(obs)).all()
        obs = env.step(action)[0]


def test_classes_and_decoders_use_the_forecast_too(small):
    wrong = load_scenario(small, forecast=small.demand_per_hour.T / 2)
    obs = gym.make("SAVDispatch-v0", scenario=small).reset(seed=0)[0]
    for made in (
        lambda s: BaseStock(s)(obs),
        lambda s: ForecastMPC(s)(obs),
        lambda s: Shield("nearest", s).threshold,
        lambda s: Rebalancer(s).features(obs),
        lambda s: gym.make("SAVRebalance-v0", scenario=s).reset(seed=0)[0],
    ):
        assert np.array_equal(made(wrong), made(wrong.as_forecast()))
        assert not np.array_equal(made(wrong), made(small))
    assert (
        tune_base_stock(wrong, steps=50).safety
        == tune_base_stock(wrong.as_forecast(), steps=50).safety
    )


def spy(scenario):
    def policy(obs):
        return obs["waiting"]

    policy.told = scenario
    return policy


@pytest.mark.parametrize(
    "make",
    [
        lambda world: make_policy(f"{__name__}:spy", world),
        lambda world: as_policy(spy, world),
        lambda world: as_policy(lambda x: spy(x), world, guess=True),
        lambda world: make_policy("shield", world, policy=f"{__name__}:spy").policy,
    ],
)
def test_a_factory_is_shown_nothing_of_the_truth(small, make):
    replay = Replay([5, 70], [0, 1], [1, 0], 300)
    worlds = [
        load_scenario(small, regimes=["transpose"], forecast=np.ones((4, 4))),
        small.replace(arrivals=lambda rng, mean: rng.poisson(mean)),
        Scenario(np.ones((2, 2)), replay.demand_per_hour(2), 3, arrivals=replay),
        load_scenario("task-surprise"),
        load_scenario("task-shifting"),
    ]
    for world in worlds:
        told = make(world).told
        assert (told.arrivals, told.regimes, told.forecast_per_hour) == ("poisson", None, None)
        assert world.name not in told.name
        with pytest.raises(ValueError, match="unknown scenario"):
            load_scenario(told.name)
    assert (make(worlds[0]).told.demand_per_hour == 1).all()
    assert make(small).told.name == "city-4"


@pytest.mark.parametrize("shielded", [False, True])
def test_a_policys_seed_does_not_foresee_the_passengers(small, shielded):
    runs = []

    class Planner:
        """Runs a model of the city beside the real one, and serves no one in either."""

        def reset(self, seed):
            self.model = Simulation(small)
            self.model.reset(0, seed)
            runs.append({"seed": seed, "foreseen": []})

        def __call__(self, obs):
            runs[-1]["foreseen"].append((self.model.observe()["waiting"] == obs["waiting"]).all())
            self.model.step(np.zeros((4, 4)))
            return np.zeros((4, 4))

    policy = Shield(Planner(), small, 10**6) if shielded else Planner()
    savgym.evaluate(policy, small, [0, 1], 20)
    assert not any(any(run["foreseen"][2:]) for run in runs)
    trial.steps_to_drain(policy, lambda flows: None, small, [1], 1)
    first, second, again = (run["seed"] for run in runs)
    assert first != second == again and min(first, second) > 10**9


def test_a_source_as_the_forecast_is_scaled_to_the_load():
    scenario = load_scenario("sioux-falls-peak", load=0.9, forecast="sioux-falls")
    told = load_scenario("sioux-falls", load=0.9).demand_per_hour
    assert scenario.forecast_per_hour == pytest.approx(told)
    assert scenario.replace(load=0.45).forecast_per_hour == pytest.approx(told / 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forecast": "city-5"}, "same zones"),
        ({"forecast": np.ones((2, 2))}, r"forecast has shape \(2, 2\)"),
        ({"forecast": -np.ones((4, 4))}, "not negative"),
        ({"regimes": []}, "two or more"),
        ({"regimes": THREE}, "has shape"),
        ({"regimes": "transpose", "regime_seconds": 5}, "shorter than a step"),
        ({"regimes": "transpose", "arrivals": "deterministic"}, "switch at random"),
        ({"regime_seconds": 600}, "goes with a list"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        load_scenario("city-4", **options)
