"""Wrap SAVShares-v0 in TorchRL's GymEnv, roll out an actor, and benchmark it."""

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymEnv
from torchrl.envs.utils import check_env_specs
from torchrl.modules import MLP

import savgym

city = savgym.load_scenario("city-4", load=0.85)
env = GymEnv("SAVShares-v0", scenario=city)
check_env_specs(env)
env.set_seed(0)
network = MLP(env.observation_spec["observation"].shape[0], env.action_spec.shape[0], 2, 64)
actor = TensorDictModule(network, in_keys=["observation"], out_keys=["action"])
with torch.no_grad():
    steps = env.rollout(200, actor)
print(f"{len(steps)} steps, mean reward {steps['next', 'reward'].mean():.3f}")


def untrained_actor(obs):
    return network(torch.from_numpy(obs))


policy = savgym.from_env(untrained_actor, "SAVShares-v0")
print(savgym.compare([policy, "base-stock", "nearest"], city, steps=667))
