"""Train Tianshou's PPO on a native batch of SAVShares-v0, and benchmark it."""

import sys

import gymnasium as gym
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic

import savgym

ENVS, ROLLOUT, STEPS = 64, 64, int(sys.argv[1]) if sys.argv[1:] else 500_000

torch.manual_seed(0)
torch.set_num_threads(1)
city = savgym.load_scenario("city-4", load=0.85)
envs = gym.make_vec("SAVShares-v0", ENVS, scenario=city, max_episode_steps=150)
envs.reset(seed=100)
seen, done = envs.single_observation_space, envs.single_action_space


def trunk():
    return Net(state_shape=seen.shape, hidden_sizes=[64, 64], activation=torch.nn.Tanh)


actor = ContinuousActorProbabilistic(
    preprocess_net=trunk(), action_shape=done.shape, unbounded=True
)
torch.nn.init.constant_(actor.sigma_param, -1)
policy = ProbabilisticActorPolicy(
    actor=actor,
    dist_fn=lambda out: torch.distributions.Independent(torch.distributions.Normal(*out), 1),
    action_space=done,
    action_scaling=False,
)
ppo = PPO(
    policy=policy,
    critic=ContinuousCritic(preprocess_net=trunk()),
    optim=AdamOptimizerFactory(lr=1e-3),
    gamma=0.98,
    ent_coef=0,
    max_batchsize=ENVS * ROLLOUT,
)
ppo.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(ppo, envs, VectorReplayBuffer(ENVS * ROLLOUT, ENVS)),
        max_epochs=1,
        epoch_num_steps=STEPS,
        collection_step_num_env_steps=ENVS * ROLLOUT,
        update_step_num_repetitions=4,
        batch_size=512,
        show_progress=False,
    )
)


def tianshou_ppo(obs):
    (mean, _), _ = actor(obs[None])
    return mean[0]


learned = savgym.from_env(tianshou_ppo, "SAVShares-v0")
print(savgym.compare([learned, "base-stock", "nearest"], city, steps=667))
