"""A run's start must not pass for the long run. The truth comes from runs that are far longer."""

import pytest

import savgym
from savgym import Charging, Scenario
from savgym.measure.screen import screen_schedule, suspicion

OVERSIZED = savgym.load_scenario("city-4", fleet_size=1136)  # 19 times the minimum


def late_wait(result, city):
    """By Little's law, from the last quarter of the queue."""
    queue = result.queue[-len(result.queue) // 4 :]
    return sum(queue) / len(queue) / city.demand_per_hour.sum() * 60


def test_living_off_parked_vehicles_is_not_stable():
    assert savgym.evaluate("serve-only", OVERSIZED).verdict == "unstable"
    with pytest.warns(UserWarning, match="after 1,000 steps the number of vehicles in zone"):
        short = savgym.evaluate("serve-only", OVERSIZED, steps=1000)
    assert (short.verdict, short.steps) == ("undecided", 1000)
    assert short.mean_wait_minutes < 1.2 and "too short" in short.reason


@pytest.mark.long
def test_the_default_measures_leave_out_a_start_that_drifted():
    result = savgym.evaluate("nearest", OVERSIZED)
    truth = late_wait(savgym.evaluate("nearest", OVERSIZED, [9], 40_000), OVERSIZED)
    assert (result.verdict, result.drift) == ("stable", None)
    assert result.warm_up_steps == result.steps == result.verdict_steps // 2
    assert result.mean_wait_minutes == pytest.approx(truth, rel=0.1)


def test_a_start_that_does_not_show_is_kept():
    assert savgym.evaluate("nearest", "sioux-falls") == savgym.evaluate(
        "nearest", "sioux-falls", steps=1000
    )


@pytest.mark.long
def test_the_first_charge_is_not_counted():
    """The plugs give 66 kW, and a mean trip takes 10 kW for its time."""
    city = savgym.load_scenario(
        "city-4", patience=600, charging=Charging(60, 10, 11, {"1": 3, "3": 3})
    )
    wanted_kw = 10 * (city.demand_per_hour * city.travel_seconds).sum() / 3600
    result = savgym.evaluate("nearest", city, [0])
    assert 0.6 * 66 / wanted_kw < result.served_share < 1.3 * 66 / wanted_kw


def test_a_queue_that_is_still_filling_lengthens_a_run_with_patience():
    """One vehicle serves half of the passengers, and the others leave after 500 steps."""
    city = Scenario([[60]], [[60]], 1, patience=savgym.demand.Patience(30_000, random=True))
    result = savgym.evaluate("serve-only", city)
    assert result.drift is None
    assert result.mean_queue == pytest.approx(250, rel=0.1)


def test_a_comparison_waits_for_its_slowest_policy():
    found = savgym.compare(["look-ahead", "nearest"], OVERSIZED, seeds=[0, 1], workers=1)
    quick, slow = (row.result for row in found.rows)
    assert (quick.warm_up_steps, quick.steps) == (slow.warm_up_steps, slow.steps)
    assert slow.mean_wait_minutes > 7 and found.rows[1].differences
    assert "after a warm-up of" in repr(found)


def test_the_stress_screen_sees_past_parked_vehicles():
    schedule = screen_schedule(OVERSIZED, 0, 0)
    assert suspicion("serve-only", lambda _: None, OVERSIZED, schedule) > 1
