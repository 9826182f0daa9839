"""`GraphPolicy`: one set of weights for cities of any size."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecNormalize

import savgym
from savgym.train import GraphPolicy, make_vec_env
from tests.envs.test_from_env import queues_in_the_environment


def batch(**options):
    return make_vec_env("SAVShares-v0", 2, scenario=["city-3", "city-5"], graph=True, **options)


def shaken(kind=PPO, **options):
    """A model that has learned a little, and none of whose weights is at its first value."""
    brief = {"batch_size": 8} if kind is PPO else {}
    model = kind(GraphPolicy, batch(**options), n_steps=4, seed=0, **brief).learn(8)
    for weights in model.policy.parameters():
        weights.data += 0.05 * torch.randn_like(weights)
    return model


def seen_later(city, **options):
    env = gym.make("SAVShares-v0", scenario=city, graph=True, **options)
    env.reset(seed=0)
    return [env.step(np.zeros(env.action_space.shape, np.float32))[0] for _ in range(15)][-1]


@pytest.mark.parametrize(("kind", "flat"), [(PPO, False), (A2C, True)])
def test_a_saved_model_runs_in_a_larger_city_as_in_its_environment(kind, flat, tmp_path):
    shaken(kind, flat_action=flat).save(tmp_path / "model.zip")
    model = kind.load(tmp_path / "model.zip")
    env = gym.make("SAVShares-v0", scenario="city-9", graph=True, flat_action=flat)
    queues = queues_in_the_environment(
        lambda obs: model.predict(obs, deterministic=True)[0], env, 1, 40
    )
    result = savgym.evaluate(tmp_path / "model.zip", "city-9", [1], 40)
    assert result.queue == queues and result.rebalancing_trips > 0
    assert savgym.evaluate(f"{tmp_path}/model.zip@deterministic=False", "city-2", [1], 5).queue


def test_padding_and_the_order_of_zones_change_nothing():
    policy, obs = shaken().policy, seen_later("city-4")
    action, order = policy.predict(obs, deterministic=True)[0], [2, 0, 3, 1]
    padded = seen_later("city-4", max_zones=7)
    assert policy.predict(padded, deterministic=True)[0][:4, :4] == pytest.approx(action, abs=1e-5)
    moved = {name: values[order] for name, values in obs.items()}
    moved["edges"] = moved["edges"][:, order]
    expected = action[order][:, order]
    assert policy.predict(moved, deterministic=True)[0] == pytest.approx(expected, abs=1e-5)
    values = [
        policy.predict_values({k: torch.tensor(v[None]) for k, v in o.items()}).item()
        for o in (obs, padded, moved)
    ]
    assert values == pytest.approx(values[:1] * 3, abs=1e-5)


def test_only_entries_with_an_effect_count_in_an_actions_chance():
    policy, obs = shaken().policy, seen_later("city-4", max_zones=5)
    obs["nodes"][:, 1] = [1, 0, 2, 0, 0]  # spare vehicles
    tensors = {name: torch.tensor(values[None]) for name, values in obs.items()}
    with torch.no_grad():
        actions, _, chance = policy(tensors)
        normal = torch.distributions.Normal(policy(tensors, True)[0], policy.log_std.exp())
        expected = normal.log_prob(actions)[0, [0, 2], :4].sum()
        assert chance.item() == pytest.approx(expected.item(), 1e-4)
        assert policy.evaluate_actions(tensors, actions)[1] == chance


def test_the_policy_alone_is_saved_under_its_public_name(tmp_path):
    policy = PPO(GraphPolicy, batch(), policy_kwargs={"width": 5}).policy
    policy.save(tmp_path / "policy.pt")
    loaded = GraphPolicy.load(tmp_path / "policy.pt")
    assert loaded.parameters_to_vector().tolist() == policy.parameters_to_vector().tolist()
    assert GraphPolicy.__module__ == "savgym.train"


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="graph=True"):
        PPO(GraphPolicy, make_vec_env("SAVShares-v0", scenario="city-3"))
    with pytest.raises(ValueError, match="no net_arch; its size is set by width"):
        PPO(GraphPolicy, batch(), policy_kwargs={"net_arch": [8]})
    with pytest.raises(ValueError, match="use_sde"):
        PPO(GraphPolicy, batch(), use_sde=True)
    with pytest.raises(ValueError, match="norm_obs=False"):
        PPO(GraphPolicy, VecNormalize(batch())).learn(8)
