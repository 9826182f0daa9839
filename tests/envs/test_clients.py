"""What other libraries expect of the environments, and their models as policies."""

import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import (
    FlattenObservation,
    NormalizeObservation,
    RescaleAction,
    RescaleObservation,
    TransformObservation,
)
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import savgym
from savgym.baselines import Nearest
from savgym.demand import Overdispersed
from savgym.train import SB3VecEnv, from_sb3, make_vec_env
from savgym.train.adapters.own_generator import OwnGenerator

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BRIEF = {PPO: {"n_steps": 16, "batch_size": 16}, A2C: {"use_sde": True}}
BRIEF |= dict.fromkeys((SAC, TD3), {"buffer_size": 50, "learning_starts": 30})  # noqa: RUF024


def passengers(env, **reset):
    env.reset(**reset)
    still = np.zeros(env.action_space.shape, np.float32)
    return [env.step(still)[0]["waiting"] for _ in range(5)][-1].tolist()


@pytest.mark.bounds
def test_spare_vehicles_follow_the_softmax_of_their_row(sioux_falls):
    env, rng = gym.make("SAVShares-v0").unwrapped, np.random.default_rng(0)
    action, state = rng.uniform(-1, 1, (24, 24)), env.counts()
    odds = np.exp(3 * action) * (1 + (10 * 23 - 1) * np.eye(24))
    sent, expected = 0, 0
    for _ in range(3000):
        state |= {"parked": rng.integers(0, 9, 24), "waiting": rng.poisson(0.1, (24, 24))}
        flows, queued = env.flows(state, action.ravel()), state["waiting"].sum(axis=1)
        served = np.minimum(flows, state["waiting"])
        assert (served.sum(axis=1) == np.minimum(queued, state["parked"])).all()
        assert (flows.sum(axis=1) <= state["parked"]).all()
        spare = np.maximum(state["parked"] - queued, 0)[:, None]
        sent, expected = sent + flows - served, expected + spare * odds / odds.sum(axis=1)[:, None]
    moves = ~np.eye(24, dtype=bool)
    assert (np.abs(sent - expected) < 5 * np.sqrt(expected + 1))[moves].all()


def test_the_log_reward_leaves_out_the_steps_own_arrivals(small):
    env = gym.make("SAVShares-v0", scenario=small, load=1.2)
    env.reset(seed=0)
    for _ in range(30):
        _, reward, *_, info = env.step(np.zeros(16, np.float32))
    left = (info["waiting"] - info["arrivals"]) / env.unwrapped.scenario.demand_per_step.sum()
    assert reward == pytest.approx(-0.1 * np.log(1 + left)) and left > 0


def test_a_flat_action_is_the_rows_in_turn(small):
    flows = np.arange(16.0).reshape(4, 4) % 3
    for make in (gym.make, lambda *a, **k: gym.make_vec(*a, 1, **k)):
        square, flat = (make("SAVDispatch-v0", scenario=small, flat_action=k) for k in (0, 1))
        square.reset(seed=0), flat.reset(seed=0)
        assert flat.action_space.shape[-1] == 16
        steps = [env.step(flows.reshape(env.action_space.shape)) for env in (square, flat)]
        np.testing.assert_equal(*steps)


def test_an_unknown_keyword_is_pythons_own_error_too():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        gym.make("SAVDispatch-v0", frameskip=1)
    assert isinstance(caught.value, ValueError) and "unknown option" in str(caught.value)


def test_a_spec_survives_json(small):
    for options in ({"scenario": small}, {"scenario": "city-4", "arrivals": Overdispersed(3)}):
        env = gym.make("SAVDispatch-v0", load=0.9, empty_cost=0.5, **options)
        again = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert again.unwrapped.scenario == env.unwrapped.scenario
        assert again.spec.kwargs["empty_cost"] == 0.5
    assert gym.make("SAVDispatch-v0", scenario="city-4").spec.kwargs == {"scenario": "city-4"}
    assert gym.make_vec("SAVShares-v0", 2, scenario=small).spec.to_json()


