"""Environments whose episodes each draw a city, against the same cities run alone."""

import copy
import functools
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

import savgym
from savgym.demand import Patience, Replay
from savgym.envs.interfaces import row
from savgym.train import DifferentiableEnv

ENVS = [
    ("SAVDispatch-v0", {"reward": "lyapunov"}),
    ("SAVShares-v0", {"empty_cost": 0.5}),
    # Each has kernels of its own to compile.
    pytest.param("SAVRebalance-v0", {}, marks=pytest.mark.long),
    pytest.param("SAVRebalance-v0", {"levers": True}, marks=pytest.mark.long),
]
SMALL = functools.partial(savgym.random_city, zones=(2, 6))


def own_law(rng, mean):
    return rng.poisson(mean)


@pytest.fixture(scope="module")
def odd():
    def city(seed, kind, zones, **options):
        return savgym.load_scenario(savgym.random_city(seed, kind, zones), **options)

    trips = Replay([10, 70, 200], [0, 1, 0], [1, 0, 1], 300)
    return [
        savgym.Scenario([[100]], [[30]], 4),
        savgym.Scenario([[0, 90], [50, 0]], trips.demand_per_hour(2), 9, arrivals=trips),
        city(1, "bursts+short-steps", 3),
        city(2, "regimes+large-fleet", 7),
        city(3, "quiet-nights+long-steps", 4, arrivals="deterministic"),
        city(4, "wrong-forecast+usual-steps", 5, patience=240),
        city(5, "rush-hours+usual-steps", 2, patience=Patience(300, random=True)),
        city(6, "steady", 6, arrivals=own_law),
    ]


def unpadded(values, shape, env_id, city_wide):
    """What docs/environments.md says of padding, written out."""
    if values.ndim == 1 and env_id != "SAVDispatch-v0":
        return np.r_[values[: shape[0] - city_wide], values[len(values) - city_wide :]]
    return values[tuple(map(slice, shape))]


def own_action(action, alone, zones):
    n, shape = alone.scenario.num_zones, alone.action_space.shape
    if action.size == zones**2:
        return action.reshape(zones, zones)[:n, :n].reshape(shape)
    return np.r_[action[:n], action[zones:]]


def assert_padded(seen, expected, env_id):
    pairs = [(seen[k], expected[k]) for k in seen] if isinstance(seen, dict) else [(seen, expected)]
    for padded, own in pairs:
        kept = unpadded(padded, own.shape, env_id, 2 * (env_id == "SAVShares-v0"))
        np.testing.assert_array_equal(kept, own)
        assert np.count_nonzero(padded) == np.count_nonzero(own)


@pytest.mark.bounds
@pytest.mark.parametrize(("env_id", "options"), ENVS)
def test_a_padded_run_is_the_same_citys_run_alone(env_id, options, odd):
    size, rng = 32, np.random.default_rng(0)
    batch = gym.make_vec(env_id, size, scenario=odd, num_threads=2, **options)
    seen, _ = batch.reset(seed=50, options={"backlog": 4})
    assert all(city in batch.scenarios for city in odd)
    alone = [gym.make(env_id, scenario=city, **options).unwrapped for city in batch.scenarios]
    for b, env in enumerate(alone):
        first = env.reset(seed=50 + b, options={"backlog": 4})[0]
        assert_padded(row(seen, b), first, env_id)
    for _ in range(30):
        actions = rng.normal(0.2, 1, batch.action_space.shape).astype(np.float32)
        seen, rewards, _, _, infos = batch.step(actions)
        assert seen in batch.observation_space
        for b, env in enumerate(alone):
            expected, reward, _, _, info = env.step(own_action(actions[b], env, 7))
            assert_padded(row(seen, b), expected, env_id)
            assert (rewards[b], {name: infos[name][b] for name in info}) == (reward, info)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(("env_id", "options"), ENVS[:2])
