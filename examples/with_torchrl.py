"""Wrap SAVShares-v0 in TorchRL's GymEnv, and roll out an actor."""

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymEnv
from torchrl.envs.utils import check_env_specs
from torchrl.modules import MLP

env = GymEnv("savgym:SAVShares-v0", scenario="city-4", load=0.85)
check_env_specs(env)
env.set_seed(0)
network = MLP(env.observation_spec["observation"].shape[0], env.action_spec.shape[0], 2, 64)
actor = TensorDictModule(network, in_keys=["observation"], out_keys=["action"])
with torch.no_grad():
    steps = env.rollout(200, actor)
print(f"{len(steps)} steps, mean reward {steps['next', 'reward'].mean():.3f}")
