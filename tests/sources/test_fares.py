"""Where fares come from: a tariff, a table, trip records and RL4AMOD's files."""

import json

import numpy as np
import pytest

from savgym import Scenario, load_scenario
from savgym.studies import rl4amod
from savgym.sweep.tasks import Sweep
from tests.sources.records.test_trip_records import HEADER, trips

CITY = Scenario([[0, 300], [420, 0]], [[0, 6], [3, 0]], 9, zones=["a", "b"])


def test_a_tariff_goes_by_the_loaded_time():
    assert load_scenario(CITY, fares=4).fares.tolist() == [[4, 4], [4, 4]]
    assert load_scenario(CITY, fares=(1, 2)).fares.tolist() == [[1, 11], [15, 1]]
    slow = load_scenario(CITY, fares=(1, 2), loaded_seconds=[[0, 600], [60, 0]])
    assert slow.fares.tolist() == [[1, 21], [3, 1]]
    assert load_scenario(slow, fares=False).fares is None


@pytest.mark.parametrize(
    "text", ["origin,destination,fare\nb,a,7.5\na,b,5\n", ";b;a\nb;0;7,5\na;5;0\n"]
)
def test_a_table_goes_by_its_labels(tmp_path, text):
    (tmp_path / "fares.csv").write_text(text)
    assert load_scenario(CITY, fares=tmp_path / "fares.csv").fares.tolist() == [[0, 5], [7.5, 0]]


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ("from,to,fare\na,b,5\nb,c,1\n", "zone 'c' is not in"),
        ("from,to,fare\na,b,5\n", "no fare from zone b to zone a"),
        ("from,to,fare\na,b,5\nb,a,-1\n", "line 3"),
        ("from,to,fare\na,b,inf\nb,a,1\n", "line 2"),
        ((-1, 2), "the base fare"),
        ((1, np.nan), "the fare a minute"),
        ((1, 2, 3), "got 3 numbers"),
        (np.ones((3, 3)), r"\(2, 2\)"),
        (True, "no fares of its own"),
    ],
)
def test_bad_fares_are_named(tmp_path, given, fault):
    if isinstance(given, str):
        (tmp_path / "fares.csv").write_text(given)
        given = tmp_path / "fares.csv"
    with pytest.raises(ValueError, match=fault):
        load_scenario(CITY, fares=given)


def test_trip_records_give_each_pairs_mean_fare(tmp_path):
    paid = ["$8.00", "1.0E+01"] * 27 + ["", "-5", "5-", "(5.00)", "#DIV/0!", "99999"] + ["20"] * 10
    lines = [f"{a},{b},{r},{s},{x}\n" for (a, b, r, s), x in zip(trips(), paid, strict=True)]
    (tmp_path / "trips.csv").write_text(",".join([*HEADER, "fare_amount\n"]) + "".join(lines))
    city, plain = (load_scenario(tmp_path, fares=fares) for fares in (True, None))
    assert (city.fares[0, 1], city.fares[1, 2]) == (9, 20)
    assert plain.fares is None and (city.demand_per_hour == plain.demand_per_hour).all()


def test_rl4amod_gives_both_times_and_its_fares(shared):
    path = shared / "taxi" / "scenario_rome.json"
    city, raw = load_scenario(path, fares=True), json.loads(path.read_text())
    own = [x for x in raw["demand"] if (x["origin"], x["destination"]) == (8, 7)]
    weights = [x["demand"] for x in own]
    for found, name in ((city.fares, "price"), (city.loaded_seconds / 60, "travel_time")):
        assert found[8, 7] == pytest.approx(np.average([x[name] for x in own], weights=weights))
    empty = load_scenario(path, passenger_times=False)
    assert (city.travel_seconds == empty.travel_seconds).all()


def test_brooklyn_gives_the_published_profits(shared):
    cities = rl4amod.cities_in(shared / "taxi" / "scenario_nyc_brooklyn.json")
    rules, names = (
        rl4amod.EpisodeOptions([0, 1, 2], True),
        ["serve-only", "equal-share", "flow-net"],
    )
    found = rl4amod.benchmark(cities, names, rules, Sweep(workers=1))
    serve_only, equal_share, flow_net, most = (np.mean(each.profits) for each in found)
    assert (serve_only, equal_share) == pytest.approx((28_100, 49_167), rel=0.05)
    assert 56_743 < flow_net < most


def test_a_table_of_fares_is_transposed_too(tmp_path):
    (tmp_path / "fares.csv").write_text(",a,b\na,0,5\nb,7,0\n")
    city = load_scenario(CITY, fares=tmp_path / "fares.csv", transpose=True)
    assert city.fares.tolist() == [[0, 7], [5, 0]]
