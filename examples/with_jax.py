"""Train a dispatcher wholly inside jax.jit, on the gradient through savgym.functional.

It needs the extra `jax`, and takes under a minute. An argument sets the steps to train on.
The training runs are short, so trust only the comparison at the end, which judges long ones.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import savgym
from savgym.functional import State, start, step

RUNS, WINDOW, WIDTH = 32, 60, 32
UPDATES = max(1, int(sys.argv[1]) // (RUNS * WINDOW)) if sys.argv[1:] else 600

city = savgym.load_scenario("city-4", step_seconds=240, load=0.85)
tables, first = start(city)
n = city.num_zones


def policy(weights, state):
    """Serve whoever can be, and share out each zone's spare vehicles by a small network."""
    queued = state.waiting.sum(1)
    loaded = state.waiting * jnp.minimum(1, state.parked / (queued + 1e-6))[:, None]
    stock = (state.parked + state.en_route.sum(0) - queued) * n / city.fleet_size - 1
    logits = jnp.tanh(stock @ weights[0]) @ weights[1] + weights[2]
    # The diagonal is for staying, which most vehicles do before any training.
    shares = jax.nn.softmax(logits.reshape(n, n) + 3 * jnp.eye(n)) * (1 - jnp.eye(n))
    return loaded + jax.nn.relu(state.parked - queued)[:, None] * shares


def mean_queue(weights, arrivals):
    def one_step(state, new):
        state, _ = step(tables, state, policy(weights, state), new)
        return state, state.waiting.sum()

    return jax.lax.scan(one_step, first, arrivals)[1].mean()


def update(carry, key):
    """Take one step of RMSprop, on fresh passengers."""
    weights, squares = carry
    arrivals = jax.random.poisson(key, city.demand_per_step, (RUNS, WINDOW, n, n))
    loss, slopes = jax.value_and_grad(
        lambda w: jax.vmap(mean_queue, (None, 0))(w, arrivals).mean()
    )(weights)
    squares = [0.9 * old + 0.1 * g**2 for old, g in zip(squares, slopes, strict=True)]
    moves = [0.01 * g / jnp.sqrt(s + 1e-8) for g, s in zip(slopes, squares, strict=True)]
    return ([w - move for w, move in zip(weights, moves, strict=True)], squares), loss


@jax.jit
def train(key):
    weights = [jax.random.normal(key, (n, WIDTH)), jnp.zeros((WIDTH, n * n)), jnp.zeros(n * n)]
    carry = weights, [jnp.ones_like(w) for w in weights]
    (weights, _), losses = jax.lax.scan(update, carry, jax.random.split(key, UPDATES))
    return weights, losses


weights, losses = train(jax.random.key(0))
print(f"The mean queue went from {losses[0]:.1f} to {losses[-10:].mean():.1f}")
decide, random = jax.jit(policy), np.random.default_rng(0)


def learned(obs):
    """Round at random, since the environment would never send a fraction of a vehicle."""
    flows = np.array(decide(weights, State(obs["waiting"], obs["parked"], obs["en_route"])))
    # Rounding a row's running sums keeps its total within what the zone has parked.
    sums = np.floor(flows.cumsum(1) + random.uniform(size=(n, 1)))
    return np.diff(sums, prepend=0)


print(savgym.compare([learned, "max-pressure", "nearest", "flow-net"], city, workers=1))
