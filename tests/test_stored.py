"""Files that earlier releases wrote. They must open whole in every later one."""

import json
from pathlib import Path

import numpy as np
import pytest

import savgym
from savgym.demand import Overdispersed, Patience

STORED = Path(__file__).parent / "stored"


def test_scenario_version_1():
    scenario = savgym.load_scenario(STORED / "scenario-1.json")
    options = {"arrivals": Overdispersed(3), "profile": [1, 2], "patience": Patience(600, True)}
    generated = savgym.load_scenario("city-3", **options)
    # This also pins what a generated city's name means.
    assert scenario.demand_per_hour == pytest.approx(generated.demand_per_hour)
    assert scenario.travel_seconds.tolist() == generated.travel_seconds.tolist()
    assert (scenario.arrivals, scenario.patience) == (options["arrivals"], options["patience"])
    assert (scenario.cycle_steps, scenario.fleet_size, len(scenario.network.tails)) == (120, 56, 4)


def test_scenario_version_2():
    scenario = savgym.load_scenario(STORED / "scenario-2.json")
    demand = savgym.load_scenario("city-3").demand_per_hour
    assert scenario.regimes.demands_per_hour == pytest.approx(np.array([demand, demand.T]))
    assert (scenario.regimes.mean_seconds, scenario.forecast_per_hour.sum()) == (7200, 9)
    assert scenario.coordinates.tolist() == [[12.4, 41.9], [12.5, 41.9], [12.45, 42]]


def test_scenario_version_3():
    scenario = savgym.load_scenario(STORED / "scenario-3.json")
    assert scenario.loaded_steps.tolist() == [[2, 6], [4, 1]]
    assert (scenario.fares.tolist(), scenario.cost_per_minute) == ([[3, 9.5], [7, 0]], 0.25)


def test_scenario_version_4_and_comparison_version_3():
    scenario = savgym.load_scenario(STORED / "scenario-4.json")
    assert scenario.charging == savgym.Charging(6, 10, 30, {"1": 4, "3": 2}, 36)
    (row,) = savgym.Comparison.load(STORED / "comparison-3.json").rows
    (then,) = json.loads((STORED / "comparison-3.json").read_text())["rows"]
    assert 0 < row.result.mean_charge == then["result"]["mean_charge"] < 1
    assert 0 < row.result.plug_use == then["result"]["plug_use"] < 1


def test_scenario_version_5_and_an_older_comparisons_title():
    assert savgym.load_scenario(STORED / "scenario-5.json") == savgym.load_scenario(
        STORED / "scenario-4.json"
    )
    assert ", 6 plugs" in repr(savgym.Comparison.load(STORED / "comparison-3.json"))


def test_comparison_and_agent_version_1():
    found = savgym.Comparison.load(STORED / "comparison-1.json")
    written = json.loads((STORED / "comparison-1.json").read_text())
    for row, then in zip(found.to_dict()["rows"], written["rows"], strict=True):
        assert row | {"result": {name: row["result"][name] for name in then["result"]}} == then
    # The stored agent, on the stored seeds, must still do what it did.
    then = found.rows[0].result
    now = savgym.evaluate(STORED / "agent-1", "city-3", then.seeds, then.steps)
    assert now.mean_wait_minutes == pytest.approx(then.mean_wait_minutes, rel=0.02)
    assert now.rebalancing_trips == pytest.approx(then.rebalancing_trips, rel=0.05)


def test_comparison_version_2_and_agent_version_3():
    found = savgym.Comparison.load(STORED / "comparison-2.json")
    written = json.loads((STORED / "comparison-2.json").read_text())
    assert found.scenarios == written["scenarios"]
    then, city = (
        found.rows[0].result,
        savgym.load_scenario(STORED / "scenario-3.json", patience=300),
    )
    now = savgym.evaluate(STORED / "agent-3", city, then.seeds, then.steps)
    assert then.profit_per_hour > 0
    assert now.profit_per_hour == pytest.approx(then.profit_per_hour, rel=0.05)


