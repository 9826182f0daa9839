"""What a table says of its units, and workbooks, GMNS, OMX and JSON as their specifications are."""

import datetime
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pytest

from savgym import load_scenario

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DEMAND, TIMES = "origin,destination,trips\na,b,48\nb,a,24\n", "minutes,a,b\na,0,6\nb,9,0\n"


def town(path, options=(), **files):
    for name, content in files.items():
        (path / f"{name}.csv").write_text(content, "utf-8")
    return load_scenario(path, **dict(options))


def assert_is_the_town(city, hours=1):
    assert city.demand_per_hour * hours == pytest.approx(np.array([[0, 48], [24, 0]]))
    assert city.travel_seconds == pytest.approx(np.array([[0, 360], [540, 0]]))


@pytest.mark.parametrize(
    ("name", "content", "hours"),
    [
        ("demand", "trips per day,a,b\na,0,48\nb,24,0\n", 24),
        ("demand", "Average weekday (trips/day)\n" + DEMAND, 24),
        ("demand", "Daily report of trips per hour\n" + DEMAND, 1),
        ("demand", "Trips per 15 minutes\n" + DEMAND, 0.25),
        ("demand", DEMAND.replace("trips", "trips_per_day"), 24),
        ("daily_trips", DEMAND, 24),
        ("daily_trips", DEMAND.replace("trips", "trips_per_hour"), 1),
        ("demand", "Survey of July, family trips only\n" + DEMAND, 1),
    ],
)
def test_the_period_of_a_demand_counts_wherever_it_is_stated(tmp_path, name, content, hours):
    assert_is_the_town(town(tmp_path, times=TIMES, **{name: content}), hours)


def test_demand_hours_wins(tmp_path):
    assert_is_the_town(town(tmp_path, {"demand_hours": 3}, demand=DEMAND, times=TIMES), 3)
    with pytest.warns(UserWarning, match="the demand is for 24 hours"):
        city = town(tmp_path, {"demand_hours": 16}, demand="Trips per day\n" + DEMAND)
    assert_is_the_town(city, 16)
    with pytest.raises(ValueError, match="demand_hours must be a positive number"):
        load_scenario(tmp_path, demand_hours=0)


@pytest.mark.parametrize(
    "times",
    [
        "Travel times in seconds\n,a,b\na,0,360\nb,540,0\n",
        "time [s],a,b\na,0,360\nb,540,0\n",
        "Skim for peak hours\n,a,b\na,0,6\nb,9,0\n",
        "from,to,time\na,b,0:06\nb,a,0:09\n",
        "from,to,minutes\na,b,6:00\nb,a,9:00\n",
        "from,to,minutes\na,b,00:06:00\nb,a,00:09:00\n",
    ],
)
def test_the_unit_of_times_counts_wherever_it_is_stated(tmp_path, times):
    assert_is_the_town(town(tmp_path, demand=DEMAND, times=times))


@pytest.mark.parametrize("values", [("AM", "PM"), (1, 2)])
def test_a_column_that_splits_a_pairs_rows_is_named(tmp_path, values):
    rows = "".join(f"{pair},{value},5\n" for value in values for pair in ("a,b", "b,a"))
    with pytest.raises(ValueError, match=f"column 'period' splits its rows into {values[0]} and"):
        town(tmp_path, demand="origin,destination,period,trips\n" + rows, times=TIMES)


def test_the_only_numeric_column_left_is_used_with_a_warning(tmp_path):
    demand = "id,origin,destination,Fahrten,distance\n1,a,b,48,2\n2,b,a,24,2\n"
    with pytest.warns(UserWarning, match="'Fahrten' as the demand, since it is the only numeric"):
        assert_is_the_town(town(tmp_path, demand=demand, times=TIMES))
    with pytest.raises(ValueError, match="no demand column"):
        town(tmp_path, demand=demand.replace("distance", "Personen"))


def test_places_are_known_by_their_cells_with_a_warning(tmp_path):
    demand = "von,nach,trips\na,b,48\nb,a,24\na,a,0\n"
    with pytest.warns(UserWarning, match="'von' as the origin and 'nach' as the destination"):
        assert_is_the_town(town(tmp_path, demand=demand, times=TIMES))


def test_a_table_without_a_header_is_named_as_such(tmp_path):
    with pytest.raises(ValueError, match="the file has no header"):
        town(tmp_path, demand="1,2,48\n2,1,24\n1,1,0\n", times=TIMES)


