"""The tours of a city, and its minimum fleet with two seats."""

import json

import numpy as np
import pytest
from hypothesis import given

import savgym
from savgym import Pooling, Scenario, capacity, load_scenario
from savgym.capacity.step_rounding import rounding_share
from savgym.fleets.pooled import tours as listing

from . import rider_by_rider as slow


def either_way_round(first, second, end):
    """Two riders who board together are one tour, whichever is called the first."""
    return (*sorted([first, second]), end) if first[0] == second[0] else (first, second, end)


@given(slow.odd_cities())
def test_the_tours_are_those_that_the_rules_allow(city):
    tours, n, listed = city.hooks.tours, city.num_zones, []
    for i in np.flatnonzero(tours.second >= 0):
        tour = divmod(int(tours.first[i]), n), divmod(int(tours.second[i]), n), int(tours.end[i])
        driven = slow.drive(city, *tour)
        assert tours.steps[i] == slow.whole_steps(city, driven.seconds) + 1
        assert tours.pickup_steps[i] == slow.whole_steps(city, driven.pickup)
        listed.append(either_way_round(*tour))
    assert sorted(listed) == sorted({either_way_round(*tour) for tour in slow.shared_tours(city)})
    assert (tours.steps[tours.starts[:-1]] == city.loaded_steps.ravel()).all()


@given(slow.odd_cities())
def test_the_minimum_fleet_is_the_literal_lps(city):
    assert capacity.min_fleet(city) == pytest.approx(slow.literal_min_fleet(city), rel=1e-7)


def test_the_minimum_fleet_agrees_with_an_independent_lp(shared):
    for case in json.loads((shared / "pooling-values.json").read_text()):
        matrices = case["travel_seconds"], case["demand_per_hour"]
        city = Scenario(
            *matrices, 100, case["step_seconds"], fleet_model=Pooling(case["max_detour"])
        )
        facts = {key: value for key, _, value in city.hooks.capacity_facts()}
        assert capacity.min_fleet(city) == pytest.approx(case["min_fleet"], abs=1e-6)
        assert facts["one_seat_min_fleet"] == pytest.approx(case["one_seat_min_fleet"], abs=1e-6)


def test_one_flow_needs_half_the_vehicles():
    """Two riders a step make one tour of 5 + 1 steps, and one return of 2 + 1."""
    city = Scenario([[0, 270], [120, 0]], [[0, 120], [0, 0]], 10, fleet_model=Pooling(0))
    assert capacity.min_fleet(city) == pytest.approx(9) and capacity.load(city) == pytest.approx(
        0.9
    )
    assert capacity.empty_flows(city) == pytest.approx(np.array([[0, 0], [60, 0]]))
    assert rounding_share(city) == pytest.approx(1 - 6.5 / 9)
    assert capacity.max_stable_demand(city) == pytest.approx(120 / 0.9)


def test_a_longer_detour_never_needs_more_vehicles():
    city = savgym.random_city(44)
    fleets = [capacity.min_fleet(city.replace(fleet_model=Pooling(x))) for x in (0, 0.25, 1)]
    assert capacity.min_fleet(city) / 2 > fleets[1] > fleets[2] and fleets[0] >= fleets[1]


def test_the_peak_is_solved_over_tours_too():
    city = load_scenario("city-4", profile=[1, 3], fleet_model=Pooling())
    assert capacity.load(city, peak=True) == pytest.approx(1.5 * capacity.load(city))


@pytest.mark.parametrize("detour", [-0.1, float("nan"), "much"])
def test_a_bad_detour_is_refused(detour):
    with pytest.raises(ValueError, match=r"max_detour \(--max-detour\).* at least 0"):
        Pooling(detour)


def test_too_many_tours_are_refused_with_what_would_help(monkeypatch):
    with pytest.raises(ValueError, match=r"at most 200 zones.*--zones 60"):
        Scenario(np.full((201, 201), 60), np.ones((201, 201)), 9, fleet_model=Pooling())
    monkeypatch.setattr(listing, "MOST_TOURS", 1000)
    with pytest.raises(ValueError, match=r"more tours than the limit.*--zones 6.*--max-detour"):
        load_scenario("city-12", fleet_model=Pooling(0.51))
    assert load_scenario("city-12", fleet_model=Pooling(0.51), zones=6).num_zones == 6


def test_the_bounds_for_one_seat_are_refused():
    with pytest.raises(ValueError, match="might beat it"):
        savgym.wait_floor("task-pooled-quiet")
