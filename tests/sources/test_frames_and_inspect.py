"""Data frames as sources, and `savgym inspect`."""

import ast
import json
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import savgym
from savgym import load_scenario
from tests.sources.records.test_real_records import HEADER, assert_is_the_ring, text, trips

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LIBRARIES = [pd.DataFrame, pl.DataFrame, pa.table]
DEMAND = {"origin": ["a", "b"], "destination": ["b", "a"], "trips_per_hour": [12.375, 4.5]}
TIMES = {"from": ["a", "b"], "to": ["b", "a"], "minutes": [6, 9]}


def by_column(rows, header=HEADER):
    return dict(zip(header.split(","), map(list, zip(*rows, strict=True)), strict=True))


def assert_is_the_town(city):
    assert city.zones == ("a", "b") and city.demand_per_hour.tolist() == [[0, 12.375], [4.5, 0]]
    assert city.travel_seconds.tolist() == [[0, 360], [540, 0]]


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_frame_of_trips_is_cleaned_as_its_file_is(library, tmp_path):
    rows = trips()
    rows[5] = (rows[5][1], rows[5][0], *rows[5][2:])
    (tmp_path / "t.csv").write_text(text(rows))
    with pytest.warns(UserWarning, match=r"1 with a drop-off time not after the pickup \(row 6\)"):
        city = load_scenario(library(by_column(rows)), profile=True)
    with pytest.warns(UserWarning, match="line 7"):
        assert city.replace(name="t") == load_scenario(tmp_path / "t.csv", profile=True)


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("supply", ["times", "links"])
def test_a_mapping_of_tables_stands_for_a_folder(library, supply):
    assert_is_the_town(load_scenario({"demand": library(DEMAND), supply: library(TIMES)}))


def test_pandas_matrices_are_labelled_by_their_index():
    demand = pd.DataFrame(DEMAND).pivot(
        index="origin", columns="destination", values="trips_per_hour"
    )
    times = pd.DataFrame([[0, 6], [9, 0]], ["a", "b"], ["a", "b"])
    assert_is_the_town(load_scenario({"demand": demand, "times": times}, time_unit="minutes"))
    numbered = {"demand": pd.DataFrame([[0, 3], [5, 0]]), "times": pd.DataFrame(times.to_numpy())}
    assert load_scenario(numbered).demand_per_hour.tolist() == [[0, 3], [5, 0]]


def test_requests_take_their_times_from_another_frame():
    requests = pd.DataFrame(by_column(trips())).drop(columns="dropoff_time")
    times = pd.DataFrame(
        {"from": [1, 2, 3], "to": [2, 3, 1], "time": pd.to_timedelta([7] * 3, "min")}
    )
    assert_is_the_ring(load_scenario({"trips": requests, "links": times}))


def test_pandas_own_types_are_read():
    frame = pd.DataFrame(by_column(trips())).set_index("pickup_time").tz_localize("Europe/Rome")
    frame["origin"] = frame["origin"].astype("category")
    frame["destination"] = [str(x) if i % 2 else x for i, x in enumerate(frame["destination"])]
    frame["duration"] = pd.Timedelta(minutes=7)
    assert_is_the_ring(load_scenario(frame.drop(columns="dropoff_time")))


def test_a_frame_is_one_city_wherever_a_scenario_is_taken():
    frame = pd.DataFrame(by_column(trips()))
    assert_is_the_ring(gym.make("SAVShares-v0", scenario=frame).unwrapped.scenario)
    with warnings.catch_warnings(action="ignore"):  # of the short runs
        assert len(savgym.compare(["nearest"], frame, steps=20, workers=1).scenarios) == 1


def test_what_is_no_frame_is_refused():
    with pytest.raises(ValueError, match="unknown table 'skim'"):
        load_scenario({"demand": pd.DataFrame(DEMAND), "skim": pd.DataFrame(TIMES)})
    with pytest.raises(ValueError, match="times must be a pandas, Polars or Arrow table"):
        load_scenario({"demand": pd.DataFrame(DEMAND), "times": np.ones((2, 2))})
    with pytest.raises(ValueError, match=r"<data frame>/demand, row 2: the demand is negative"):
        load_scenario(
            {"demand": pd.DataFrame(DEMAND | {"trips_per_hour": [1, -1]}), "times": pa.table(TIMES)}
        )
    with pytest.raises(ValueError, match=r"give a mapping"):
        load_scenario(pd.DataFrame(DEMAND))


def test_parquet_holds_tables_too(tmp_path):
    parquet.write_table(pa.table(DEMAND), tmp_path / "demand.parquet")
    parquet.write_table(pa.table(TIMES), tmp_path / "skim.parquet")
    assert_is_the_town(load_scenario(tmp_path))


@pytest.mark.parametrize("keys", [["day"], ["day", "origin"]])
def test_a_partitioned_data_set_is_read_whole(tmp_path, keys):
    table = pa.table(by_column([(*row, row[0].day) for row in trips([0, 1])], HEADER + ",day"))
    parquet.write_to_dataset(table, tmp_path, keys)
    (tmp_path / "_SUCCESS").touch()
    assert_is_the_ring(load_scenario(tmp_path))


