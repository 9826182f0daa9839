"""The network simplex against a general LP solver, and `forecast-mpc`, which plans with it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import savgym
from savgym.baselines import ForecastMPC
from savgym.baselines.min_cost_flow import UNLIMITED, Arcs, cheapest_flows


@pytest.mark.bounds
@settings(max_examples=150)
@given(seed=st.integers(0, 10**6), nodes=st.integers(1, 25), spread=st.sampled_from([2, 50]))
def test_the_optimum_is_the_lps_from_any_guess(seed, nodes, spread):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 9 * nodes)
    tail = rng.integers(nodes + 1, size=count)
    head = (tail + rng.integers(1, nodes + 1, count)) % (nodes + 1)
    cost, capacity = rng.integers(-spread, spread, count), rng.integers(0, 2 * spread, count)
    capacity[(cost >= 0) & (rng.uniform(size=count) < 0.7)] = UNLIMITED
    supply, guess = rng.integers(-spread // 2, spread // 2 + 1, nodes), rng.integers(-1, 2, count)
    balance = (np.arange(nodes)[:, None] == tail) * 1 - (np.arange(nodes)[:, None] == head)
    bounds = [(0, None if most == UNLIMITED else most) for most in capacity]
    best = linprog(cost, A_eq=balance, b_eq=supply, bounds=bounds)
    if not best.success:
        with pytest.raises(savgym.SolverError, match="no flows"):
            cheapest_flows(Arcs(tail, head, cost, capacity), supply, guess)
        return
    flows, _, worth = cheapest_flows(Arcs(tail, head, cost, capacity), supply, guess)
    assert flows @ cost == round(best.fun) and (balance @ flows == supply).all()
    assert ((flows >= 0) & (flows <= capacity)).all()
    reduced = cost + worth @ balance
    assert (reduced[flows < capacity] >= 0).all() and (reduced[flows > 0] <= 0).all()


def test_forecast_mpc_sends_vehicles_ahead_of_the_demand():
    """With one flow and no noise, a plan that sees far enough lets no one wait a second step."""
    city = savgym.Scenario([[0, 600], [180, 0]], [[0, 120], [0, 0]], 36, arrivals="deterministic")
    ahead, reacting = (savgym.evaluate(p, city, steps=400) for p in ("forecast-mpc", "nearest"))
    assert max(ahead.queue[100:]) == 2 < min(reacting.queue[100:])


@pytest.mark.long
@pytest.mark.parametrize(
    ("minutes", "demand", "fleet"),
    [
        ([[4]], [[1]], 9),
        ([[0, 20], [2, 0]], [[0, 0], [1, 0]], 100),
        ([[0, 0, 9], [0, 0, 9], [30, 30, 3]], [[0, 5, 1], [0, 0, 0], [1, 0, 9]], 3),
        ([[0, 5, 9], [5, 0, 9], [9, 9, 0]], [[0, 50, 1], [1, 0, 0], [1, 0, 0]], 20_000),
    ],
)
def test_forecast_mpc_recovers_in_odd_cities_and_repeats_after_a_reset(minutes, demand, fleet):
    city = savgym.Scenario(np.multiply(minutes, 60), demand, fleet, 120).replace(load=0.8)
    policy = ForecastMPC(city, adaptive=True)
    first, again = (savgym.evaluate(policy, city, [0], 200, backlog=40) for _ in range(2))
    assert first == again
    assert savgym.evaluate(policy, city, [0, 1], backlog=40).verdict == "stable"
