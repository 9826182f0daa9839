"""`SAVElectric-v0` against single vehicles, its invariants, and the paper's model."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import savgym
from savgym import Charging, Scenario
from savgym.demand import Overdispersed, Patience
from tests.fleets.electric.odd_cities import CarByCar, odd_city, whole_action

pytestmark = [pytest.mark.bounds, pytest.mark.filterwarnings("ignore:.*no policy could be stable")]
seeds = st.integers(0, 10**6)
LINE = Scenario(
    np.multiply([[0, 2, 5], [2, 0, 3], [5, 3, 0]], 60),
    np.full((3, 3), 1e-9),
    6,
    charging=Charging(10, 60, 30, {"1": 2}, 10),
)


def make(scenario, name="SAVElectric-v0", **options):
    return gym.make(name, scenario=scenario, disable_env_checker=True, **options).unwrapped


def state(env, *vehicles):
    obs = {name: 0 * values for name, values in env.reset(seed=0)[0].items()}
    for place in vehicles:
        obs["parked"][place] += 1
    return obs


@given(seeds)
def test_it_moves_as_single_vehicles_do(seed):
    env, rng = make(city := odd_city(seed)), np.random.default_rng(seed)
    slow, (obs, _) = CarByCar(city), env.reset(seed=seed)
    for _ in range(40):
        action, before = whole_action(rng, obs), obs["waiting"]
        served, empties, cut = slow.step(action, before)
        obs, _, _, _, info = env.step(action)
        for name, expected in slow.counts(obs).items():
            assert np.array_equal(obs[name], expected), name
        assert (info["served"], info["empty"], info["cut"]) == (served.sum(), empties, cut)
        arrivals = obs["waiting"] - before + served
        assert arrivals.min() >= 0 and arrivals.sum() == info["arrivals"]


@given(seeds)
def test_any_action_keeps_vehicles_energy_plugs_and_reserves(seed):
    told, rng = {}, np.random.default_rng(seed)
    env = make(city := odd_city(seed), reward=lambda _, info: told.update(info) or 0)
    energy, (obs, _) = city.energy, env.reset(seed=seed)
    levels, stored = np.arange(energy.levels + 1), city.fleet_size * energy.levels
    for _ in range(40):
        shape = env.action_space.shape
        obs, _, _, _, info = env.step(rng.normal(0, 10 ** rng.uniform(-1, 3), shape))
        vehicles = obs["parked"] + obs["en_route"].sum(axis=0)
        assert obs in env.observation_space and vehicles.sum() == city.fleet_size
        assert not vehicles[levels < energy.reserve[:, None]].any()
        assert (obs["plugged"].sum(axis=(0, 2)) <= energy.plugs).all()
        assert info["charging"] == obs["plugged"].sum()
        used = (
            told["served_by_pair"] * energy.loaded_levels
            + told["empty_by_pair"] * energy.trip_levels
        )
        new, before, stored = obs["plugged"][-1], stored, (vehicles @ levels).sum()
        # One that ends full may have gained less than a whole turn's.
        least = new[:, -1].sum() + new[:, :-1].sum() * energy.gain
        assert least <= stored - before + used.sum() <= new.sum() * energy.gain
        assert info["charge"] == pytest.approx(stored / city.fleet_size / energy.levels)


@pytest.mark.filterwarnings("ignore:.*counting charge in")
@pytest.mark.parametrize(
    ("charging", "options"),
    [
        (Charging(50, 0, 10, {"2": 1}, 3), {"arrivals": Overdispersed(3), "profile": [1, 3]}),
        (Charging(1e9, 10, 10, {"2": 1}), {"regimes": ["transpose"], "regime_seconds": 600}),
        (Charging(50, 0, 10, {"1": 4}), {"patience": Patience(300, True), "fares": (3, 1)}),
        (Charging(50, 0, 10, {"1": 4}), {"patience": 180, "loaded_seconds": np.full((4, 4), 200)}),
    ],
)
def test_a_battery_that_never_runs_out_gives_the_papers_model(charging, options):
    city = savgym.load_scenario("city-4", cost_per_minute=0.2, **options)
    plain, electric = make(city, "SAVDispatch-v0"), make(city, charging=charging)
    assert savgym.capacity.load(electric.scenario) == pytest.approx(savgym.capacity.load(city))
    plain.reset(seed=3), electric.reset(seed=3)
    rng, action = np.random.default_rng(0), np.zeros(electric.action_space.shape)
    for _ in range(200):
        action[:, -1, :-1] = flows = rng.normal(0, 2, (4, 4))
        (expected, *theirs, told), (obs, *ours, info) = plain.step(flows), electric.step(action)
        obs |= {name: obs[name][..., -1] for name in ("parked", "en_route")}
        assert all(np.array_equal(obs[name], expected[name]) for name in expected)
        assert ours == theirs and info == told | {"charging": 0, "charge": 1}


def test_the_stated_rule_for_what_cannot_be_done():
    env = make(LINE)
    start = state(env, (0, 1), (0, 2), (0, 3), (0, 10), (1, 7), (1, 8))
    env.reset(options={"state": start})
    action = np.zeros((3, 11, 4))
    action[0, :, 3] = 1  # all levels ask for a plug, though only four are there
    action[1, [7, 8], 2] = 1  # 3 levels there, and 5 from there to the station
    obs, _, _, _, info = env.step(action)
    assert np.argwhere(obs["plugged"]).tolist() == [[1, 0, 2], [1, 0, 3]]
    assert np.argwhere(obs["parked"]).tolist() == [[0, 3], [0, 10], [1, 7]]
    assert obs["en_route"][2, 2, 5] == 1 and info["cut"] == 7 + 2 + 1


@given(seeds)
def test_a_state_is_all_that_a_run_needs(seed):
    first, second = (make(odd_city(seed, arrivals="deterministic")) for _ in range(2))
    rng, (obs, _) = np.random.default_rng(seed), first.reset(seed=0)
    for _ in range(7):
        obs = first.step(whole_action(rng, obs))[0]
    second.reset(options={"state": obs})
    action = whole_action(rng, obs)
    ours, theirs = first.step(action)[0], second.step(action)[0]
    assert all(np.array_equal(ours[k], theirs[k]) for k in ("parked", "en_route", "plugged"))


def test_impossible_states_are_refused():
    env = make(LINE)
    with pytest.raises(ValueError, match="stranded in zone 3: it is at level 4, and needs 5"):
        env.reset(options={"state": state(env, *[(2, 4)] * 6)})
    start = state(env, *[(0, 4)] * 6)
    for place, count, message in (((0, 0, 4), 3, "than plugs"), ((1, 0, 4), 1, "among those")):
        start["plugged"][:] = 0
        start["plugged"][place] = count
        with pytest.raises(ValueError, match=message):
            env.reset(options={"state": start})
    with pytest.raises(ValueError, match=r"must have shape \(3, 11, 4\)"):
        env.reset(), env.step(np.zeros((3, 3)))


@pytest.mark.parametrize("name", ["SAVElectric-v0", "SAVShares-v0"])
def test_a_batch_is_its_single_environments(name):
    city, rng = odd_city(11), np.random.default_rng(0)
    options = {"scenario": city, "max_episode_steps": 9, "backlog": 5}
    ours = gym.make_vec(name, 3, num_threads=2, **options)
    theirs = gym.make_vec(name, 3, vectorization_mode="sync", **options)
    results = ours.reset(seed=4), theirs.reset(seed=4)
    for _ in range(25):
        for a, b in zip(*results, strict=True):
            np.testing.assert_equal(dict(a) if isinstance(a, dict) else a, b)
        action = rng.uniform(-1, 1, ours.action_space.shape).astype(np.float32)
        results = ours.step(action), theirs.step(action)


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize("name", ["SAVElectric-v0", "SAVShares-v0"])
def test_gymnasium_accepts_it_and_its_spec_makes_it_again(name):
    env = gym.make(name, scenario="city-3", charging=Charging(24, 10, 30, {1: 20}, 24), load=0.5)
    check_env(env.unwrapped, skip_render_check=True)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario


def test_the_pictures_show_stations_and_charge():
    env = make(LINE, render_mode="ansi")
    env.reset(options={"state": state(env, *[(0, 4)] * 3, *[(1, 9)] * 3)})
    env.step(np.ones((3, 11, 1)) * [0, 0, 0, 9])
    first, second, third, total = (line.split()[5:] for line in env.render().splitlines()[1:])
    assert (first, second, third) == (["47%", "2", "of", "2"], ["90%"], [])
    assert total == ["68%", "2", "of", "2"]
    env = make(LINE, render_mode="rgb_array")
    env.reset(options={"state": state(env, *[(0, 4)] * 6)})
    amber = [(env.render() == [230, 159, 0]).all(axis=2).sum()]
    env.step(np.ones((3, 11, 1)) * [0, 0, 0, 9])
    assert (env.render() == [230, 159, 0]).all(axis=2).sum() > amber[0] + 50
