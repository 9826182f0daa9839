"""An electric fleet's scenario and capacity, against outside values and a literal LP."""

import dataclasses
import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import savgym
from savgym import Charging, Scenario, capacity
from savgym.fleets.electric.capacity import circulation
from savgym.fleets.electric.capacity.energy_budget import least_load_on_one_budget
from savgym.fleets.electric.capacity.level_program import least_load_by_level
from savgym.fleets.electric.capacity.level_routing import can_be_driven
from savgym.fleets.electric.capacity.program import Program
from savgym.fleets.electric.energy import rounding_of
from tests.fleets.electric.odd_cities import CarByCar, odd_city

seeds = st.integers(0, 10**6)
LINE = np.multiply([[0, 10, 30], [10, 0, 20], [30, 20, 0]], 60)


def with_plugs(city, plugs):
    return city.replace(charging=dataclasses.replace(city.charging, plugs=plugs))


def literal(city, fleet_counts=True):
    """The least load; or else the fewest vehicles, with the plugs as they are."""
    rules, n, demand = CarByCar(city), city.num_zones, city.demand_per_step
    states, columns = n * (rules.full + 1), []

    def add(r, k, s, after, steps, pair=None, station=None):
        column = np.zeros(states + n * n + 1 + n)
        column[r * (rules.full + 1) + k] += 1
        column[s * (rules.full + 1) + after] -= 1
        column[states + n * n] = steps
        if pair is not None:
            column[states + pair] = 1
        if station is not None:
            column[station - n] = steps
        columns.append(column)

    for r, k in itertools.product(range(n), range(rules.full + 1)):
        for s in range(n):
            if k >= rules.loaded[r, s] + rules.reserve[s]:
                add(r, k, s, k - rules.loaded[r, s], rules.loaded[r, s] + 1, pair=r * n + s)
            if k >= rules.empty[r, s] + rules.reserve[s] and r != s:
                add(r, k, s, k - rules.empty[r, s], rules.empty[r, s] + 1)
        add(r, k, r, min(k + rules.gain, rules.full), rules.turn, station=r)
    equal, limits = np.split(np.transpose(columns), [states + n * n])
    room = np.r_[city.fleet_size, rules.plugs] if fleet_counts else np.r_[1, np.zeros(n)]
    fixed = np.r_[0, rules.plugs] * (not fleet_counts)
    cost, sides = np.r_[np.zeros(len(columns)), 1], np.r_[np.zeros(states), demand.ravel()]
    found = linprog(cost, np.c_[limits, -room], fixed, np.c_[equal, 0 * sides], sides)
    return found.fun if found.success else np.inf


def test_the_outside_values(shared):
    for case in json.loads((shared / "electric-values.json").read_text()).values():
        expected, case["charging"] = case.pop("load"), Charging(**case["charging"])
        if expected is None:
            with pytest.raises(ValueError, match=r"make the trip from zone \d to zone \d"):
                Scenario(**case)
        else:
            assert capacity.load(Scenario(**case)) == pytest.approx(expected, abs=1e-6)


@given(seeds)
def test_the_load_and_the_fleet_are_those_of_the_literal_program(seed):
    city = odd_city(seed)
    assert capacity.load(city) == pytest.approx(literal(city), rel=1e-6)
    for load in (0.7, 1.3):
        assert capacity.load(scaled := city.replace(load=load)) == pytest.approx(load)
        assert capacity.min_fleet(scaled) == pytest.approx(literal(scaled, False), rel=1e-6)


def test_flows_that_no_level_allows_do_not_pass_for_driven():
    """A ring of trips takes more than a battery holds between its two stations."""
    seconds, demand = 60 * (1 - np.eye(10)), np.zeros((10, 10))
    loaded, ring = seconds.copy(), ([0, 1, 2, 3], [1, 2, 3, 0])
    demand[ring], loaded[ring] = 60, [240, 240, 240, 60]
    charging = Charging(10, 60, 60, {"1": 50, "4": 50}, 200)
    city = Scenario(seconds, demand, 100, loaded_seconds=loaded, charging=charging)
    assert capacity.load(city) == pytest.approx(least_load_by_level(program_of(city)).load * 4)


