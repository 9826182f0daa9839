"""Stable-Baselines3 and sb3-contrib on `SAVChoice-v0`, and `choice-net`."""

import itertools
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

import savgym
from savgym.train import GraphPolicy, ReferenceCallback, from_sb3, make_vec_env
from savgym.train.choice_net.policy import ChoiceNet

BRIEF = {"n_steps": 16, "batch_size": 32, "seed": 0}


def graph_model(scenario, **options):
    """A model whose last layers are not 0, so that it prefers some choices."""
    envs = make_vec_env("SAVChoice-v0", 2, scenario=scenario, graph=True, **options)
    model = PPO(GraphPolicy, envs, **BRIEF)
    for weights in model.policy.actor.parameters():
        torch.nn.init.normal_(weights, 0, 0.1)
    return model


def queue_in_its_environment(model, city, steps, **options):
    env = gym.make("SAVChoice-v0", scenario=city, **options)
    (seen, _), queues = env.reset(seed=1), []
    while len(queues) < steps:
        masks = isinstance(model, MaskablePPO) and {"action_masks": env.unwrapped.action_masks()}
        seen, *_, info = env.step(model.predict(seen, deterministic=True, **masks or {})[0])
        queues += [info["waiting"]] * (info["arrivals"] > 0)  # a turn that moves nothing has none
    return np.mean(queues)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        (PPO, {}),
        (MaskablePPO, {"max_zones": 6}),
        (MaskablePPO, {"sequential": True}),
        (DQN, {"sequential": True, "max_zones": 6}),
    ],
)
def test_a_saved_model_acts_as_in_its_environment(algorithm, options, small, tmp_path):
    envs = make_vec_env("SAVChoice-v0", 2, scenario=small, **options)
    settings = {"learning_starts": 8, "buffer_size": 64, "seed": 0} if algorithm is DQN else BRIEF
    model = algorithm("MlpPolicy", envs, **settings).learn(64)
    model.save(tmp_path / "model.zip")
    result = savgym.evaluate(tmp_path / "model.zip", small, [1], 25)
    assert result.mean_queue == pytest.approx(queue_in_its_environment(model, small, 25, **options))


@pytest.mark.parametrize("native", [False, True])
def test_maskable_ppo_finds_the_masks_by_itself(native):
    options = {"scenario": "city-3", "max_zones": 5}
    envs = (
        make_vec_env("SAVChoice-v0", 2, **options)
        if native
        else gym.make("SAVChoice-v0", **options)
    )
    actions = MaskablePPO("MlpPolicy", envs, **BRIEF).learn(16).rollout_buffer.actions
    goals = actions.reshape(-1, 10)[:, :5]
    assert (goals[:, :3] < 3).all() and (goals[:, 3:] == [3, 4]).all()


def test_the_graph_policys_chances_are_those_of_its_samples():
    city = savgym.Scenario([[0, 60], [120, 0]], [[0, 9], [9, 0]], 7)  # 4 and 3 spare vehicles
    policy = graph_model(city, max_zones=3).policy
    seen, _ = gym.make("SAVChoice-v0", scenario=city, graph=True, max_zones=3).reset(seed=0)
    first, second = [(0, 0), (1, 0), (1, 1), (1, 2)], [(1, 0), (0, 0), (0, 2)]
    actions = [[a[0], b[0], 2, a[1], b[1], 0] for a, b in itertools.product(first, second)]

    def distribution(size):
        return policy.get_distribution(
            {k: torch.tensor(np.array([v] * size)) for k, v in seen.items()}
        )

    with torch.no_grad():
        logs = distribution(len(actions)).log_prob(torch.tensor(actions))
        drawn, entropy = distribution(20_000).get_actions().tolist(), distribution(1).entropy()
    assert logs.exp().sum() == pytest.approx(1)
    assert entropy.item() == pytest.approx(-(logs.exp() * logs).sum().item(), rel=1e-5)
    assert [drawn.count(each) / len(drawn) for each in actions] == pytest.approx(
        logs.exp(), abs=0.015
    )


def test_the_graph_policy_starts_blank(small):
    model = PPO(
        GraphPolicy,
        make_vec_env("SAVChoice-v0", scenario=small, graph=True),
        **BRIEF | {"batch_size": 16},
    )
    seen, _ = model.policy.obs_to_tensor(model.get_env().reset())
    # A fair coin for whether to send, and then three destinations and three lots alike.
    expected = 4 * (np.log(2) + np.log(9) / 2)
    assert model.policy.get_distribution(seen).entropy().item() == pytest.approx(expected)


def test_choice_net_is_the_graph_policy_in_numpy_in_any_city(small, tmp_path):
    graph_model(small, max_zones=6).learn(32).save(tmp_path / "graph.zip")
    model, city = PPO.load(tmp_path / "graph.zip"), savgym.load_scenario("city-9")
    weights = {k: v.detach().numpy() for k, v in model.policy.actor.weights.items()}
    expected = queue_in_its_environment(model, city, 25, graph=True, max_zones=11)
    for policy in (from_sb3(tmp_path / "graph.zip"), ChoiceNet(weights, city)):
        assert savgym.evaluate(policy, city, [1], 25).mean_queue == pytest.approx(expected)


def test_the_graph_policy_refuses_turns(small):
    with pytest.raises(ValueError, match="leave out sequential"):
        graph_model(small, sequential=True)


def test_the_shipped_choice_net_beats_nearest_without_torch():
    code = """import sys, savgym
city = savgym.load_scenario("city-9", load=0.9)
ours, rival = (savgym.evaluate(p, city, [0, 1], 400) for p in ("choice-net", "nearest"))
assert ours.mean_wait_minutes < rival.mean_wait_minutes / 2 and "torch" not in sys.modules"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_callback_draws_a_curve_and_changes_no_training(small, tmp_path):
    options = {"reference": "nearest", "seeds": [5], "steps": 20, "plot": tmp_path / "curve.png"}
    callback = ReferenceCallback(small, 48, **options)
    watched, plain = (
        PPO("MlpPolicy", make_vec_env("SAVChoice-v0", 2, scenario=small), **BRIEF).learn(96, each)
        for each in (callback, None)
    )
    assert all(map(torch.equal, watched.policy.parameters(), plain.policy.parameters()))
    assert [point["steps"] for point in callback.curve] == [0, 48, 96]
    waits = [savgym.evaluate(p, small, [5], 20).mean_wait_minutes for p in (plain, "nearest")]
    assert [callback.curve[-1][f"{k}wait_minutes"] for k in ("", "reference_")] == waits
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
