"""One agent for each zone: serve the queue, and send a spare vehicle to the neediest zone."""

import numpy as np

import savgym


def act(obs):
    flows, spare = obs["waiting"].copy(), obs["parked"][0] - obs["waiting"].sum()
    if spare > 0 and obs["stock"] @ obs["zone"] > obs["stock"].mean():
        flows[obs["stock"].argmin()] += 1
    return flows


env = savgym.parallel_env(scenario="city-4", load=0.7)
observations, _ = env.reset(seed=0)
waits = []
while env.agents:
    actions = {agent: act(observations[agent]) for agent in env.agents}
    observations, rewards, terminated, truncated, infos = env.step(actions)
    waits.append(-rewards["zone_1"])
print(f"mean wait {np.mean(waits):.2f} minutes over {len(waits)} steps")
