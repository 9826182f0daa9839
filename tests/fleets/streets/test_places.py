"""Places, the limit over them, and the options that make them."""

import json

import numpy as np
import pytest
from scipy.optimize import linprog

import savgym
from savgym import RoadNetwork, Scenario, Streets, capacity, load_scenario
from savgym.fleets.streets.capacity import Workload, least_fleet
from savgym.sweep.fingerprint import digest


def places(city):
    return city.hooks.street_map.places


@pytest.mark.parametrize("seed", range(6))
def test_scattered_points_keep_the_mean_time_of_every_pair(seed):
    zones = savgym.random_city(seed, zones=(2, 9))
    street_map = zones.replace(fleet_model=Streets(places=90)).hooks.street_map
    means = street_map.by_pair(street_map.shares * street_map.places.seconds)
    timed = zones.travel_seconds.ravel() > 0
    np.testing.assert_allclose(means[timed], zones.travel_seconds.ravel()[timed], atol=0.05)
    np.testing.assert_allclose(street_map.by_pair(street_map.shares), 1)
    assert not street_map.places.seconds.diagonal().any() and not street_map.shares.trace()


def test_the_places_and_the_limit_do_not_depend_on_the_zones_or_the_step():
    options = {"streets": {"places": 120}}
    fine = load_scenario("city-20", **options)
    for other in (
        load_scenario("city-20", zones=4, step_seconds=15, **options),
        load_scenario(fine, zones=7),
    ):
        np.testing.assert_array_equal(places(other).seconds, places(fine).seconds)
        assert capacity.min_fleet(other) == pytest.approx(capacity.min_fleet(fine))


def test_sioux_falls_needs_what_paparella_et_al_found():
    from savgym.sources.generated.builtin import _sioux_falls

    table = _sioux_falls(peak=False)
    streets = Streets(stop_seconds=0, places=24)
    city = Scenario(table.travel_seconds, table.demand_per_hour / 24, 1, fleet_model=streets)
    assert 60 * capacity.min_fleet(city) == pytest.approx(132_487.5)


@pytest.mark.parametrize("seed", range(4))
def test_the_limit_is_the_literal_lp_over_places(seed):
    zones = savgym.random_city(seed, "steady", zones=(3, 6))
    city = zones.replace(
        loaded_seconds=1.2 * zones.travel_seconds, fleet_model=Streets(places=24, stop_seconds=45)
    )
    street_map = city.hooks.street_map
    seconds, trips = street_map.places.seconds, street_map.split(city.demand_per_hour / 3600)
    starts, ends = np.indices(seconds.shape).reshape(2, -1)
    balance = np.eye(len(seconds))[:, starts] - np.eye(len(seconds))[:, ends]
    empty = linprog(seconds.ravel(), A_eq=balance, b_eq=-balance @ trips.ravel()).fun
    assert capacity.min_fleet(city) == pytest.approx(empty + np.vdot(trips, 1.2 * seconds + 45))
    prices = city.hooks.vehicle_prices
    assert (prices - prices[:, None] <= seconds + 0.11).all()
    assert prices @ (trips.sum(axis=1) - trips.sum(axis=0)) == pytest.approx(empty, rel=0.01)


@pytest.mark.parametrize("stopped", [0, 2, 30, 500])
def test_with_speeds_the_limit_puts_the_stops_in_the_slowest_hours(stopped):
    speeds = np.array([1.3, 0.5, 1, 0.8])
    # The variables are the fleet, and each hour's vehicles at stops; the others drive.
    rows = [[-speeds.mean(), *speeds / 4], *np.c_[-np.ones(4), np.eye(4)]]
    found = linprog([1, 0, 0, 0, 0], rows, [-40, 0, 0, 0, 0], [[0, *[0.25] * 4]], [stopped])
    assert least_fleet(Workload(30, 10, stopped, None, None), speeds) == pytest.approx(found.fun)


def grid_network(side):
    nodes = np.arange(side * side).reshape(side, side)
    a, b = (
        np.r_[nodes[:-1].ravel(), nodes[:, :-1].ravel()],
        np.r_[nodes[1:].ravel(), nodes[:, 1:].ravel()],
    )
    dead_end = [0], [side * side]  # a node with no way back
    tails, heads = np.r_[a, b, dead_end[0]], np.r_[b, a, dead_end[1]]
    return RoadNetwork(tails, heads, np.full(len(tails), 30), [0, side - 1, side * side - 1])


