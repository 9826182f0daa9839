"""Networks, skims and folders in the shapes that public ones have."""

import gzip
import json

import numpy as np
import pytest

from savgym import capacity, load_scenario
from tests.sources.test_readers import NET, OD, folder

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DEMAND = "o_zone_id,d_zone_id,volume\n1,2,30\n2,1,10\n"
LINKS = "from,to,minutes\n1,2,7\n2,1,9\n"


def minutes(scenario):
    return (scenario.travel_seconds / 60).round(6).tolist()


def test_links_closed_to_cars_are_left_out_and_need_no_speed(tmp_path):
    link = (
        "from_node_id,to_node_id,directed,length,free_speed,allowed_uses\n"
        '1,2,0,1,,"Walk; BIKE"\n1,2,0,2,60,green\n1,3,0,3,60,motor\n3,2,0,4,60,\n'
    )
    groups = 'use_group,uses\ngreen,"walk, bus"\nmotor,"private, truck"\nprivate,"SOV, HOV2"\n'
    assert minutes(load_scenario(folder(tmp_path, link=link, demand=DEMAND, use_group=groups)))[
        0
    ] == [0, 7]
    (tmp_path / "use_group.csv").unlink()
    with pytest.warns(UserWarning, match="the use '(green|motor)' is not known"):
        assert minutes(load_scenario(tmp_path))[0] == [0, 2]


def centroid_town(path, connector, street, numbers=(1, 2, 3)):
    """Zone 2 joins both ends of the street, so a route through it would take 4 minutes, not 22."""
    a, b, c = numbers
    ends = [(a, 8, 1), (b, 8, 1), (b, 9, 1), (c, 9, 1), (8, 9, 20)]
    rows = [f"{r},{s},0,{time},{street if time > 1 else connector}\n" for r, s, time in ends]
    return folder(
        path,
        link="from_node_id,to_node_id,directed,minutes,link_type\n" + "".join(rows),
        node=f"node_id,zone_id\n{a},1\n{b},2\n{c},3\n8,\n9,\n",
        demand="o_zone_id,d_zone_id,volume\n1,3,30\n",
    )


@pytest.mark.parametrize(
    ("town", "reason", "time"),
    [
        (("centroid connector", "local", (5, 6, 7)), None, 22),
        ((0, 1, (5, 6, 7)), "a type that no other link has", 22),
        ((1, 1), "each has its zone's number", 22),
        ((1, 1, (5, 6, 7)), None, 4),
        (("residential", "primary"), None, 4),
    ],
)
def test_centroids_are_found_from_the_evidence(tmp_path, town, reason, time, caplog):
    centroid_town(tmp_path, *town)
    with (
        caplog.at_level("INFO", "savgym"),
        pytest.warns(UserWarning, match=reason) if reason else caplog.at_level("INFO"),
    ):
        assert minutes(load_scenario(tmp_path))[0][1] == time
    assert ("no route passes" if time == 22 else "routes may pass") in caplog.text
    assert [minutes(load_scenario(tmp_path, centroids=k))[0][1] for k in (True, False)] == [22, 4]


def test_zones_on_real_junctions_are_passed_through(tmp_path):
    link = "from_node_id,to_node_id,directed,minutes\n1,2,0,3\n2,3,0,4\n1,3,0,30\n"
    node, demand = "node_id,zone_id\n1,1\n2,2\n3,3\n", DEMAND + "1,3,5\n"
    assert minutes(load_scenario(folder(tmp_path, link=link, node=node, demand=demand)))[0] == [
        0,
        3,
        7,
    ]


def test_anaheim_as_gmns_has_the_times_of_its_tntp(shared, tmp_path):
    city = load_scenario(shared / "tntp/Anaheim")
    net = city.network
    links = zip(net.tails + 1, net.heads + 1, net.seconds, strict=True)
    folder(
        tmp_path,
        link="from_node_id,to_node_id,seconds\n" + "".join(f"{r},{s},{x}\n" for r, s, x in links),
        node="node_id,zone_id\n" + "".join(f"{k},{k if k <= 38 else ''}\n" for k in range(1, 417)),
        demand="origin,destination,trips\n" + "".join(f"{k},1,5\n" for k in range(2, 39)),
    )
    with pytest.warns(UserWarning, match="taken as centroids"):
        assert load_scenario(tmp_path).travel_seconds == pytest.approx(city.travel_seconds)