@pytest.mark.parametrize("zones", ["OD", "UV"])
def test_a_square_table_may_have_zones_that_are_named_like_roles(tmp_path, zones):
    square = "{2},{0},{1}\n{0},0,{3}\n{1},{4},0\n"
    files = {
        "demand": square.format(*zones, "", 48, 24),
        "times": square.format(*zones, "minutes", 6, 9),
    }
    assert_is_the_town(town(tmp_path, **files))


@pytest.mark.parametrize("spelling", ["a.", "ａ"])  # noqa: RUF001
@pytest.mark.parametrize("supply", ["times", "links"])
def test_a_period_or_full_width_letters_make_no_new_zone(tmp_path, spelling, supply):
    long = "from,to,minutes\na,b,6\nb,a,9\n"
    for demand, times in (
        (DEMAND.replace("\na,", f"\n{spelling},"), long),
        (DEMAND, long.replace("\na,", f"\n{spelling},")),
        (DEMAND, long.replace("a,", f"{spelling},")),
    ):
        assert_is_the_town(town(tmp_path, demand=demand, **{supply: times}))


def book(path, demand, times=(("minutes", "a", "b"), ("a", 0, 6), ("b", 9, 0)), change=None):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for name, rows in (("demand", demand), ("times", times)):
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(made["demand"])
    made.save(path / "town.xlsx")
    return path / "town.xlsx"


LONG = [("origin", "destination", "trips"), ("a", "b", 48), ("b", "a", 24)]


def test_a_workbooks_numbers_stay_numbers(tmp_path):
    city = load_scenario(book(tmp_path, [LONG[0], ("a", "b", 12.375), ("b", "a", "4,5")]))
    assert city.demand_per_hour.tolist() == [[0, 12.375], [4.5, 0]]
    with pytest.raises(ValueError, match="'1,250' is ambiguous"):
        load_scenario(book(tmp_path, [LONG[0], ("a", "b", 1.5), ("b", "a", "1,250")]))


@pytest.mark.parametrize(
    "demand",
    [
        [*LONG, ("Total", None, 72)],
        [*LONG[:2], ("a Total", None, 48), LONG[2], ("Grand Total", None, 72)],
        [(None, "a", "b", "Total"), ("a", 0, 48, 48), ("b", 24, 0, 24), ("Total", 24, 48, 72)],
    ],
)
def test_totals_and_clock_times_are_ordinary(tmp_path, demand):
    times = [
        ("time", "a", "b"),
        ("a", 0, datetime.time(0, 6)),
        ("b", datetime.timedelta(minutes=9), 0),
    ]
    assert_is_the_town(load_scenario(book(tmp_path, demand, times)))


def test_merged_cells_are_filled_downwards(tmp_path):
    rows = [("Our town",), LONG[0], ("a", "a", 0), (None, "b", 48), LONG[2]]
    path = book(tmp_path, rows, change=lambda x: [x.merge_cells(a) for a in ("A1:C1", "A3:A4")])
    assert_is_the_town(load_scenario(path))


def test_a_formula_that_gives_a_blank_is_an_empty_cell(tmp_path):
    path = book(tmp_path, [(None, "a", "b"), ("a", '=""', 48), ("b", 24, 0)])
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:  # as Excel saves it
        for name, content in parts.items():
            new.writestr(name, content.replace(b'<c r="B2"><f>', b'<c r="B2" t="str"><f>'))
    assert_is_the_town(load_scenario(path))


def test_a_formatted_cell_in_the_last_corner_is_nothing(tmp_path):
    path = book(tmp_path, LONG, change=lambda x: setattr(x["XFD1048576"], "number_format", "0.0"))
    assert_is_the_town(load_scenario(path))


LINKS = "from_node_id,to_node_id,directed,minutes,lanes\n"
BY_ZONE = "o_zone_id,d_zone_id,volume\n10,20,48\n20,10,24\n"


def test_a_link_without_lanes_is_closed_unless_it_is_a_connector(tmp_path):
    links = (
        LINKS + "1,2,false,5,1\n2,3,false,5,2\n1,3,false,1,0\n8,1,false,0.5,0\n9,3,false,0.5,0\n"
    )
    nodes = "node_id,zone_id\n1,\n2,\n3,\n8,10\n9,20\n"
    assert town(tmp_path, demand=BY_ZONE, link=links, node=nodes).travel_seconds[0, 1] == 660


def test_a_zone_that_is_an_area_is_at_its_most_central_node(tmp_path):
    links = LINKS + "1,2,false,5,1\n2,3,false,5,1\n3,4,false,5,1\n5,2,true,1,1\n"
    nodes = "node_id,x_coord,y_coord,zone_id\n1,0,0,10\n2,1.1,0,10\n3,2,0,10\n4,3,0,20\n5,1,0,10\n"
    with pytest.warns(UserWarning, match="such as 10, are areas"):  # nothing leads to node 5
        assert town(tmp_path, demand=BY_ZONE, link=links, node=nodes).travel_seconds[0, 1] == 600


