"""What a planner takes from the street level: trips, waits by hour, and the records beside them."""

import csv
import datetime

import numpy as np
import pyarrow.parquet
import pytest

import savgym
from savgym import load_scenario
from savgym.fleets.streets.planning.by_hour import clock_hours

NAMES = ["=Docks", "<b>Hill</b>", "Old $town$"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two days of trips among six zones on a line, which take half as long again from 8 to 10."""
    folder, random = tmp_path_factory.mktemp("records"), np.random.default_rng(0)
    rows = ["pickup_time,duration_seconds,origin,destination"]
    for second in np.sort(random.integers(2 * 86_400, size=3000)).tolist():
        r, s = random.integers(6, size=2)
        seconds = (120 + 100 * abs(r - s)) * (1.5 if second // 3600 % 24 in (8, 9) else 1)
        time = datetime.datetime(2024, 5, 6) + datetime.timedelta(seconds=second)
        rows.append(f"{time},{seconds},{r + 1},{s + 1}")
    (folder / "trips.csv").write_text("\n".join(rows))
    lookup = ["id,name", *(f"{k + 1},{NAMES[k // 2]}" for k in range(6))]
    (folder / "districts.csv").write_text("\n".join(lookup))
    return folder


def read(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("timing", [{"profile": True}, {"replay": True}])
def test_speeds_come_from_the_records_on_their_own_clock(folder, timing):
    options = {"hours": "7-11", "streets": {"speeds": "records", "places": 30}}
    city = load_scenario(folder / "trips.csv", **options, **timing)
    speeds = np.array(city.fleet_model.speeds)
    assert speeds[:4] / speeds[0] == pytest.approx([1, 2 / 3, 2 / 3, 1], abs=0.05)
    assert clock_hours(city, np.arange(5) * 3600.0 + 1).tolist() == [7, 8, 9, 10, 7]
    with pytest.raises(ValueError, match="give profile=True or replay=True"):
        load_scenario(folder / "trips.csv", **options)
    with pytest.raises(ValueError, match="speeds for 24 hours"):
        load_scenario(city, streets={"speeds": [1] * 24})
    with pytest.raises(ValueError, match="give scale when you load"):
        load_scenario(city, scale=2)


def test_coordinates_are_clustered_finely_before_they_are_merged(tmp_path):
    random, rows = (
        np.random.default_rng(0),
        ["start_time,duration,start_lon,start_lat,end_lon,end_lat"],
    )
    for k, (x, y, u, v) in enumerate(random.uniform(0, 0.05, (2000, 4)).tolist()):
        seconds = 60 + 15_000 * np.hypot(x - u, y - v)
        time = datetime.datetime(2024, 5, 6) + datetime.timedelta(seconds=10 * k)
        rows.append(f"{time},{seconds:.0f},{12 + x},{41 + y},{12 + u},{41 + v}")
    (tmp_path / "trips.csv").write_text("\n".join(rows))
    few, more = (load_scenario(tmp_path / "trips.csv", zones=n, streets=True) for n in (3, 8))
    assert (few.num_zones, more.num_zones, len(few.fleet_model.source_zones.labels)) == (3, 8, 20)
    assert few.fleet_size == more.fleet_size and few.zones[0].startswith("cluster ")


def test_a_report_has_the_trips_the_waits_by_district_and_the_records(
    folder, tmp_path, run_command
):
    flags = (
        f"--zones {folder}/districts.csv --streets --places 30 --speeds records --replay --scale 2"
    )
    run = f"run nearest -s {folder}/trips.csv {flags} --fleet-size 30 --steps 2880"
    assert not run_command(f"{run} --report {tmp_path} --trips {tmp_path}/trips.parquet")[0]
    trips = pyarrow.parquet.read_table(tmp_path / "trips.parquet")
    assert len(trips) == 6000 and set(trips["origin_zone"].to_pylist()) == set(NAMES)
    asked, boarded = (trips[f"{x}_seconds"].to_numpy() for x in ("request", "boarding"))
    chosen = (asked // 3600 % 24 == 8) & (trips["origin_zone"].to_numpy() == NAMES[1])
    (cell,) = (
        x for x in read(tmp_path / "waits-by-hour.csv") if (x["zone"], x["hour"]) == (NAMES[1], "8")
    )
    assert int(cell["requests"]) == chosen.sum()
    assert float(cell["mean_wait_minutes"]) == pytest.approx(
        (boarded - asked)[chosen].mean() / 60, abs=1e-3
    )
    hours = read(tmp_path / "records-by-hour.csv")
    for name in ("ride_minutes", "loaded_vehicles"):
        model, records = (
            np.array([float(x[f"{name}_{y}"]) for x in hours]) for y in ("model", "records")
        )
        assert model == pytest.approx(records, rel=0.2) and records[8] > 1.1 * np.median(records)
    merge = read(tmp_path / "zones.csv")
    assert [x["district"] for x in merge] == ["'=Docks"] * 2 + [NAMES[1]] * 2 + [NAMES[2]] * 2
    page = (tmp_path / "report.html").read_text()
    assert "<b>Hill" not in page and "&lt;b&gt;Hill" in page and "driving to a pick-up" in page
    assert load_scenario(folder / "trips.csv", zones=tmp_path / "zones.csv").zones == tuple(NAMES)


def test_the_trips_add_up_to_the_result(tmp_path, run_command):
    flags = "-s city-5 --streets --places 50 --fleet-size 40 --load 0.7 --seeds 1 --steps 200"
    assert not run_command(f"run base-stock {flags} --trips {tmp_path}/new/trips.csv")[0]
    rows = read(tmp_path / "new" / "trips.csv")
    city = load_scenario("city-5", streets={"places": 50}, fleet_size=40, load=0.7)
    result = savgym.evaluate("base-stock", city, [0], 200)

    def hours(start, end):
        return np.array([float(x[end] or 12_000) - float(x[start] or 12_000) for x in rows]) / 3600

    waits = 60 * hours("request_seconds", "boarding_seconds")
    assert waits.mean() == pytest.approx(result.mean_wait_minutes, abs=1e-4)
    assert np.quantile(waits, 0.95) == pytest.approx(result.p95_wait_minutes, abs=0.1)
    assert hours("boarding_seconds", "arrival_seconds").sum() == pytest.approx(
        result.loaded_vehicle_hours, abs=1e-3
    )
    fetching = hours("vehicle_sets_out_seconds", "boarding_seconds").sum() * 60 / 200
    assert fetching == pytest.approx(result.extra["fetching_vehicles"], abs=1e-3)
    empty = result.extra["fetching_vehicles"] + result.extra["repositioning_vehicles"]
    assert result.extra["repositioning_vehicles"] and empty * 200 / 60 == pytest.approx(
        result.empty_vehicle_hours
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run nearest --trips t.csv", "give streets=True or --streets"),
        ("run nearest --streets --trips t.xlsx", "ends in .parquet or .csv"),
        ("run nearest --speeds fast", "--speeds takes factors"),
        ("run nearest --streets --plugs 3", "cannot be mixed"),
        ("run nearest --no-streets --places 30", "no other flag"),
    ],
)
def test_mistakes_are_named(line, words, run_command):
    code, _, errors = run_command(line)
    assert code == 1 and words in " ".join(errors.split())