def test_units_of_length_and_speed(tmp_path):
    link = "from_node_id,to_node_id,directed,length,free_speed\n1,2,0,{},30\n"
    with pytest.raises(ValueError, match=r"over the limit.*length_unit"):
        load_scenario(folder(tmp_path, link=link.format(6000), demand=DEMAND))
    with pytest.warns(UserWarning, match="absurd.*length_unit"):
        load_scenario(folder(tmp_path, link=link.format(600)))
    assert minutes(load_scenario(tmp_path, length_unit="m"))[0] == [0, 1.2]
    folder(tmp_path, config="long_length,speed\nmile,mph\n")
    assert minutes(load_scenario(tmp_path, length_unit="m", speed_unit="km/h"))[0] == [0, 1.2]
    with pytest.raises(ValueError, match="unknown length_unit 'yards'"):
        load_scenario(tmp_path, length_unit="yards")


def test_a_reversed_one_way_link(tmp_path):
    links = "from,to,minutes,oneway\n1,2,3,-1\n1,x,5,no\nx,2,6,no\n"
    assert minutes(load_scenario(folder(tmp_path, links=links, demand=DEMAND))) == [[0, 11], [3, 0]]


@pytest.mark.parametrize(
    ("time", "fault"), [(0.5, "most take less than a step"), (90, "takes 90 minutes")]
)
def test_an_assumed_unit_that_gives_no_city_warns(tmp_path, time, fault):
    folder(tmp_path, links=f"from,to,time,two_way\n1,2,{time},1\n", demand=DEMAND)
    with pytest.warns(UserWarning, match=f"{fault}.*time_unit"):
        load_scenario(tmp_path)
    load_scenario(tmp_path, time_unit="minutes")


def test_an_absurd_speed_warns(tmp_path):
    nodes = "node_id,x_coord,y_coord\n1,12.4,41.9\n2,12.9,41.9\n"  # 41 km apart
    folder(tmp_path, links="from,to,time,two_way\n1,2,2,1\n", demand=DEMAND, nodes=nodes)
    with pytest.warns(UserWarning, match=r"1.24e\+03 km/h|1,24\d km/h"):
        load_scenario(tmp_path)


def test_eastern_massachusetts_read_as_minutes_warns(shared):
    with pytest.warns(UserWarning, match="time_unit"):
        load_scenario(shared / "tntp/Eastern-Massachusetts")


@pytest.mark.parametrize("mark", [0, 999, 9999, 99999.99, 1e20, -1, np.inf, np.nan, "NA"])
def test_a_mark_in_a_skim_is_no_path(tmp_path, mark):
    times = np.array([[0, 4, 77 if mark == "NA" else mark], [4, 0, 7], [12, 7, 0]], np.float32)
    with pytest.importorskip("openmatrix").open_file(str(tmp_path / "town.omx"), "w") as file:
        file["demand"], file["minutes"] = np.ones((3, 3)), times
        if mark == "NA":
            file["minutes"].attrs["NA"] = 77.0
    with pytest.warns(UserWarning, match="no path, such as 1 to 3"):
        assert minutes(load_scenario(tmp_path))[0] == [0, 4, 11]


def test_a_real_time_of_999_seconds_is_kept(tmp_path):
    times = "origin,destination,seconds\n1,2,999\n2,1,900\n"
    assert load_scenario(folder(tmp_path, times=times, demand=DEMAND)).travel_seconds[0, 1] == 999


@pytest.mark.parametrize(
    ("files", "options"),
    [
        ({"Town_od": "O,D,trips\n1,2,30\n2,1,10\n", "Town_links": LINKS}, {}),
        ({"demand": "orig_taz,dest_taz,total\n1,2,30\n2,1,10\n", "link": LINKS}, {}),
        ({"a": DEMAND, "b": LINKS, "zones": "id,name\n1,x\n"}, {}),
        (
            {"demand": DEMAND, "link": LINKS, "od_performance": DEMAND, "link_performance": LINKS},
            {},
        ),
        ({"demand": DEMAND, "link": LINKS, "road_names": "id,name\n1,High St\n"}, {}),
        (
            {"demand_am": DEMAND, "demand_pm": DEMAND + "1,1,9\n", "link": LINKS},
            {"matrix": "demand_am"},
        ),
        ({"demand": DEMAND, "edges": LINKS, "nodes": "node_index,pos_x,pos_y\n1,0,0\n2,9,0\n"}, {}),
        ({"all": "origin,destination,trips,minutes\n1,2,30,7\n2,1,10,9\n"}, {}),
        (
            {"demand": "von,nach,Fahrten\n1,2,30\n2,1,10\n", "link": LINKS},
            {"columns": {"origin": "von", "destination": "nach", "demand": "Fahrten"}},
        ),
    ],
)
def test_files_and_columns_are_found(tmp_path, files, options):
    scenario = load_scenario(folder(tmp_path, **files), **options)
    assert (minutes(scenario), scenario.demand_per_hour.tolist()) == (
        [[0, 7], [9, 0]],
        [[0, 30], [10, 0]],
    )


