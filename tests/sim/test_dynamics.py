"""The kernel against plain statements of the paper's equations."""

from collections import Counter
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import savgym
from savgym import RoadNetwork, Scenario
from savgym.sim.departures import round_flows

pytestmark = pytest.mark.bounds
seeds = st.integers(0, 10**6)


def make(scenario, **options):
    return gym.make(
        "SAVDispatch-v0", scenario=scenario, disable_env_checker=True, **options
    ).unwrapped


def random_network(rng):
    """A ring with chords, every link one step long. Some nodes are zones."""
    nodes = int(rng.integers(2, 9))
    links = {(i, (i + 1) % nodes) for i in range(nodes)}
    links |= {(a, b) for a, b in rng.integers(nodes, size=(nodes, 2)).tolist() if a != b}
    tails, heads = np.transpose(sorted(links))
    zones = rng.permutation(nodes)[: rng.integers(2, nodes + 1)]
    return RoadNetwork(tails, heads, np.full(len(tails), 60), zones)


class LinkByLink:
    """Equations (1) to (5), with x[link, r, s] as the paper has it."""

    def __init__(self, network, parked):
        self.network, self.p, self.x = network, parked.astype(int), Counter()
        self.w = np.zeros((len(parked),) * 2, int)
        size = network.num_nodes
        self.hops = np.where(np.eye(size), 0, np.inf)
        self.hops[network.tails, network.heads] = 1
        for k in range(size):
            self.hops = np.minimum(self.hops, self.hops[:, [k]] + self.hops[[k]])
        self.routes = [network.routes(r) for r in range(len(parked))]

    def step(self, f, d):
        network, x = self.network, Counter()
        assert (f.sum(axis=1) <= self.p).all()  # (4)
        for (link, r, s), count in self.x.items():  # (1), with (2) tight
            if network.heads[link] == network.zone_nodes[s]:
                self.p[s] += count  # (3)
            else:
                x[self.onward(network.heads[link], r, s), r, s] += count
        for r, s in zip(*np.nonzero(f), strict=True):
            if r != s:
                self.p[r] -= f[r, s]  # (3)
                x[self.onward(network.zone_nodes[r], r, s), r, s] += f[r, s]
        self.x, self.w = x, self.w + d - np.minimum(f, self.w)  # (5)

    def onward(self, node, r, s):
        """Ties are broken as the network breaks them, but each link must lead closer."""
        (link,) = (j for j in self.routes[r][s] if self.network.tails[j] == node)
        goal = self.network.zone_nodes[s]
        assert self.hops[self.network.heads[link], goal] == self.hops[node, goal] - 1
        return link


@given(seeds)
def test_kernel_matches_the_link_by_link_equations(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    n = len(network.zone_nodes)
    drawn = []

    def law(generator, mean):
        drawn.append(generator.poisson(mean))
        return drawn[-1]

    env = make(Scenario.from_network(network, rng.uniform(0, 30, (n, n)), 25, arrivals=law))
    obs, _ = env.reset(seed=seed)
    literal = LinkByLink(network, obs["parked"])
    for _ in range(25):
        f = np.array([rng.multinomial(p, np.full(n + 1, 1 / (n + 1)))[:n] for p in literal.p])
        obs, *_ = env.step(f)
        literal.step(f, drawn[-1])
        en_route, on_links = np.zeros_like(obs["en_route"]), np.zeros(len(network.tails))
        for (link, _, s), count in literal.x.items():
            en_route[int(literal.hops[network.heads[link], network.zone_nodes[s]]), s] += count
            on_links[link] += count
        assert (obs["waiting"] == literal.w).all()
        assert (obs["parked"] == literal.p).all()
        assert (obs["en_route"] == en_route).all()
        assert (sum(env.link_counts().values()) == on_links).all()


@given(seeds, st.sampled_from([0.3, 5, 1e4, 1e308]), st.sampled_from([None, 180]))
def test_vehicles_and_passengers_are_conserved_under_any_action(seed, size, patience):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 40))
    scenario = Scenario.from_matrices(rng.uniform(0, 400, (n, n)), rng.uniform(0, 9, (n, n)), 61)
    env = make(scenario, patience=patience)
    env.reset(seed=seed)
    waiting = 0
    for _ in range(15):
        obs, _, _, _, info = env.step(rng.uniform(-1, 1, (n, n)) * size)
        waiting += info["arrivals"] - info["served"] - info["abandoned"]
        assert obs["parked"].sum() + obs["en_route"].sum() == 61
        assert obs["waiting"].sum() == waiting == info["waiting"]
        assert obs in env.observation_space


