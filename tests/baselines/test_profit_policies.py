"""The policies that change where there are fares, and the profit suite."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import savgym
from savgym import Scenario, capacity
from savgym.baselines import EqualShare, ServeOnly
from savgym.demand import Patience
from savgym.model.counts import count_shapes
from savgym.sources.generated.tasks import suites

EARNERS = ["forecast-mpc", "forecast-mpc@adaptive=True", "flow-net"]


@given(st.integers(0, 10**6))
def test_the_highest_fares_go_first_and_the_rest_are_shared_by_the_least_driving(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6))
    city = Scenario(rng.integers(1, 9, (n, n)) * 60, np.ones((n, n)), 99, fares=rng.random((n, n)))
    obs = {name: np.zeros(shape, np.float32) for name, shape in count_shapes(city).items()}
    obs["waiting"][:], obs["parked"][:] = rng.poisson(1, (n, n)), rng.integers(0, 12, n)
    served = np.zeros((n, n))
    for r in range(n):
        queue = [s for s in range(n) for _ in range(int(obs["waiting"][r, s]))]
        for s in sorted(queue, key=lambda s: -city.fares[r, s])[: int(obs["parked"][r])]:
            served[r, s] += 1
    assert (ServeOnly(city)(obs) == served).all()

    moves, left = EqualShare(city)(obs) - served, (obs["parked"] - served.sum(axis=1)).astype(int)
    over = left - left.sum() // n
    assert (moves >= 0).all() and (over + moves.sum(axis=0) - moves.sum(axis=1) >= 0).all()
    spare, lacking = (np.repeat(range(n), each.clip(min=0)) for each in (over, -over))
    steps = (city.trip_steps - 1)[np.ix_(spare, lacking)]
    assert (moves * (city.trip_steps - 1)).sum() == steps[linear_sum_assignment(steps)].sum()


def two_ways(**changes):
    """From the first zone, one trip pays well. The other pays more, but strands its vehicle."""
    minutes = np.array([[1, 2, 12], [2, 1, 12], [12, 12, 1]])
    demand, fares = np.zeros((2, 3, 3))
    demand[0, 1:], fares[0, 1:] = 300, (6, 10)
    options = {"patience": Patience(60), "fares": fares, "cost_per_minute": 0.5}
    return Scenario(minutes * 60, demand, 60, **options | changes)


@pytest.mark.parametrize("policy", EARNERS)
def test_a_passenger_who_does_not_pay_for_the_way_back_is_turned_down(policy):
    city = two_ways()
    assert capacity.max_profit_per_hour(city) == pytest.approx(300 * 4)
    found = savgym.evaluate(policy, city, [0], 300)
    assert found.profit_per_hour > 0.9 * 1200 and 0.45 < found.served_share < 0.53
    assert savgym.evaluate("nearest", city, [0], 300).profit_per_hour < 600


@pytest.mark.parametrize("policy", EARNERS)
def test_where_nothing_pays_little_is_lost(policy):
    found = savgym.evaluate(policy, two_ways(cost_per_minute=4), [0], 300)
    assert found.profit_per_hour > -0.01 * 300 * 16


@pytest.mark.parametrize("policy", ["forecast-mpc", "flow-net"])
def test_with_the_objective_wait_fares_change_nothing(small, policy):
    priced = savgym.load_scenario(small, fares=(1, 1), cost_per_minute=2)
    found = savgym.evaluate(f"{policy}@objective=wait", priced, [0], 60)
    assert found.queue == savgym.evaluate(policy, small, [0], 60).queue


@pytest.mark.parametrize("policy", ["serve-only", "equal-share", "flow-net"])
def test_shipped_results_are_those_of_the_code(policy):
    found = savgym.suite(policy, ["lopsided"], suite="profit", seeds=[3], workers=1)
    shipped = savgym.SuiteResult.load(suites()["profit"].shipped).cells
    (then,) = (cell for cell in shipped if (cell.policy, cell.task) == (policy, "lopsided"))
    assert not found.cells[0].shipped
    close = 0.01 if policy == "flow-net" else 1e-6  # single precision differs between processors
    assert found.cells[0].profit_share == pytest.approx(then.by_seed["profit_share"][3], rel=close)


@pytest.mark.long
def test_a_policy_gets_its_row_in_the_profit_suite(tmp_path):
    def broken(obs):
        raise KeyError("oops")

    ours = {"=mine": ["serve-only", "equal-share"], "even": "equal-share", "broken": broken}
    options = {"suite": "profit", "seeds": 2, "against": "nearest", "workers": 1, "out": tmp_path}
    found = savgym.suite(ours, ["task-profit-quiet", "lopsided"], **options)
    assert savgym.SuiteResult.load(tmp_path) == found

    # The same figures by another way: the profit of the whole run, less that of the warm-up.
    def shares(policy):
        for city in map(savgym.load_scenario, ("task-profit-quiet", "task-profit-lopsided")):
            whole, start = (savgym.evaluate(policy, city, [0, 1], steps) for steps in (600, 120))
            both = (np.array(each.by_seed["profit_per_hour"]) for each in (whole, start))
            yield (next(both) * 600 - next(both) * 120) / 480 / capacity.max_profit_per_hour(city)

    even, nearest = (np.array([*shares(name)]) for name in ("equal-share", "nearest"))
    assert found.scores["even"].profit_share == pytest.approx(even.mean())
    assert found.paired["even"].overall.ratio == pytest.approx(
        np.exp(np.log(even / nearest).mean())
    )
    assert found.scores["broken"].profit_share == 0 and found.paired["broken"].overall is None
    ranking = [score.profit_share for score in found.scores.values()]
    assert ranking == sorted(ranking, reverse=True) and "broken failed on quiet" in str(found)
    rows = list(csv.DictReader((tmp_path / "suite.csv").read_text().splitlines()))
    assert rows[0]["group"] == "'=mine" and float(rows[4]["profit_share"]) == pytest.approx(
        even[0].mean()
    )


def test_mixing_up_the_suites_is_named():
    with pytest.raises(ValueError, match="it is in the suite profit"):
        savgym.suite("nearest", ["quiet"])
    with pytest.raises(ValueError, match="no frontier"):
        savgym.suite("nearest", suite="profit", frontier=True)
