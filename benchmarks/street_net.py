"""Trains and ships `street-net`: python benchmarks/street_net.py [GENERATIONS]

It learns by evolution strategies (Salimans et al., 2017), in generated street cities that are in no
suite. Each pair of opposite changes to the weights meets the same passengers. Work is kept in
runs/street-net.npz, so the command resumes. It takes about 20 minutes of one core.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import savgym
from savgym.model.counts import ObservationBatch, backlog_state
from savgym.model.demand import Profile
from savgym.sim import types as t
from savgym.sim.selection import simulation_of
from savgym.train.agent import write_agent
from savgym.train.street_net.policy import StreetNet, shapes

FOLDER = Path(__file__).parents[1] / "train" / "pretrained" / "street-net"
CHECKPOINT = Path("runs/street-net.npz")
GENERATIONS, CITIES, PAIRS = 240, 4, 8  # the cities of a generation, and the pairs in each
STEPS, WARM_UP = 480, 90
NOISE, RATE = 0.12, 0.02  # the changes' standard deviation, and Adam's first step
DECAY = 0.3  # pulls the weights that have no effect back to 0
SIZES = {name: int(np.prod(shape)) for name, shape in shapes().items()}


def city_of(random: np.random.Generator) -> savgym.Scenario:
    """A random city, or a street grid with a seed that no task has."""
    seed, zones = int(random.integers(2**20, 2**31)), int(random.integers(6, 25))
    if random.uniform() < 0.5:
        city = savgym.load_scenario(f"city-{zones}-{seed}", streets={"places": 200})
        if random.uniform() < 0.25:
            city = city.replace(profile=Profile(random.uniform(0.3, 1.5, 4), 7200))
    else:
        city = savgym.random_city(seed, "usual-steps+usual-fleet", zones, fleet_model="streets")
    load = random.uniform(*[(0.3, 0.75), (0.75, 0.93), (0.85, 0.93)][random.integers(3)])
    load *= 0.85 if city.profile else 1
    return city.replace(fleet_size=int(np.exp(random.uniform(np.log(40), np.log(300)))), load=load)


def as_weights(flat: np.ndarray) -> dict[str, np.ndarray]:
    parts = np.split(flat.astype(np.float32), np.cumsum(list(SIZES.values()))[:-1], axis=-1)
    named = zip(shapes().items(), parts, strict=True)
    return {name: part.reshape(*flat.shape[:-1], *shape) for (name, shape), part in named}


def log_waits(
    candidates: np.ndarray, city: savgym.Scenario, seed: int, backlog: float
) -> np.ndarray:
    """The log of the total wait under each set of weights, on the same passengers."""
    runs, n = len(candidates), city.num_zones
    simulation, policy = simulation_of(city, runs), StreetNet(as_weights(candidates), city)
    for b in range(runs):
        simulation.reset(b, seed, backlog_state(city, backlog))
    state, waited = simulation.state, np.ones(runs)
    counts = {"waiting": state.waiting, "parked": state.parked, "en_route": state.en_route}
    for step in range(STEPS):
        action = policy(ObservationBatch(counts, clock=simulation.clock[:, None]))
        simulation.levers[:] = action[:, n]
        simulation.advance(action[:, :n].copy(), simulation.everyone, 0, runs)
        waited += simulation.totals[:, t.WAITING] * (step >= WARM_UP)
    return np.log(waited)


def gradient(weights: np.ndarray, generation: int) -> np.ndarray:
    """An estimate of the log wait's gradient, in which each city counts about alike."""
    random, total = np.random.default_rng([7, generation]), np.zeros(len(weights))
    for _ in range(CITIES):
        changes = random.normal(size=(PAIRS, len(weights)))
        seed, backlog = int(random.integers(2**40, 2**50)), random.choice([0, 0, 0, 15])
        candidates = weights + NOISE * np.vstack([changes, -changes])
        up, down = np.split(log_waits(candidates, city_of(random), seed, backlog), 2)
        total += (up - down) @ changes / (np.sqrt(np.square(up - down).mean()) + 0.03)
    return total


def train(generations: int) -> np.ndarray:
    done, (weights, mean, square) = 0, np.zeros((3, sum(SIZES.values())))
    if CHECKPOINT.exists():
        done, (weights, mean, square) = np.load(CHECKPOINT).values()
    CHECKPOINT.parent.mkdir(exist_ok=True)
    for generation in range(int(done) + 1, generations + 1):
        found = gradient(weights, generation)
        mean, square = 0.8 * mean + 0.2 * found, 0.99 * square + 0.01 * found**2
        rate = RATE * (1 - generation / generations)
        weights = weights * (1 - rate * DECAY) - rate * mean / np.sqrt(
            square / (1 - 0.99**generation) + 1e-12
        )
        np.savez(CHECKPOINT, generation, [weights, mean, square])
    return weights


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if sys.argv[1:] else GENERATIONS
    kind = {"agent": StreetNet.kind, "width": 1, "empty_costs": [0, 0], "objective": "wait"}
    write_agent(
        FOLDER, kind, as_weights(train(count)), {"steps": count * CITIES * 2 * PAIRS * STEPS}
    )
