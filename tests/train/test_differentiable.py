"""`DifferentiableEnv` against the kernel and against finite differences."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import savgym
from savgym.demand import Patience
from savgym.train import DifferentiableEnv
from savgym.train.adapters.differentiable import _arrays

OPTIONS = [
    {},
    {"profile": [0.5, 1.5], "arrivals": "overdispersed"},
    {"regimes": ["transpose"], "regime_seconds": 2000},
    {"arrivals": lambda rng, mean: rng.poisson(mean)},
    {"patience": 900},
    {"patience": Patience(700, True)},
    {"patience": 300, "fares": (2, 1), "cost_per_minute": 0.4, "reward": "profit", "empty_cost": 0},
]


@given(seed=st.integers(0, 10**6), options=st.sampled_from(OPTIONS), whole=st.booleans())
def test_with_whole_flows_it_is_the_kernel(seed, options, whole):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6))
    city = savgym.Scenario(rng.integers(0, 5, (n, n)) * 300, rng.exponential(9, (n, n)), 30, 300)
    if seed % 2:
        city = city.replace(loaded_seconds=rng.integers(0, 7, (n, n)) * 300)
    common = {"max_episode_steps": 9, "empty_cost": 0.3, **options}
    theirs = gym.make_vec("SAVDispatch-v0", 3, scenario=city, **common)
    ours = DifferentiableEnv(city, 3, whole=whole, **common)

    def same(found, expected):
        for a, b in zip(found, expected, strict=True):
            for name in a if isinstance(a, dict) else [...]:
                np.testing.assert_allclose(
                    a[name].numpy(), b[name], rtol=1e-6, atol=1e-4, err_msg=str(name)
                )

    same(ours.reset(seed=seed), theirs.reset(seed=seed))
    for _ in range(22):  # some ask for more than is parked, and some for less than nothing
        flows = rng.poisson(rng.choice([0.3, 3]), (3, n, n)) - 1.0
        same(ours.step(torch.tensor(flows)), theirs.step(flows))


def test_it_starts_from_a_state_and_resets_some_runs(small):
    env, twin = DifferentiableEnv(small, 2), gym.make_vec("SAVDispatch-v0", 2, scenario=small)
    obs, _ = env.reset(seed=1)
    obs["waiting"] += 3
    for options in ({"state": obs}, {"reset_mask": np.array([False, True])}):
        env.reset(seed=5, options=options)
        twin.reset(seed=5, options=_arrays(options))
        flows = np.ones((2, 4, 4))
        assert (env.step(flows)[0]["waiting"].numpy() == twin.step(flows)[0]["waiting"]).all()


@pytest.mark.parametrize(
    "options",
    [{"empty_cost": 0.2}, {"patience": 720, "fares": 9, "cost_per_minute": 1, "reward": "profit"}],
)
def test_the_gradient_is_that_of_finite_differences(small, options):
    env = DifferentiableEnv(small, 2, dtype=torch.float64, **options)

    def total(weights):
        (obs, _), value = env.reset(seed=0), 0
        for _ in range(12):
            wanted = weights[0] * obs["waiting"] + weights[1] * obs["parked"][..., None] / 3
            obs, reward, *_ = env.step(wanted + 0.01 * obs["en_route"].sum(1)[:, None] + 0.01)
            value = value + reward.sum()
        return value

    weights = torch.rand(2, 4, 4, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    assert torch.autograd.gradcheck(total, weights.requires_grad_(), eps=1e-7, atol=1e-4)
    assert torch.autograd.grad(total(weights), weights)[0][1].abs().min() > 0


def test_whole_vehicles_keep_the_mean_flow_and_its_gradient(small):
    env = DifferentiableEnv(small, 4000, whole=True)
    env.reset(seed=0)
    flows = torch.full((4, 4), 0.05, requires_grad=True)
    obs, *_, info = env.step(flows.expand(4000, 4, 4))
    assert all((obs[name] == obs[name].round()).all() for name in ("parked", "en_route"))
    assert ((obs["parked"].sum(1) + obs["en_route"].sum((1, 2))) == small.fleet_size).all()
    assert info["empty"].mean().item() == pytest.approx(12 * 0.05, rel=0.06)
    info["empty"].mean().backward()
    assert flows.grad.numpy() == pytest.approx(1 - np.eye(4), abs=1e-4)
    assert not env.detach()["parked"].requires_grad


def test_every_tensor_is_on_the_device(small):
    """The device "meta" holds no data, and refuses to mix with the CPU as a GPU does."""
    env = DifferentiableEnv(small, 2, whole=True, device="meta", max_episode_steps=1)
    obs, _ = env.reset(seed=0)
    for _ in range(3):
        obs, *others, info = env.step(obs["waiting"])
        assert all(each.is_meta for each in (*obs.values(), *others, *info.values()))


def test_mistakes_are_named(small):
    with pytest.raises(ValueError, match="needs fares"):
        DifferentiableEnv(small, reward="profit")
    env = DifferentiableEnv(small, 2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(torch.zeros(2, 4, 4))
    env.reset()
    with pytest.raises(ValueError, match=r"shape \(2, 4, 4\)"):
        env.step(torch.zeros(4, 4))
    with pytest.raises(ValueError, match="NaN"):
        env.step(torch.full((2, 4, 4), torch.nan))


@pytest.mark.long
def test_the_network_of_the_docs_learns():
    page = (Path(__file__).parents[2] / "docs/differentiable.md").read_text()
    code, names = re.search(r"```python\n(.*?)```", page, re.S)[1], {}
    assert len([line for line in code.splitlines() if line]) <= 25
    exec(code, names)
    assert np.mean(names["waits"][-5:]) < 0.75 * names["waits"][0]