@pytest.mark.parametrize(
    "content",
    ["id,started,path\n1,2024-05-14 07:00,x\n2,2024-05-14 08:00,y\n", "a,b\nc,d\n", "one column\n"],
)
def test_a_refused_layout_names_the_way_out(tmp_path, content):
    (tmp_path / "t.csv").write_text(content)
    for source in (tmp_path, tmp_path / "t.csv"):
        with (
            pytest.raises(ValueError, match="into a data frame"),
            warnings.catch_warnings(action="ignore"),
        ):
            load_scenario(source)


@pytest.mark.filterwarnings("default")
def test_inspect_shows_how_records_were_read(run_command, tmp_path):
    rows = [(*row, "cash") for row in trips()]
    rows[3] = ("soon", *rows[3][1:])
    (tmp_path / "t.csv").write_text(text(rows, "started_at,ended_at,from_stop,to_stop,paid_by"))
    code, out, _ = run_command("inspect t.csv")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 0 and {"started_at pickup time 2023-06-05 00:00:20", "paid_by unused cash"} <= {
        *lines
    }
    for said in (
        "travel times are from pickup to drop-off",
        "143 trips over 24 hours from 2023-06-05 00:00:20 to 2023-06-05 23:50:20",
        "dropped 1 with a missing or unreadable pickup time (line 5)",
        "3 of 6 pairs' times are inferred (50%)",
        "a passenger at 2023-06-05 00:00:20, from zone 1 to zone 2, with a ride of 7 minutes",
    ):
        assert said in out
    assert "--column origin=from_stop" in out and lines[-1].startswith("columns={")


def test_inspect_says_where_each_unit_came_from(run_command, tmp_path):
    (tmp_path / "demand.csv").write_text("Trips per day,,\n,a,b\na,0,48\nb,24,0\n")
    (tmp_path / "times.csv").write_text("from,to,time\na,b,6\nb,a,9\n")
    out = run_command("inspect .")[1]
    assert "trips per day (from the title 'Trips per day')" in out and "minutes (assumed" in out
    assert (
        "--demand-hours 24" in out
        and "--time-unit minutes" in out
        and "2 trips/h from zone a" in out
    )


def test_inspect_as_json_has_options_that_give_the_same_city(run_command, tmp_path):
    (tmp_path / "t.csv").write_text("from,to,trips per day,minutes,note\na,b,48,6,x\nb,a,24,9,x\n")
    found = json.loads(run_command("inspect t.csv --json")[1])
    assert found["files"]["t.csv"][0] == {"column": "from", "role": "origin", "first_row": "a"}
    assert found["files"]["t.csv"][-1]["role"] is None and found["notes"]["units"]
    pinned = load_scenario(tmp_path / "t.csv", **found["options"])
    assert pinned.demand_per_hour.tolist() == [[0, 2], [1, 0]]


@pytest.mark.parametrize("named", [["matrix"], ["time_matrix"], ["matrix", "time_matrix"]])
def test_a_table_of_demand_and_times_may_be_named_for_either(tmp_path, named):
    (path := tmp_path / "t.csv").write_text("from,to,trips_per_hour,minutes\na,b,4,6\nb,a,2,9\n")
    assert load_scenario(path, **dict.fromkeys(named, "t.csv")) == load_scenario(path)


def test_inspect_shows_what_it_can_of_a_refused_file(run_command, tmp_path):
    (tmp_path / "t.csv").write_text('pickup_time,path\n2024-05-14 07:00,"[[1,2],[3,4]]"\n')
    code, out, error = run_command("inspect t.csv")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 1 and "no origin column" in error and "Traceback" not in error
    assert {"pickup_time pickup time 2024-05-14 07:00", "path unused [[1,2],[3,4]]"} <= {*lines}


@pytest.mark.long
def test_the_pinned_options_give_the_same_city(run_command, shared):
    pinned = 0
    for file in sorted(shared.parent.glob("cases/*/expected.json")):
        case = json.loads(file.read_text())
        out = "" if case["options"] else run_command(f"inspect {file.parent / case['source']}")[1]
        if "To pin" in out:
            call = ast.parse(f"f({out.splitlines()[-1]})").body[0].value
            pins = {each.arg: ast.literal_eval(each.value) for each in call.keywords}
            source, pinned = file.parent / case["source"], pinned + 1
            with warnings.catch_warnings(action="ignore"):
                assert load_scenario(source, **pins) == load_scenario(source), file.parent.name
    assert pinned > 20


def test_a_square_frames_index_may_be_in_another_order_and_type():
    times = pd.DataFrame([[9, 0], [0, 6]], [2, 1], ["1", "2"])
    demand = pd.DataFrame(DEMAND | {"origin": [1, 2], "destination": [2, 1]})
    city = load_scenario({"demand": demand, "times": times})
    assert city.travel_seconds.tolist() == [[0, 360], [540, 0]]
