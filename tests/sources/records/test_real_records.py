"""Trip records in the shapes that taxi, ride-hailing and bike-share operators publish."""

import gzip
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import gymnasium as gym
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

import savgym
from savgym import load_scenario

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HEADER = "pickup_time,dropoff_time,origin,destination"
MONDAY = datetime(2023, 6, 5)


def trips(days=(0,), hours=range(24), each=6, start=MONDAY):
    """`each` an hour, of 7 minutes, going round three zones."""
    begins = [
        start + timedelta(days=day, hours=hour, seconds=3600 * k // each + 20)
        for day in days
        for hour in hours
        for k in range(each)
    ]
    return [(t, t + timedelta(minutes=7), 1 + i % 3, 1 + (i + 1) % 3) for i, t in enumerate(begins)]


def text(rows, header=HEADER):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def loaded(path, rows, header=HEADER, **options):
    (path / "t.csv").write_text(text(rows, header))
    return load_scenario(path / "t.csv", **options)


def assert_is_the_ring(scenario, rate=6, seconds=420):
    assert scenario.num_zones == 3 and scenario.demand_per_hour.sum() == pytest.approx(
        rate, rel=0.011
    )
    assert scenario.travel_seconds[scenario.demand_per_hour > 0].tolist() == [seconds] * 3


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("started_at,ended_at,start_station_id,end_station_id", {}),
        ("starttime,stoptime,start station name,end station name", {}),
        ("Start date,End date,Start station number,End station number", {}),
        ("Trip_Pickup_DateTime,Trip_Dropoff_DateTime,PUlocationID,DOlocationID", {}),
        ("Abfahrt,end_time,von,to", {"columns": {"pickup_time": "Abfahrt", "origin": "von"}}),
    ],
)
def test_headers(tmp_path, header, options):
    assert_is_the_ring(loaded(tmp_path, trips(), header, **options))


def test_rounded_times_give_way_to_a_duration_and_empty_columns_to_full_ones(tmp_path):
    def rounded(time):
        return f"{time.replace(minute=time.minute // 15 * 15, second=0):%m/%d/%Y %I:%M:%S %p}"

    header = "Trip Start Timestamp,Trip End Timestamp,Trip Seconds,Pickup Census Tract,"
    header += "Dropoff Census Tract,Pickup Community Area,Dropoff Community Area"
    rows = [(rounded(a), rounded(b), '"1,003"', "", "", r, s) for a, b, r, s in trips([9], each=60)]
    assert_is_the_ring(loaded(tmp_path, rows, header), 60, 1003)
    replay = loaded(tmp_path, rows, header, replay=True).arrivals
    assert sorted(replay.seconds) == list(range(0, 86400, 60))


@pytest.mark.parametrize(
    ("name", "value"), [("duration_min", 7), ("duration", 420), ("duration", "0:07:00")]
)
def test_a_duration_stands_for_the_drop_off(tmp_path, name, value):
    rows = [(a, value, r, s) for a, _, r, s in trips()]
    assert_is_the_ring(loaded(tmp_path, rows, HEADER.replace("dropoff_time", name)))


def test_passengers_arrive_at_their_request(tmp_path):
    rows = [(row[0] - timedelta(hours=1), *row) for row in trips([0, 1], [9])]
    with pytest.warns(UserWarning, match="hardly a trip"):
        city = loaded(tmp_path, rows * 3, "request_datetime," + HEADER, profile=True)
    assert np.flatnonzero(city.profile.factors.any(axis=(1, 2))).tolist() == [8]
    assert city.travel_seconds.max() == 420


@pytest.mark.parametrize("days", [-400, -2, 3])
def test_a_stray_row_is_dropped(tmp_path, days):
    with pytest.warns(UserWarning, match="1 with a time far from all the others"):
        assert_is_the_ring(loaded(tmp_path, trips() + trips([days], [5], 1)))


