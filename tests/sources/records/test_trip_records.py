from datetime import datetime, timedelta

import gymnasium as gym
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from savgym import capacity, load_scenario

HEADER = ["tpep_pickup_datetime", "tpep_dropoff_datetime", "PULocationID", "DOLocationID"]


def trips(day=25):
    """From 12:00 to 14:00: 4 to 7 every 2 minutes, and in the second hour 7 to 9 every 6."""
    noon = datetime(2024, 3, day, 12, 0, 30)
    rows = [(minute, 5, 4, 7) for minute in range(0, 120, 2)]
    rows += [(minute, 8, 7, 9) for minute in range(61, 120, 6)]
    return [
        (noon + timedelta(minutes=m), noon + timedelta(minutes=m + d), r, s) for m, d, r, s in rows
    ]


def write(path, form="%Y-%m-%d %H:%M:%S", day=25, more=""):
    lines = [f'"{a:{form}}","{b:{form}}",{r},{s}\n' for a, b, r, s in trips(day)]
    (path / "trips.csv").write_text(",".join(HEADER) + "\n" + "".join(lines) + more)
    return path / "trips.csv"


def assert_is_the_city(scenario):
    assert scenario.zones == ("4", "7", "9")
    assert scenario.demand_per_hour.tolist() == [[0, 30, 0], [0, 0, 5], [0, 0, 0]]
    assert (scenario.travel_seconds / 60).tolist() == [[0, 5, 13], [5, 0, 8], [13, 8, 0]]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000+01:00",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%y %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%b %d, %Y %I:%M %p",
        "%d-%B-%Y %H:%M",
    ],
)
def test_spellings_of_dates(tmp_path, form):
    assert_is_the_city(load_scenario(write(tmp_path, form)))


def test_parquet(tmp_path):
    parquet.write_table(pa.table(list(zip(*trips(), strict=True)), HEADER), tmp_path / "t.parquet")
    assert_is_the_city(load_scenario(tmp_path / "t.parquet"))


def test_an_ambiguous_date_needs_the_option(tmp_path):
    path = write(tmp_path, "%d/%m/%Y %H:%M", day=2)
    with pytest.raises(ValueError, match=r"line 2: 02/03/2024 is ambiguous.*day_first"):
        load_scenario(path)
    assert_is_the_city(load_scenario(path, day_first=True))


def test_every_dropped_row_is_reported(tmp_path):
    bad = {
        "soon,2024-03-25 12:10:00,4,7": "unreadable pickup",
        "2024-03-25 12:10:00,2024-03-25 12:00:00,4,7": "not after",
        "2024-03-25 12:10:00,2024-03-26 12:00:00,4,7": "over 6 hours",
        "2002-12-31 23:00:00,2002-12-31 23:09:00,4,7": "far from all the others",
        "2024-03-25 12:10:00,2024-03-25 12:20:00,,7": "missing zone",
        "2024-03-25 12:10:00,2024-03-25 12:20:00,4,264": "unknown",
        "2024-03-25 12:10:00,2024-03-25 12:20:00,1,2": "no trip links",
        "2024-03-25 12:10:00,4,7": "fewer cells",
    }
    with pytest.warns(UserWarning, match="dropped 8 of 78 rows"):
        scenario = load_scenario(
            write(tmp_path, more="\n".join(bad)), dropped_rows=tmp_path / "out"
        )
    assert_is_the_city(scenario)
    listed = (tmp_path / "out").read_text().splitlines()[1:]
    for line, (entry, reason) in enumerate(zip(listed, bad.values(), strict=True), 72):
        assert entry.startswith(f"{line},") and reason in entry


@pytest.mark.bounds
def test_replay_and_profile(tmp_path):
    path = write(tmp_path)
    env = gym.make("SAVDispatch-v0", scenario=path, replay=True)
    env.reset()
    arrivals = [env.step(np.zeros((3, 3), np.float32))[4]["arrivals"] for _ in range(240)]
    minutes = [(pickup.hour - 12) * 60 + pickup.minute for pickup, *_ in trips()]
    assert arrivals == 2 * np.bincount(minutes, minlength=120).tolist()
    hourly = load_scenario(path, profile=True)
    assert hourly.profile.rates(hourly.demand_per_hour)[:, 1, 2].tolist() == [0, 10]
    peaks = [capacity.min_fleet(s, peak=True) for s in (hourly, env.unwrapped.scenario)]
    assert peaks == pytest.approx([(20 * 12 + 10 * (6 + 9 + 14)) / 60] * 2)