def test_a_street_may_be_listed_once_for_each_direction(tmp_path):
    edges = "u,v,oneway,length,travel_time\na,b,False,3600,360\nb,a,False,3600,540\n"
    assert_is_the_town(town(tmp_path, {"time_unit": "seconds"}, demand=DEMAND, edges=edges))


def test_named_lengths_win_over_a_column_of_times(tmp_path):
    links = "from,to,minutes,km,free_speed\na,b,1,3,30\nb,a,1,4.5,30\n"
    assert_is_the_town(town(tmp_path, {"columns": {"length": "km"}}, demand=DEMAND, links=links))


def omx(path, **lookups):
    with pytest.importorskip("openmatrix").open_file(str(path / "t.omx"), "w") as file:
        file["demand"], file["time_minutes"] = (
            np.array([[0.0, 48], [24, 0]]),
            np.array([[0.0, 6], [9, 0]]),
        )
        for name, labels in lookups.items():
            file.create_mapping(name, labels)
    return path / "t.omx"


def test_an_omx_file_has_several_lookups_or_none_for_zones(tmp_path):
    assert load_scenario(omx(tmp_path, district=[4, 4])).zones == ("1", "2")
    assert load_scenario(omx(tmp_path, county=[4, 5], taz=[7, 8])).zones == ("7", "8")
    with pytest.warns(UserWarning, match="by the lookup 'new', of new, old"):
        assert load_scenario(path := omx(tmp_path, new=[4, 5], old=[7, 8])).zones == ("4", "5")
    assert load_scenario(path, columns={"zone": "old"}).zones == ("7", "8")


def test_a_json_city_may_count_in_steps(tmp_path):
    def listed(field, values):
        return [
            {"time_stamp": step, "origin": r, "destination": 1 - r, field: values[r] * scale}
            for step, scale in enumerate([0.5, 1.5] if field == "demand" else [1, 1])
            for r in (0, 1)
        ]

    city = {"spatialNodes": 2, "timeGranularity": 0.05, "demand": listed("demand", [2.4, 1.2])}
    (tmp_path / "c.json").write_text(json.dumps(city | {"rebTime": listed("reb_time", [2, 3])}))
    assert_is_the_town(found := load_scenario(tmp_path / "c.json"))
    assert found.profile.period_seconds == 180 and found.cycle_steps == 6


def test_without_openmatrix_only_an_omx_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openmatrix", None)
    (tmp_path / "town.omx").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    with pytest.raises(ModuleNotFoundError, match=r"town\.omx: .* the extra 'omx'"):
        load_scenario(tmp_path / "town.omx")
    (tmp_path / "demand.csv").write_text("origin,destination,trips_per_hour\na,b,12\nb,a,4\n")
    (tmp_path / "times.csv").write_text("minutes,a,b\na,0,6\nb,6,0\n")
    (tmp_path / "town.omx").unlink()
    assert load_scenario(tmp_path).demand_per_hour.sum() == 16


@pytest.mark.parametrize(
    ("name", "demand", "times", "said"),
    [
        ("demand_24h", DEMAND, TIMES, "per hour, though it says 'demand_24h'; set demand_hours"),
        ("demand", "AM peak 07:00-09:00\n" + DEMAND, TIMES, "though it says 'AM peak"),
        ("demand", DEMAND, TIMES.replace("minutes", "km"), "as minutes, though it says 'km'"),
        ("demand", "destination,a,b\na,0,48\nb,24,0\n", TIMES, "the corner says 'destination'"),
    ],
)
def test_a_hint_against_what_is_assumed_is_not_passed_over(name, demand, times, said, tmp_path):
    (tmp_path / f"{name}.csv").write_text(demand)
    (tmp_path / "skim.csv").write_text(times)
    with pytest.warns(UserWarning, match=said):
        assert load_scenario(tmp_path).demand_per_hour.tolist() == [[0, 48], [24, 0]]


@pytest.mark.parametrize("length, speed", [("length_m", "Speed (km/h)"), ("metres", "speed_kmh")])
def test_the_units_in_the_headings_of_length_and_speed_count(tmp_path, length, speed):
    (tmp_path / "demand.csv").write_text("from,to,trips_per_hour\na,b,4\n")
    (tmp_path / "links.csv").write_text(f"from,to,{length},{speed}\na,b,2500,30\nb,a,2000,40\n")
    city = load_scenario(tmp_path, columns={"length": length, "free_speed": speed})
    assert city.travel_seconds.ravel() == pytest.approx([0, 300, 180, 0])
