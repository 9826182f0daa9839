import pickle

import gymnasium as gym
import numpy as np
import pytest

from savgym import RoadNetwork, Scenario, capacity, load_scenario
from savgym.demand import Overdispersed, Patience, Replay

INF, TIMES, DEMAND = np.inf, [[0, 60], [60, 0]], [[0, 6], [3, 0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TIMES, [[0, -1], [1, 0]], 5), "from zone 1 to zone 2 is negative"),
        ((TIMES, [[0, 1], [np.nan, 0]], 5), "from zone 2 to zone 1 is NaN"),
        ((TIMES, np.ones((3, 3)), 5), r"shape \(3, 3\), but travel_seconds"),
        ((TIMES, [[0, 1], [1]], 5), "rectangular"),
        ((TIMES, np.zeros((2, 2)), 5), "0 everywhere"),
        ((TIMES, DEMAND, 0), "fleet_size"),
        ((TIMES, DEMAND, 2.5), "fleet_size"),
        ((TIMES, DEMAND, 10**9), "10,000,000"),
        ((TIMES, DEMAND, 5, 0), "step_seconds"),
        (([[0, INF], [60, 0]], DEMAND, 5), "no vehicle can reach zone 2"),
        (([[0, 60], [INF, 0]], [[0, 1], [0, 0]], 5), "zone 2 has no way back"),
        (([[0, 1e12], [60, 0]], DEMAND, 5), "longest trip"),
        ((TIMES, [[0, 1e12], [0, 0]], 5), "arrivals per step"),
        ((np.broadcast_to(1.0, (10**6, 10**6)), DEMAND, 5), "zones are over the limit"),
    ],
)
def test_bad_matrices_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        Scenario.from_matrices(*arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "sioux-fall"}, "Did you mean 'sioux-falls'"),
        ({"scenario": "city-99999"}, "2,000"),
        ({"fleet": 3}, "unknown option 'fleet'"),
        ({"reward": "revenue"}, "unknown reward"),
        ({"arrivals": "poison"}, "Did you mean 'poisson'"),
        ({"arrivals": "bernoulli", "load": 3}, "one passenger per pair"),
        ({"load": -1}, "load must be a positive"),
        ({"time_unit": "hours"}, "does not apply"),
        ({"patience": 5}, "below the shortest wait"),
        ({"profile": [1, 2], "step_seconds": 77}, "whole number of 77 s steps"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make("SAVDispatch-v0", **options)


def test_fleet_size_changes_only_the_fleet_and_load_only_the_demand(sioux_falls):
    assert capacity.load(sioux_falls) == pytest.approx(0.8)
    larger = load_scenario("sioux-falls", fleet_size=900)
    assert (larger.demand_per_hour == sioux_falls.demand_per_hour).all()
    both = load_scenario("sioux-falls", fleet_size=900, load=0.8)
    assert both.demand_per_hour == pytest.approx(2 * sioux_falls.demand_per_hour)
    assert Scenario.from_matrices(TIMES, [[0, 60], [0, 0]]).fleet_size == 5  # 4 / 0.8


def test_a_scenario_is_immutable_even_after_a_pickle(small):
    for scenario in (small, pickle.loads(pickle.dumps(small))):
        assert scenario == small
        with pytest.raises(AttributeError):
            scenario.fleet_size = 1
        for array in (scenario.demand_per_hour, scenario.trip_steps, scenario.network.seconds):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 1


def test_shortest_paths_with_parallel_free_and_closed_links():
    links = [(0, 1, 50), (0, 1, 30), (1, 2, 0), (0, 3, 40), (3, 2, 40), (2, 0, 10), (1, 0, 5)]
    tails, heads, seconds = np.transpose(links)
    assert RoadNetwork(tails, heads, seconds, [0, 1, 2]).travel_seconds()[0].tolist() == [0, 30, 30]
    closed = RoadNetwork(tails, heads, seconds, [0, 1, 2], closed_nodes=[1])
    assert closed.travel_seconds()[0].tolist() == [0, 30, 80]
    assert closed.routes(0)[2].tolist() == [3, 4]


def test_generated_cities_are_fixed_by_their_name():
    assert load_scenario("city-7-3") == load_scenario("city-7-3")
    assert (
        load_scenario("city-7-3").demand_per_hour != load_scenario("city-7").demand_per_hour
    ).any()


def test_saving_round_trips_exactly(tmp_path):
    replay = Replay([0.5, 100], [0, 1], [1, 0], 600)
    for scenario in (
        load_scenario(
            "city-5", arrivals=Overdispersed(3), profile=[1, 2], patience=Patience(99, True)
        ),
        load_scenario("city-3", regimes=["transpose"], forecast="city-3-1"),
        Scenario.from_matrices(
            TIMES, replay.demand_per_hour(2), zones=("é", "=1"), arrivals=replay
        ),
    ):
        scenario.save(tmp_path / "city")
        assert load_scenario(tmp_path / "city") == scenario
    text = (tmp_path / "city").read_text()
    for damaged, message in [
        (text.replace('"version": ', '"version": 9'), r"version 9\d+ is unknown"),
        (text.replace("fleet_size", "fleet"), "damaged: no 'fleet_size'"),
        (text[:50], "not valid JSON"),
    ]:
        (tmp_path / "city").write_text(damaged)
        with pytest.raises(ValueError, match=message):
            load_scenario(tmp_path / "city")


def test_the_tasks_are_as_defined():
    city = load_scenario("city-12", load=0.9)
    defined = {
        "paper": load_scenario("sioux-falls", load=0.95),
        "peak": load_scenario("sioux-falls-peak", load=0.95),
        "lopsided": load_scenario("city-12", load=0.97),
        "sparse": load_scenario("city-12", fleet_size=40, load=0.92),
        "bursty": load_scenario(city, arrivals=Overdispersed(8)),
        "rush": load_scenario(city, profile=[0.7, 1.3, 1.2, 0.8]),
        "shifting": load_scenario(city, regimes=["transpose"], regime_seconds=14_400),
        "surprise": load_scenario("sioux-falls-peak", load=0.9).replace(
            forecast_per_hour=load_scenario("sioux-falls", load=0.9).demand_per_hour
        ),
        "large": load_scenario("city-60", load=0.95),
    }
    for name, scenario in defined.items():
        assert load_scenario(f"task-{name}") == scenario.replace(name=f"task-{name}")
    # Worked by hand: each flow and its cheapest ways back, in steps of 120 s.
    corridors = load_scenario("task-corridors")
    steps = 56.4 * 11 + 25.8 * 16 + 42.3 * 14 + 14.1 * 11 + 42.3 * 12 + 25.8 * 16
    assert corridors.demand_per_hour[0, 3] == pytest.approx(56.4 * 90 * 30 / steps)
    with pytest.raises(ValueError, match="Did you mean 'task-sparse'"):
        load_scenario("task-spars")


def test_a_file_with_a_built_in_name_is_not_passed_over_in_silence(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load_scenario("city-3").save("city-4")
    with pytest.warns(UserWarning, match="for your own of that name, write ..city-4"):
        assert load_scenario("city-4").num_zones == 4
    assert load_scenario("./city-4").num_zones == 3
