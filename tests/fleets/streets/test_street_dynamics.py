"""The street level's kernels, against an event-by-event simulation and against closed forms."""

import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import savgym
from savgym import Scenario, Streets
from savgym.baselines import make_policy
from savgym.demand import Patience, Profile, Replay
from savgym.fleets.streets import records as r
from savgym.fleets.streets import simulation as street_simulation
from savgym.fleets.streets.pairing import least_cost_pairs
from savgym.fleets.streets.simulation import StreetSimulation
from savgym.measure.run import Run
from savgym.sim.departures import round_flows
from savgym.sim.selection import simulation_of

from .event_by_event import Events, Passenger

pytestmark = pytest.mark.bounds
STEPS = 70


def odd_city(seed, matching):
    random = np.random.default_rng(seed)
    n = [3, 4, 1, 5, 2, 4][seed]
    seconds = random.uniform(100, 700, (n, n)) * (1 - np.eye(n) * (seed % 2))
    options = [
        {},
        {"patience": Patience(400)},
        {"step_seconds": 300},
        {"patience": Patience(300, random=True), "loaded_seconds": 1.4 * seconds},
        {"step_seconds": 45, "arrivals": "overdispersed"},
        {"step_seconds": 120, "patience": Patience(600)},
    ][seed]
    speeds = [1, 0.5, 2] if seed == 5 else [1]
    streets = Streets(matching, stop_seconds=[60, 25][seed % 2], speeds=speeds, places=4 * n)
    demand = random.exponential(1, (n, n)) ** 2
    city = Scenario(seconds, demand, 7, fleet_model=streets, **options)
    return city.replace(load=[0.6, 1.2, 0.5, 1.0, 1.3, 0.8][seed])


class Watched(StreetSimulation):
    """Keeps what each dispatch and each matching started, and every passenger as they appear."""

    def _drive(self, b, until):
        self.followed = self._started()[len(self.matched) :]
        super()._drive(b, until)

    def _match(self, b, now):
        trips = self.runs[0].trips
        self.new = trips[
            (trips["list"] >= r.QUEUES)
            & (trips["requested_at"] >= now - self.scenario.step_seconds)
        ]
        self.starts = self.runs[0].vehicles["place"].tolist()
        super()._match(b, now)
        self.matched = self._started()

    def _started(self):
        run = self.runs[0]
        return run.trips[run.log[r.STARTED, : run.logged[r.STARTED]]]


@pytest.mark.parametrize("matching", ["assignment", "closest", "zones"])
@pytest.mark.parametrize("seed", range(6))
def test_the_kernels_agree_with_events_one_by_one(seed, matching, monkeypatch):
    city, random = odd_city(seed, matching), np.random.default_rng(seed)
    monkeypatch.setattr("savgym.measure.run.simulation_of", Watched)
    run, n = Run(city, seed, None, with_frames=True), city.num_zones
    ours, people = run.simulation, {}
    slow = Events(city, ours.starts, [])
    for step in range(STEPS):
        seen, now = ours.observe(), (step + 1) * city.step_seconds
        flows = seen["waiting"] * (random.uniform() < 0.8) + random.poisson(0.15, (n, n))
        flows = round_flows(flows, seen["parked"].astype(np.int32)).astype(int)
        prices = random.uniform(-1, 1, n).astype(np.float32)
        ours.step(np.vstack([flows, prices]))
        run.record(set())
        moves = ours.followed[ours.followed["pair"] == r.EMPTY_MOVE]
        slow.follow(flows, moves["destination"], now - city.step_seconds)
        for time, *rest in ours.new[
            ["requested_at", "origin", "destination", "gives_up_at"]
        ].tolist():
            people[time] = each = Passenger(time, *rest)
            slow.at(time, lambda _, each=each: slow.queue.append(each))
        slow.run_until(now)
        if matching == "closest":
            slow.match_closest(now)
        elif matching == "assignment":
            sent = [(x["vehicle"], people[x["requested_at"]]) for x in ours.matched]
            slow.check_assignment(now, sent, prices)
        expected = slow.counts(now, len(seen["en_route"]))
        for name, counts in expected.items():
            np.testing.assert_array_equal(ours.observe()[name], counts, f"{name} in step {step}")
        not_boarded = sum(p.boarded == np.inf and not p.left for p in people.values())
        assert ours.totals[0, 0] == not_boarded == ours.queues().sum()
    trips, people = run.ledger.trips(), [people[time] for time in sorted(people)]
    assert len(people) > 20 and trips["vehicle"].tolist() == [p.vehicle for p in people]
    np.testing.assert_allclose(trips["boards_at"], [p.boarded for p in people])
    np.testing.assert_allclose(trips["arrives_at"], [p.arrived for p in people])
    assert np.isfinite(trips["gives_up_at"]).tolist() == [p.left for p in people]
    waits = [min(p.boarded, p.gives_up if p.left else now) - p.requested for p in people]
    assert run.ledger.by_pair[2].sum() * city.step_seconds == pytest.approx(sum(waits))
    assert run.ledger.waits().sum() == len(people)
    driven = run.ledger.driven_steps(0) * city.step_seconds / 3600
    assert driven == pytest.approx([slow.hours(kind, now) for kind in ("loaded", "empty")])


