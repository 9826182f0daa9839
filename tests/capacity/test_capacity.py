import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from savgym import Scenario, capacity, load_scenario
from savgym.demand import Profile, Replay
from savgym.model import balance


def test_sioux_falls(sioux_falls):
    peak = load_scenario("sioux-falls-peak")
    assert capacity.replacement_ratio(sioux_falls) == pytest.approx(6.11048, abs=5e-6)
    assert capacity.replacement_ratio(peak) == pytest.approx(3.68285, abs=5e-6)
    # Free of (31), vehicles shuttle on the shortest link: 2 minutes, so 3 steps a trip.
    assert capacity.replacement_ratio(sioux_falls, keep_pattern=False) == pytest.approx(20)
    for fleet in (200, 350, 500):
        limit = capacity.max_stable_demand(sioux_falls.replace(fleet_size=fleet))
        assert limit == pytest.approx(6.11048 * fleet, rel=1e-6)
    assert [capacity.in_stable_region(peak.replace(load=x)) for x in (0.999, 1)] == [True, False]


@given(st.integers(0, 10**6), st.sampled_from([0, 0.02]))
def test_min_fleet_matches_a_plain_statement_of_25(seed, epsilon):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    scenario = Scenario.from_matrices(rng.uniform(0, 900, (n, n)), rng.exponential(30, (n, n)), 9)
    balance = np.kron(np.eye(n), np.ones(n)) - np.kron(np.ones(n), np.eye(n))
    bounds = [(d + epsilon, None) for d in scenario.demand_per_step.ravel()]
    plain = linprog(scenario.trip_steps.ravel(), A_eq=balance, b_eq=np.zeros(n), bounds=bounds)
    assert capacity.min_fleet(scenario, epsilon) == pytest.approx(plain.fun + epsilon)
    flows = scenario.demand_per_hour + capacity.empty_flows(scenario)
    assert flows.sum(axis=0) == pytest.approx(flows.sum(axis=1))


def literal_29(scenario, slots):
    """For two zones, where (22) leaves one stationary flow. Every move is listed."""
    steps = scenario.trip_steps[[0, 1], [1, 0]]

    def error(z):
        stationary, sent = z[0], z[1:].reshape(2, slots)
        moves = [sent[r, : max(slots - j, 0)].sum() for r in (0, 1) for j in range(steps[r])]
        return sum((stationary - made / slots) ** 2 for made in moves)

    def parked(z):
        sent, half = z[1:].reshape(2, slots), scenario.fleet_size / 2
        return [
            half - sent[r, : t + 1].sum() + sent[1 - r, : max(t + 1 - steps[1 - r], 0)].sum()
            for r in (0, 1)
            for t in range(slots)
        ]

    region = (scenario.demand_per_step.max(), scenario.fleet_size / steps.sum())
    start, bounds = np.r_[region[0], np.zeros(2 * slots)], [region] + [(0, None)] * (2 * slots)
    rules = {"type": "ineq", "fun": parked}
    return minimize(error, start, bounds=bounds, constraints=rules, tol=1e-13).fun ** 0.5


def test_the_minimum_horizon_matches_a_literal_29():
    scenario = Scenario.from_matrices([[0, 120], [180, 0]], [[0, 72], [30, 0]], 10)
    errors = {slots: literal_29(scenario, slots) for slots in range(1, 17)}
    for slots in (2, 5, 8):
        assert capacity.horizon_error(scenario, slots) == pytest.approx(errors[slots], abs=1e-4)
    found = capacity.min_horizon(scenario, 0.05)
    assert errors[found] <= 0.05 < errors[found - 1]
    assert capacity.min_horizon(scenario.replace(load=0.97), 0.05) > found
    with pytest.raises(ValueError, match="no horizon is long enough"):
        capacity.min_horizon(scenario.replace(load=1.1))


@pytest.mark.parametrize("metric", [True, False])
def test_pricing_finds_the_optimum_of_the_whole_program(monkeypatch, metric):
    rng, city = np.random.default_rng(1), load_scenario("city-60")
    steps = city.trip_steps if metric else rng.integers(1, 90, (60, 60))
    loaded = rng.exponential(size=(60, 60)) * (rng.uniform(size=60) < 0.4)
    city = city.replace(travel_seconds=(steps - 1) * 60)
    whole = balance.fleet_needed(city, loaded)
    monkeypatch.setattr(balance, "_WHOLE_PROGRAM_ZONES", 10)
    assert balance.fleet_needed(city, loaded) == pytest.approx(whole, rel=1e-8)
    flows = loaded + balance.balancing_flows(steps, loaded)
    assert flows.sum(axis=0) == pytest.approx(flows.sum(axis=1))


def test_the_free_replacement_ratio_finds_a_one_way_ring():
    ring = Scenario.from_matrices([[0, 60, 600], [600, 0, 120], [60, 600, 0]], 1 - np.eye(3), 5)
    assert capacity.replacement_ratio(ring, keep_pattern=False) == pytest.approx(60 * 3 / 7)


def test_the_peak_of_a_replay_may_be_a_quiet_but_lopsided_hour():
    hours = np.r_[np.arange(47).repeat(100), np.full(90, 47)]
    origins = np.r_[np.arange(4700) % 2, np.zeros(90, int)]
    replay = Replay(hours * 3600 + 5, origins, 1 - origins, 48 * 3600)
    scenario = Scenario([[0, 600], [600, 0]], replay.demand_per_hour(2), 50, arrivals=replay)
    assert capacity.min_fleet(scenario, peak=True) == pytest.approx(90 * 22 / 60)


@given(st.integers(0, 10**6))
def test_the_peak_is_the_most_that_any_period_needs(seed):
    rng = np.random.default_rng(seed)
    times, profile = rng.uniform(0, 900, (4, 4)), Profile(rng.exponential(size=(6, 4, 4)))
    scenario = Scenario(times, np.ones((4, 4)), 5, profile=profile)
    each = [capacity.min_fleet(Scenario(times, d, 5)) for d in profile.rates(np.ones((4, 4)))]
    assert capacity.min_fleet(scenario, peak=True) == pytest.approx(max(each))


def test_the_minimum_horizon_scales_with_the_demand():
    def city(scale):
        return Scenario([[0, 1200], [1200, 0]], np.multiply([[0, 60], [0, 0]], scale), 100)

    # With a fleet to spare, the last move of a 21-step trip is all that has to be waited for.
    assert [capacity.min_horizon(city(scale)) for scale in (1e-2, 1e-3, 1e-5)] == [21] * 3
    few, many = (load_scenario("city-4", fleet_size=size, load=0.95) for size in (8, 8000))
    assert capacity.min_horizon(few) == capacity.min_horizon(many) > few.trip_steps.max()