def test_rates_are_over_the_hours_and_days_that_are_covered(tmp_path):
    mornings = trips(range(5), range(7, 10))
    with pytest.warns(UserWarning, match="from 10:00 to 07:00.*hours"):
        assert_is_the_ring(loaded(tmp_path, mornings))
    assert_is_the_ring(loaded(tmp_path, mornings, hours="7-10"))
    with pytest.warns(UserWarning, match="2 days have hardly a trip"):
        assert_is_the_ring(loaded(tmp_path, trips([3, 4, 7, 8])))
    with pytest.warns(UserWarning, match="from 09:00 to 16:00"):
        assert_is_the_ring(loaded(tmp_path, trips([0], [7, 8, 16, 17])))


def test_thin_records_are_not_taken_for_gaps(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(20):
        times = [MONDAY + timedelta(seconds=int(x)) for x in rng.uniform(0, 7 * 86400, 84)]
        city = loaded(tmp_path, [(t, t + timedelta(minutes=7), 1, 2) for t in times])
        assert city.demand_per_hour.sum() == pytest.approx(0.5, rel=0.1)


def test_a_window(tmp_path):
    week = trips(range(7)) + trips(range(5), [23, 0], 12)
    assert_is_the_ring(loaded(tmp_path, week, hours="8:30-12,14-15"))
    assert_is_the_ring(loaded(tmp_path, week, hours="23-1", weekdays=True), 18)
    night = loaded(tmp_path, week, hours="22-1", weekdays=True, profile=True)
    assert night.profile.rates(night.demand_per_hour).sum(axis=(1, 2)) == pytest.approx([6, 18, 18])
    replay = loaded(tmp_path, week, hours="9-10", replay=True).arrivals
    assert (replay.span_seconds, sorted(replay.seconds)) == (7 * 3600, list(range(20, 25200, 600)))
    for hours, message in (("7", "must be like '7-10'"), ("25-3", "must be like")):
        with pytest.raises(ValueError, match=message):
            loaded(tmp_path, week, hours=hours)
    with pytest.raises(ValueError, match="no trip starts in the window"):
        loaded(tmp_path, trips([5]), weekdays=True)


@pytest.mark.parametrize("form", ["offsets", "utc", "parquet"])
def test_a_profile_follows_the_local_clock_across_its_change(tmp_path, form):
    rows = trips(range(4), [17], start=datetime(2023, 3, 24, tzinfo=ZoneInfo("Europe/Rome")))
    if form == "parquet":
        parquet.write_table(
            pa.table(list(zip(*rows, strict=True)), HEADER.split(",")), tmp_path / "t.pq"
        )
    elif form == "utc":
        rows = [(a.astimezone(UTC), b.astimezone(UTC), r, s) for a, b, r, s in rows]
    if form != "parquet":
        (tmp_path / "t.csv").write_text(text(rows))
    with pytest.warns(UserWarning, match="from 18:00 to 17:00"):
        city = load_scenario(
            tmp_path, profile=True, timezone="Europe/Rome" if form == "utc" else None
        )
    rates = city.profile.rates(city.demand_per_hour).sum(axis=(1, 2))
    assert rates == pytest.approx(6 * (np.arange(24) == 17), rel=0.05)


@pytest.mark.parametrize(
    ("times", "zones"),
    [
        (
            lambda x: pa.array(map(str, x)).dictionary_encode(),
            lambda x: pa.array(x).dictionary_encode(),
        ),
        (lambda x: pa.array(x, pa.timestamp("ns")), lambda x: pa.array(x, pa.float32())),
        (lambda x: pa.array(map(str, x), pa.large_string()), lambda x: pa.array(map(Decimal, x))),
        (lambda x: pa.array(x).cast("int64"), lambda x: pa.array(str(k).encode() for k in x)),
    ],
)
def test_parquet_column_types(tmp_path, times, zones):
    a, b, r, s = zip(*trips(), strict=True)
    table = pa.table([times(a), pa.array(b), zones(r), pa.array(s, pa.uint8())], HEADER.split(","))
    parquet.write_table(table, tmp_path / "t.parquet", row_group_size=50)
    assert_is_the_ring(load_scenario(tmp_path / "t.parquet"))
    parquet.write_table(table.set_column(2, "origin", [[[k] for k in r]]), tmp_path / "t.parquet")
    with pytest.raises(ValueError, match=r"column 'origin' holds list.*cannot be the origin"):
        load_scenario(tmp_path / "t.parquet")


def test_a_folder_of_files(tmp_path):
    (tmp_path / "1.csv.gz").write_bytes(gzip.compress(text(trips([0])).encode()))
    (tmp_path / "2.csv").write_text(text(trips([1]), "started_at,ended_at,from,to") + "x,y,1,2\n")
    parquet.write_table(
        pa.table(list(zip(*trips([2]), strict=True)), HEADER.split(",")), tmp_path / "3.parquet"
    )
    (tmp_path / "zone_lookup.csv").write_text("LocationID,Borough\n1,Queens\n")
    with pytest.warns(UserWarning, match=r"dropped 1 of 433 rows.*\(2.csv, line 146\)"):
        assert_is_the_ring(load_scenario(tmp_path))
    (tmp_path / "4.csv").write_text(text(trips([2])))
    with pytest.warns(UserWarning, match="144 with the same times as 3.parquet"):
        assert_is_the_ring(load_scenario(tmp_path))


@pytest.mark.parametrize("names", [("7.20", "7.2"), ("Mill St", "MILL ST"), ("007", "7")])
def test_two_spellings_are_one_zone(tmp_path, names):
    rows = [
        (a, b, names[0] if r == 1 else r, names[i > 99] if s == 1 else s)
        for i, (a, b, r, s) in enumerate(trips())
    ]
    with pytest.warns(UserWarning, match="read as one"):
        assert_is_the_ring(city := loaded(tmp_path, rows))
    assert names[0] in city.zones


def test_coordinates_are_clustered_repeatably_and_drawn(tmp_path):
    places, rng = (
        np.array([[0, 0], [2.30, 48.85], [2.35, 48.88], [2.40, 48.84]]),
        np.random.default_rng(0),
    )
    rows = [(a, b, *(places[[r, s]].ravel() + rng.normal(0, 0.002, 4))) for a, b, r, s in trips()]
    header = "pickup_datetime,dropoff_datetime,pickup_longitude,pickup_latitude,end_lng,end_lat"
    with pytest.raises(ValueError, match="coordinates and no zones; set zones"):
        loaded(tmp_path, rows, header)
    bad = [(*rows[9][:2], 0, 0, 2.3, 48.85), (*rows[9][:2], 48.85, 2.3, 2.3, 48.85)]
    with pytest.warns(UserWarning, match="impossible coordinates.*far from the rest"):
        assert_is_the_ring(city := loaded(tmp_path, rows + bad, header, zones=3))
    assert city.coordinates == pytest.approx(places[1:], abs=0.001)
    assert (
        loaded(tmp_path, rows[::-1], header, zones=3).demand_per_hour == city.demand_per_hour
    ).all()
    city.save(tmp_path / "city.json")
    assert savgym.load_scenario(tmp_path / "city.json") == city
    env = gym.make("SAVDispatch-v0", scenario=city, render_mode="rgb_array")
    env.reset(), env.render()
    east, north = np.diff(env.unwrapped._viewer._zones[:2], axis=0)[0]
    assert (east, north) == pytest.approx((3660, 3340), rel=0.03)  # metres, at this latitude


def test_a_replay_is_merged_with_its_zones(tmp_path):
    city = loaded(tmp_path, trips(), replay=True, zones=2)
    assert (city.num_zones, len(city.arrivals.seconds), city.demand_per_hour.sum()) == (2, 144, 6)
