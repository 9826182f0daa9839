"""Profit as a reward and a measure, and its two bounds against literal programs."""

import csv
import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import savgym
from savgym import Scenario, capacity
from savgym.demand import Patience, Profile
from savgym.objectives.clairvoyant import passengers_of
from savgym.objectives.profit import bound

seeds = st.integers(0, 10**6)


def priced_city(rng, **options):
    """Steps are two minutes. Some passengers pay less than they cost."""
    n = int(rng.integers(2, 4))
    empty, loaded = rng.integers(0, 4, (n, n)) * 120, rng.integers(0, 5, (n, n)) * 100
    demand = rng.exponential(20, (n, n)) * (rng.random((n, n)) < 0.8) + np.eye(n)[::-1]
    money = {"fares": rng.uniform(0, 9, (n, n)), "cost_per_minute": rng.uniform(0, 0.6)}
    fleet = n * int(rng.integers(1, 6))
    return Scenario(empty, demand, fleet, 120, loaded_seconds=loaded, **money, **options)


def gains(city):
    """Of a loaded and of an empty trip."""
    step, moves = 2 * city.cost_per_minute, 1 - np.eye(city.num_zones)
    return city.fares - step * (city.loaded_steps - 1), -step * (city.trip_steps - 1) * moves


def literal_profit(city, arrivals, patience, parked=None):
    """A column for each trip in each step, and for each group of passengers in each step that they
    could board. Without `parked` the steps repeat."""
    steps, n = len(arrivals), city.num_zones
    columns = []
    for t, r, s in itertools.product(range(steps), range(n), range(n)):
        columns.append(
            (gains(city)[1][r, s], t, r, s, city.trip_steps[r, s] if r != s else 1, None)
        )
        for came in range(t - patience + 1, t + 1):
            if parked is None or came >= 0:
                group = came % steps, r, s
                columns.append((gains(city)[0][r, s], t, r, s, city.loaded_steps[r, s], group))
    balance, demand = np.zeros((steps, n, len(columns))), np.zeros((steps, n, n, len(columns)))
    for k, (_, t, r, s, length, group) in enumerate(columns):
        balance[t, r, k] += 1
        if parked is None or t + length < steps:
            balance[(t + length) % steps, s, k] -= 1
        if group:
            demand[*group, k] = 1
    supply, rows, most = np.zeros((steps, n)), demand.reshape(-1, len(columns)), arrivals.ravel()
    if parked is None:
        rows, most = np.vstack([rows, [c[4] for c in columns]]), [*most, city.fleet_size * steps]
    else:
        supply[0] = parked
    costs = [-column[0] for column in columns]
    return -linprog(costs, rows, most, balance.reshape(-1, len(columns)), supply.ravel()).fun


@pytest.mark.bounds
@given(seeds)
def test_the_reward_is_fares_less_the_cost_of_driving(seed):
    rng, told = np.random.default_rng(seed), []
    city = priced_city(rng, patience=Patience(240))
    env = gym.make("SAVDispatch-v0", scenario=city, reward="profit")
    batch = gym.make_vec("SAVDispatch-v0", 2, scenario=city, reward="profit")
    own = gym.make("SAVDispatch-v0", scenario=city, reward=lambda _, info: told.append(info) or 0)
    (obs, _), n = env.reset(seed=seed), city.num_zones
    batch.reset(seed=seed), own.reset(seed=seed)
    for _ in range(12):
        flows = np.array([rng.multinomial(p, [1 / n] * n) for p in obs["parked"].astype(int)])
        loaded = np.minimum(flows, obs["waiting"])
        empty = (flows - loaded) * (1 - np.eye(n))
        expected = pytest.approx(np.sum(np.multiply(gains(city), [loaded, empty])), abs=1e-6)
        obs, reward, *_, info = env.step(flows)
        assert reward == info["profit"] == expected
        assert batch.step(np.array([flows, flows]))[1][0] == expected
        own.step(flows)
        assert told[-1]["profit"] == expected
        assert (told[-1]["served_by_pair"] == loaded).all()
        assert (told[-1]["empty_by_pair"] == empty).all()


def test_a_mixed_batch_earns_what_each_city_does_alone():
    cities = [priced_city(np.random.default_rng(seed)) for seed in (1, 2)]
    assert [city.num_zones for city in cities] == [2, 3]
    batch = gym.make_vec("SAVDispatch-v0", 4, scenario=cities, reward="profit")
    obs, _ = batch.reset(seed=3)
    for _ in range(10):
        served, before = np.zeros_like(obs["waiting"]), obs
        served[:, 0, 1] = np.minimum(obs["waiting"][:, 0, 1], obs["parked"][:, 0])
        obs, rewards, *_ = batch.step(served)
        fleets = before["parked"].sum(1) + before["en_route"].sum((1, 2))
        margins = [gains(next(c for c in cities if c.fleet_size == f))[0][0, 1] for f in fleets]
        assert rewards == pytest.approx(served[:, 0, 1] * margins)