@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, 2, **k)])
def test_np_random_decides_an_episode_without_a_seed(make, small):
    env, twin = (make("SAVDispatch-v0", scenario=small).unwrapped for _ in range(2))
    for _ in range(2):
        assert passengers(env) == passengers(twin, seed=env.np_random_seed)
    assert passengers(env) != passengers(env)
    env.np_random, twin.np_random = (np.random.default_rng(3) for _ in range(2))
    assert [passengers(env), passengers(env)] == [passengers(twin), passengers(twin)]
    assert [passengers(env, seed=1), passengers(env)] == [
        passengers(twin, seed=1),
        passengers(twin),
    ]


def test_episodes_are_reported_under_gymnasiums_statistics_too(small):
    batch = gym.make_vec(
        "SAVShares-v0", 2, scenario=small, max_episode_steps=3, autoreset_mode="SameStep"
    )
    env = SB3VecEnv(RecordEpisodeStatistics(batch))
    env.reset()
    steps = [env.step(np.zeros((2, 16), np.float32)) for _ in range(6)]
    assert "episode" not in steps[4][3][1] and steps[5][3][1]["episode"]["l"] == 3
    assert steps[5][3][1]["episode"]["r"] == pytest.approx(
        sum(s[1][1] for s in steps[3:]), abs=1e-5
    )


def test_a_factory_is_known_by_its_argument_or_named_in_the_error(small):
    expected = savgym.evaluate("nearest", small, steps=9)
    assert savgym.evaluate(lambda sc: Nearest(sc), small, steps=9) == expected
    with pytest.raises(ValueError, match="If it is a factory, name its argument scenario"):
        savgym.evaluate(lambda x: lambda obs: obs["waiting"], small, steps=9)


@pytest.mark.parametrize("flat", [False, True])
def test_the_parallel_environment_passes_pettingzoos_tests_and_is_the_same_mdp(small, flat):
    parallel_api_test(savgym.parallel_env(scenario=small, max_episode_steps=20), 50)
    parallel_seed_test(lambda: savgym.parallel_env(scenario=small), 30)
    zones = savgym.parallel_env(small, flat_action=flat)
    whole = gym.make("SAVDispatch-v0", scenario=small)
    (own, _), (obs, _) = zones.reset(seed=4), whole.reset(seed=4)
    for _ in range(20):
        own, rewards, *_ = zones.step({agent: own[agent]["waiting"] for agent in zones.agents})
        obs, reward, *_ = whole.step(obs["waiting"])
        assert (
            rewards["zone_2"] == reward
            and (own["zone_2"]["en_route"] == obs["en_route"][:, 1]).all()
        )
        assert (
            own["zone_2"] in zones.observation_space("zone_2")
            and zones.state() in zones.state_space
        )
    with pytest.raises(ValueError, match="'zone_1' has no action"):
        zones.step({})


@pytest.mark.parametrize(
    ("algorithm", "env_id", "options", "wrap", "normalised"),
    [
        (PPO, "SAVShares-v0", {}, None, True),
        (SAC, "SAVRebalance-v0", {"levers": True}, None, True),
        (TD3, "SAVRebalance-v0", {}, None, False),
        (A2C, "SAVDispatch-v0", {"flat_action": True}, FlattenObservation, False),
        (PPO, "SAVDispatch-v0", {}, None, True),
        (PPO, "SAVDispatch-v0", {}, None, {"norm_obs_keys": ["waiting"]}),
        (SAC, "SAVDispatch-v0", {"flat_action": True}, None, {"norm_obs_keys": ["parked"]}),
        (PPO, "SAVDispatch-v0", {}, FlattenObservation, True),
        (PPO, "SAVShares-v0", {}, lambda env: RescaleAction(env, -1, 1), False),
    ],
)
def test_a_model_acts_as_in_its_own_environment(
    algorithm, env_id, options, wrap, normalised, small, tmp_path
):
    city = savgym.load_scenario(small, profile=[1, 2])
    env = DummyVecEnv([lambda: (wrap or (lambda e: e))(gym.make(env_id, scenario=city, **options))])
    env = VecNormalize(env, **({} if normalised is True else normalised)) if normalised else env
    kind = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = algorithm(kind, env, seed=0, learning_rate=0.05, **BRIEF[algorithm]).learn(32)
    model.save(tmp_path / "model")
    if normalised:
        with pytest.raises(ValueError, match="beside it as model_vecnormalize"):
            from_sb3(tmp_path / "model.zip")
        env.save(tmp_path / "model_vecnormalize.pkl")
    env.training = False
    env.seed(7)
    obs, queues = env.reset(), []
    for _ in range(40):
        obs, _, _, infos = env.step(model.predict(obs, deterministic=True)[0])
        queues.append(infos[0]["waiting"])
    found = savgym.compare([model, tmp_path / "model.zip"], city, seeds=[7], steps=40, workers=1)
    assert [row.result and row.result.queue for row in found.rows] == [queues] * 2, found