def test_a_few_plugs_for_a_great_many_vehicles_have_a_load():
    """The plugs alone set it, so it is at least the passengers' energy over their power."""
    city = savgym.load_scenario("city-40", charging=Charging(40, 10, 11, {"1": 3, "3": 1}, 120))
    energy = city.energy
    least = (
        (city.demand_per_step * energy.loaded_levels).sum() * energy.charge_steps / energy.gain / 4
    )
    assert least < capacity.load(city) < 2 * least


def test_charging_settles_its_own_levels():
    city = savgym.load_scenario("city-4", charging=(charging := Charging(24, 10, 30, {"2": 40})))
    assert charging.min_fleet(city) == capacity.min_fleet(city)


def program_of(city):
    demand, steps = city.demand_per_step, np.array([city.loaded_steps, city.trip_steps])
    return Program((), demand / demand.sum(), steps, city.energy, city.fleet_size, "by station")


@given(seeds)
def test_one_budget_is_a_bound_and_exact_where_its_flows_can_be_driven(seed):
    program = program_of(odd_city(np.random.default_rng(seed)))
    exact, (bound, short) = least_load_by_level(program), least_load_on_one_budget(program)
    assert bound.load <= exact.load * (1 + 1e-6)
    turns = bound.plugs / program.energy.charge_steps - short
    if can_be_driven(program.energy, program.demand, bound.empty, turns, short):
        assert bound.load == pytest.approx(exact.load, rel=1e-6)


@pytest.mark.parametrize(
    ("charging", "is_quick"),
    [
        (Charging(40, 10, 11, {"1": 20, "6": 20}, 60), True),
        (Charging(40, 10, 50, {"3": 9}, 61), True),  # every visitor is filled, with a short turn
        (Charging(12, 10, 30, {"7": 50, "8": 50}, 60), False),
    ],
)
def test_a_large_city_gets_the_same_load_either_way(charging, is_quick, monkeypatch):
    city, solved = savgym.load_scenario("city-10").replace(charging=charging), []
    exact = least_load_by_level(program_of(city))
    monkeypatch.setattr(circulation, "_LARGE", 0)
    monkeypatch.setattr(circulation, "least_load_by_level", lambda p: solved.append(p) or exact)
    assert circulation._least.__wrapped__(program_of(city)).load == pytest.approx(
        exact.load, rel=1e-7
    )
    assert bool(solved) != is_quick


def test_screening_finds_places_that_are_as_good(monkeypatch):
    city = savgym.load_scenario("city-8", charging=Charging(30, 10, 20, {"1": 1}, 40))
    plain = capacity.load(with_plugs(city, capacity.place_plugs(city, 5)))
    monkeypatch.setattr(circulation, "_LARGE", 0)
    assert capacity.load(with_plugs(city, capacity.place_plugs(city, 5))) == pytest.approx(
        plain, rel=2e-3
    )


def test_a_capacity_that_would_not_finish_is_refused(monkeypatch):
    monkeypatch.setattr(circulation, "can_be_driven", lambda *_: False)
    city = savgym.load_scenario("city-120").replace(charging=Charging(60, 10, 30, {"1": 9}, 120))
    with pytest.raises(ValueError, match=r"would take hours.*at most 66 levels"):
        capacity.load(city)


def test_a_shuttle_has_a_closed_form():
    """A round trip takes 2 x 11 steps and 20 kWh, which take 10 steps at a plug."""
    charging = Charging(40, 60, 120, {"1": 3}, 40)
    city = Scenario([[0, 600], [600, 0]], [[0, 6], [0, 0]], 8, charging=charging)
    assert (capacity.min_fleet(city), capacity.load(city)) == pytest.approx((3.2, 0.4))
    assert capacity.plug_worth(city) == {"1": 0}
    assert capacity.empty_flows(city) == pytest.approx(np.array([[0, 0], [6, 0]]), abs=1e-6)
    # Each plug serves 6 an hour, until 11 vehicles, at 60 / 32 each, bind.
    for fleet, worth in ((100, 6), (11, 11 * 60 / 32 - 18)):
        more = city.replace(fleet_size=fleet)
        assert capacity.max_stable_demand(more) == pytest.approx(18)
        assert capacity.plug_worth(more)["1"] == pytest.approx(worth)
    assert (
        Scenario.from_matrices(
            city.travel_seconds, city.demand_per_hour * 1.1, charging=charging
        ).fleet_size
        == 5
    )
    busy = city.replace(profile=savgym.demand.Profile([0, 0, 0, 1]))
    assert capacity.load(busy, peak=True) == pytest.approx(1.6)
    assert capacity.min_fleet(busy, peak=True) == np.inf


