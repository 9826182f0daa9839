"""`fleet_for`, against closed forms and `evaluate`."""

import pytest

import savgym
from savgym import Scenario, capacity
from savgym.baselines import make_policy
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


def test_an_unstable_fleet_misses_however_short_its_waits():
    """It ignores a pair so small that the mean wait hardly shows it."""
    city = Scenario([[60, 60], [60, 60]], [[1200, 0], [0, 6]], 1, arrivals="deterministic")

    def starving(scenario):
        policy = make_policy("nearest", scenario)
        return lambda obs: policy(obs | {"waiting": obs["waiting"] * [[1, 1], [1, 0]]})

    found = savgym.fleet_for(starving, city, [0], 1500, mean_wait_minutes=9)
    assert found.fleet_size is None
    assert all(p["verdict"] == "unstable" and p["mean_wait_minutes"] < 9 for p in found.probes)
    with pytest.warns(UserWarning, match="could not tell whether"):
        savgym.fleet_for(starving, city, [0], 1000, mean_wait_minutes=9)


def test_parked_vehicles_that_are_being_used_up_buy_no_answer():
    found = savgym.fleet_for("serve-only", "city-4", [0], mean_wait_minutes=5)
    assert found.fleet_size is None and found.probes[-1]["verdict"] == "unstable"
    assert len({(probe["steps"], probe["verdict_steps"]) for probe in found.probes}) == 1


@pytest.mark.parametrize(
    ("length", "has_size"), [({"steps": 500}, True), ({"max_steps": 500}, False)]
)
def test_too_few_steps_are_said_to_be(length, has_size):
    with pytest.warns(UserWarning, match="no fleet size is settled.* zone . is still"):
        found = savgym.fleet_for("serve-only", "city-4", [0], mean_wait_minutes=5, **length)
    assert found.drift and bool(found.fleet_size) == has_size


@pytest.mark.long
def test_plugs_too_few_for_everyone_still_serve_a_share():
    """One plug gives back the energy of 3 trips an hour, of the 12 that are wanted."""
    charging = savgym.Charging(10, 10, 5, {"1": 1}, 12)
    city = Scenario([[600]], [[12]], 5, 300, patience=Patience(600), charging=charging)
    found = savgym.fleet_for("serve-only", city, [0], served_share=0.1)
    assert found.fleet_size == 1 and found.to_dict()["min_fleet"] is None
    assert savgym.fleet_for("serve-only", city, [0], served_share=0.3).fleet_size is None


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
