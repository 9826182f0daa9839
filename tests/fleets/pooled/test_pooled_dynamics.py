"""The pooled kernels and the matchers, against single vehicles and riders."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import savgym
from savgym import Pooling, Scenario, load_scenario
from savgym.baselines import make_policy
from savgym.demand import Patience
from savgym.envs.runs import runs_of
from savgym.measure.run import Run
from savgym.measure.summary import summarise
from savgym.measure.verdict import Judgement

from . import rider_by_rider as slow

pytestmark = pytest.mark.bounds
LINE = [[0, 120, 360], [120, 0, 240], [360, 240, 0]]  # the second zone is on the way to the third


def assert_same_counts(seen, fleet):
    for name, counts in fleet.counts(len(seen["en_route"])).items():
        assert (seen[name] == counts).all(), name


@given(slow.odd_cities(), st.integers(1, 5))
def test_an_agents_tours_go_as_single_vehicles_would(city, shared_tours):
    env = gym.make("SAVPooled-v0", scenario=city, shared_tours=shared_tours).unwrapped
    (seen, _), fleet, random = env.reset(seed=1), slow.Fleet(city), np.random.default_rng(0)
    n, columns = city.num_zones, shared_tours + 1
    for _ in range(40):
        chances = np.full(n * columns + 1, 1 / (n * columns + 1))  # the last is to stay
        action = random.multinomial(seen["parked"].astype(int), chances)[:, :-1].reshape(n, n, -1)
        cut = 0
        for r, s, k in sorted(map(tuple, np.argwhere(action)), key=lambda entry: entry[2] == 0):
            *second, end = env.tours[r, s, k]
            for _ in range(action[r, s, k]):
                cut += end < 0 or not fleet.send((r, s), tuple(second) if k else None, end)
        seen, _, _, _, info = env.step(action)
        fleet.end_step(runs_of(env).simulation.state.arrivals[0].reshape(n, n))
        assert_same_counts(seen, fleet)
        assert info["cut"] == cut


@given(
    slow.odd_cities(),
    st.sampled_from(["nearest", "random", "max-weight"]),
    st.sampled_from(["priced", "greedy"]),
)
def test_a_runs_measures_are_those_of_its_single_riders(city, name, matcher):
    fares = np.arange(city.num_zones**2).reshape(city.num_zones, -1) + 1.0
    pooling = dataclasses.replace(city.fleet_model, matcher=matcher)
    city = city.replace(fleet_model=pooling, fares=fares, cost_per_minute=0.5)
    run, fleet, policy = Run(city, 3, None), slow.Fleet(city), make_policy(name, city)
    tours, n, dispatch, profit = city.hooks.tours, city.num_zones, run.simulation._inner.dispatch, 0
    for step in range(1, 61):
        run.advance(policy, step, set(), lambda _: None)
        for tour, vehicles in dispatch.orders[0, : dispatch.rows[0, 0]]:
            second = divmod(tours.second[tour], n) if tours.second[tour] >= 0 else None
            sent = [
                fleet.send(divmod(tours.first[tour], n), second, tours.end[tour])
                for _ in range(vehicles)
            ]
            assert all(sent) or name == "max-weight"  # the matcher offers no rider twice
        fleet.end_step(run.last.arrivals.reshape(n, n))
        assert_same_counts((seen := run.simulation.observe()).unmatched, fleet)
        assert (seen["en_route"].sum(axis=0) == seen.unmatched["en_route"].sum(axis=0)).all()
        profit += run.simulation.profit[0]

    assert np.trim_zeros(run.waits(), "b").tolist() == np.bincount(fleet.waits()).tolist()
    result, served = summarise([run], Judgement("", "")), [x for x in fleet.riders if x.boards_at]
    direct = np.array([slow.direct_seconds(city)[x.pair] for x in served])
    rides = np.array([x.ride for x in served])
    assert (rides <= (1 + pooling.max_detour) * direct + 1e-6).all()
    assert result.mean_wait_minutes == pytest.approx(np.mean(fleet.waits()))
    assert result.loaded_vehicle_hours == pytest.approx(fleet.loaded_steps / 60)
    earned = sum(fares[x.pair] for x in served) - 0.5 * (fleet.loaded_steps + fleet.empty_steps)
    assert profit == pytest.approx(earned) and result.profit_per_hour == pytest.approx(earned)
    if fleet.loaded_seconds:
        assert result.extra == pytest.approx(
            {
                "detour_minutes": np.maximum(rides - direct, 0).mean() / 60,
                "share_pooled": np.mean([x.shared for x in served]),
                "mean_occupancy": np.maximum(rides, direct).sum() / fleet.loaded_seconds,
                "vehicle_hours_saved_per_hour": (direct.sum() - fleet.loaded_seconds) / 3600,
            },
            abs=1e-5,
        )


def on_the_line(name, waiting, parked, matcher="greedy", **options):
    city = Scenario(LINE, np.full((3, 3), 1e-6), sum(parked), fleet_model=Pooling(0.5, matcher))
    env = gym.make(name, scenario=city, **options).unwrapped
    state = {"waiting": waiting, "parked": parked, "en_route": np.zeros((6, 3))}
    return env, env.reset(seed=0, options={"state": state})[0]


def test_a_tour_worked_by_hand():
    """The riders from zones 1 and 2 to zone 3 share. The second boards two steps later."""
    env, seen = on_the_line("SAVDispatch-v0", [[0, 0, 1], [0, 0, 1], [0, 0, 0]], [1, 0, 0])
    assert seen["waiting"].tolist() == [[0, 0, 1], [0, 0, 0], [0, 0, 0]]
    seen, reward, _, _, info = env.step(seen["waiting"])
    assert seen["en_route"][5, 2] == 1 and not seen["waiting"].any()
    expected = {"served": 2, "pooled": 2, "pickup_steps": 2, "detour_steps": 0, "saved_steps": 4}
    assert info.items() >= expected.items()
    assert reward == pytest.approx(-2 / env.scenario.demand_per_step.sum())


def test_the_greedy_matcher_takes_the_largest_saving_first():
    """The rider from 1 to 3 saves 4 minutes with the one from 2, and 2 with the one to 2."""
    _, seen = on_the_line("SAVDispatch-v0", [[0, 1, 1], [0, 0, 1], [0, 0, 0]], [2, 0, 0])
    assert seen["waiting"].tolist() == [[0, 1, 1], [0, 0, 0], [0, 0, 0]]


def test_an_action_beyond_the_parked_vehicles_is_scaled_down():
    env, _ = on_the_line("SAVPooled-v0", [[0, 9, 9], [0, 0, 0], [0, 0, 0]], [4, 0, 0])
    action = np.zeros(env.action_space.shape)
    action[0, 1, 0], action[0, 2, 1] = 2, 6
    seen, _, _, _, info = env.step(action)
    assert seen["waiting"][0].tolist() == [0, 8, 3] and info["cut"] == 4


def test_a_zones_lever_holds_its_lone_riders():
    """The mean ride takes 3.67 steps, so a lever of 1 holds a rider until the fourth."""
    env, _ = on_the_line("SAVDispatch-v0", [[0, 0, 1], [0, 0, 0], [1, 0, 0]], [1, 0, 1])
    action = np.vstack([np.zeros((3, 3)), [1, 0, 0]])
    shown = [env.step(action)[0]["waiting"].sum(axis=1).tolist() for _ in range(3)]
    assert shown == [[0, 0, 1], [0, 0, 1], [1, 0, 1]]


def test_an_empty_vehicle_takes_a_held_rider_who_goes_its_way():
    env, _ = on_the_line("SAVDispatch-v0", [[0, 0, 1], [0, 0, 0], [0, 0, 0]], [1, 0, 0])
    action = np.vstack([np.zeros((3, 3)), np.ones(3)])
    assert not env.step(action)[0]["waiting"].any()
    action[0, 2] = 1
    assert env.step(action)[4]["served"] == 1


def test_a_lone_ride_against_the_flow_is_not_free():
    """A trip takes 4 steps. In the LP a lone ride wastes all 4 with the flow, and 0 against it.

    Without prices of vehicles it wastes 2 either way, and the matcher takes the mean.
    """
    city = Scenario.from_matrices([[0, 180], [180, 0]], [[0, 60], [20, 0]], 9)
    waste = city.replace(fleet_model=Pooling()).hooks.rules.lone_waste
    assert city.trip_steps[0, 1] == 4 and waste[[1, 2]] == pytest.approx([3, 1])


def test_the_priced_matcher_holds_riders_only_where_vehicles_are_scarce():
    def waits(load, lever):
        city = load_scenario("city-6", fleet_model=Pooling(), fleet_size=40, load=load)
        policy = make_policy("look-ahead", city)
        with_lever = lambda obs: np.vstack([policy(obs), np.full(6, lever)])  # noqa: E731
        return savgym.evaluate(with_lever, city, [0], 1500).mean_wait_minutes

    assert waits(0.1, 0) == pytest.approx(waits(0.1, -1), rel=0.01)
    assert waits(0.93, 0) < 0.9 * waits(0.93, -1)


@pytest.mark.parametrize("name", ["nearest", "max-weight"])
@pytest.mark.parametrize("at_random", [False, True])
def test_riders_who_leave_are_counted_once(name, at_random):
    city = load_scenario(
        "city-6", fleet_model=Pooling(), load=1.3, patience=Patience(300, at_random)
    )
    run = Run(city, 0, None)
    run.advance(make_policy(name, city), 300, set(), lambda _: None)
    waiting, arrivals, served, *_, left = run.ledger.series[:, :7].T
    assert (np.cumsum(arrivals - served - left) == waiting).all() and left.sum() > 100
    assert run.waits().sum() == arrivals.sum()
    assert run.waits() @ np.arange(len(run.waits())) == run.by_pair()[2].sum()


@pytest.mark.parametrize("matcher", ["priced", "greedy"])
def test_pooling_keeps_the_contract_of_a_fleet_model(matcher):
    assert savgym.check_fleet_model(Pooling(0.5, matcher)) is None