def test_a_seed_fixes_the_cities_in_a_batch_as_in_single_environments(env_id, options, mode):
    options = options | {"scenario": SMALL, "max_episode_steps": 3, "backlog_share": 0.5}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **options)
    loop = gym.vector.SyncVectorEnv([lambda: gym.make(env_id, **options)] * 3, autoreset_mode=mode)
    assert data_equivalence(native.reset(seed=7)[0], loop.reset(seed=7)[0], exact=True)
    native.action_space.seed(0)
    names = set()
    for _ in range(14):
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions)[:4], loop.step(actions)[:4], exact=True)
        assert native.scenarios == loop.get_attr("scenario")
        names |= {city.name for city in native.scenarios}
    assert len(names) >= 12


@pytest.mark.parametrize(("env_id", "options"), ENVS[:3])
def test_gymnasium_accepts_it_and_a_copy_goes_on_alike(env_id, options):
    env = gym.make(env_id, scenario=(f"city-{n}" for n in (3, 5, 4)), **options).unwrapped
    check_env(env, skip_render_check=True)
    env.reset(seed=3)
    again = gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped
    again.reset(seed=3)
    action, clones = (
        env.action_space.sample(),
        [copy.deepcopy(env), pickle.loads(pickle.dumps(env))],
    )
    steps = [
        (each.step(action)[:2], each.reset()[0], each.step(action)[:2])
        for each in (env, again, *clones)
    ]
    assert all(data_equivalence(steps[0], others, exact=True) for others in steps[1:])


@pytest.mark.parametrize(("env_id", "options"), ENVS)
def test_features_and_flows_are_padded_too(env_id, options):
    env = gym.make(env_id, scenario="city-4", max_zones=7, max_trip_steps=50, **options).unwrapped
    twin = gym.make("SAVDispatch-v0", scenario="city-4").unwrapped
    (seen, _), (counts, _) = env.reset(seed=1), twin.reset(seed=1)
    for _ in range(8):
        assert data_equivalence(env.features(counts), seen, exact=True)
        action = env.action_space.sample()
        seen, counts = env.step(action)[0], twin.step(env.flows(counts, action))[0]


def test_the_differentiable_environment_draws_the_same_cities_and_runs():
    options = {"max_episode_steps": 5, "empty_cost": 0.3, "backlog": 9, "backlog_share": 0.5}
    theirs = gym.make_vec("SAVDispatch-v0", 4, scenario=SMALL, **options)
    ours, rng = DifferentiableEnv(SMALL, 4, whole=True, **options), np.random.default_rng(0)
    found, expected = ours.reset(seed=2), theirs.reset(seed=2)
    weight, total = torch.ones((), requires_grad=True), 0
    for _ in range(15):
        for a, b in zip(found, expected, strict=True):
            for name in a if isinstance(a, dict) else [...]:
                np.testing.assert_allclose(a[name].detach().numpy(), b[name], rtol=1e-6)
        assert ours.scenarios == theirs.scenarios
        flows = rng.poisson(1.0, (4, 6, 6))
        found, expected = ours.step(weight * torch.tensor(flows)), theirs.step(flows)
        total = total + found[1].sum()
    assert torch.autograd.grad(total, weight)[0] != 0  # through two changes of city


def test_random_rounding_does_not_see_the_padding(small):
    alone, padded = (DifferentiableEnv(small, 2, whole=True, max_zones=n) for n in (4, 6))
    alone.reset(seed=0), padded.reset(seed=0)
    for _ in range(5):
        parked = alone.step(torch.full((2, 4, 4), 0.3))[0]["parked"]
        assert (padded.step(torch.full((2, 6, 6), 0.3))[0]["parked"][:, :4] == parked).all()


def test_a_backlog_is_the_start_that_evaluate_gives(small):
    starts = []
    savgym.evaluate(lambda obs: starts.append(obs) or obs["waiting"], small, [0], 1, backlog=60)
    seen, info = gym.make("SAVDispatch-v0", scenario=small).reset(options={"backlog": 60})
    assert data_equivalence(seen, starts[0], exact=True)
    assert info["waiting"] == round(60 * small.demand_per_step.sum())


