"""Seeds that run as one batch, against the same policy run one seed at a time."""

import dataclasses

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC

import savgym
from savgym.baselines import make_policy
from savgym.demand import Patience
from savgym.measure.batches import BatchedRuns, driven_runs
from savgym.measure.policy import as_policy
from savgym.objectives.wait import trial
from savgym.train import GraphPolicy, from_sb3, from_torch, make_vec_env
from savgym.train.flow_net.policy import FlowNet

SEEDS = [4, 0, 9]


class OneAtATime:
    """Hides a policy's `for_batch`, as any wrapper of a user's does."""

    def __init__(self, policy):
        self.policy = policy

    def __getattr__(self, name):
        return getattr(object.__getattribute__(self, "policy"), name)

    def __call__(self, observation):
        assert observation["waiting"].ndim == 2
        return self.policy(observation)


def assert_same_in_a_batch(policy, city, steps=60, **options):
    policy = as_policy(policy, city)
    assert [type(each) for each in driven_runs(policy, city, SEEDS)] == [BatchedRuns]
    batched, single = (
        dataclasses.replace(savgym.evaluate(p, city, SEEDS, steps, **options), decision_seconds=0)
        for p in (policy, OneAtATime(policy))
    )
    assert batched == single


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"profile": [1, 3, 2], "step_seconds": 600, "arrivals": savgym.demand.Overdispersed(9)},
        {"fares": np.full((4, 4), 9.0), "patience": 180, "cost_per_minute": 0.1},
        {"fares": np.full((4, 4), 9.0), "patience": Patience(200, random=True)},
    ],
)
def test_flow_net(options):
    city = savgym.load_scenario("city-4", load=0.9, **options)
    assert_same_in_a_batch("flow-net", city, backlog=5)


@pytest.mark.long
def test_choice_net_through_several_looks_and_draining(small):
    assert_same_in_a_batch("choice-net", small, None, max_steps=1200)
    policy, calls = make_policy("choice-net", small), []
    batched, single = (
        trial.steps_to_drain(p, calls.append, small, SEEDS, 2) for p in (policy, OneAtATime(policy))
    )
    assert batched == single and len(batched) == 3


MODELS = {
    "choices": (PPO, "MlpPolicy", "SAVChoice-v0", {"max_zones": 6}),
    "masks": (MaskablePPO, "MlpPolicy", "SAVChoice-v0", {}),
    "memory": (RecurrentPPO, "MlpLstmPolicy", "SAVChoice-v0", {}),
    "turns": (DQN, "MlpPolicy", "SAVChoice-v0", {"sequential": True}),
    "graph": (PPO, GraphPolicy, "SAVShares-v0", {"graph": True}),
    "counts": (PPO, "MultiInputPolicy", "SAVDispatch-v0", {"max_zones": 5}),
    "noisy": (PPO, "MlpPolicy", "SAVShares-v0", {}),
    "noisy and squashed": (SAC, "MlpPolicy", "SAVShares-v0", {}),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_stable_baselines_model(name, small):
    algorithm, policy, env_id, options = MODELS[name]
    buffer = {"buffer_size": 10} if algorithm in (DQN, SAC) else {"n_steps": 64}
    model = algorithm(policy, make_vec_env(env_id, scenario=small, **options), seed=0, **buffer)
    assert_same_in_a_batch(from_sb3(model, deterministic="noisy" not in name), small, 25)


def test_a_users_function_that_says_it_is_batched(small):
    def act(seen):
        return np.sin(seen[:, :1] + np.arange(16))

    def network(seen):
        return seen["waiting"] + torch.sigmoid(seen["edges"][..., 3])

    assert_same_in_a_batch(savgym.from_env(act, batched=True), small)
    assert_same_in_a_batch(from_torch(network, batched=True), small)
    act.reset = print
    with pytest.raises(ValueError, match="may have a memory"):
        savgym.from_env(act, batched=True)


def test_a_subclass_is_asked_itself(small):
    class Idle(FlowNet):
        def __call__(self, observation):
            return 0 * super().__call__(observation)

    idle = Idle(make_policy("flow-net", small).weights, small)
    assert savgym.evaluate(idle, small, SEEDS, 10).served_share == 0


def test_a_diverging_batch_is_unstable():
    city = savgym.Scenario([[0, 60], [60, 0]], [[0, 6e7], [0, 0]], 2)
    idle = savgym.from_env(lambda seen: np.zeros((len(seen), 4)), batched=True)
    with pytest.warns(UserWarning, match="load"):
        assert savgym.evaluate(idle, city, SEEDS, 40).verdict == "unstable"