@pytest.mark.long
@pytest.mark.parametrize("matching", ["assignment", "closest"])
def test_one_vehicle_at_one_place_is_the_queue_m_d_1(matching):
    city = Scenario([[0]], [[12]], 1, fleet_model=Streets(matching, stop_seconds=180, places=1))
    busy = 12 * 180 / 3600
    assert savgym.capacity.load(city) == pytest.approx(busy)
    # Pollaczek and Khinchine's wait, after the half step until the next dispatch.
    expected = (30 + busy * 180 / (2 * (1 - busy))) / 60
    result = savgym.evaluate("serve-only", city, [0], 30_000)
    assert result.mean_wait_minutes == pytest.approx(expected, rel=0.08)


def test_a_lone_idle_vehicle_comes_from_where_its_last_passenger_went():
    seconds, demand = np.array([[0, 50, 200], [90, 0, 30], [20, 100, 0]]), np.zeros((3, 3))
    demand[0, 1], demand[2, 0] = 0.3, 0.1
    city = Scenario(seconds, demand, 1, 600, fleet_model=Streets(places=3, stop_seconds=0))
    ends, starts = demand.sum(axis=0) / 0.4, demand.sum(axis=1) / 0.4
    trips = savgym.simulate_trips("serve-only", city, steps=12_000)
    times = [trips[f"{x}_seconds"].to_numpy() for x in ("vehicle_sets_out", "boarding")]
    assert np.nanmean(times[1] - times[0]) == pytest.approx(ends @ seconds @ starts, rel=0.06)


def test_replayed_trips_keep_their_second_and_their_zone_before_merging():
    random = np.random.default_rng(0)
    fine = savgym.load_scenario("city-9")
    replay = Replay(random.uniform(0, 3600, 80), *random.integers(9, size=(2, 80)), 3600)
    fine = fine.replace(arrivals=replay, demand_per_hour=replay.demand_per_hour(9))
    city = savgym.load_scenario(fine, zones=3, streets={"places": 45})
    trips, order = savgym.simulate_trips("nearest", city, steps=120), replay.seconds.argsort()
    times = np.r_[replay.seconds[order], replay.seconds[order] + 3600]
    np.testing.assert_allclose(trips["request_seconds"], times, atol=1e-3)
    for end, zones in (("origin", replay.origins), ("destination", replay.destinations)):
        assert trips[f"{end}_source_zone"].to_pylist() == [fine.zones[k] for k in zones[order]] * 2
    assert city.as_forecast().fleet_model.source_zones.replayed is None


