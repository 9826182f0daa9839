"""Trip records that are not one finished trip a row, with a whole timestamp in one cell."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from savgym import load_scenario
from tests.sources.records.test_real_records import (
    HEADER,
    MONDAY,
    assert_is_the_ring,
    loaded,
    text,
    trips,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RING = [(1, 2), (2, 3), (3, 1)]


def by_hour(city):
    return city.profile.rates(city.demand_per_hour).sum(axis=(1, 2))


def seconds(moment):
    return int((moment - MONDAY).total_seconds())


@pytest.mark.parametrize("minutes", [5, 15, 60, 180, 1440])
@pytest.mark.parametrize("name", ["num_trips", "Trips", "count"])
def test_a_row_stands_for_the_trips_that_it_counts(tmp_path, name, minutes):
    starts = [MONDAY + timedelta(minutes=m) for m in range(0, 4 * 1440, minutes)]
    rows = [(t, r, s, minutes * r / 10, 420) for t in starts for r, s in RING]
    header = f"start_time,origin,destination,{name},duration"
    for window in (None, "7:30-9"):
        city = loaded(tmp_path, rows, header, hours=window, time_unit="seconds")
        assert city.demand_per_hour[[0, 1, 2], [1, 2, 0]] == pytest.approx([6, 12, 18])
    assert by_hour(loaded(tmp_path, rows, header, profile=True)) == pytest.approx([36] * 24)


def test_sums_weigh_times_and_fares_and_a_zero_is_no_gap(tmp_path):
    rows = [
        (f"{MONDAY:%x}", hour, 1, 2, *[(0, "", ""), (9, 5, 10), (1, 15, 20)][hour // 8])
        for hour in range(24)
    ]
    header = "date,hour,origin,destination,trip_count,duration_min,fare"
    city = loaded(tmp_path, rows, header, fares=True, profile=True, day_first=False)
    assert (city.travel_seconds[0, 1], city.fares[0, 1]) == (360, 11)
    assert by_hour(city).tolist() == [0] * 8 + [9] * 8 + [1] * 8
    replay = loaded(tmp_path, rows, header, replay=True, hours="8-10", day_first=False).arrivals
    assert sorted(replay.seconds) == pytest.approx(np.arange(200, 7200, 400))


def test_a_periods_end_is_no_drop_off_and_a_rate_is_no_count(tmp_path):
    starts = [MONDAY + timedelta(minutes=m) for m in range(0, 240, 15)]
    rows = [(t, t + timedelta(minutes=15), r, s, 2, 7) for t in starts for r, s in RING]
    header = "start_time,end_time,origin,destination,{},minutes"
    assert_is_the_ring(loaded(tmp_path, rows, header.format("trips")), 24)
    assert_is_the_ring(loaded(tmp_path, rows, header.format("trips_per_hour")), 6)


def test_a_surveys_weights_and_a_count_of_another_name(tmp_path):
    rows = [(*row, 2.5) for row in trips()]
    assert_is_the_ring(loaded(tmp_path, rows, HEADER + ",expansion_factor"), 15)
    assert_is_the_ring(loaded(tmp_path, rows, HEADER + ",passenger_count"), 6)
    with pytest.raises(ValueError, match="a replay needs whole counts"):
        loaded(tmp_path, rows, HEADER + ",trip_weight", replay=True)
    sums = [(MONDAY + timedelta(hours=h), r, s, 420, 4) for h in range(24) for r, s in RING]
    header = "pickup_time,origin,destination,trip_seconds,Fahrten"
    with pytest.warns(UserWarning, match=r"as if each row summed its trips.*'count'"):
        loaded(tmp_path, sums, header)
    assert_is_the_ring(loaded(tmp_path, sums, header, columns={"count": "Fahrten"}), 12)


def test_sums_for_other_pairs_at_the_same_times_are_no_repeat(tmp_path):
    for r, s in RING:
        rows = [(hour, r, s, 2, 420) for hour in range(24)]
        (tmp_path / f"from-{r}.csv").write_text(text(rows, "hour,from,to,trips,trip_seconds"))
    assert_is_the_ring(load_scenario(tmp_path))


def test_a_summary_beside_the_trips_is_passed_over(tmp_path):
    sums = [(f"{MONDAY:%F}", h, r, s, 2) for h in range(24) for r, s in RING]
    (tmp_path / "hourly.csv").write_text(text(sums, "date,hour,origin,destination,num_trips"))
    (tmp_path / "trips.csv").write_text(text(trips()))
    assert_is_the_ring(load_scenario(tmp_path))


SPLIT = {
    "start_date,start_time,end_date,end_time": lambda a, b: f"{a:%F,%T},{b:%F,%T}",
    "Date,Start Time,End Time": lambda a, b: f"{a:%d.%m.%Y,%I:%M:%S %p},{b:%I:%M:%S %p}",
    "date,time,duration_sec": lambda a, _: f"{a:%Y%m%d,%H%M%S},420",
    "CheckoutDateLocal,CheckoutTimeLocal,duration_min": lambda a, _: f"{a:%F 00:00:00,%T},7",
    "pickup_date,pickup_hour,pickup_minute,duration": lambda a, _: f"{a:%F,%H,%M},420",
    "year,month,day,hour,minute,trip_seconds": lambda a, _: f"{a:%Y,%m,%d,%H,%M},420",
    "trip_date,pickup_time,duration": lambda a, _: (
        f"{(a - datetime(1899, 12, 30)).days},{seconds(a) % 86400 / 86400},420"
    ),
    "start_date,start_hour,start_minute,duration": lambda a, _: (
        f"{(a - datetime(1899, 12, 30)).days},{a:%H,%M},420"
    ),
    "checkout_date,checkout_time,return_date,duration": lambda a, b: f"{a:%F,%T},{b:%F},420",
    "pickup_date,pickup_time,duration": lambda a, _: f"{a:%F},1899-12-30 {a:%T},420",
    "day,departure_time,arrival_time": lambda a, b: f"{seconds(a) // 86400},{a:%H%M},{b:%H%M}",
    "pickup_time,dropoff_time": lambda a, b: f"{a:%Y%m%dT%H%M%S},{b:%Y%m%d%H%M%S}".replace("T", ""),
    "depart,arrival": lambda a, b: f"{seconds(a):.2f},{seconds(b):.2f}",
    "dep_time,trav_time": lambda a, _: f"{seconds(a) // 3600:02}:{a:%M:%S},00:07:00",
    "pickup_time,duration": lambda a, b: f"{seconds(a) // 86400} days {a:%T},0 days 00:07:00",
    "rq_time,trip_seconds": lambda a, _: f"{seconds(a)},420",
    "request_time_min,duration_min": lambda a, _: f"{seconds(a) / 60},7",
}


@pytest.mark.parametrize("header", SPLIT)
def test_times_in_several_columns_or_as_simulators_write_them(tmp_path, header):
    """The last trip of each day ends on the next."""
    made = trips([0, 1, 2], each=12) + trips([0, 1, 2], [8], 12)
    rows = [(SPLIT[header](a, b), r, s) for a, b, r, s in sorted(made)]
    city = loaded(tmp_path, rows, header + ",from,to", profile=True)
    assert_is_the_ring(city, 12.5)
    assert by_hour(city) == pytest.approx(12 + 12 * (np.arange(24) == 8))


@pytest.mark.parametrize("header", ["x,Start date,End date", "date,start_time,end_time"])
def test_whole_stamps_among_many_bad_cells_are_not_added_to_a_date(tmp_path, header):
    rows = [(f"{row[0]:%F}", *row) for row in trips()] + [("?", "?", "?", 1, 2)] * 40
    with pytest.warns(UserWarning, match="dropped 40 of"):
        city = loaded(tmp_path, rows, header + ",from,to", weekdays=True)
    assert_is_the_ring(city)


def test_dates_under_another_name_are_never_left_out_in_silence(tmp_path):
    rows = [(f"{a:%d.%m.%Y,%T}", 420, r, s) for a, _, r, s in trips([0, 1])]
    header = "Datum,start_time,duration,from,to"
    with pytest.warns(UserWarning, match="one day.*'pickup_date': 'Datum'"):
        loaded(tmp_path, rows, header)
    assert_is_the_ring(loaded(tmp_path, rows, header, columns={"pickup_date": "Datum"}))


def test_numbers_as_a_spreadsheet_or_a_wide_keyboard_writes_them(tmp_path):
    rows = [(a, "4.2E+02", f"{r}E+00", chr(0xFF10 + s)) for a, _, r, s in trips()]
    with pytest.warns(UserWarning, match="dropped 1 of 145 rows: 1 with a missing zone"):
        city = loaded(tmp_path, [*rows, (MONDAY, 420, "#REF!", 1)], "pickup_time,duration,from,to")
    assert_is_the_ring(city)


def test_a_date_and_a_time_in_parquet(tmp_path):
    a, _, r, s = zip(*trips([0, 1]), strict=True)
    columns = [list(map(datetime.date, a)), list(map(datetime.time, a)), r, s, [420] * len(a)]
    assert isinstance(columns[0][0], date) and isinstance(columns[1][0], time)
    names = ["start_date", "start_time", "origin", "destination", "trip_seconds"]
    parquet.write_table(pa.table(columns, names), tmp_path / "t.parquet")
    assert_is_the_ring(load_scenario(tmp_path / "t.parquet"))


def test_an_unreadable_cell_is_quoted_with_forms_that_would_do(tmp_path):
    rows = [("half past six", *row[1:]) for row in trips()]
    with pytest.raises(
        ValueError, match=r"'half past six', where 2024-05-14 07:30:00, .* would do"
    ):
        loaded(tmp_path, rows)
    rows = [(a, "7m" if i == 3 else 420, r, s) for i, (a, _, r, s) in enumerate(trips())]
    with pytest.warns(UserWarning, match=r"duration.*line 5.*'7m', where 420"):
        loaded(tmp_path, rows, "pickup_time,duration,origin,destination")
    with pytest.raises(ValueError, match="no dates, so weekdays"):
        loaded(tmp_path, [(60, 99, 1, 2)] * 2, "depart,arrival,from,to", weekdays=True)


SKIM = "minutes,1,2,3,4\n1,0,7,9,1\n2,9,0,7,1\n3,7,9,0,1\n4,9,9,9,0\n"
NET = "<NUMBER OF ZONES> 3\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n"
NET += "".join(f"{r} {s} 1 1 7 ;\n" for r, s in RING)


@pytest.mark.parametrize("header", ["request_time,origin,destination", "time,start,end"])
@pytest.mark.parametrize(
    ("name", "content", "zones"),
    [
        ("skim.csv", SKIM, 4),
        ("links.csv", text([(r, s, 420) for r, s in RING], "from,to,seconds"), 3),
        ("town_net.tntp", NET, 3),
        ("skims.omx", None, 3),
    ],
)
def test_requests_take_their_times_from_a_skim_or_a_network(tmp_path, header, name, content, zones):
    requests = text([(a, r, s) for a, _, r, s in trips()], header)
    (tmp_path / "demand.csv").write_text(requests)
    with pytest.raises(ValueError, match="travel times or of links beside them"):
        load_scenario(tmp_path)
    if content:
        (tmp_path / name).write_text(content)
    else:
        with pytest.importorskip("openmatrix").open_file(str(tmp_path / name), "w") as file:
            file["minutes"] = 7.0 * (1 - np.eye(3))
    city = load_scenario(tmp_path, replay=True)
    assert city.num_zones == zones and len(city.arrivals.seconds) == 144
    assert city.demand_per_hour[[0, 1, 2], [1, 2, 0]].tolist() == [2] * 3
    assert city.travel_seconds[[0, 1, 2], [1, 2, 0]].tolist() == [420] * 3
    (tmp_path / "demand.csv").write_text(requests + f"{MONDAY},1,9\n")
    with pytest.raises(ValueError, match="zone '9' is not in the"):
        load_scenario(tmp_path)


def test_trips_keep_their_own_times_unless_the_skim_is_asked_for(tmp_path):
    (tmp_path / "trips.csv").write_text(text(trips()))
    (tmp_path / "skim.csv").write_text(SKIM.replace("7", "5"))
    assert_is_the_ring(load_scenario(tmp_path))
    assert load_scenario(tmp_path, time_matrix="skim.csv").travel_seconds[0, 1] == 300


def test_zones_are_linked_within_the_window(tmp_path):
    far = [(*trips([0], [hour], 1)[0][:2], r, s) for hour, r, s in ((8, 7, 8), (15, 8, 1))]
    assert loaded(tmp_path, trips() + far).num_zones == 5
    with pytest.warns(UserWarning, match=r"1 with zones that no trip links.*line 146"):
        assert_is_the_ring(loaded(tmp_path, trips() + far, hours="7-10"))


def test_a_thin_last_year_is_kept_and_a_wrong_clock_is_not(tmp_path):
    rows = trips(range(365), each=1) + trips(range(375, 730, 10), [23], 1)
    rows += trips([-5000], [0], 40)
    with pytest.warns(UserWarning) as caught:
        city = loaded(tmp_path, rows)
    assert ["dropped 40 of" in str(each.message) for each in caught] == [True]
    assert city.demand_per_hour.sum() == pytest.approx((365 * 24 + 36) / 726 / 24, rel=0.01)


def test_travel_times_keep_the_passengers_total_but_for_meters_left_running(tmp_path):
    lengths = np.random.default_rng(0).lognormal(6.3, 0.45, 720).round()
    rows = [
        (a, a + timedelta(seconds=x), r, s)
        for (a, _, r, s), x in zip(trips(each=30), lengths, strict=True)
    ]
    left_on = [(a, a + timedelta(hours=4), r, s) for a, _, r, s in rows[:6]]
    city = loaded(tmp_path, rows + left_on)
    mean = np.average(city.travel_seconds, weights=city.demand_per_hour)
    assert mean == pytest.approx(lengths.mean()) and mean > 1.08 * np.median(lengths)
