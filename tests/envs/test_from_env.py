"""Users' own agents as policies, against the same agents in their environments."""

import gc
import threading

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import savgym
from savgym.cli import main
from savgym.train import from_sb3, from_torch, make_vec_env

PAIR = ["city-3", "city-6"]
CASES = [
    ("SAVShares-v0", {}),
    ("savgym:SAVShares-v0", {"scenario": PAIR, "load": 0.5, "reward": "wait"}),
    ("SAVShares-v0", {"graph": True, "max_zones": 5}),
    pytest.param("SAVRebalance-v0", {"levers": True, "max_zones": 5}, marks=pytest.mark.long),
    ("SAVDispatch-v0", {"flat_action": True, "max_zones": 5, "max_trip_steps": 40}),
]


def queues_in_the_environment(act, env, seed, steps):
    (obs, _), queues = env.reset(seed=seed), []
    for _ in range(steps):
        obs, *_, info = env.step(act(obs))
        queues.append(info["waiting"])
    return queues


@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_a_function_acts_as_in_its_environment(env_id, options, small):
    bounds = {"max_zones": 6} if "scenario" in options else options
    env = gym.make(env_id, scenario=small, **bounds)
    space, shape = env.observation_space, env.action_space.shape
    weights = np.random.default_rng(0).normal(size=(*shape, gym.spaces.flatdim(space)))

    def act(obs):
        assert obs in space
        return np.sin(weights @ gym.spaces.flatten(space, obs))

    result = savgym.evaluate(savgym.from_env(act, env_id, **options), small, [4], 40)
    assert result.queue == queues_in_the_environment(act, env, 4, 40)


def test_a_graph_may_be_larger_than_those_trained_on(small):
    policy = savgym.from_env(lambda obs: -obs["edges"][..., 3], graph=True, scenario=["city-3"])
    assert savgym.evaluate(policy, small, [0], 30).rebalancing_trips > 0


@pytest.mark.long
def test_it_goes_to_workers_and_is_reset_with_a_seed(small):
    class Noisy:
        def reset(self, seed):
            self.random = torch.Generator().manual_seed(seed)

        def __call__(self, obs):
            return torch.rand(16, generator=self.random, requires_grad=True)

    policy = savgym.from_env(Noisy())
    found = savgym.compare([policy, "nearest"], small, seeds=[0, 1], steps=30, workers=2)
    assert f"{savgym.evaluate(policy, small, [0, 1], 30).mean_wait_minutes:.2f}" in str(found)
    assert "Noisy" in str(found)


@pytest.mark.long
@pytest.mark.parametrize("env_id", ["SAVShares-v0", "SAVRebalance-v0", "SAVDispatch-v0"])
def test_a_stock_model_trained_on_padded_cities_runs_in_any_that_fits(env_id, tmp_path):
    envs = make_vec_env(env_id, 2, scenario=PAIR, max_trip_steps=40)
    kind = "MultiInputPolicy" if env_id == "SAVDispatch-v0" else "MlpPolicy"
    model = PPO(kind, envs, n_steps=4, batch_size=8, seed=0).learn(8)
    model.policy.action_net.weight.data *= 100
    model.save(tmp_path / "model.zip")
    assert {city.name for city in envs.get_attr("scenario")} <= set(PAIR)
    env = gym.make(env_id, scenario="city-4", max_zones=6, max_trip_steps=40)
    queues = queues_in_the_environment(
        lambda o: model.predict(o, deterministic=True)[0], env, 1, 30
    )
    assert savgym.evaluate(tmp_path / "model.zip", "city-4", [1], 30).queue == queues
    with pytest.raises(ValueError, match="does not fit city-7"):
        from_sb3(model)(savgym.load_scenario("city-7"))


@pytest.mark.parametrize(
    "act",
    [
        lambda obs: torch.nn.Linear(14, 16)(torch.as_tensor(obs)),
        lambda obs: np.ones((16, 14)) @ obs,
        lambda obs: obs[None],
        lambda obs: np.zeros(16),
    ],
)
def test_a_function_for_another_observation_is_told_of_from_env(act, small):
    with pytest.raises(Exception, match=r"savgym\.from_env"):
        savgym.evaluate(act, small)


