"""Small cities of the kinds on which a short horizon fails, each made from its number."""

import numpy as np

from savgym import Scenario

KINDS = ("few one-way flows", "dense demand", "long steps", "small fleet")


def random_city(number: int, load: float = 0.95) -> Scenario:
    """4 to 8 zones on a plane, with a longest trip of 20 to 40 minutes."""
    random, kind = np.random.RandomState(number), KINDS[number % len(KINDS)]
    n = random.randint(4, 9)
    points = random.uniform(size=(n, 2))
    distance = np.hypot(*(points[:, None] - points).T)
    seconds = distance / distance.max() * random.uniform(1200, 2400)
    demand = random.lognormal(0, 1, (n, n)) * ~np.eye(n, dtype=bool)
    if kind == "few one-way flows" or (kind != "dense demand" and random.uniform() < 0.5):
        kept = random.choice(np.flatnonzero(demand), random.randint(2, 6), replace=False)
        demand *= np.isin(np.arange(n * n), kept).reshape(n, n)
    step = random.choice([300, 450, 600]) if kind == "long steps" else 120
    fleet = random.randint(3, 16) if kind == "small fleet" else 100
    return Scenario(seconds, demand, fleet, step, name=f"{kind} {number}").replace(load=load)