@pytest.mark.parametrize("seed", range(8))
def test_the_places_of_plugs_are_the_best_of_all(seed):
    city, count, loads = odd_city(seed), 1 + seed % 3, []
    for zones in itertools.combinations_with_replacement(city.zones, count):
        try:
            loads.append(literal(with_plugs(city, {zone: zones.count(zone) for zone in zones})))
        except ValueError:
            continue
    if not loads:
        with pytest.raises(ValueError, match="found no places"):
            capacity.place_plugs(city, count)
        return
    places = capacity.place_plugs(city, count)
    assert sum(places.values()) == count
    assert capacity.load(with_plugs(city, places)) == pytest.approx(min(loads), rel=1e-3)


def test_the_default_levels_are_the_fewest_that_round_closely():
    city = savgym.load_scenario("sioux-falls").replace(charging=Charging(24, 10, 50, {"10": 99}))
    demand, levels = city.demand_per_hour, city.charging.levels
    counted = (demand * city.energy.loaded_levels).sum() * 24 / levels
    assert counted == pytest.approx((demand * city.travel_seconds).sum() * 10 / 3600, rel=0.03)
    assert city.energy.gain / city.energy.charge_steps * 24 / levels * 60 == pytest.approx(
        50, rel=0.03
    )
    fewer = (dataclasses.replace(city.charging, levels=count) for count in range(1, levels))
    assert all(rounding_of(city, each).worst >= 0.03 for each in fewer)
    with pytest.warns(UserWarning, match="in 9 levels changes the demand's energy by"):
        savgym.load_scenario(city, charging=Charging(24, 10, 50, {"10": 99}, 9))


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ((9, 10, 30, {"1": 5}), "trip from zone 1 to zone 3, which takes 10 kWh"),
        ((6, 10, 30, {"1": 5, "2": 1}), "zone 3 is out of reach of every station"),
        ((3, 10, 30, {"1": 1, "2": 1, "3": 1}), "from zone 1 to zone 3"),
        ((20, 10, 30, {}), "no plugs"),
        ((20, 10, 30, {"1": 0}), "no plugs"),
        ((20, 10, 30, {"9": 5}), "unknown zone with plugs '9'"),
        ((20, 10, 30, {"1": 1.5}), "plugs in zone 1 must be a whole number"),
        ((20, 10, 30, [5, 0, 0]), "counts by zone"),
        ((20, 10, 30, {"1": 5}, 251), "levels must be a whole number from 1 to 250"),
        ((20, 10, 0.001, {"1": 5}), "takes over 1,000 steps"),
        ((-1, 10, 30, {"1": 5}), "battery_kwh must be a positive"),
    ],
)
def test_what_cannot_work_is_refused_by_name(figures, message):
    with pytest.raises(ValueError, match=message):
        Scenario(LINE, [[0, 1, 1], [0, 0, 0], [0, 0, 0]], 5, charging=Charging(*figures))


def test_other_refusals():
    with pytest.raises(ValueError, match="from the station in zone 1 to that in zone 3"):
        Scenario(LINE, np.eye(3), 5, charging=Charging(3, 10, 30, {"1": 1, "2": 1, "3": 1}))
    with pytest.raises(ValueError, match="limited to 4,000,000; merge zones, or use 99 levels"):
        Scenario(np.ones((200, 200)), np.eye(200), 5, charging=Charging(9, 1, 9, {"1": 1}, 100))
    city = odd_city(0)
    for ask in (capacity.min_horizon, lambda city: capacity.min_fleet(city, 0.1)):
        with pytest.raises(ValueError, match="belongs to the paper's model"):
            ask(city)
    with pytest.raises(ValueError, match="has no batteries"):
        capacity.place_plugs(city.replace(charging=None), 3)


def test_it_is_saved_merged_and_dropped(tmp_path):
    city = savgym.load_scenario("task-electric-scarce")
    city.save(tmp_path / "city.json")
    assert savgym.load_scenario(tmp_path / "city.json") == city != with_plugs(city, {"2": 1})
    assert savgym.load_scenario(city, zones=3).energy.plugs.sum() == city.energy.plugs.sum()
    assert savgym.load_scenario(city, charging=False).energy is None
