"""One agent for each zone: serve the queue, and send a spare vehicle to the neediest zone."""

import numpy as np

import savgym


def act(obs):
    flows, spare = obs["waiting"].copy(), obs["parked"][0] - obs["waiting"].sum()
    if spare > 0 and obs["stock"] @ obs["zone"] > obs["stock"].mean():
        flows[obs["stock"].argmin()] += 1
    return flows


city = savgym.load_scenario("city-4", load=0.7)
env = savgym.parallel_env(scenario=city)
observations, _ = env.reset(seed=0)
waits = []
while env.agents:
    actions = {agent: act(observations[agent]) for agent in env.agents}
    observations, rewards, terminated, truncated, infos = env.step(actions)
    waits.append(-rewards["zone_1"])
print(f"mean wait {np.mean(waits):.2f} minutes over {len(waits)} steps")


def zone_agents(obs):
    """All agents as one policy, which gets the whole city's counts."""
    waiting, parked = obs["waiting"], obs["parked"]
    stock = parked + obs["en_route"].sum(axis=0) - waiting.sum(axis=1)
    own = zip(waiting, parked, np.eye(len(parked)), strict=True)
    return [act({"waiting": w, "parked": [p], "stock": stock, "zone": z}) for w, p, z in own]


print(savgym.compare([zone_agents, "base-stock", "nearest"], city, steps=667))