def test_passengers_split_among_the_sources_zones_as_its_demand_does():
    fine = savgym.load_scenario("city-6")
    city = savgym.load_scenario(fine, zones=2, streets={"places": 30}, load=0.5, step_seconds=600)
    trips = savgym.simulate_trips("serve-only", city, steps=300)
    ends = [
        [int(x) - 1 for x in trips[f"{end}_source_zone"].to_pylist()]
        for end in ("origin", "destination")
    ]
    counts = np.histogram2d(*ends, np.arange(7))[0]
    expected = fine.demand_per_hour / fine.demand_per_hour.sum() * len(trips)
    assert (np.abs(counts - expected) <= 4 * np.sqrt(expected)).all()
    assert np.mean(trips["request_seconds"].to_numpy() % 600) == pytest.approx(300, rel=0.02)


def test_every_policy_and_matching_meets_the_same_passengers():
    city = odd_city(3, "assignment")
    columns = ["request_seconds", "origin_place", "destination_place"]
    first, *others = (
        savgym.simulate_trips(name, city, 4, 100).select(columns)
        for name in ("random", "closest-first", "matched@matching=zones,policy=nearest")
    )
    assert len(first) > 30 and all(each.equals(first) for each in others)


def test_a_fixed_patience_bounds_every_wait_and_fares_follow_the_boardings():
    city = savgym.load_scenario(odd_city(1, "assignment"), fares=7, cost_per_minute=0.5)
    trips, result = (
        savgym.simulate_trips("nearest", city, 0, 300),
        savgym.evaluate("nearest", city, [0], 300),
    )
    waits = trips["boarding_seconds"].to_numpy() - trips["request_seconds"].to_numpy()
    assert 300 < np.nanmax(waits) <= 400.001 and 0.2 < result.served_share < 0.9
    hours = result.loaded_vehicle_hours + result.empty_vehicle_hours
    assert 5 * result.profit_per_hour == pytest.approx(7 * np.isfinite(waits).sum() - 30 * hours)
    simulation, policy, profit = simulation_of(city), make_policy("nearest", city), 0
    simulation.reset(0, 0)
    for _ in range(300):
        simulation.step(policy(simulation.observe()))
        profit += simulation.profit[0]
    assert profit == pytest.approx(5 * result.profit_per_hour)


def test_a_users_cost_function_decides_the_matching():
    city = odd_city(0, "assignment")

    def measured(cost):
        own = savgym.load_scenario(city, streets={"matching": cost})
        return savgym.evaluate("serve-only", own, [0], 200)

    assert measured(lambda c: c.default_cost) == measured("assignment")
    assert (
        measured(lambda c: -c.pickup_seconds).mean_wait_minutes
        > 1.3 * measured("assignment").mean_wait_minutes
    )
    barred = measured(lambda c: np.where(c.origin_zones == 0, np.inf, c.pickup_seconds))
    assert barred.zone_wait_minutes[0] > 50 > barred.zone_wait_minutes[1]
    for cost, words in (
        (lambda c: c.waited_seconds, "of shape"),
        (lambda c: c.default_cost * np.nan, "cost nan"),
    ):
        with pytest.raises(ValueError, match=words):
            measured(cost)
    with pytest.raises(ValueError, match="is code"):
        savgym.load_scenario(city, streets={"matching": measured}).save("never.json")


def test_a_copy_of_a_run_goes_on_as_the_run_does():
    simulation = simulation_of(odd_city(4, "assignment"))
    simulation.reset(0, 1)
    flows = np.ones((2, 2))
    simulation.step(flows)
    twins = [simulation, copy.deepcopy(simulation), pickle.loads(pickle.dumps(simulation))]
    for _ in range(40):
        for each in twins:
            each.step(flows)
    assert len({(x.state.waiting.tobytes(), x.runs[0].vehicles.tobytes()) for x in twins}) == 1


