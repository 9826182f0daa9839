"""The options `zones`, as a lookup of districts, and `scale`."""

import numpy as np
import pytest

from savgym import load_scenario
from savgym.demand import Replay

LOOKUP = "1,West,a\n2,East,b\n3,West,c\n4,East,d\n9,North,e\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("LocationID,Borough,Zone\n" + LOOKUP, {}),
        ("id,side,name\n" + LOOKUP, {"district_column": "Side"}),
        ("side;id\nWest;1\nEast;2.0\nWest;3\nEast;4\nEast;4\n", {}),
    ],
)
def test_a_lookup_merges_zones_into_its_districts(tmp_path, text, options):
    (file := tmp_path / "lookup.csv").write_text(text)
    fine, city = load_scenario("city-4"), load_scenario("city-4", zones=file, **options)
    assert city.zones == ("West", "East")
    assert city.demand_per_hour[0, 1] == pytest.approx(fine.demand_per_hour[::2, 1::2].sum())
    assert np.vdot(city.demand_per_hour, city.travel_seconds) == pytest.approx(
        np.vdot(fine.demand_per_hour, fine.travel_seconds)
    )
    assert city == load_scenario("city-4", zones={1: "West", 2: "East", 3: "West", 4: "East"})


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("id,district\n1,A\n2,A\n4,\n", {}, "no district for zone '3', '4'"),
        ("id,district\n1,A\n2,A\n3,B\n4,B\n2,B\n", {}, "line 6: zone '2' is in both 'A' and 'B'"),
        ("id,side,name\n" + LOOKUP, {}, "any of 'side', 'name'; choose with district_column"),
        ("id,side,name\n" + LOOKUP, {"district_column": "sied"}, "'sied'"),
    ],
)
def test_a_faulty_lookup_is_refused_by_name(tmp_path, text, options, words):
    (file := tmp_path / "lookup.csv").write_text(text)
    with pytest.raises(ValueError, match=words):
        load_scenario("city-4", zones=file, **options)


def test_a_scale_multiplies_the_demand_and_leaves_the_fleet():
    city, more = (load_scenario("task-surprise", scale=x) for x in (None, 2.5))
    np.testing.assert_allclose(more.demand_per_hour, 2.5 * city.demand_per_hour)
    np.testing.assert_allclose(more.forecast_per_hour, 2.5 * city.forecast_per_hour)
    assert more.fleet_size == city.fleet_size
    with pytest.raises(ValueError, match="give one of them"):
        load_scenario(scale=2, load=0.5)


@pytest.mark.parametrize("scale", [0.25, 1, 3.5])
def test_a_scaled_replay_has_copies_around_each_trip(scale):
    replay = Replay(np.arange(40) * 1000.0 + 500, np.arange(40) % 4, np.arange(40) // 10, 42_000)
    city = load_scenario("city-4").replace(
        arrivals=replay, demand_per_hour=replay.demand_per_hour(4)
    )
    more = load_scenario(city, scale=scale).arrivals
    assert len(set(more.seconds)) == len(more.seconds) == 40 * scale
    first = (more.seconds // 1000).astype(int)
    assert (more.origins == first % 4).all() and (more.destinations == first // 10).all()
    assert np.isin(replay.seconds, more.seconds).sum() >= 40 * min(scale, 1)
