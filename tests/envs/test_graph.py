"""The graph observation against its definition, and the policies that are made for it."""

import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

import savgym
from savgym.train import DifferentiableEnv, from_torch

SMALL = functools.partial(savgym.random_city, zones=(2, 6))


def defined(city, counts, step):
    """The tables of docs/environments.md, one number at a time."""
    told = city.as_forecast()
    steps, demand, n = told.trip_steps, told.demand_per_step, told.num_zones
    waiting, parked, en_route = (counts[k].astype(float) for k in ("waiting", "parked", "en_route"))
    trip = np.average(steps, weights=demand)
    unit = [1 + trip * (demand[r].sum() + demand[:, r].sum()) / 5 for r in range(n)]

    def stock(s, lead):
        coming = sum(demand[r, s] * max(lead - steps[r, s], 0) for r in range(n))
        now = parked[s] + en_route[:lead, s].sum() - waiting[s].sum()
        return (now + coming - lead * demand[s].sum()) / unit[s]

    ahead = 1
    if told.profile:
        factors = told.profile.factors / told.profile.factors.mean()
        length = told.cycle_steps // len(factors)
        ahead = factors[(step // length + round(trip / 2 / length)) % len(factors)]
    nodes, edges = np.zeros((n, 12)), np.zeros((n, n, 4))
    for r in range(n):
        queue = waiting[r].sum()
        nodes[r] = [
            queue / unit[r],
            max(parked[r] - queue, 0) / unit[r],
            *(stock(r, int(np.ceil(k * trip))) for k in (0.5, 1, 2)),
            (parked[r] + en_route[:, r].sum() - queue) / unit[r],
            waiting.sum() / (demand.sum() * trip),
            parked.sum() / (city.fleet_size / 10),
            ahead,
            np.log(unit[r] / np.mean(unit)),
            1 / unit[r],
            trip * (demand[:, r].sum() - demand[r].sum()) / 5 / unit[r],
        ]
        for s in range(n):
            share = demand[r, s] and demand[r, s] / demand[r].sum()
            counted = (x / (1 + abs(x)) for x in (waiting[r, s] / unit[r], stock(s, steps[r, s])))
            edges[r, s] = np.arcsinh(steps[r, s] / trip), share, *counted
    return np.arcsinh(nodes), edges


@pytest.mark.bounds
@pytest.mark.parametrize("kind", ["quiet-nights", "wrong-forecast+few-flows", "long-steps+bursts"])
@pytest.mark.parametrize("room", [4, 6])
def test_it_is_as_defined_and_acts_as_the_flat_environment(kind, room):
    city, rng = savgym.random_city(3, kind, 4), np.random.default_rng(0)
    env = gym.make("SAVShares-v0", scenario=city, graph=True, max_zones=room).unwrapped
    flat = gym.make("SAVShares-v0", scenario=city).unwrapped
    env.reset(seed=0), flat.reset(seed=0)
    for step in range(1, 50):
        action = rng.uniform(-1, 1, (room, room))
        seen, *outcome = env.step(action)
        assert outcome == list(flat.step(action[:4, :4].ravel())[1:])
        nodes, edges = defined(city, env.counts(), step)
        padding = (0, room - 4)
        assert seen in env.observation_space
        assert seen["mask"].tolist() == [1] * 4 + [0] * (room - 4)
        assert seen["nodes"] == pytest.approx(np.pad(nodes, (padding, (0, 0))), abs=1e-4)
        assert seen["edges"] == pytest.approx(np.pad(edges, (padding, padding, (0, 0))), abs=1e-4)


def test_gymnasium_accepts_it_and_a_batch_is_the_single_environment(small):
    check_env(
        gym.make("SAVShares-v0", scenario=SMALL, graph=True).unwrapped, skip_render_check=True
    )
    for scenario in (small, SMALL):
        options = {"scenario": scenario, "graph": True, "flat_action": True, "backlog": 3}
        native = gym.make_vec("SAVShares-v0", 3, num_threads=2, **options)
        loop = gym.make_vec("SAVShares-v0", 3, vectorization_mode="sync", **options)
        native.reset(seed=1), loop.reset(seed=1)
        for _ in range(5):
            actions = native.action_space.sample()
            np.testing.assert_equal(native.step(actions)[:2], loop.step(actions)[:2])


def test_no_feature_grows_with_the_city():
    """Under one policy at one load, from 4 zones to 60, and from 100 vehicles to 15,000."""
    typical = []
    for name, fleet in (("city-4", 100), ("city-60", 1500), ("city-12", 15_000)):
        city = savgym.load_scenario(name, fleet_size=fleet, load=0.9)
        graph = gym.make("SAVShares-v0", scenario=city, graph=True).unwrapped
        env, policy = gym.make("SAVDispatch-v0", scenario=city), savgym.baselines.Nearest(city)
        counts, _ = env.reset(seed=0)
        for _ in range(150):
            counts = env.step(policy(counts))[0]
        typical.append(np.abs(graph.features(counts)["nodes"]).mean(axis=0))
    assert np.max(typical) < 2.5


def test_the_differentiable_environment_shows_the_same_graph():
    env = DifferentiableEnv(SMALL, 6, graph=True, max_episode_steps=7, backlog_share=0.5)
    seen, rng = env.reset(seed=0)[0], np.random.default_rng(0)
    for _ in range(12):
        seen = env.step(rng.poisson(0.5, (6, 6, 6)))[0]
    for b, city in enumerate(env.scenarios):
        n, longest = city.num_zones, max(city.trip_steps.max() - 1, 1)
        counts = {
            "waiting": seen["waiting"][b, :n, :n].numpy(),
            "parked": seen["parked"][b, :n].numpy(),
            "en_route": seen["en_route"][b, :longest, :n].numpy(),
            "clock": seen["clock"][b].numpy(),
        }
        twin = gym.make("SAVShares-v0", scenario=city, graph=True, max_zones=6).unwrapped
        for name, values in twin.features(counts).items():
            assert seen[name][b].numpy() == pytest.approx(values, abs=1e-4)
    flows = torch.full((6, 6, 6), 0.01, requires_grad=True)
    assert torch.autograd.grad(env.step(flows)[0]["nodes"].sum(), flows)[0].any()


@pytest.mark.long
def test_a_torch_policy_waits_as_it_did_in_training(small):
    def policy(obs):
        spare = (obs["parked"] - obs["waiting"].sum(2)).relu()[..., None]
        logits = -3 * obs["edges"][..., 3] - 2 * obs["edges"][..., 0] + 2 * torch.eye(4)
        return obs["waiting"] + spare * logits.softmax(2) * (1 - torch.eye(4))

    env = DifferentiableEnv(small, 100, whole=True, graph=True)
    (obs, _), queues, empties = env.reset(seed=0), [], 0
    for _ in range(60):
        obs, *_, info = env.step(policy(obs))
        queues.append(info["waiting"].mean())
        empties += info["empty"].mean().item()
    result = savgym.evaluate(from_torch(policy), small, range(40), 60)
    assert result.mean_queue == pytest.approx(np.mean(queues), rel=0.1)
    assert result.rebalancing_trips == pytest.approx(empties, rel=0.05)
    again = savgym.evaluate(from_torch(policy), small, [39], 60)
    assert again.by_seed["mean_wait_minutes"] == result.by_seed["mean_wait_minutes"][-1:]
    with pytest.raises(Exception, match="from_torch"):
        savgym.evaluate(policy, small)


def test_a_torch_module_keeps_its_type_and_its_padding(small):
    class Fixed(torch.nn.Linear):
        def forward(self, obs):
            return obs["waiting"] + 0 * super().forward(obs["parked"])[..., None]

    policy = from_torch(Fixed(6, 6, dtype=torch.float64), max_zones=6)
    assert savgym.evaluate(policy, small, [0], 30).served_share > 0.5
    with pytest.raises(ValueError, match="has 7 zones"):
        savgym.evaluate(policy, "city-7")