def test_a_networks_nodes_are_its_places():
    city = Scenario.from_network(grid_network(18), 1 - np.eye(3), 5, fleet_model=Streets())
    found = places(city)
    assert (len(found.seconds), found.kind) == (18 * 18, "the network's nodes")
    assert found.seconds.max() == 34 * 30 and np.sort(found.seconds, axis=1)[:, 1].max() == 30
    assert len(places(load_scenario(city, streets={"places": 50})).seconds) == 50
    np.testing.assert_array_equal(places(load_scenario(city, zones=2)).seconds, found.seconds)


def test_the_nodes_of_a_real_network_lie_near_their_centroids(shared):
    city = load_scenario(shared / "tntp" / "Anaheim", streets=True, zones=8)
    zones = load_scenario(shared / "tntp" / "Anaheim")
    assert places(city).kind == "the network's nodes" and 300 < len(places(city).seconds) < 416
    rides = np.vdot(zones.demand_per_hour, zones.travel_seconds) / 3600
    assert city.hooks._workload.loaded == pytest.approx(rides, rel=0.1)


def test_a_street_scenario_is_stored_whole(tmp_path):
    city = load_scenario(
        "city-9", zones=3, streets={"speeds": [1, 0.7], "places": 40, "matching": "closest"}
    )
    city.save(file := tmp_path / "city.json")
    again = load_scenario(file)
    assert again == city and digest(again) == digest(city)
    assert savgym.evaluate("nearest", again, [0], 50) == savgym.evaluate("nearest", city, [0], 50)
    document = json.loads(file.read_text())
    document["fleet_model"]["source_zones"]["merged_into"][0] = 7
    file.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="damaged: these Streets hold the places of another city"):
        load_scenario(file)


def test_settings_change_one_by_one_and_keep_the_places():
    city = load_scenario("city-9", zones=3, streets={"stop_seconds": 20})
    for other in (
        load_scenario(city, streets={"matching": "closest"}),
        load_scenario(city, fleet_model=Streets("closest", 20)),
    ):
        model = other.fleet_model
        assert (model.matching, model.stop_seconds) == ("closest", 20)
        assert model.source_zones is city.fleet_model.source_zones
    assert load_scenario(city, streets=False) == load_scenario("city-9", zones=3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"streets": {"places": 2001}}, "places must be .* 2,000"),
        ({"streets": {"places": 5}, "load": 0.5}, "at least the source's 12 zones"),
        ({"streets": {"matching": "closet"}}, "matching 'closet'"),
        ({"streets": {"stop": 3}}, "street setting 'stop'"),
        ({"streets": {"stop_seconds": -1}}, "stop_seconds"),
        ({"streets": {"speeds": [1, 0]}}, "speeds must be"),
        ({"streets": {"speeds": "records"}}, "no recorded trip times"),
        ({"streets": "yes"}, "streets must be True, False or settings"),
        ({"simulator": "sumo"}, "needs a .net.xml"),
        ({"streets": True, "charging": savgym.Charging(24, 10, 30, {"1": 5})}, "cannot be mixed"),
    ],
)
def test_bad_settings_are_refused_by_name(options, words):
    with pytest.raises(ValueError, match=words):
        load_scenario("city-12", **options)


def test_a_place_that_cannot_be_reached_is_refused_by_name():
    seconds = [[0, 60, np.inf], [60, 0, np.inf], [60, 60, 0]]
    with pytest.raises(ValueError, match="no vehicle can reach zone hill"):
        Scenario(seconds, np.ones((3, 3)), 5, zones=("a", "b", "hill"), fleet_model=Streets())


def test_other_options_go_with_the_street_level():
    assert load_scenario("task-electric-spare", charging=False, streets=True).charging is None
    assert (
        load_scenario("city-4", fleet_model=Streets("zones"), streets=True).fleet_model.matching
        == "zones"
    )
    day = load_scenario("task-streets-day", profile=[1, 2, 1], streets={"speeds": [1, 0.8, 1]})
    assert day.cycle_steps == 90