def test_the_command_tells_of_it_too_and_takes_the_remedy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "import savgym\nact = lambda obs: obs[:4].repeat(4)\nwrong = lambda scenario: act\n"
    (tmp_path / "misfit.py").write_text(code + "right = savgym.from_env(act)")
    for name, shown in (("wrong", "from_env"), ("right", "wait")):
        monkeypatch.setattr("sys.argv", f"savgym run misfit:{name} -s city-4 --steps 5".split())
        with pytest.raises(SystemExit) as ended:
            main()
        assert bool(ended.value.code) == (name == "wrong")
        assert shown in "".join(capsys.readouterr())


def test_mistakes_are_named(small):
    with pytest.raises(ValueError, match="Did you mean 'SAVShares-v0'"):
        savgym.from_env(print, "SAVShare-v0")
    with pytest.raises(ValueError, match="needs a function"):
        savgym.from_env("SAVShares-v0", print)
    with pytest.raises(TypeError, match="lever"):
        savgym.from_env(print, "SAVRebalance-v0", lever=True)
    with pytest.raises(ValueError, match="has 4 zones, and the environment has room for 3"):
        savgym.compare([savgym.from_env(print, max_zones=3), "nearest"], small)
    with pytest.raises(ValueError, match="the action alone"):
        savgym.evaluate(savgym.from_env(lambda obs: (np.zeros(16), None)), small)


def test_a_function_is_shown_the_forecast_and_never_the_demand(small):
    def first_seen(city):
        seen, still = [], np.zeros((4, 4))
        factory = savgym.from_env(lambda obs: seen.append(obs) or still, graph=True)
        factory(city)(gym.make("SAVDispatch-v0", scenario=city).reset(seed=0)[0])
        return seen[0]

    world = savgym.load_scenario(small, forecast="transpose")
    np.testing.assert_equal(first_seen(world), first_seen(world.as_forecast()))
    assert not np.array_equal(first_seen(world)["edges"], first_seen(small)["edges"])
    policy = savgym.from_env(np.sign)(world)  # nor does it hold the truth anywhere
    assert world.demand_per_hour.tobytes() not in cloudpickle.dumps(policy)


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_torch_network_is_run_as_it_would_be_deployed(wrapped, small):
    class Network(torch.nn.Module):
        def __init__(self):
            super().__init__()
            layers = torch.nn.Linear(4, 16), torch.nn.BatchNorm1d(16), torch.nn.Dropout(0.5)
            self.layers = torch.nn.Sequential(*layers).double()

        def forward(self, obs):
            return obs["waiting"] + self.layers(obs["parked"]).reshape(-1, 4, 4)

    network = Network()
    policy = from_torch((lambda obs: network(obs)) if wrapped else network)
    first, again = (savgym.evaluate(policy, small, [0], 20) for _ in range(2))
    assert first == again and network.layers[2].training
    assert network.layers[1].num_batches_tracked == 0


NOISY = torch.nn.Sequential(torch.nn.Linear(4, 4), torch.nn.Dropout(0.5)).double()


def test_so_is_a_global_network_that_a_callable_object_names(small):
    class Agent:
        def __call__(self, obs):
            return obs["waiting"] + NOISY(obs["waiting"])

    first, again = (savgym.evaluate(from_torch(Agent()), small, [0], 20) for _ in range(2))
    assert first == again and NOISY.training


def stocks(counts):
    return np.tanh((counts["parked"] - counts["waiting"].sum(-1) + counts["en_route"].sum(-2)) / 9)


class Halved(savgym.envs.SharesEnv):
    def step(self, action):
        return super().step(action / 2)


def wrapped(**options):
    env = gym.wrappers.RescaleAction(gym.make("SAVShares-v0", **options), -3, 5)
    return gym.wrappers.FlattenObservation(gym.wrappers.FrameStackObservation(env, 3))


def in_one_city():
    return gym.wrappers.TimeAwareObservation(gym.make("SAVShares-v0", scenario="city-4"))


gym.register("tests/Stocks-v0", savgym.envs.SharesEnv, kwargs={"observation": stocks, "load": 0.3})
gym.register("tests/Halved-v0", f"{__name__}:Halved")
gym.register("tests/Wrapped-v0", wrapped)
gym.register("tests/OneCity-v0", in_one_city)