def test_a_share_of_the_episodes_start_with_a_backlog(small):
    envs = gym.make_vec(
        "SAVShares-v0", 400, scenario=small, backlog_share=0.25, max_episode_steps=1
    )
    first = envs.reset(seed=0)[1]["waiting"]
    later = [envs.step(np.zeros((400, 16)))[4]["waiting"] for _ in range(2)][1]
    for waiting in (first, later):
        assert set(waiting) == {0, round(60 * small.demand_per_step.sum())}
        assert (waiting > 0).mean() == pytest.approx(0.25, abs=0.07)
    assert ((first > 0) != (later > 0)).any()
    assert not envs.reset(options={"backlog": 0})[1]["waiting"].any()


def test_a_padded_state_is_a_start_in_the_same_city():
    env = gym.make("SAVDispatch-v0", scenario=["city-3", "city-4"], max_zones=5).unwrapped
    state, city = env.reset(seed=0)[0], env.scenario
    state["waiting"][0, 1] = 5
    for _ in range(6):
        assert env.reset(options={"state": state})[1]["waiting"] == 5
        assert env.scenario is city
    state["waiting"][0, 4] = 1
    with pytest.raises(ValueError, match="waiting is not 0 outside"):
        env.reset(options={"state": state})


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make("SAVDispatch-v0", scenario="city-6").unwrapped,
        lambda: gym.make_vec("SAVDispatch-v0", 2, scenario="city-6"),
        lambda: DifferentiableEnv("city-6", 2),
    ],
)
def test_a_city_that_is_assigned_is_run_or_refused(make):
    other, starts = savgym.Scenario([[0, 60], [60, 0]], [[0, 90], [0, 0]], 8), []
    for env in (make(), make()):
        idle = np.zeros(env.reset(seed=0)[0]["waiting"].shape)
        with pytest.raises(ValueError, match=r"has 12 zones, .* room for 6; .* max_zones=12"):
            env.scenario = "city-12"
        env.step(idle)
        env.scenario = other
        assert env.scenario == other
        with pytest.raises(gym.error.ResetNeeded):
            env.step(idle)
        assert env.reset()[0]["parked"].reshape(-1, 6)[0].tolist() == [4, 4, 0, 0, 0, 0]
        starts.append([env.step(idle)[4]["arrivals"] for _ in range(9)])
    assert np.array_equal(*starts)  # the first seed fixes these passengers too


def test_random_city_keeps_to_a_bound_and_other_functions_are_held_to_it():
    env = gym.make("SAVShares-v0", scenario=savgym.random_city, max_zones=4, load=0.5).unwrapped
    cities = [env.reset(seed=seed) and env.scenario for seed in range(12)]
    assert {city.num_zones for city in cities} == {2, 3, 4}
    assert [savgym.capacity.load(city) for city in cities] == pytest.approx([0.5] * 12)
    env = gym.make("SAVShares-v0", scenario=lambda seed: f"city-{5 if seed else 3}", max_zones=4)
    with pytest.raises(ValueError, match="has 5 zones"):
        env.reset(seed=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": []}, "is empty"),
        ({"scenario": ["city-4", 7]}, "a name, a path, a data frame or a Scenario, got 7"),
        ({"scenario": lambda seed: None}, "a name, a path, a data frame or a Scenario, got None"),
        ({"scenario": itertools.repeat("city-4")}, "or a function of a seed"),
        ({"scenario": "city-4", "max_trip_steps": 3}, "room for 3; make it with max_trip_steps="),
        ({"max_zones": 0}, "max_zones must be"),
        ({"backlog": -1}, "backlog must be"),
        ({"backlog_share": 25}, "from 0 to 1"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make("SAVDispatch-v0", **options)
