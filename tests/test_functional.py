"""`savgym.functional` against the compiled kernel, in each array library."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import savgym
from savgym.functional import State, start, step


def odd_city(rng):
    n = rng.integers(1, 5)
    loaded = rng.integers(0, 400, (n, n)) if rng.uniform() < 0.5 else None
    return savgym.Scenario(
        rng.integers(0, 300, (n, n)), rng.uniform(1, 90, (n, n)), 3 * n + 1, loaded_seconds=loaded
    )


def recorded(city, rng, steps=12):
    """The kernel's flows, arrivals, passengers served and states, under feasible actions."""
    env = gym.make(
        "SAVDispatch-v0", scenario=city, reward=lambda _, info: told.append(info) or 0
    ).unwrapped
    (obs, _), rows, told = env.reset(seed=0), [], []
    for _ in range(steps):
        shares = np.full(city.num_zones + 1, 1 / (city.num_zones + 1))
        flows, before = rng.multinomial(obs["parked"].astype(int), shares)[:, 1:], obs["waiting"]
        obs, served = env.step(flows)[0], told[-1]["served_by_pair"]
        rows.append((flows, obs["waiting"] - before + served, served, *map(obs.get, State._fields)))
    return [np.array(each, np.float32) for each in zip(*rows, strict=True)]


@pytest.mark.parametrize("array", [np.asarray, torch.tensor])
@given(st.integers(0, 10**6))
def test_it_is_the_kernels_step(array, seed):
    city = odd_city(rng := np.random.default_rng(seed))
    tables, state = start(city)
    for flows, arrivals, *expected in zip(*recorded(city, rng), strict=True):
        state, served = step(tables, state, array(flows), array(arrivals))
        assert all(type(each) is type(array(flows)) for each in (served, *state))
        np.testing.assert_equal([np.asarray(each) for each in (served, *state)], expected)


@pytest.mark.parametrize("array", [np.asarray, torch.tensor])
def test_batch_axes_broadcast(array, small):
    tables, state = start(small)
    flows, arrivals = np.random.default_rng(0).uniform(0, 2, (2, 3, 5, 4, 4))
    both, _ = step(tables, state, array(flows), array(arrivals))
    alone, _ = step(tables, state, flows[2, 1], arrivals[2, 1])
    for batch, one in zip(both, alone, strict=True):
        np.testing.assert_allclose(batch[2, 1], one)


def test_torch_gives_the_gradient_of_finite_differences_on_any_device(small):
    tables, state = start(small.replace(loaded_seconds=small.travel_seconds * 2))

    def run(flows):
        now = state
        for each in flows:
            now, _ = step(tables, now, each, torch.full_like(each, 0.4))
        return tuple(now)

    flows = torch.rand(4, 4, 4, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    assert torch.autograd.gradcheck(run, flows.requires_grad_())
    assert {each.device.type for each in run(flows.to("meta"))} == {"meta"}


def test_jax_runs_it_under_jit_vmap_scan_and_grad():
    jax = pytest.importorskip("jax")
    city = odd_city(rng := np.random.default_rng(3)).replace(fleet_size=9)
    (tables, first), runs = start(city), [recorded(city, rng) for _ in range(2)]
    flows, arrivals, served, *states = (np.array(each) for each in zip(*runs, strict=True))

    def run(tables, flows, arrivals):
        return jax.lax.scan(lambda state, x: step(tables, state, *x), first, (flows, arrivals))

    last, found = jax.jit(jax.vmap(run, (None, 0, 0)))(tables, flows, arrivals)
    np.testing.assert_equal(
        [np.asarray(x) for x in (found, *last)], [served, *(x[:, -1] for x in states)]
    )
    slope = jax.grad(lambda x: run(tables, 0 * flows[0], x)[0].waiting.sum())(arrivals[0] + 1)
    assert (slope == 1).all()  # with no dispatch, everyone who comes still waits


def test_a_fleet_with_a_state_of_its_own_is_refused():
    with pytest.raises(ValueError, match="is electric"):
        start(savgym.load_scenario("task-electric-spare"))
