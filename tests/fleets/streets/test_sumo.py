"""SUMO as a source and as the simulator. All but the first tests run the real program."""

import gzip
import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import savgym
from savgym import load_scenario
from savgym.envs.runs import runs_of
from savgym.fleets.streets.sumo.process import SumoProcess

real = pytest.mark.skipif(not importlib.util.find_spec("libsumo"), reason="needs the extra 'sumo'")


def test_without_the_extra_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    (tmp_path / "city.net.xml").write_text('<net version="1.20"></net>')
    monkeypatch.setitem(sys.modules, "sumolib", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[sumo\]"'):
        load_scenario(tmp_path / "city.net.xml")


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """A grid of 4 by 4 lights, with a one-way spur that has no way back."""
    folder, programs = tmp_path_factory.mktemp("sumo"), Path(sys.executable).parent
    grid = "--grid --grid.number 4 --grid.length 300 --default-junction-type traffic_light"
    subprocess.run(
        [programs / "netgenerate", *grid.split(), "-o", folder / "plain.xml"], check=True
    )
    (folder / "n.xml").write_text('<nodes><node id="out" x="-300" y="0"/></nodes>')
    (folder / "e.xml").write_text('<edges><edge id="spur" from="A0" to="out"/></edges>')
    files = ["-s", "plain.xml", "-n", "n.xml", "-e", "e.xml", "-o", "grid.net.xml"]
    subprocess.run([programs / "netconvert", *files], check=True, cwd=folder)
    return folder / "grid.net.xml"


@pytest.fixture(scope="module")
def city(network):
    return load_scenario(network, zones=4, streets=True, fleet_size=20, load=0.5)


@real
def test_sumo_meets_the_same_passengers_and_gives_about_the_same_times(city):
    ours, its = (
        savgym.simulate_trips("base-stock", load_scenario(city, simulator=each), steps=180)
        for each in ("savgym", "sumo")
    )
    same = ["request_seconds", "origin_place", "destination_place"]
    assert len(ours) > 300 and ours.select(same).equals(its.select(same))
    assert "spur" not in city.fleet_model.source_zones.labels

    def times(trips):
        return np.array(
            [
                trips[f"{x}_seconds"].to_numpy()
                for x in ("request", "vehicle_sets_out", "boarding", "arrival")
            ]
        )

    assert not (np.diff(times(its), axis=0) < 0).any() and np.isfinite(times(its)[:, :-60]).all()
    for vehicle in range(20):  # it stops for a minute between two passengers
        _, sets_out, _, arrives = times(its)[:, its["vehicle"].to_numpy() == vehicle]
        assert not (np.sort(sets_out)[1:] - np.sort(arrives)[:-1] < 59).any()
    waits, rides = (
        [np.nanmean(x[b] - x[a]) for x in map(times, (ours, its))] for a, b in ((0, 2), (2, 3))
    )
    assert waits[0] == pytest.approx(waits[1], rel=0.2) and rides[0] == pytest.approx(
        rides[1], rel=0.07
    )


@real
def test_an_environment_in_sumo_repeats_its_seed_and_reports_its_death(city):
    env, runs = gym.make("SAVChoice-v0", scenario=city, simulator="sumo", backlog=5), []
    for _ in range(2):
        env.reset(seed=1), env.action_space.seed(0)
        runs.append([env.step(env.action_space.sample())[4] for _ in range(15)])
    assert runs[0] == runs[1] and all(
        sum(x[key] for x in runs[0]) for key in ("served", "repositioning")
    )
    runs_of(env).simulation._processes[0][0]._process.kill()
    with pytest.raises(RuntimeError, match="SUMO stopped with exit code"):
        env.step(env.action_space.sample())


@real
def test_an_error_in_sumo_comes_with_its_message(network):
    with pytest.raises(RuntimeError, match="Unknown edge 'nowhere'"):
        SumoProcess(str(network), [("nowhere", 0, 5)], [0], 60, 0).run([], 60)


@real
@pytest.mark.long
def test_a_comparison_keeps_its_finished_runs_if_sumo_fails(network, tmp_path, caplog):
    own = Path(shutil.copy(network, tmp_path))
    in_sumo = load_scenario(own, simulator="sumo", zones=3, fleet_size=10, load=0.4)
    options = {
        "scenarios": in_sumo,
        "seeds": [0],
        "steps": 20,
        "out": tmp_path / "out",
        "workers": 1,
    }
    first = savgym.compare(["nearest"], **options).rows[0].result
    own.write_text(own.read_text().replace('type="static"', 'type="wobbly"'))
    (failed,) = savgym.compare(["closest-first"], **options).rows
    assert "SUMO stopped" in failed.error and "wobbly" in failed.error
    shutil.copy(network, own)
    assert savgym.compare(["nearest", "closest-first"], **options).rows[0].result == first
    assert "Reused 1 of 2 runs" in caplog.text


@real
@pytest.mark.long
def test_a_folder_gives_the_demand_between_edges(network, tmp_path):
    (tmp_path / "grid.net.xml.gz").write_bytes(gzip.compress(network.read_bytes()))
    (table := tmp_path / "demand.csv").write_text(
        "origin,destination,trips\nA0A1,D2D3,20\nD2D3,B1B0,5\n"
    )
    zones = load_scenario(tmp_path)
    assert zones.zones == ("A0A1", "B1B0", "D2D3") and zones.demand_per_hour[0, 2] == 20
    assert 1500 / 13.9 < zones.travel_seconds[0, 2] < 3 * 1500 / 13.9
    assert (
        savgym.evaluate("nearest", load_scenario(tmp_path, simulator="sumo"), [0], 90).served_share
        > 0.7
    )
    for edge, words in (
        ("spur", "edge 'spur' cannot be reached"),
        ("Z9", "zone 'Z9' is not in the edges"),
    ):
        table.write_text(f"origin,destination,trips\nA0A1,{edge},20\n")
        with pytest.raises(ValueError, match=words):
            load_scenario(tmp_path)


@real
def test_a_damaged_network_is_named(network, tmp_path):
    (file := tmp_path / "cut.net.xml").write_bytes(network.read_bytes()[:9000])
    with pytest.raises(ValueError, match=r"cut\.net\.xml: not a SUMO network that can be read"):
        load_scenario(file)
