"""Networks and tables: TNTP, CSV, GMNS, OMX and RL4AMOD."""

import json

import numpy as np
import pytest

from savgym import capacity, load_scenario

ZONES = ("Gare", "Musée", "Old Town")
SECONDS = [[0, 150, 390], [150, 0, 240], [390, 240, 0]]
TRIPS = [[0, 12.5, 3], [4, 0, 0], [1500, 2, 0]]
DEMAND = (
    "origin,destination,trips_per_hour\nGare,Musée,12.5\nGare,Old Town,3\nMusée,Gare,4\n"
    "Old Town,Gare,1500\nOld Town,Musée,2\n"
)
TIMES = "minutes,Gare,Musée,Old Town\nGare,0,2.5,6.5\nMusée,2.5,0,4\nOld Town,6.5,4,0\n"
NET = (
    "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 3\n<FIRST THRU NODE> 3\n<NUMBER OF LINKS> 3\n"
    "<END OF METADATA> text\n~ tail head\n"
    "\t1\t3\t9\t9\t0\t;\n\t3\t2\t9\t9\t2.5;\n\t2\t1\t9\t9\t4\t;\n"
)
OD = "<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n 2 : 7.5;\nOrigin 2\n"


def folder(path, **files):
    for name, content in files.items():
        suffix = "tntp" if name.startswith("x_") else "csv"
        (path / f"{name}.{suffix}").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
    return path


def assert_is_the_city(scenario, zones=ZONES):
    assert scenario.zones == zones
    assert scenario.travel_seconds == pytest.approx(np.array(SECONDS))
    assert scenario.demand_per_hour.tolist() == TRIPS


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "save",
    [
        str,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\r\n\r\n"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " , "),
        lambda text: "Survey, spring 2024\n,,\n" + text.replace("\n", ",,\n"),
        lambda text: text.replace("origin,", " ORIGIN ,").replace(
            "trips_per_hour", "Trips per Hour"
        ),
        lambda text: text.replace("1500", '"1,500"'),
    ],
)
def test_tables_as_people_save_them(tmp_path, save):
    assert_is_the_city(load_scenario(folder(tmp_path, demand=save(DEMAND), times=save(TIMES))))