def test_a_result_has_the_hours_and_the_profit_of_a_shuttle():
    """One passenger a step rides three minutes, and the vehicle drives back for two."""
    city = Scenario([[0, 120], [120, 0]], [[0, 60], [0, 0]], 20, arrivals="deterministic")
    city = savgym.load_scenario(
        city, loaded_seconds=[[0, 180], [180, 0]], fares=(2, 1), cost_per_minute=0.5
    )

    def shuttle(obs):
        return obs["waiting"] + obs["waiting"].T

    found = savgym.evaluate(shuttle, city, steps=601)
    assert (found.loaded_vehicle_hours, found.empty_vehicle_hours) == pytest.approx((30, 20))
    assert found.cost_per_hour == pytest.approx(60 * 2.5 * 600 / 601)
    assert found.profit_per_hour == pytest.approx(60 * (5 - 2.5) * 600 / 601)
    assert capacity.max_profit_per_hour(city) == pytest.approx(60 * (5 - 2.5))
    # A round trip takes 7 steps, so two vehicles serve 2 passengers in 7.
    assert capacity.max_profit_per_hour(city.replace(fleet_size=2)) == pytest.approx(150 * 2 / 7)
    assert capacity.max_profit_per_hour(city.replace(cost_per_minute=1.1)) == 0
    assert savgym.evaluate(shuttle, city.replace(fares=None), steps=9).profit_per_hour is None


@given(seeds, st.sampled_from([1, 6]), st.integers(1, 3))
@settings(max_examples=25)
def test_the_fluid_bound_matches_a_literal_program(seed, cycle, patience):
    rng = np.random.default_rng(seed)
    factors = rng.exponential(1, cycle) ** 2 + 0.01
    profile = Profile(factors, 120) if cycle > 1 else None
    city = priced_city(rng, patience=Patience(120 * patience), profile=profile)
    arrivals = (factors / factors.mean())[:, None, None] * city.demand_per_step
    expected = literal_profit(city, arrivals, patience) * 30 / cycle
    assert capacity.max_profit_per_hour(city) == pytest.approx(expected, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("patience", [Patience(120), Patience(480), Patience(400, True)])
def test_with_fewer_knots_than_steps_it_is_still_a_bound(monkeypatch, patience):
    profile = Profile(np.array([0.1, 3, 1, 0.2]), 1800)
    for seed in range(4):
        city = priced_city(np.random.default_rng(seed), patience=patience, profile=profile)
        exact = capacity.max_profit_per_hour(city)
        with monkeypatch.context() as patch:
            patch.setattr(bound, "_MOST_KNOTS", 17)
            coarse = bound._most_per_step.__wrapped__(city) * 30
        steady = capacity.max_profit_per_hour(city.replace(profile=None))
        assert exact - 1e-4 <= coarse <= min(1.15 * exact, steady) + 1e-4


@given(seeds, st.sampled_from([1, 3, None]))
@settings(max_examples=20)
def test_the_ceiling_matches_a_literal_program_and_no_policy_beats_it(seed, patience):
    city = priced_city(np.random.default_rng(seed), patience=patience and Patience(120 * patience))
    parked, arrivals = passengers_of(city, seed, 9)
    ceiling = savgym.profit_ceiling(city, seed, 10)
    expected = 3 * literal_profit(city, arrivals, patience or 10, parked)
    assert ceiling == pytest.approx(expected, rel=1e-5, abs=1e-4)
    for policy in ("serve-only", "forecast-mpc"):
        assert savgym.evaluate(policy, city, [seed], 10).profit_per_hour <= ceiling + 1e-4


def test_a_comparison_has_profit_in_each_of_its_tables(small, tmp_path):
    city = savgym.load_scenario(small, fares=(3, 1), cost_per_minute=0.3, patience=480)
    names = ["serve-only", "equal-share"]
    options = {"fleet_sizes": [30, 70], "floor": True, "out": tmp_path, "workers": 1}
    found = savgym.compare(names, city, seeds=[0, 1], steps=30, **options)
    assert [each["fleet_size"] for each in found.scenarios] == [30, 70]
    assert len({each["trips_per_hour"] for each in found.scenarios}) == 1
    alone = savgym.evaluate("equal-share", city.replace(fleet_size=70), [0, 1], 30)
    assert found.rows[-1].result == alone and savgym.Comparison.load(tmp_path) == found
    for name in ("results.tex", "report.html"):
        assert f"{alone.profit_per_hour:,.0f}" in (tmp_path / name).read_text(encoding="utf-8")
    rows, by_seed = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("results.csv", "results-by-seed.csv")
    )
    assert float(rows[-1]["profit_per_hour"]) == alone.profit_per_hour
    assert float(rows[-1]["profit_ceiling_per_hour"]) > alone.profit_per_hour
    assert float(by_seed[-1]["profit_per_hour"]) == alone.by_seed["profit_per_hour"][1]
    assert (tmp_path / "figures" / "profit-by-fleet-1.pdf").exists()


@pytest.mark.parametrize(
    "call",
    [
        capacity.max_profit_per_hour,
        savgym.profit_ceiling,
        lambda city: gym.make("SAVDispatch-v0", scenario=city, reward="profit"),
        lambda city: savgym.evaluate("flow-net@objective=profit", city),
    ],
)
def test_profit_without_fares_is_refused(small, call):
    with pytest.raises(ValueError, match="needs fares, and city-4 has none"):
        call(small)