def test_tables_may_be_compressed(tmp_path):
    (tmp_path / "demand.csv.gz").write_bytes(packed := gzip.compress(DEMAND.encode()))
    assert load_scenario(folder(tmp_path, link=LINKS)).demand_per_hour.sum() == 40
    (tmp_path / "demand.csv.gz").write_bytes(packed[:-9])
    with pytest.raises(ValueError, match="a damaged gzip file"):
        load_scenario(tmp_path)


@pytest.mark.parametrize(
    "extra",
    [
        {"nodes": "name,x\nx,1\n"},
        {"nodes": b"\0\1\2"},
        {"node": "node_id,x,y\n1,a,b\n2,c,d\n"},
        {"config": ""},
    ],
)
def test_an_optional_file_never_stops_a_load(tmp_path, extra):
    with pytest.warns(UserWarning, match="not used|maps will not"):
        assert minutes(load_scenario(folder(tmp_path, demand=DEMAND, link=LINKS, **extra)))[0] == [
            0,
            7,
        ]


def test_a_refusal_names_the_files_passed_over_and_the_columns_wanted(tmp_path):
    with pytest.raises(
        ValueError, match=r"origin, destination and trips_per_hour.*x.csv \(von, nach\)"
    ):
        load_scenario(folder(tmp_path, x="von,nach\n1,2\n", link=LINKS))
    with pytest.raises(ValueError, match=r"unknown column 'volumes'. Did you mean 'volume'"):
        load_scenario(folder(tmp_path, demand=DEMAND), columns={"demand": "volumes"})


def test_nodes_that_differ_only_in_case_warn(tmp_path):
    links = LINKS + "2,Mill,1\nmill,1,1\n"
    with pytest.warns(UserWarning, match="'mill' and 'Mill' are read as two nodes"):
        load_scenario(folder(tmp_path, demand=DEMAND, link=links))


@pytest.mark.parametrize("names", [("a_network_v2.tntp", "a_trips_am.tntp"), ("1.txt", "2.txt")])
def test_tntp_files_are_known_by_their_content(tmp_path, names):
    for name, text in zip(names, (NET, OD), strict=True):
        (tmp_path / name).write_text(text)
    assert minutes(load_scenario(tmp_path)) == [[0, 2.5], [4, 0]]


def test_limits_apply_after_the_load_and_the_fleet(tmp_path):
    folder(tmp_path, x_net=NET, x_trips=OD.replace("7.5", "1e12"))
    assert capacity.load(load_scenario(tmp_path, load=0.7, fleet_size=50)) == pytest.approx(0.7)
    with pytest.raises(ValueError, match="over the limit"):
        load_scenario(tmp_path, fleet_size=50)


def test_rl4amod_passengers_times(tmp_path):
    trips = [
        {
            "time_stamp": k,
            "origin": 0,
            "destination": 1,
            "demand": 1 + 2 * k,
            "travel_time": 10 + 4 * k,
        }
        for k in (0, 1)
    ]
    empty = [{"time_stamp": 0, "origin": r, "destination": 1 - r, "reb_time": 6} for r in (0, 1)]
    (tmp_path / "a.json").write_text(
        json.dumps({"nlat": 1, "nlon": 2, "demand": trips, "rebTime": empty})
    )
    with pytest.warns(UserWarning, match="travel_time is 13 minutes .* gives 6"):
        assert minutes(load_scenario(tmp_path)) == [[0, 6], [6, 0]]
    assert minutes(load_scenario(tmp_path, passenger_times=True)) == [[0, 13], [6, 0]]


def test_merging_keeps_the_demand_and_the_passengers_time():
    whole = load_scenario("city-60", regimes=["transpose"], forecast="transpose")
    few = load_scenario(whole, zones=9)
    assert few == load_scenario(whole, zones=9) and set(few.zones) < set(whole.zones)
    assert (few.num_zones, few.fleet_size) == (9, whole.fleet_size)
    for total in (
        lambda s: s.demand_per_hour,
        lambda s: s.demand_per_hour * s.travel_seconds,
        lambda s: s.forecast_per_hour,
    ):
        assert total(few).sum() == pytest.approx(total(whole).sum())
    assert capacity.load(few) == pytest.approx(capacity.load(whole), rel=0.05)
    assert few.travel_seconds.diagonal().max() < whole.travel_seconds.max() / 4


def test_a_config_without_rows_is_passed_over(tmp_path):
    link = "from_node_id,to_node_id,directed,length,free_speed\n1,2,0,2,30\n"
    folder(tmp_path, link=link, demand=DEMAND, config="long_length,speed\n")
    with pytest.warns(UserWarning, match="no rows below the header; set length_unit"):
        assert minutes(load_scenario(tmp_path))[0] == [0, 4]