@pytest.mark.long
@pytest.mark.parametrize("name", ["Stocks", "Halved", "Wrapped", "OneCity"])
def test_a_users_own_id_acts_as_in_its_environment_on_workers_too(name, small):
    env = gym.make(f"tests/{name}-v0", **{} if name == "OneCity" else {"scenario": small})
    env.unwrapped.scenario = small
    weights = np.random.default_rng(0).normal(size=(16, *env.observation_space.shape))
    act = lambda obs: np.sin(weights @ obs).astype(np.float32)  # noqa: E731
    policies = {"mine": savgym.from_env(act, f"tests/{name}-v0"), "other": "nearest"}
    found = savgym.compare(policies, small, seeds=[4], steps=40, workers=1 + (name == "Halved"))
    assert found.rows[0].error is None
    assert found.rows[0].result.queue == queues_in_the_environment(act, env, 4, 40)


def test_an_id_that_is_not_built_on_ours_is_refused():
    with pytest.raises(ValueError, match="not built on one of savgym's"):
        savgym.from_env(np.sign, "CartPole-v1")


@pytest.mark.parametrize("scenario", ["city-4", ["city-3", "city-4"]])
def test_a_users_observation_keeps_the_native_batch(scenario):
    options = {"scenario": scenario, "max_episode_steps": 5, "autoreset_mode": "SameStep"}
    ours = gym.make_vec("SAVDispatch-v0", 3, observation=stocks, **options)
    plain = gym.make_vec("SAVDispatch-v0", 3, **options)
    assert isinstance(ours, savgym.envs.DispatchVectorEnv) and ours.observation_space.shape == (
        3,
        4,
    )
    np.testing.assert_equal(ours.reset(seed=1)[0], stocks(plain.reset(seed=1)[0]))
    for _ in range(5):
        (seen, *_, info), (counts, *_, expected) = (
            e.step(np.ones((3, 4, 4))) for e in (ours, plain)
        )
        np.testing.assert_equal(seen, stocks(counts))
    np.testing.assert_equal(info["final_obs"][2], stocks(expected["final_obs"][2]))
    with pytest.raises(ValueError, match="must return a row for each"):
        gym.make("SAVShares-v0", observation=lambda counts: counts["parked"][0])


def test_a_wrapper_may_repeat_an_action_and_leaves_no_thread_behind(small):
    def repeating(**options):
        return gym.wrappers.MaxAndSkipObservation(gym.make("SAVShares-v0", **options), 4)

    gym.register("tests/Repeating-v0", repeating)
    calls, threads = [], threading.active_count()
    policy = savgym.from_env(lambda obs: calls.append(obs) or np.zeros(16), "tests/Repeating-v0")
    savgym.evaluate(policy, small, [0, 1], 20)
    gc.collect()
    for thread in threading.enumerate()[threads:]:
        thread.join(5)
    assert len(calls) == 2 * 20 / 4 and threading.active_count() <= threads


def test_wrappers_may_step_in_their_reset_and_restart_at_their_time_limit(small):
    class WarmingUp(gym.Wrapper):
        def reset(self, **options):
            resets.append(self.env.reset(**options))
            return self.env.step(np.zeros(16))[0], {}

    resets = []
    gym.register("tests/Warm-v0", lambda **k: WarmingUp(gym.make("SAVShares-v0", 10, **k)))
    policy = savgym.from_env(lambda obs: np.zeros(16), "tests/Warm-v0")
    resets.clear()
    savgym.evaluate(policy, small, [0], 25)
    assert len(resets) == 3


def test_an_id_that_is_registered_with_several_cities_keeps_their_padding(small):
    gym.register("tests/Pair-v0", savgym.envs.DispatchEnv, kwargs={"scenario": PAIR})
    seen = []
    policy = savgym.from_env(
        lambda x: seen.append(x) or x["waiting"], "tests/Pair-v0", max_trip_steps=50
    )
    savgym.evaluate(policy, small, [0], 1)
    assert seen[0]["en_route"].shape == (49, 6)


def test_one_agent_for_each_zone_refuses_a_users_observation():
    with pytest.raises(ValueError, match="observation"):
        savgym.parallel_env(observation=stocks)
