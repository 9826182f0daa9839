"""Rows that cannot be trips, second columns that disagree, and the columns that a user names."""

from datetime import timedelta

import numpy as np
import pytest

from savgym import load_scenario
from savgym.sources.records import files
from tests.sources.records.test_real_records import (
    HEADER,
    MONDAY,
    assert_is_the_ring,
    loaded,
    text,
    trips,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
METRES = {1: (391_200.5, 5_819_400), 2: (393_900, 5_821_000), 3: (396_100, 5_817_300)}
DEGREES = {1: (13.4, 52.5), 2: (13.43, 52.52), 3: (13.46, 52.49)}


def minutes(count):
    return timedelta(minutes=count)


@pytest.mark.parametrize(
    "header",
    [
        "Departure,Return,Departure station,Return station",
        "boardingTime,alightingTime,fromStopId,toStopId",
        "Pick-up date/time,Drop-off date/time,Pick-up district,Drop-off district",
        "TRIPSTARTTIME,TRIPENDTIME,ORIGINZONE,DESTINATIONZONE",
        "hire_start_time,hire_end_time,start_docking_station,end_docking_station",
    ],
)
def test_roles_come_from_words(tmp_path, header):
    assert_is_the_ring(loaded(tmp_path, trips(), header))


def test_roles_come_from_cells_with_a_warning(tmp_path):
    with pytest.warns(UserWarning) as caught:
        assert_is_the_ring(loaded(tmp_path, trips(), "Abfahrt,Ankunft,von,nach"))
    said = " ".join(str(each.message) for each in caught)
    assert "'Abfahrt' as the pickup time" in said and "'nach' as the destination" in said


@pytest.mark.parametrize(
    ("header", "places"),
    [
        ("fromX,fromY,toX,toY", METRES),
        ("lon1,lat1,lon2,lat2", DEGREES),
        ("o_x,o_y,d_x,d_y", DEGREES),
    ],
)
def test_coordinates_are_in_degrees_or_metres(tmp_path, header, places):
    rows = [(a, b, *places[r], *places[s]) for a, b, r, s in trips()]
    assert_is_the_ring(
        city := loaded(tmp_path, rows, f"pickup_time,dropoff_time,{header}", zones=3)
    )
    assert np.sort(city.coordinates[:, 0]) == pytest.approx([x for x, _ in places.values()])


@pytest.mark.parametrize("name", ["t.csv", "orders"])
def test_a_file_without_a_header_is_named_as_such(tmp_path, name):
    (tmp_path / name).write_text(text(trips()).partition("\n")[2])
    with pytest.raises(ValueError, match=r"line 1: the file has no header.*data frame"):
        load_scenario(tmp_path / name)


def test_a_named_duration_wins_and_an_unnamed_one_is_heard(tmp_path):
    rows = [(a, b + minutes(4), r, s, 420) for a, b, r, s in trips()]
    rows = [(a, b + timedelta(seconds=1), *rest) for a, b, *rest in rows]
    header = HEADER + ",inVehicleTravelTime"
    assert_is_the_ring(loaded(tmp_path, rows, header, columns={"duration": "inVehicleTravelTime"}))
    with pytest.warns(UserWarning, match="takes 11 minutes.*'inVehicleTravelTime' says 7"):
        assert_is_the_ring(loaded(tmp_path, rows, header), seconds=661)


def test_named_zones_win_over_coordinates_and_named_coordinates_over_zones(tmp_path):
    rows = [(a, b, r, s, *DEGREES[r], *DEGREES[s]) for a, b, r, s in trips()]
    rows = [(a, b, f"z{r}", f"z{s}", *rest) for a, b, r, s, *rest in rows]
    header = HEADER + ",o_lon,o_lat,d_lon,d_lat"
    assert loaded(tmp_path, rows, header, zones=3, columns={"origin": "origin"}).zones[0] == "z1"
    assert (
        loaded(tmp_path, rows, header, zones=3, columns={"origin_latitude": "o_lat"}).zones[0]
        == "1"
    )


def test_a_named_column_that_goes_unused_is_reported(tmp_path):
    with pytest.warns(UserWarning, match="'paid' is not used.*fares=True"):
        loaded(tmp_path, [(*row, 5) for row in trips()], HEADER + ",paid", columns={"fare": "paid"})


def test_passengers_who_book_ahead_arrive_when_they_want_their_ride(tmp_path):
    (tmp_path / "times.csv").write_text(
        "from,to,minutes\n1,2,7\n2,3,7\n3,1,7\n2,1,9\n3,2,9\n1,3,9\n"
    )
    rows = [(0, r, s, (a - MONDAY).seconds) for a, _, r, s in trips()]
    (tmp_path / "requests.csv").write_text(text(rows, "rq_time,start,end,earliest_pickup_time"))
    assert_is_the_ring(load_scenario(tmp_path))
    (tmp_path / "requests.csv").unlink()
    rows = [
        (a - minutes(180), a - minutes(2), a, b, r, s) for a, b, r, s in trips(hours=[9], each=30)
    ]
    city = loaded(tmp_path, rows[1:], "requested_at,scheduled_time," + HEADER, profile=True)
    assert city.profile.factors.shape[0] == 1 and 29 <= city.demand_per_hour.sum() <= 31


@pytest.mark.parametrize("header", ["request_time", "pickup_time_wanted"])
def test_a_second_time_that_tells_another_story_is_named(tmp_path, header):
    rows = [(row[0] - minutes(120), *row) for row in trips()]
    with pytest.warns(UserWarning, match=f"(?=.*'{header}').*over an hour from that"):
        loaded(tmp_path, rows, f"{header},{HEADER}")
    assert_is_the_ring(
        loaded(tmp_path, rows, f"{header},{HEADER}", columns={"request_time": "pickup_time"})
    )


def test_placeholder_fares_are_left_out_unless_the_column_is_named(tmp_path):
    rows = [(*row, 2 if i % 4 == 0 else 20, 25) for i, row in enumerate(trips())]
    header = HEADER + ",fare_amount,total_amount"
    with pytest.warns(UserWarning, match="'total_amount' .* its 36 fares"):
        assert loaded(tmp_path, rows, header, fares=True).fares[0, 1] == 20
    named = loaded(tmp_path, rows, header, fares=True, columns={"fare": "fare_amount"})
    assert named.fares[0, 1] == 15.5


def test_counts_that_a_column_splits_are_not_summed_in_silence(tmp_path):
    rows = [
        (kind, f"{h}:00", r, r % 3 + 1, 1, 7)
        for kind in ("weekday", "weekend")
        for h in range(24)
        for r in (1, 2, 3)
    ]
    with pytest.warns(UserWarning, match=r"Column 'kind' splits them \(weekday, weekend\)"):
        assert_is_the_ring(loaded(tmp_path, rows, "kind,time,origin,destination,trips,minutes"))


@pytest.mark.parametrize("fares", [None, True])
def test_copies_and_reversals_are_dropped_and_counted(tmp_path, fares):
    rows = [(*row, 1, 12.5) for row in trips()]
    rows += [*rows[:5], *((*row[:-2], 4, -12.5) for row in rows[10:13]), (*rows[20][:-2], 2, 12.5)]
    said = "dropped 8 of 153 rows: 3 with amounts that reverse.*5 with cells that all repeat"
    with pytest.warns(UserWarning, match=said):
        city = loaded(tmp_path, rows, HEADER + ",payment,fare", fares=fares)
    assert city.demand_per_hour.sum() == pytest.approx(145 / 24)  # the last row is a second rider


def test_copies_are_found_across_files(tmp_path):
    rows = [(*row, i) for i, row in enumerate(trips())]
    (tmp_path / "a.csv").write_text(text(rows[:80], HEADER + ",id"))
    (tmp_path / "b.csv").write_text(text(rows[70:], HEADER + ",id"))
    with pytest.warns(UserWarning, match="10 with cells that all repeat.*b.csv, line 2"):
        assert_is_the_ring(load_scenario(tmp_path))


def test_trips_that_are_alike_by_chance_are_kept(tmp_path):
    random = np.random.default_rng(0)
    starts, zones = (
        np.sort(random.integers(1440, size=6000)).tolist(),
        random.integers(3, size=6000),
    )
    rows = [
        (MONDAY + minutes(t), MONDAY + minutes(t + 7), z + 1, (z + 1) % 3 + 1, "cash")
        for t, z in zip(starts, zones, strict=True)
    ]
    assert_is_the_ring(loaded(tmp_path, rows, HEADER + ",payment"), rate=250)


def along_a_line(seconds):
    """Four zones, 10 minutes apart, and one ride from end to end."""
    rows = [(a, a + minutes(10), r, r + 1) for a, _, r, _ in trips()]
    return [*rows, (rows[50][0], rows[50][0] + timedelta(seconds=seconds), 1, 4)]


@pytest.mark.parametrize("seconds", [2, 100])
def test_an_aborted_ride_does_not_become_a_road(tmp_path, seconds):
    with pytest.warns(UserWarning, match=r"1 with an impossible speed \(line 146\)"):
        assert loaded(tmp_path, along_a_line(seconds)).travel_seconds[0, 3] == 1800


def test_a_real_short_cut_stays(tmp_path):
    assert loaded(tmp_path, along_a_line(400)).travel_seconds[0, 3] == 400


def test_a_distance_shows_an_impossible_speed(tmp_path):
    rows = [(*row, 30 if i == 7 else 2) for i, row in enumerate(trips(each=30))]
    with pytest.warns(UserWarning, match=r"1 with an impossible speed \(line 9\)"):
        assert_is_the_ring(loaded(tmp_path, rows, HEADER + ",trip_miles"), 30)


def test_coordinates_show_an_impossible_speed(tmp_path):
    rows = [(a, b, *METRES[r], *METRES[s]) for a, b, r, s in trips(each=30)]
    rows[7] = (rows[7][0], rows[7][0] + timedelta(seconds=25), *rows[7][2:])
    with pytest.warns(UserWarning, match=r"1 with an impossible speed \(line 9\)"):
        assert_is_the_ring(
            loaded(tmp_path, rows, "pickup_time,dropoff_time,x1,y1,x2,y2", zones=3), 30
        )


@pytest.mark.parametrize("spelling", ["Gare.", "Ｇａｒｅ"])  # noqa: RUF001
def test_a_period_or_full_width_letters_make_no_new_zone(tmp_path, spelling):
    rows = [(a, b, *("Gare" if z == 1 else z for z in ends)) for a, b, *ends in trips()]
    rows[0] = (*rows[0][:2], spelling, 2)
    with pytest.warns(UserWarning, match="read as one"):
        assert loaded(tmp_path, rows).zones == ("2", "3", "Gare")


@pytest.mark.parametrize(
    ("old", "new", "is_clean"),
    [
        ("", "", True),
        ("\n", "\r\n", True),
        (",1,2\n", ',"1",2\n', True),
        (",1,2\n", ",1,2\n\n", False),
        (",1,2\n", ",1,2\n,,,\n", False),
        (",1,2\n", ', "1",2\n', False),
    ],
)
def test_arrows_reader_takes_only_clean_files_and_agrees(tmp_path, monkeypatch, old, new, is_clean):
    (tmp_path / "t.csv").write_bytes(("A title\n" + text(trips()).replace(old, new)).encode())
    results, quick = [], files._read_quickly
    monkeypatch.setattr(files, "_read_quickly", lambda *x: results.append(quick(*x)) or results[0])
    city = load_scenario(tmp_path / "t.csv", replay=True)
    monkeypatch.setattr(files, "_read_quickly", lambda *_: [])
    assert city == load_scenario(tmp_path / "t.csv", replay=True) and bool(results[0]) == is_clean


def test_a_file_with_only_a_header_has_no_trips(tmp_path):
    (tmp_path / "t.csv").write_text(HEADER + "\n")
    with pytest.raises(ValueError, match="there are no trips"):
        load_scenario(tmp_path / "t.csv")


def test_a_column_that_only_resembles_a_role_gives_way(tmp_path):
    rows = [(*row, "app", MONDAY) for row in trips()]
    header = "departure_time,arrival_time,pickup_zone,dropoff_zone,source,shift_start_time"
    (tmp_path / "t.csv").write_text(text(rows, header))
    with pytest.warns(UserWarning, match="'shift_start_time' is over an hour from that"):
        assert_is_the_ring(load_scenario(tmp_path / "t.csv"))


def test_a_placeholder_is_no_zone(tmp_path):
    rows = trips()
    rows[4], rows[9] = (*rows[4][:2], "Unknown", 1), (*rows[9][:2], 1, -1)
    (tmp_path / "t.csv").write_text(text(rows))
    with pytest.warns(UserWarning, match="2 with a missing zone"):
        assert load_scenario(tmp_path / "t.csv").zones == ("1", "2", "3")


def test_a_durations_heading_gives_hours_and_is_not_overruled_in_silence(tmp_path):
    rows = [(start, 7 / 60, r, s) for start, _, r, s in trips()]
    (tmp_path / "t.csv").write_text(text(rows, "pickup_time,duration_h,origin,destination"))
    assert_is_the_ring(load_scenario(tmp_path / "t.csv"))
    rows = [(start, 7, r, s) for start, _, r, s in trips()]
    (tmp_path / "t.csv").write_text(text(rows, "pickup_time,duration_h,origin,destination"))
    with pytest.warns(UserWarning, match="'duration_h' is in hours, but time_unit is used"):
        assert_is_the_ring(load_scenario(tmp_path / "t.csv", time_unit="minutes"))