@given(st.lists(st.integers(-8, 40), min_size=4, max_size=4), st.sampled_from([1, 2, 4, 8, 16]))
def test_rows_are_scaled_and_rounded_by_largest_remainder(eighths, parked):
    asked = [Fraction(max(value, 0), 8) for value in eighths]
    shares = [a * parked / sum(asked) for a in asked] if sum(asked) > parked else asked
    env = make(Scenario.from_matrices(np.full((5, 5), 60), np.ones((5, 5)), 5 * parked))
    env.reset(seed=0)
    action = np.zeros((5, 5))
    action[0, 1:] = np.array(eighths) / 8
    obs, _, _, _, info = env.step(action)
    sent = obs["en_route"][0, 1:].astype(int).tolist()
    assert sum(sent) == int(sum(shares) + Fraction(1, 2))
    assert info["cut"] == int(sum(asked) + Fraction(1, 2)) - sum(sent)
    up = [share % 1 for share, count in zip(shares, sent, strict=True) if count == int(share) + 1]
    down = [share % 1 for share, count in zip(shares, sent, strict=True) if count == int(share)]
    assert len(up) + len(down) == 4
    assert min(up, default=1) >= max(down, default=0)


def largest_remainders(row, parked):
    asked = [Fraction(max(value, 0)) for value in row]
    shares = [a * parked / sum(asked) for a in asked] if sum(asked) > parked else asked
    sent = [int(share) for share in shares]
    by_remainder = sorted(range(len(row)), key=lambda s: -(shares[s] % 1))
    for s in by_remainder[: int(sum(shares) + Fraction(1, 2)) - sum(sent)]:
        sent[s] += 1
    return sent


@given(seeds, st.sampled_from([0.03, 0.3, 1]), st.sampled_from([0.2, 3, 500]))
def test_sparse_and_dense_actions_are_rounded_alike(seed, density, size):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 40))
    parked = rng.poisson(rng.choice([0.5, 3, 60]), n).astype(np.int32)
    asked = size * rng.uniform(-0.2, 1, (n, n)) * (rng.random((n, n)) < density)
    asked[0, n // 2 :] = size * 0.7  # equal remainders, of which the first win
    expected = [
        largest_remainders(*each) for each in zip(asked.tolist(), parked.tolist(), strict=True)
    ]
    assert round_flows(asked, parked).tolist() == expected


def test_requests_that_round_to_nothing_are_no_departures():
    """The list of a step's departures is sized by the fleet, so they would overrun it."""
    env = make(Scenario.from_matrices(np.full((30, 30), 60), np.ones((30, 30)), 60))
    env.reset(seed=0)
    assert env.step(np.roll(np.eye(30), 1, axis=1) + 1e-4)[4]["empty"] == 30
    assert len(env._simulation.departures()) == 30


def test_a_vehicle_is_back_after_phi_plus_one_steps_and_an_idle_one_stays():
    env = make(Scenario.from_matrices([[300, 121], [120.00001, 0]], [[0, 1e-9], [0, 0]], 4))
    assert env.scenario.trip_steps.tolist() == [[6, 4], [3, 1]]
    env.reset(seed=0)
    parked = [env.step([[1, 1], [0, 0]])[0]["parked"].tolist()]
    parked += [env.step(np.zeros((2, 2)))[0]["parked"].tolist() for _ in range(3)]
    assert parked == [[1, 2], [1, 2], [1, 2], [1, 3]]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, "shape"])
def test_a_bad_action_raises_and_changes_nothing(small, bad):
    env, twin = make(small), make(small)
    env.reset(seed=1), twin.reset(seed=1)
    action = np.ones((3, 4)) if bad == "shape" else np.where(np.eye(4), bad, 1.0)
    with pytest.raises(ValueError, match=r"shape|NaN or infinity"):
        env.step(action)
    np.testing.assert_equal(env.step(np.ones((4, 4))), twin.step(np.ones((4, 4))))


def test_a_queue_too_long_for_float32_raises():
    scenario = Scenario.from_matrices([[0]], [[5e7]], 1)
    env = make(scenario)
    env.reset(seed=0)
    with pytest.raises(OverflowError, match="16,777,216"):
        for _ in range(30):
            env.step([[0]])
    assert savgym.evaluate("serve-only", scenario).verdict == "unstable"
