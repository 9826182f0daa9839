"""`fleet_for`, against closed forms and `evaluate`."""

import pytest

import savgym
from savgym import Scenario, capacity
from savgym.demand import Patience

# One zone, two passengers a step, and trips that take four steps in all.
LOOP = Scenario([[180]], [[120]], 1, arrivals="deterministic")


def test_steady_passengers_need_just_over_the_minimum_fleet():
    found = savgym.fleet_for("serve-only", LOOP, mean_wait_minutes=1)
    assert (found.min_fleet, found.fleet_size) == (pytest.approx(8), 9)


def test_a_share_served_needs_that_share_of_the_minimum_fleet():
    found = savgym.fleet_for("serve-only", LOOP.replace(patience=Patience(60)), served_share=0.6)
    assert found.fleet_size == 5  # each vehicle serves an eighth
    assert [p["served_share"] for p in found.probes] == pytest.approx(
        [min(p["fleet_size"] / 8, 1) for p in found.probes], abs=0.01
    )


@pytest.mark.parametrize("target", [{"mean_wait_minutes": 9}, {"p95_wait_minutes": 20}])
def test_one_vehicle_fewer_misses_the_target(small, target):
    size = savgym.fleet_for("nearest", small, [0, 1], 300, **target).fleet_size
    ((name, most),) = target.items()
    fewer, enough = (
        getattr(savgym.evaluate("nearest", small.replace(fleet_size=each), [0, 1], 300), name)
        for each in (size - 1, size)
    )
    assert enough <= most < fewer and size > capacity.min_fleet(small)


def test_a_policy_that_no_fleet_saves_gets_none():
    one_way = Scenario([[0, 60], [60, 0]], [[0, 60], [0, 0]], 5)
    found = savgym.fleet_for("serve-only", one_way, [0], 300, mean_wait_minutes=5)
    assert found.fleet_size is None and found.probes[-1]["fleet_size"] > 32 * found.min_fleet


@pytest.mark.parametrize(
    ("patience", "target", "fault"),
    [
        (None, {}, "give a target"),
        (None, {"mean_wait_minutes": 0.5}, "at least 1, since everyone waits a step"),
        (None, {"p95_wait_minutes": float("nan")}, "p95_wait_minutes"),
        (None, {"served_share": 0.9}, "needs patience"),
        (Patience(60), {"served_share": 95}, "below 1"),
        (Patience(60), {"mean_wait_minutes": 2}, "give a share served too"),
    ],
)
def test_a_target_that_means_nothing_is_refused(patience, target, fault):
    with pytest.raises(ValueError, match=fault):
        savgym.fleet_for("nearest", LOOP.replace(patience=patience), **target)