def test_a_run_with_too_many_trips_ends_as_unstable(monkeypatch):
    monkeypatch.setattr(street_simulation, "MOST_TRIPS", 200)
    result = savgym.evaluate("nearest", odd_city(0, "closest").replace(load=5))
    assert result.verdict == "unstable" and "over 200 trips" in result.reason


def test_verdicts_follow_the_limit_and_a_backlog_drains():
    city = savgym.load_scenario("city-6", streets={"places": 60}, fleet_size=50)
    assert savgym.evaluate("nearest", city.replace(load=1.05)).verdict == "unstable"
    assert savgym.evaluate("nearest", city.replace(load=0.8), backlog=60).verdict == "stable"


def test_speeds_set_the_cycle_and_the_rides():
    streets = Streets(speeds=[1, 0.5], places=2, stop_seconds=0)
    city = Scenario([[0, 60], [60, 0]], [[0, 30], [30, 0]], 9, fleet_model=streets)
    assert city.cycle_steps == 120
    trips = savgym.simulate_trips("nearest", city)
    boards, arrives = (trips[f"{x}_seconds"].to_numpy() for x in ("boarding", "arrival"))
    assert (arrives - boards)[arrives < 3600] == pytest.approx(60, abs=0.01)
    assert (arrives - boards)[(boards > 3600) & (arrives < 7200)] == pytest.approx(120, abs=0.01)
    with pytest.raises(ValueError, match="speeds for 2 hours, but the profile repeats after 3"):
        city.replace(profile=Profile(np.ones(3)))


@pytest.mark.long
@pytest.mark.parametrize("matching", ["assignment", "closest", "zones"])
def test_the_street_level_keeps_the_contract_of_a_fleet_model(matching):
    assert savgym.check_fleet_model(Streets(matching, places=40)) is None


@pytest.mark.parametrize(
    ("vehicles", "requests", "apart"), [(700, 300, 0), (260, 900, 700), (250, 250, 300)]
)
def test_a_large_assignment_is_within_seconds_of_the_best(vehicles, requests, apart):
    random = np.random.default_rng(0)
    points = [
        random.uniform(0, 1000, (vehicles, 2)),
        random.uniform([apart, 0], [1000 + apart, 1000], (requests, 2)),
    ]
    cost = np.linalg.norm(points[0][:, None] - points[1], axis=2) + random.uniform(
        -100, 180, (vehicles, 1)
    ).clip(0)
    rows, columns = least_cost_pairs(cost, lambda: [np.lexsort((x // 250).T) for x in points])
    assert len(set(rows)) == len(set(columns)) == min(vehicles, requests)
    assert 0 <= cost[rows, columns].mean() - cost[linear_sum_assignment(cost)].mean() < 6


def test_under_overload_with_patience_the_assignment_finds_those_it_can_reach():
    streets = Streets(places=2, stop_seconds=0)
    city = Scenario(
        [[0, 200], [200, 0]], [[0, 2000], [0, 0]], 5, patience=Patience(300), fleet_model=streets
    )
    assert savgym.evaluate("serve-only", city, [0], 300).throughput_per_hour > 0.9 * 5 * 3600 / 400


def test_a_shield_keeps_the_matching_of_its_policy():
    city = odd_city(0, "assignment")
    closest, shielded, default = (
        savgym.evaluate(name, city, [0], 100).mean_wait_minutes
        for name in ("closest-first", "shield@policy=closest-first,threshold=1e6", "serve-only")
    )
    assert closest == shielded != default


@pytest.mark.parametrize("seed", range(8))
def test_the_waits_after_a_mark_count_the_passengers_who_came_after_it(seed):
    city = odd_city(0, "closest")
    run = Run(city, seed, None)
    run.advance(make_policy("serve-only", city), 30, set(range(30)), lambda _: None)
    for mark in range(1, 30):
        assert run.waits(mark).sum() == run.by_pair(mark)[0].sum()
