"""`stress` finds faults that Sioux Falls hides, shrinks them, and shows them again."""

import json
from pathlib import Path

import numpy as np
import pytest

import savgym
from savgym import capacity
from savgym.baselines import Nearest
from savgym.measure.screen import screen_schedule, suspicion

OLD_FLOW_NET = Path(__file__).parents[3] / "shared/release/da11f27/agent-shipped-flow-net"
SMALL = {"zones": (3, 6), "workers": 1}


def blind_within_zones(scenario):
    inner, seen = Nearest(scenario), 1 - np.eye(scenario.num_zones)
    return lambda obs: inner(obs | {"waiting": obs["waiting"] * seen})


def never_far_empty(scenario):
    inner, far = Nearest(scenario), scenario.trip_steps > 30
    return lambda obs: np.where(far, np.minimum(flows := inner(obs), obs["waiting"]), flows)


def counts_in_bytes(scenario):
    inner = Nearest(scenario)
    return lambda obs: np.minimum(inner(obs), 127)


def shows_again(policy, failure):
    again = savgym.evaluate(
        policy, failure.scenario, failure.seeds, failure.steps, backlog=failure.backlog
    )
    return again == failure.result and again.verdict == "unstable"


@pytest.mark.parametrize(
    ("policy", "kind"),
    [
        (blind_within_zones, "within-zones+steady"),
        (never_far_empty, "short-steps+few-flows+steady"),
        (counts_in_bytes, "large-fleet+long-steps+few-flows+steady"),
    ],
)
@pytest.mark.long
def test_a_planted_fault_that_sioux_falls_hides_is_found_and_shrunk(policy, kind):
    assert savgym.evaluate(policy, savgym.load_scenario(load=0.9)).verdict == "stable"
    smallest = savgym.stress(policy, 3, kind=kind, **SMALL).failures[0]
    city = smallest.scenario
    assert (city.num_zones, np.count_nonzero(city.demand_per_hour)) == (2, 1)
    assert smallest.found_in.num_zones > 2 and capacity.load(city) <= 0.9 + 1e-9
    assert shows_again(policy, smallest)
    assert savgym.evaluate("nearest", city, backlog=smallest.backlog).verdict == "stable"


def test_a_fault_that_only_a_backlog_shows_is_found():
    def panics(scenario):
        inner, long = Nearest(scenario), 45 * scenario.demand_per_step.sum()
        return lambda obs: inner(obs) * (obs["waiting"].sum() < long)

    kind = "large-fleet+long-steps+steady"
    (failure,) = savgym.stress(panics, 1, kind=kind, shrink=False, **SMALL).failures
    assert failure.backlog == 60 and failure.scenario == failure.found_in
    assert savgym.evaluate(panics, failure.scenario).verdict == "stable"


def test_a_suspect_that_the_verdict_clears_is_no_failure():
    def slow_to_start(scenario):
        class Policy(Nearest):
            def reset(self):
                self.age = 0

            def __call__(self, obs):
                self.age += 1
                return super().__call__(obs) * (self.age > 700)

        return Policy(scenario)

    options = {"kind": "balanced+usual-fleet+usual-steps+steady", "zones": 3, "load": 0.5}
    city = savgym.random_city(0, **options)
    assert suspicion(slow_to_start, lambda flows: None, city, screen_schedule(city, 0, 0)) > 1
    found = savgym.stress(slow_to_start, 1, workers=1, **options)
    assert found.failures == [] and "failed in none of 1 cities" in repr(found)


@pytest.mark.long
def test_a_policy_that_raises_has_failed_and_a_quarter_of_the_cities_are_mutations(tmp_path):
    def fussy(scenario):
        assert scenario.num_zones < 3
        return Nearest(scenario)

    found = savgym.stress(fussy, 8, zones=(5, 9), out=tmp_path, workers=1)
    assert [each.scenario.num_zones for each in found.failures] == [3] * 8
    assert sum("mutation" in each.found_in.name for each in found.failures) == 2
    assert "test_stress.py, line" in found.failures[0].error and found.failures[0].result is None
    assert savgym.StressResult.load(tmp_path) == found
    assert savgym.load_scenario(tmp_path / "failure-8.json") == found.failures[7].scenario
    (tmp_path / "stress.json").write_text(json.dumps(found.to_dict() | {"settings": {}}))
    with pytest.raises(ValueError, match="is damaged"):
        savgym.StressResult.load(tmp_path)
    savgym.stress(fussy, 1, zones=3, out=tmp_path, workers=1)
    assert [file.name for file in tmp_path.glob("failure-*")] == ["failure-1.json"]


@pytest.mark.long
def test_the_search_does_not_depend_on_where_it_runs():
    here, there = (savgym.stress("serve-only", 4, shrink=False, zones=3, workers=k) for k in (1, 2))
    assert here == there and here.failures


@pytest.mark.long
def test_a_rule_of_charging_that_wastes_plugs_is_found_and_shrunk(tmp_path):
    search = {"kind": "usual-fleet+long-steps+steady", "electric": True, "out": tmp_path} | SMALL
    assert not savgym.stress("nearest", 2, 0.8, **search).failures
    found = savgym.stress("threshold@below=0.95,until=1", 2, 0.8, **search)
    smallest = found.failures[0]
    assert smallest.scenario.charging and shows_again(found.policy, smallest)
    assert smallest.scenario.num_zones < smallest.found_in.num_zones
    assert savgym.StressResult.load(tmp_path) == found and "2 electric cities" in repr(found)


@pytest.mark.long
@pytest.mark.skipif(not OLD_FLOW_NET.exists(), reason="the record of release 0.2.0 is not here")
def test_the_flow_net_of_release_0_2_is_caught_in_at_most_three_zones():
    found = savgym.stress(OLD_FLOW_NET, 1, seed=4, kind="one-way+few-flows+steady", **SMALL)
    assert found.failures[0].scenario.num_zones <= 3
    assert "parked while others waited" in repr(found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"load": 1}, "load must be below 1"),
        ({"cities": 0}, "cities must be"),
        ({"policy": "nearest@colour=red"}, "Its options: none"),
        ({"policy": ["nearest", "ppo"]}, "takes one policy"),
    ],
)
def test_a_mistake_is_no_failure_of_the_policy(arguments, message):
    with pytest.raises(ValueError, match=message):
        savgym.stress(**{"policy": "nearest"} | arguments)