@pytest.mark.filterwarnings("ignore:.*read as no trips")
def test_square_demand_links_and_transposing(tmp_path):
    links = "from,to,seconds,two_way\nGare,Musée,150,yes\nMusée,x,40,1\nx,Old Town,200,TRUE\n"
    square = ",GARE,MUSÉE,OLD TOWN\nOld Town,1500,2,\nGare,,12.5,3\nMusée,4,0,0\n"
    assert_is_the_city(load_scenario(folder(tmp_path, demand=square, links=links)))
    assert load_scenario(tmp_path, transpose=True).demand_per_hour.T.tolist() == TRIPS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("12.5", "many", r"demand.csv, line 2: 'many' is not a number"),
        ("12.5", "-1", "line 2: the demand is negative"),
        ("12.5", "", "line 2: the demand is missing"),
        ("12.5", "12,5", "line 2: 4 cells"),
        ("12.5", '"1,250"', "line 2: '1,250' is ambiguous"),
        ("Musée,Gare,4", "Gare,Musée,4", "line 4: a second demand"),
        ("Musée,Gare,4", "Musée,gare,4", "line 4: zone 'gare' is not in .* did you mean 'Gare'"),
        ("trips_per_hour", "distance", "line 1: no demand column"),
    ],
)
def test_faults_in_tables_name_the_line(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(folder(tmp_path, demand=DEMAND.replace(old, new), times=TIMES))


def test_gmns(tmp_path):
    files = {
        "node": "node_id,zone_id,x_coord,y_coord\n10,1,0,0\n20,2,1,0\n25,,2,0\n30,3,3,0\n",
        "link": "link_id,from_node_id,to_node_id,directed,length,free_speed\n"
        "a,10,20,false,1250,30\nb,20,25,false,1000,60\nc,25,30,false,3000,60\n",
        "config": "dataset_name,long_length,speed\ntown,meter,kph\n",
        "demand": "o_zone_id,d_zone_id,volume\n3,1,1500\n1,2,12.5\n1,3,3\n2,1,4\n3,2,2\n",
    }
    assert_is_the_city(load_scenario(folder(tmp_path, **files)), ("1", "2", "3"))


def test_omx(tmp_path):
    with pytest.importorskip("openmatrix").open_file(str(tmp_path / "city.omx"), "w") as file:
        file["car"], file["bus"], file["time"] = np.array(TRIPS), np.ones((3, 3)), np.array(SECONDS)
        file.create_mapping("taz", [11, 12, 15])
    with pytest.raises(ValueError, match="any of bus, car; choose one with matrix"):
        load_scenario(tmp_path)
    scenario = load_scenario(tmp_path / "city.omx", matrix="car", time_unit="seconds")
    assert_is_the_city(scenario, ("11", "12", "15"))


def test_tntp(tmp_path):
    scenario = load_scenario(folder(tmp_path, x_net=NET, x_trips=OD.encode("utf-16")))
    assert scenario.travel_seconds.tolist() == [[0, 150], [240, 0]]
    assert scenario.demand_per_hour.tolist() == [[0, 7.5], [0, 0]]
    with pytest.warns(UserWarning, match="looks absurd"):
        load_scenario(tmp_path, time_unit="seconds")
    for old, new, message in [
        ("2.5", "inf", "line 8: the free-flow time is infinite"),
        ("\t9\t2.5", "\t\t2.5", "line 8: .* one is missing"),
        ("LINKS> 3", "LINKS> 4", "line 4: 4 links are stated"),
        ("ZONES> 2", "ZONES> 2000000", "line 1: .* from 1 to 2,000"),
    ]:
        with pytest.raises(ValueError, match=message):
            load_scenario(folder(tmp_path, x_net=NET.replace(old, new)))


def test_published_networks_give_the_reference_values(shared, sioux_falls):
    for row in json.loads((shared / "reference-values.json").read_text())["capacity"]:
        scenario = load_scenario(shared / "tntp" / row["network"], time_unit=row["time_unit"])
        assert (len(scenario.zones), scenario.trip_steps.max()) == (
            row["zones"],
            row["max_trip_steps"],
        )
        assert scenario.demand_per_hour.sum() == pytest.approx(row["trips_per_hour"], abs=1e-3)
        assert capacity.min_fleet(scenario) == pytest.approx(row["min_fleet"], abs=1e-3)
    published = load_scenario(shared / "tntp" / "SiouxFalls", fleet_size=450, load=0.8)
    assert published.demand_per_hour == pytest.approx(sioux_falls.demand_per_hour)
    assert (published.travel_seconds == sioux_falls.travel_seconds).all()
    with pytest.raises(ValueError, match=r"munich_trips.tntp, line 1: 284 zones"):
        load_scenario(shared / "tntp" / "Munich")
    with pytest.raises(ValueError, match="zone 2 has no way back"):
        load_scenario(shared / "tntp" / "Braess-Example")


def test_rl4amod(shared):
    path = shared / "taxi" / "scenario_rome.json"
    with pytest.warns(UserWarning, match="travel_time is 18.3 minutes .* gives 11.3"):
        scenario, raw = load_scenario(path), json.loads(path.read_text())
    times = [x["reb_time"] for x in raw["rebTime"] if (x["origin"], x["destination"]) == (8, 7)]
    assert scenario.travel_seconds[8, 7] == pytest.approx(np.mean(times) * 60)
    assert scenario.demand_per_hour.sum() == pytest.approx(
        sum(x["demand"] for x in raw["demand"]) / 3
    )
    first_minute = sum(x["demand"] for x in raw["demand"] if x["time_stamp"] == 480)
    assert scenario.profile.rates(scenario.demand_per_step)[0].sum() == pytest.approx(first_minute)
    flat = load_scenario(path, profile=False, passenger_times=False)
    assert (scenario.cycle_steps, flat.cycle_steps) == (180, 1)
