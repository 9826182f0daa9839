"""PPO in one file, on a native batch of SAVShares-v0, and its benchmark."""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import savgym

ENVS, ROLLOUT, EPOCHS, BATCH = 64, 64, 4, 512
DISCOUNT, TRACE, CLIP = 0.98, 0.95, 0.2

torch.manual_seed(0)
torch.set_num_threads(1)
city = savgym.load_scenario("city-4", load=0.85)
envs = gym.make_vec("SAVShares-v0", ENVS, scenario=city, max_episode_steps=-1)  # runs never end
(seen,), (acted,) = envs.single_observation_space.shape, envs.single_action_space.shape


def network(outputs):
    layers = nn.Linear(seen, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    nn.init.zeros_(layers[-1].weight)
    return nn.Sequential(*layers)


actor, critic, log_std = network(acted), network(1), nn.Parameter(-torch.ones(acted))
parameters = [*actor.parameters(), *critic.parameters(), log_std]
optimizer = torch.optim.Adam(parameters, 1e-3)


def choices(obs):
    return torch.distributions.Independent(torch.distributions.Normal(actor(obs), log_std.exp()), 1)


@torch.no_grad()
def rollout(obs):
    """The last observation, the mean wait in steps, and what PPO learns from."""
    steps, waiting = [], []
    for _ in range(ROLLOUT):
        action = (options := choices(obs)).sample()
        following, reward, _, _, info = envs.step(action.numpy())
        steps.append((obs, action, options.log_prob(action), torch.tensor(reward).float()))
        obs = torch.from_numpy(following)
        waiting.append(info["waiting"])
    states, actions, chances, rewards = map(torch.stack, zip(*steps, strict=True))
    values = critic(torch.cat([states, obs[None]]))[..., 0]
    gains = rewards + DISCOUNT * values[1:] - values[:-1]
    for t in reversed(range(ROLLOUT - 1)):
        gains[t] += DISCOUNT * TRACE * gains[t + 1]
    data = [each.flatten(0, 1) for each in (states, actions, chances, gains, gains + values[:-1])]
    return obs, np.mean(waiting) / city.demand_per_step.sum(), data


obs = torch.from_numpy(envs.reset(seed=100)[0])
for update in range((int(sys.argv[1]) if sys.argv[1:] else 500_000) // (ENVS * ROLLOUT)):
    obs, wait, data = rollout(obs)
    if update % 10 == 0:
        print(f"update {update}: {wait:.2f} minutes")
    for _ in range(EPOCHS):
        for chosen in torch.randperm(ENVS * ROLLOUT).split(BATCH):
            states, actions, chances, gains, returns = (each[chosen] for each in data)
            gains = (gains - gains.mean()) / (gains.std() + 1e-8)
            ratio = (choices(states).log_prob(actions) - chances).exp()
            loss = -torch.minimum(ratio * gains, ratio.clamp(1 - CLIP, 1 + CLIP) * gains).mean()
            optimizer.zero_grad()
            (loss + 0.5 * (critic(states)[:, 0] - returns).square().mean()).backward()
            nn.utils.clip_grad_norm_(parameters, 0.5)
            optimizer.step()


def single_file_ppo(obs):
    return actor(torch.from_numpy(obs))


learned = savgym.from_env(single_file_ppo, "SAVShares-v0")
print(savgym.compare([learned, "base-stock", "nearest"], city, steps=667))
