"""The reason for a verdict: where the backlog grows, and where the fleet's time went."""

import re

import numpy as np
import pytest

import savgym
from savgym.baselines import Nearest

# A round trip takes 10 steps loaded and 5 empty, so 90 vehicles carry 6 passengers a step.
MINUTES = [[0, 9, 4], [4, 0, 4], [4, 4, 0]]
CITY = savgym.Scenario(
    np.multiply(MINUTES, 60), [[0, 1, 0], [0, 0, 0], [0, 0, 0]], 90, zones=("Gare", "Port", "Zoo")
).replace(load=0.9)


def shares(result):
    """Loaded, needed, needless, parked and spare, in per cent."""
    return [float(x) for x in re.findall(r"([\d.]+)%", result.reason.partition("fleet's time")[2])]


def routed(*moves):
    def policy(obs):
        flows = np.zeros((3, 3))
        flows[0, 1] = obs["waiting"][0, 1]
        for r, s in moves:
            flows[r, s] = obs["parked"][r]
        return flows

    return policy


def test_a_detour_is_needless_empty_driving():
    result = savgym.evaluate(routed((1, 2), (2, 0)), CITY)
    assert result.verdict == "unstable"
    assert "100% of the queues' growth is in zone Gare" in result.reason
    assert shares(result) == pytest.approx([50, 25, 25, 0, 10], abs=0.6)


def test_vehicles_that_are_never_fetched_are_parked_while_others_wait():
    result = savgym.evaluate(routed((1, 0)), CITY)
    assert shares(result) == pytest.approx([400 / 9, 200 / 9, 0, 100 / 3, 10], abs=0.6)
    assert shares(savgym.evaluate(routed(), CITY)) == [0, 0, 0, 100, 10]


def test_the_zone_that_is_named_is_where_passengers_wait_longest():
    result = savgym.evaluate("base-stock", "task-lopsided")
    worst = savgym.load_scenario("task-lopsided").zones[np.argmax(result.zone_wait_minutes)]
    assert re.search(rf"growth is in zones? {worst}\b", result.reason)
    _, _, needless, parked, spare = shares(result)
    assert needless + parked > spare == 3


def test_a_stable_run_and_one_too_short_to_judge_need_no_explaining():
    for steps in (None, 30):
        assert "fleet" not in savgym.evaluate(Nearest, CITY, steps=steps).reason