def test_a_model_that_does_not_fit_is_refused_before_any_run(tmp_path):
    model = PPO("MlpPolicy", make_vec_env("SAVShares-v0", scenario="city-12"))
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="does not fit city-5, which has 5 zones"):
        savgym.compare(["nearest", model], ["city-12", "city-5"], out=tmp_path / "out")
    with pytest.raises(ValueError, match="It fits --task lopsided,sparse,bursty,rush,shifting"):
        savgym.suite([tmp_path / "model.zip"], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    flows = PPO("MultiInputPolicy", gym.make("SAVDispatch-v0", scenario="city-4", fleet_size=300))
    assert savgym.evaluate(flows, "city-4", steps=3).steps == 3  # another fleet is no misfit
    scaled = PPO("MultiInputPolicy", RescaleAction(gym.make("SAVDispatch-v0"), -1, 1))
    with pytest.raises(ValueError, match="behind wrappers"):
        savgym.evaluate(scaled, "sioux-falls")
    (tmp_path / "other.zip").write_text("no archive")
    with pytest.raises(ValueError, match="not a Stable-Baselines3 model"):
        savgym.evaluate(tmp_path / "other.zip", "city-12")


@pytest.mark.parametrize(
    ("env_id", "wrap"),
    [
        ("SAVShares-v0", NormalizeObservation),
        ("SAVRebalance-v0", NormalizeObservation),
        ("SAVDispatch-v0", lambda env: NormalizeObservation(FlattenObservation(env))),
        ("SAVShares-v0", lambda env: RescaleObservation(env, np.float32(-1), np.float32(1))),
        ("SAVShares-v0", lambda env: TransformObservation(env, lambda x: x / 3, None)),
        ("SAVDispatch-v0", lambda env: RescaleAction(env, 0, 1)),
        ("SAVDispatch-v0", lambda env: RescaleAction(FlattenObservation(env), 0, 10)),
        ("SAVShares-v0", lambda env: RescaleAction(env, -1, 3)),
        ("SAVRebalance-v0", lambda env: RescaleAction(env, 0, 1)),
    ],
)
def test_a_model_behind_a_wrapper_that_we_cannot_repeat_is_refused(env_id, wrap, small, tmp_path):
    env = wrap(gym.make(env_id, scenario=small))
    kind = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = PPO(kind, env, n_epochs=1, seed=0, **BRIEF[PPO]).learn(16)
    model.save(tmp_path / "model")
    VecNormalize(make_vec_env(env_id, scenario=small)).save(tmp_path / "vecnormalize.pkl")
    for given in (model, tmp_path / "model.zip"):
        with pytest.raises(ValueError, match="write a policy that does the same"):
            savgym.evaluate(given, small, steps=1)


def test_statistics_go_only_with_the_model_that_needs_them(small, tmp_path):
    def trained(name, wrap):
        env = wrap(make_vec_env("SAVShares-v0", scenario=small))
        PPO("MlpPolicy", env, n_epochs=1, seed=0, **BRIEF[PPO]).learn(16).save(tmp_path / name)
        return env

    trained("plain", lambda env: env)
    trained("rewards", lambda env: VecNormalize(env, norm_obs=False))
    trained("both", VecNormalize).save(tmp_path / "vecnormalize.pkl")
    used = [from_sb3(tmp_path / name)._statistics for name in ("plain", "rewards", "both")]
    assert [each is not None for each in used] == [False, False, True]
    beside_a_plain_env = PPO.load(tmp_path / "both", make_vec_env("SAVShares-v0", scenario=small))
    with pytest.raises(ValueError, match="save its statistics"):
        from_sb3(beside_a_plain_env)


def test_a_model_that_samples_repeats_a_seeds_run(small):
    factory = from_sb3(PPO("MlpPolicy", make_vec_env("SAVShares-v0", scenario=small)), None, False)
    first, again = (savgym.evaluate(factory, small, steps=30) for _ in range(2))
    assert first == again


@pytest.mark.parametrize("options", [{}, {"use_sde": True}])
def test_sampling_leaves_torchs_global_generator_alone(options, small, monkeypatch):
    model = PPO("MlpPolicy", make_vec_env("SAVShares-v0", scenario=small), **options)
    factory, before = from_sb3(model, None, False), torch.get_rng_state()
    monkeypatch.setattr(torch, "set_rng_state", None)  # to restore it would undo another thread's
    first, again, other = (savgym.evaluate(factory, small, [seed], 30) for seed in (0, 0, 1))
    assert first == again != other and torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize("name", ["Normal", "Beta", "Gamma", "Uniform"])
def test_each_distribution_draws_from_the_runs_seed(name):
    def draw(seed):
        with OwnGenerator(seed):
            return getattr(torch.distributions, name)(1.0, 2.0).sample([3]).tolist()

    before = torch.get_rng_state()
    assert draw(0) == draw(0) != draw(1) and torch.equal(torch.get_rng_state(), before)


def test_a_checkpoints_statistics_are_found(small, tmp_path):
    envs = VecNormalize(make_vec_env("SAVShares-v0", scenario=small))
    saving = CheckpointCallback(16, tmp_path, "my_run", save_vecnormalize=True)
    PPO("MlpPolicy", envs, n_epochs=1, **BRIEF[PPO]).learn(32, saving)
    found = [from_sb3(tmp_path / f"my_run_{steps}_steps.zip") for steps in (16, 32)]
    assert [round(each._statistics.obs_rms.count) for each in found] == [17, 33]


def test_a_model_that_is_not_torchs_is_sent_to_from_env(small):
    jax_model = type("PPO", (), {"get_vec_normalize_env": lambda _: None, "policy": object()})()
    with pytest.raises(ValueError, match="from_env"):
        savgym.evaluate(jax_model, small, steps=1)


@pytest.mark.parametrize("scenario", ["city-4", ["city-3", "city-4"]])
def test_the_vec_env_answers_as_a_list_of_single_ones(scenario):
    ours = make_vec_env("SAVShares-v0", 3, seed=5, scenario=scenario)
    theirs = DummyVecEnv([lambda: gym.make("SAVShares-v0", scenario=scenario).unwrapped] * 3)
    theirs.seed(5)
    for envs in (ours, theirs):
        envs.reset(), envs.step(np.zeros((3, 16), np.float32))
    for name in ("observation_space", "action_space"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    np.testing.assert_equal(*(envs.env_method("counts", indices=[2, 0]) for envs in (ours, theirs)))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_step_by_id_ends_an_episode_with_its_own_observation(mode, small):
    """Tianshou stores that as the next one, and its wrappers pass the ids by position."""
    options = {"scenario": small, "max_episode_steps": 9, "autoreset_mode": mode}
    envs = gym.make_vec("SAVDispatch-v0", 2, **options)
    envs.reset(None, seed=0)
    for _ in range(9):
        seen, _, _, truncated, info = envs.step(np.zeros((2, 4, 4)), [0, 1])
    assert truncated.all() and seen[1]["waiting"].sum() == info["waiting"][1] > 0
    assert not envs.reset([1])[0][0]["waiting"].any()


@pytest.mark.parametrize(
    "scenario", [savgym.random_city, functools.partial(savgym.random_city, zones=(2, 3))]
)
def test_a_spec_with_random_cities_survives_json(scenario):
    envs = gym.make_vec(
        "SAVShares-v0", 2, scenario=scenario, autoreset_mode=AutoresetMode.SAME_STEP
    )
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    np.testing.assert_equal(again.reset(seed=3), envs.reset(seed=3))
    assert again.metadata == envs.metadata


def test_a_padded_batch_that_would_not_fit_in_memory_is_refused():
    with pytest.raises(ValueError, match="smaller max_zones"):
        gym.make_vec("SAVDispatch-v0", 1000, scenario="city-4", max_zones=2000)