@pytest.mark.parametrize("agent", ["flow-net-1", "agent-2"])
def test_a_stored_flow_net_acts_as_it_did(agent):
    then = json.loads((STORED / agent / "result.json").read_text())
    now = savgym.evaluate(STORED / agent, "city-3", then["seeds"], then["steps"])
    assert now.mean_wait_minutes == pytest.approx(then["mean_wait_minutes"], rel=0.02)
    assert now.rebalancing_trips == pytest.approx(then["rebalancing_trips"], rel=0.05)


def test_suite_version_1(tmp_path):
    found = savgym.SuiteResult.load(STORED / "suite-1.json")
    written = json.loads((STORED / "suite-1.json").read_text())
    for cell, then in zip(found.cells, written["cells"], strict=True):
        assert {name: getattr(cell, name) for name in then} == then
    assert found.groups == {"ours": ["ours #1", "ours #2"]}
    assert list(found.scores) == list(written["scores"])
    ours = found.scores["ours"]
    assert ours.wait_ratio == pytest.approx(written["scores"]["ours"]["wait_ratio"])
    found.save(tmp_path)
    assert "ours" in (tmp_path / "suite.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["suite-2.json", "suite-3.json", "suite-4.json"])
def test_later_suites(name):
    found = savgym.SuiteResult.load(STORED / name)
    written = json.loads((STORED / name).read_text())
    for cell, then in zip(found.cells, written["cells"], strict=True):
        assert {name: getattr(cell, name) for name in then} == then
    assert found.against == "nearest" and list(found.scores) == list(written["scores"])
    overall, then = found.paired["mine"].overall, written["paired"]["mine"]["overall"]
    assert [overall.ratio, *overall.interval] == pytest.approx([then["ratio"], *then["interval"]])


@pytest.mark.parametrize("name", [f"stress-{version}.json" for version in range(1, 5)])
def test_stress(name):
    found = savgym.StressResult.load(STORED / name)
    (failure,), written = found.failures, json.loads((STORED / name).read_text())
    assert found.policy == written["policy"]
    assert found.settings.items() >= written["settings"].items()
    assert found.settings["fleet_model"] == ("electric" if found.settings["electric"] else None)
    assert failure.found_in.num_zones == 3 and failure.result.verdict == "unstable"
    again = savgym.evaluate(found.policy, failure.scenario, failure.seeds, backlog=failure.backlog)
    assert again.mean_wait_minutes == pytest.approx(failure.result.mean_wait_minutes)


def test_comparison_version_4():
    (row,) = savgym.Comparison.load(STORED / "comparison-4.json").rows
    (then,) = json.loads((STORED / "comparison-4.json").read_text())["rows"]
    assert row.result.to_dict().items() >= then["result"].items()
    assert row.result.warm_up_steps and row.result.objective == "wait"


def test_learning_version_1():
    found = savgym.LearningResult.load(STORED / "learning-1.json")
    written = json.loads((STORED / "learning-1.json").read_text())
    assert {name: found.to_dict()[name] for name in written if name != "version"} == {
        name: value for name, value in written.items() if name != "version"
    }


def test_a_pooled_scenario_of_version_5_keeps_its_settings():
    scenario = savgym.load_scenario(STORED / "scenario-5-pooled.json")
    assert scenario.fleet_model == savgym.Pooling(0.25, "greedy")
    assert savgym.capacity.load(scenario) == pytest.approx(0.6)


def test_a_street_scenario_of_version_5_keeps_its_places():
    scenario = savgym.load_scenario(STORED / "scenario-5-streets.json")
    model = scenario.fleet_model
    assert (model.speeds, model.stop_seconds, len(model.source_zones.labels)) == ((1, 0.8), 30, 4)
    assert savgym.capacity.load(scenario) == pytest.approx(0.6)  # it rests on the places' times
