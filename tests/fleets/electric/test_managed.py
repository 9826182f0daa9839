"""The manager, the policies behind it, and the verdict on an electric fleet."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import savgym
from savgym import Charging, Scenario
from savgym.baselines import Managed, MaxPressure, Nearest, Random, Threshold, make_policy
from savgym.fleets.electric.manager.policies import energy_cost
from savgym.measure.policy import BUILT_IN
from savgym.model.registry import registrations
from savgym.rebalancing import DemandEstimator
from tests.fleets.electric.odd_cities import odd_city, whole_action

pytestmark = pytest.mark.filterwarnings("ignore:.*no policy could be stable")
seeds = st.integers(0, 10**6)


@pytest.fixture(scope="module")
def city(small):
    return small.replace(charging=Charging(24, 10, 30, {"1": 6, "4": 5}, 36), load=0.7)


def play(policy, city, steps, seed=0):
    env = gym.make("SAVElectric-v0", scenario=city, disable_env_checker=True).unwrapped
    obs, _ = env.reset(seed=seed)
    for _ in range(steps):
        before, action = obs, policy(obs)
        obs, _, _, _, info = env.step(action)
        yield before, action, info


@pytest.mark.bounds
@settings(max_examples=25)
@given(seeds, st.sampled_from([Nearest, Random]), st.booleans())
def test_nothing_that_it_orders_is_cut_and_the_policy_sees_the_whole_fleet(seed, inner, bare):
    city, seen = odd_city(seed), []

    def watched(scenario):
        policy = inner(scenario)
        return lambda obs: seen.append(obs) or policy(obs)

    policy = Threshold(city, 0.4, 0.8, watched) if bare else Managed(watched, city)
    assert not any(info["cut"] for _, _, info in play(policy, city, 60))
    plain = gym.make("SAVDispatch-v0", scenario=city, charging=False).observation_space
    for obs in seen:
        assert obs in plain and obs["parked"].sum() + obs["en_route"].sum() == city.fleet_size


@pytest.mark.long
def test_without_a_need_to_charge_it_changes_nothing(small):
    electric = small.replace(charging=Charging(50, 0, 10, {"2": 1}))
    for name in ("nearest", "look-ahead@adaptive=True", "flow-net", "max-pressure"):
        ours, theirs = (savgym.evaluate(name, each, [0], 150) for each in (electric, small))
        assert dataclasses.replace(ours, mean_charge=None, plug_use=None) == theirs


STREETS_ONLY = {"closest-first", "matched", "street-net"}
POOLED_ONLY = set(registrations()["pooled"].policies)


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    sorted(BUILT_IN.keys() - {"managed", "shield", "threshold"} - STREETS_ONLY - POOLED_ONLY),
)
def test_every_built_in_name_runs_behind_it(name, city):
    assert isinstance(policy := make_policy(name, city), Managed)
    assert sum(info["charging"] for _, _, info in play(policy, city, 40)) > 0


@pytest.mark.parametrize("name", sorted(POOLED_ONLY))
def test_a_policy_for_two_seats_is_refused(name, city):
    with pytest.raises(ValueError, match="is for a pooled fleet"):
        make_policy(name, city)


def test_a_users_policy_is_managed_only_if_asked(city):
    asked = savgym.evaluate("managed@policy=savgym.baselines:Nearest", city, [0], 200)
    assert asked == savgym.evaluate("nearest", city, [0], 200)
    assert make_policy("managed@policy=max-pressure,lam=0.5", city).policy.lam == 0.5
    assert isinstance(make_policy("managed@policy=nearest", city.replace(charging=None)), Nearest)
    own = savgym.evaluate(lambda obs: whole_action(np.random.default_rng(0), obs), city, [0], 50)
    assert own.plug_use > 0
    for misfit in (MaxPressure, Nearest(city.replace(charging=None)), lambda obs: obs["waiting"]):
        with pytest.raises(ValueError, match="Managed"):
            savgym.evaluate(misfit, city, [0], 5)


def test_what_cannot_take_batteries_says_what_to_use(city, tmp_path):
    from savgym.train import DifferentiableEnv, Settings, train

    makers = [
        lambda: gym.make("SAVDispatch-v0", scenario=city),
        lambda: gym.make_vec("SAVRebalance-v0", 2, scenario=city),
        lambda: gym.make("SAVShares-v0", scenario=city, graph=True),
        lambda: gym.make("SAVShares-v0", scenario=[city, city]),
        lambda: gym.make("SAVElectric-v0", scenario=city, max_zones=9),
        lambda: savgym.parallel_env(city),
        lambda: DifferentiableEnv(city),
        lambda: train(tmp_path, Settings(scenarios=[city])),
    ]
    for make in makers:
        with pytest.raises(ValueError, match=r"is electric.*Managed"):
            make()
    with pytest.raises(ValueError, match=r"has no batteries.*SAVDispatch-v0"):
        gym.make("SAVElectric-v0", scenario="city-4")
    with pytest.raises(ValueError, match="has no batteries"):
        make_policy("threshold", city.replace(charging=None))


def test_an_estimator_behind_it_still_sees_the_arrivals(city):
    class Estimating(Nearest):
        def __init__(self, scenario):
            super().__init__(scenario)
            self.estimator = DemandEstimator(scenario)

        def __call__(self, obs):
            self.estimator.observe(obs)
            self.estimator.sent(flows := super().__call__(obs))
            return flows

    misled = city.replace(forecast_per_hour=city.demand_per_hour / 3)
    policy = Managed(Estimating, misled)
    list(play(policy, misled, 1500))
    total = policy.policy.estimator.demand_per_hour.sum()
    assert total == pytest.approx(city.demand_per_hour.sum(), rel=0.07)


def test_energy_costs_more_where_plugs_bind(city):
    plenty = city.replace(charging=dataclasses.replace(city.charging, plugs={"1": 60}), load=0.7)
    assert savgym.capacity.plug_worth(city)["1"] > 0 == savgym.capacity.plug_worth(plenty)["1"]
    assert (
        make_policy("flow-net", city).policy._empty_cost
        == energy_cost(city)
        > 2 * energy_cost(plenty)
    )
    assert make_policy("flow-net@empty_cost=0", city).policy._empty_cost == 0


@pytest.mark.long
def test_a_threshold_is_the_plain_rule_and_is_tuned(city):
    policy, stations = Threshold(city, 0.5, 0.75), city.energy.plugs > 0
    nearest = np.flatnonzero(stations)[city.trip_steps[:, stations].argmin(axis=1)]
    for obs, action, _ in play(policy, city, 200):
        for zone in np.flatnonzero(~stations):
            assert (action[zone, :18, nearest[zone]] == obs["parked"][zone, :18]).all()
        assert not action[stations, :18, :-1].any() and not action[:, 27:, -1].any()
    tuned = savgym.evaluate("threshold", city, range(3), 1000).mean_wait_minutes
    assert (
        tuned
        < savgym.evaluate("threshold@below=0.9,until=1", city, range(3), 1000).mean_wait_minutes
    )


def test_an_empty_trip_beyond_any_battery_goes_by_way_of_a_station():
    minutes = np.multiply([[0, 8, 15], [8, 0, 8], [15, 8, 0]], 60)
    charging = Charging(10, 60, 240, dict.fromkeys("123", 9), 10)
    city = Scenario(minutes, [[0, 1, 0], [0, 0, 1], [0, 0, 0]], 40, charging=charging)
    assert savgym.evaluate("nearest", city.replace(load=0.7)).verdict == "stable"


def test_a_vehicle_that_has_a_plug_is_not_called_to_an_idle_station():
    charging = Charging(10, 10, 5, {"1": 1, "2": 1}, 60)
    city = Scenario([[600, 60], [60, 600]], [[1, 0], [0, 0]], 1, charging=charging)
    result = savgym.evaluate("serve-only", city.replace(load=0.7), [0], 2000)
    assert result.rebalancing_trips == 0 and result.plug_use > 0.1


def test_scarce_plugs_waste_no_turn_on_a_battery_that_it_would_overfill():
    charging = Charging(8, 10, 270, {"1": 2}, 48)  # a turn gives 27 levels
    city = Scenario([[60]], [[1]], 1000, charging=charging).replace(load=0.9)
    assert savgym.evaluate("serve-only", city, [0], 2000).mean_wait_minutes < 1.1


def test_empty_vehicles_stop_at_an_idle_station_on_their_way():
    """One-way roads lead the low ones to one station, from which they are too low to leave."""
    city = savgym.random_city(12_000_120, load=0.8, electric=True).replace(arrivals="poisson")
    assert savgym.evaluate("nearest", city, [0], 2000, backlog=60).verdict != "unstable"


@pytest.mark.long
def test_full_batteries_do_not_pass_for_stability():
    """At load 1.1 the plugs fall 10% short, which batteries of ten hours hide for weeks."""
    charging = Charging(100, 10, 100, {"1": 1}, 60)
    city = Scenario([[600]], [[1]], 200, charging=charging).replace(load=1.1)
    with pytest.warns(UserWarning, match="charge is still falling"):
        early = savgym.evaluate("serve-only", city, range(3), 6000)
    assert early.mean_wait_minutes < 1.01
    assert early.verdict == "undecided" and "charge is still falling" in early.reason


@pytest.mark.bounds
def test_the_shares_are_the_manager_around_the_plain_environments(city):
    plain = gym.make("SAVShares-v0", scenario=city, charging=False).unwrapped
    env, rng = gym.make("SAVShares-v0", scenario=city).unwrapped, np.random.default_rng(0)
    pairs = rng.uniform(-1, 1, 16).astype(np.float32)
    action, policy = np.append(pairs, [0, 0]), Managed(lambda obs: plain.flows(obs, pairs), city)
    seen, _ = env.reset(seed=0)
    for obs, expected, told in play(policy, city, 150):
        assert np.array_equal(seen, env.features(obs))
        assert np.array_equal(env.flows(obs, action), expected)
        vehicles = obs["parked"] + obs["en_route"].sum(axis=0)
        charge = vehicles @ np.linspace(0, 1, 37) / np.maximum(vehicles.sum(axis=1), 1)
        assert seen[-4:] == pytest.approx(charge)
        seen, _, _, _, info = env.step(action)
        assert info == told
    entered = savgym.from_env(lambda _: action, "SAVShares-v0")
    assert savgym.evaluate(entered, city, [0], 99) == savgym.evaluate(policy, city, [0], 99)


def test_a_stations_filling_runs_from_none_to_all(city):
    env = gym.make("SAVShares-v0", scenario=city).unwrapped
    env.reset(seed=0)
    obs = env.counts()
    obs["parked"] = np.roll(obs["parked"], -1, axis=1)  # all but full
    obs["waiting"][:] = 99
    plugged = [env.flows(obs, np.append(np.zeros(16), [a, 0]))[0, :, -1].sum() for a in (0, 0.5, 1)]
    obs["parked"] = np.roll(obs["parked"], -25, axis=1)
    plugged += [
        env.flows(obs, np.append(np.zeros(16), [a, 0]))[0, :, -1].sum() for a in (0, -0.5, -1)
    ]
    assert plugged == [0, 3, 6, 6, 3, 0]


def test_a_model_of_the_shares_is_a_policy_for_its_electric_city(city):
    from stable_baselines3 import PPO

    from savgym.train import from_sb3

    env = gym.make("SAVShares-v0", scenario=city)
    model = PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    seen, _ = env.reset(seed=0)
    for _, _, told in play(from_sb3(model)(city), city, 40):
        seen, _, _, _, info = env.step(model.predict(seen, deterministic=True)[0])
        assert info == told


def test_forecast_mpc_keeps_up_where_plugs_are_scarce():
    """With the price of energy as its cost of empty driving, it hardly drove empty."""
    assert savgym.evaluate("forecast-mpc", "task-electric-scarce", [0], 300).mean_wait_minutes < 3
