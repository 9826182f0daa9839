"""Loaded trips with times of their own, each part against a literal statement."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from literal_lp import literal_objective
from scipy.optimize import linprog

import savgym
from savgym import Scenario, capacity
from savgym.baselines import MaxPressure, MaxPressureFast
from savgym.baselines.max_pressure.solvers.arc_list import solve_by_highs
from savgym.baselines.max_pressure.solvers.interior_point import InteriorPoint
from savgym.measure.run import Run
from savgym.model.counts import as_batch, count_shapes, read_counts
from savgym.rebalancing.outlook import build_outlook
from savgym.rebalancing.seen_arrivals import SeenArrivals
from savgym.report.replay import replay_data

pytestmark = pytest.mark.filterwarnings("ignore:a horizon of")
seeds = st.integers(0, 10**6)


def odd_city(rng, most_zones=5, **options):
    """Some of its trips are quicker with a passenger, and some take no time."""
    n = int(rng.integers(2, most_zones + 1))
    empty, loaded = rng.integers(0, 5, (n, n)) * 60, rng.integers(0, 9, (n, n)) * 50
    demand = rng.exponential(20, (n, n)) * (rng.random((n, n)) < 0.7) + np.eye(n)[::-1]
    return Scenario(empty, demand, 4 * n, loaded_seconds=loaded, **options)


def some_flows(rng, parked):
    n = len(parked)
    return np.array(
        [rng.multinomial(p, np.full(n + 1, 1 / (n + 1)))[:n] for p in parked.astype(int)]
    )


@pytest.mark.bounds
@given(seeds)
def test_the_kernel_matches_single_vehicles(seed):
    rng = np.random.default_rng(seed)
    city = odd_city(rng)
    env, n = gym.make("SAVDispatch-v0", scenario=city).unwrapped, city.num_zones
    obs, _ = env.reset(seed=seed)
    vehicles = [[zone, 0] for zone in range(n) for _ in range(4)]  # where and when each is free
    seen = SeenArrivals(city)
    for step in range(15):
        flows, queues = some_flows(rng, obs["parked"]), obs["waiting"].copy()
        for r, s in itertools.product(range(n), repeat=2):
            for vehicle in [v for v in vehicles if v[0] == r and v[1] <= step][: flows[r, s]]:
                if queues[r, s] or r != s:
                    seconds = (city.loaded_seconds if queues[r, s] else city.travel_seconds)[r, s]
                    vehicle[:] = s, step + 1 + int(np.ceil(seconds / 60))
                    queues[r, s] -= queues[r, s] > 0
        if not step:
            seen.since_last(as_batch(obs, count_shapes(city)))
        seen.sent(flows[None])
        obs, *_, info = env.step(flows)
        expected = np.zeros((len(obs["en_route"]) + 1, n))
        for zone, free in vehicles:
            expected[max(free - step - 1, 0), zone] += 1
        assert np.vstack([obs["parked"], obs["en_route"]]).tolist() == expected.tolist()
        assert seen.since_last(as_batch(obs, count_shapes(city)))[0].sum() == info["arrivals"]


def balance(n):
    return np.kron(np.eye(n), np.ones(n)) - np.kron(np.ones(n), np.eye(n))


@given(seeds)
def test_capacity_matches_the_literal_programs(seed):
    city = odd_city(np.random.default_rng(seed))
    n, demand = city.num_zones, city.demand_per_step.ravel()
    steps = np.r_[city.loaded_steps.ravel(), city.trip_steps.ravel()]
    both = {"A_eq": np.hstack([balance(n)] * 2), "b_eq": np.zeros(n)}
    least = linprog(steps, **both, bounds=[*zip(demand, demand, strict=True), *[(0, None)] * n * n])
    assert capacity.min_fleet(city) == pytest.approx(least.fun)
    assert capacity.min_fleet(city, peak=True) == pytest.approx(least.fun)
    assert capacity.load(city.replace(load=0.7)) == pytest.approx(0.7)
    counted = np.r_[(demand > 0) | ~np.eye(n, dtype=bool).ravel(), np.zeros(n * n)]
    bounds = [(0, None if each else 0) for each in counted[: n * n]] + [(0, None)] * n * n
    most = linprog(-counted, [steps], [1], **both, bounds=bounds)
    assert capacity.replacement_ratio(city, keep_pattern=False) == pytest.approx(-60 * most.fun)


def test_the_horizons_error_is_that_of_the_times_in_use():
    """Passengers go one way and empty vehicles the other, so each way has one time that counts."""
    one_time = Scenario([[0, 240], [120, 0]], [[0, 70], [0, 0]], 10)
    two = one_time.replace(travel_seconds=[[0, 6000], [120, 0]], loaded_seconds=[[0, 240], [9, 0]])
    for slots in (3, 9):
        expected = capacity.horizon_error(one_time, slots)
        assert expected > 0.1
        assert capacity.horizon_error(two, slots) == pytest.approx(expected, rel=0.02)


@pytest.mark.bounds
@given(seeds, st.sampled_from([0.3, 3, 300]))
def test_every_solver_of_max_pressure_matches_the_literal_lp(seed, queue):
    rng = np.random.default_rng(seed)
    city, horizon = odd_city(rng), int(rng.integers(1, 15))
    means = {"waiting": queue, "parked": 2, "en_route": 0.4}
    obs = {name: rng.poisson(means[name], shape) for name, shape in count_shapes(city).items()}
    obs["waiting"][0, 1] += 1
    best = literal_objective(city.trip_steps, obs, horizon, 0.01, loaded_steps=city.loaded_steps)
    exact = MaxPressure(city, horizon)
    assert exact.plan(obs).objective == pytest.approx(best, rel=1e-6, abs=1e-9)
    fast = MaxPressureFast(city, horizon).plan(obs).objective
    assert 0.98 * best - 1e-9 <= fast <= best * (1 + 1e-6) + 1e-9
    problem = exact._problem(read_counts(obs, count_shapes(city)), horizon)
    for found in filter(None, (solve_by_highs(problem), InteriorPoint().solve(problem))):
        assert found.value / horizon == pytest.approx(best, rel=1e-6, abs=1e-7)


@settings(max_examples=10)
@given(seeds)
def test_the_floor_matches_a_literal_program(seed):
    city, steps = odd_city(np.random.default_rng(seed), 3).replace(load=0.95), 12
    env, n = gym.make("SAVDispatch-v0", scenario=city), city.num_zones
    env.reset(seed=seed)
    so_far = np.array([env.step(np.zeros((n, n)))[0]["waiting"] for _ in range(steps)])
    kind, t, r, s = np.indices((2, steps, n, n)).reshape(4, -1)
    back = t + np.array([city.loaded_steps, city.trip_steps])[kind, r, s]
    rows, limits = [], []
    for now, a in itertools.product(range(steps), range(n)):
        rows.append(1 * ((r == a) & (t <= now)) - ((s == a) & (back <= now)))
        limits.append(4)
        for b in range(n):
            rows.append((kind == 0) & (r == a) & (s == b) & (t <= now))
            limits.append(so_far[now - 1, a, b] if now else 0)
    waited = so_far.sum() + linprog((kind == 0) * (t - steps), rows, limits).fun
    expected = waited / max(so_far[-1].sum(), 1)
    assert savgym.wait_floor(city, seed, steps) == pytest.approx(expected, rel=1e-5)


# Passengers go round one way, and vehicles come back empty by a road that no passenger takes.
ROUND = Scenario(
    [[0, 480, 900], [900, 0, 600], [120, 900, 0]], [[0, 50, 0], [0, 0, 50], [0, 0, 0]], 24
)


def test_a_plan_expects_vehicles_when_loaded_trips_bring_them():
    two = ROUND.replace(
        travel_seconds=[[0, 60, 900], [900, 0, 60], [120, 900, 0]],
        loaded_seconds=ROUND.travel_seconds,
    )
    ours, theirs = build_outlook(two), build_outlook(ROUND)
    assert ours.drift == pytest.approx(theirs.drift) and ours.constants == pytest.approx(
        theirs.constants
    )


@pytest.mark.parametrize(
    "policy",
    [
        "max-pressure",
        "max-pressure-fast",
        "forecast-mpc",
        "look-ahead",
        "base-stock",
        "nearest",
        "flow-net",
        "ppo",
    ],
)
def test_every_policy_keeps_up_where_passengers_are_far_slower(policy):
    plain = savgym.load_scenario("city-4", step_seconds=120)
    city = plain.replace(loaded_seconds=3 * plain.travel_seconds + 60, load=0.8)
    assert capacity.load(city.replace(loaded_seconds=None)) < 0.45
    assert savgym.evaluate(policy, city, [0], 500).served_share > 0.95


def test_pictures_show_each_vehicle_for_as_long_as_it_drives():
    rng = np.random.default_rng(0)
    city = odd_city(rng)
    run = Run(city, 0, None, with_frames=True)
    run.advance(lambda obs: some_flows(rng, obs["parked"]), 30, set(), lambda _: None)
    frames = run.recorder.frames()
    assert {sum(frame.moving) + frame.parked.sum() for frame in frames} == {city.fleet_size}
    assert len(replay_data(city, frames)["frames"][-1]["trips"]) == frames[-1].trips.size
    roads = savgym.load_scenario("city-4")
    env = gym.make(
        "SAVDispatch-v0", scenario=roads.replace(loaded_seconds=2 * roads.travel_seconds)
    )
    obs, _ = env.reset(seed=0)
    for _ in range(60):
        obs, *_ = env.step(1.5 * obs["waiting"])
        assert sum(env.unwrapped.link_counts().values()).sum() == obs["en_route"].sum()


def test_merging_keeps_the_passengers_total_time_and_fares():
    city = savgym.load_scenario("city-9")
    rng = np.random.default_rng(0)
    city = city.replace(loaded_seconds=rng.uniform(0, 900, (9, 9)), fares=rng.uniform(0, 9, (9, 9)))
    fewer = savgym.load_scenario(city, zones=4)
    for name in ("loaded_seconds", "fares"):
        before, after = ((getattr(c, name) * c.demand_per_hour).sum() for c in (city, fewer))
        assert after == pytest.approx(before)


@pytest.mark.parametrize("name", ["loaded_seconds", "fares"])
@pytest.mark.parametrize(
    ("value", "fault"), [(-1, "negative"), (np.nan, "NaN"), (np.inf, "infinite")]
)
def test_bad_times_and_fares_are_named(name, value, fault):
    matrix = np.ones((3, 3))
    matrix[2, 0] = value
    with pytest.raises(ValueError, match=f"{name} from zone 3 to zone 1 is {fault}"):
        ROUND.replace(**{name: matrix})
    with pytest.raises(ValueError, match=rf"{name} has shape \(2, 2\)"):
        ROUND.replace(**{name: np.ones((2, 2))})
    with pytest.raises(ValueError, match="cost_per_minute must be a finite number of at least 0"):
        ROUND.replace(cost_per_minute=value)
    with pytest.raises(ValueError, match="longest trip takes"):
        ROUND.replace(loaded_seconds=np.full((3, 3), 1e9))
