"""Measures, verdicts, frontiers and the floor."""

from collections import defaultdict, deque

import calibration
import gymnasium as gym
import numpy as np
import pytest

import savgym
from savgym import Scenario
from savgym.baselines import Nearest
from savgym.demand import Overdispersed, Patience, Regimes, Replay
from savgym.measure.scales import scales_of
from savgym.measure.trend import Evidence
from savgym.measure.verdict import judge
from savgym.sim.simulation import Simulation


@pytest.mark.bounds
def test_measures_match_passengers_tracked_one_by_one(sioux_falls):
    scenario, steps = sioux_falls.replace(load=1.05), 150
    env, policy = gym.make("SAVDispatch-v0", scenario=scenario), Nearest(scenario)
    obs, _ = env.reset(seed=4)
    queues, waits, empties, unserved, rewards = defaultdict(deque), [], [], [], []
    for step in range(steps):
        flows = policy(obs)
        served = np.minimum(flows, obs["waiting"])
        left = obs["waiting"] - served
        for (r, s), count in np.ndenumerate((flows - served).astype(int)):
            empties += [(s, step + scenario.trip_steps[r, s])] * count
        coming = np.bincount([s for s, back in empties if back > step], minlength=24)
        unserved.append(np.maximum(left.sum(axis=1) - coming, 0).sum())
        obs, reward, *_ = env.step(flows)
        rewards.append(reward)
        for pair, count in np.ndenumerate(served.astype(int)):
            waits += [step - queues[pair].popleft() for _ in range(count)]
            queues[pair].extend([step] * int(obs["waiting"][pair] - left[pair]))
    everyone = waits + [steps - arrived for queue in queues.values() for arrived in queue]

    result = savgym.evaluate(policy, scenario, seeds=[4], steps=steps)
    assert result.mean_wait_minutes == pytest.approx(np.mean(everyone))
    assert result.served_wait_minutes == pytest.approx(np.mean(waits))
    assert result.p95_wait_minutes == np.percentile(everyone, 95, method="inverted_cdf")
    assert result.unserved_queue == pytest.approx(np.mean(unserved))
    assert result.rebalancing_trips == len(empties)
    assert result.throughput_per_hour == pytest.approx(len(waits) / steps * 60)
    # Little's law, and the default reward.
    assert result.mean_queue == pytest.approx(len(everyone) / steps * np.mean(everyone))
    assert -np.mean(rewards) == pytest.approx(result.mean_queue / scenario.demand_per_step.sum())


def test_one_vehicle_waits_as_a_discrete_md1_queue():
    scenario = Scenario.from_matrices([[0]], [[42]], 1)
    result = savgym.evaluate("serve-only", scenario, range(4), steps=10_000)
    assert result.mean_wait_minutes == pytest.approx(1 + 0.7 / (2 * 0.3), rel=0.05)


def test_extending_a_run_keeps_a_policys_memory():
    small = Scenario.from_matrices([[240]], [[120]], 14)

    class Sleepy(Nearest):
        def reset(self):
            self.age = 0

        def __call__(self, obs):
            self.age += 1
            return super().__call__(obs) * (self.age > 400)

    extended = savgym.evaluate(Sleepy(small), small)
    assert extended.steps > 1000
    assert extended == savgym.evaluate(Sleepy(small), small, steps=extended.steps)


@pytest.mark.parametrize(
    ("policy", "load", "behind", "verdict"),
    [
        ("nearest", 0.9, 0, "stable"),
        ("nearest", 1.05, 0, "unstable"),
        ("nearest", 0.9, 200, "stable"),
        ("nearest", 1.1, 200, "unstable"),
        (calibration.starving, 0.8, 0, "unstable"),
        (calibration.short_trips_only, 0.8, 0, "unstable"),
        ("serve-only", 0.8, 0, "unstable"),
    ],
)
def test_verdicts(sioux_falls, policy, load, behind, verdict):
    scenario = sioux_falls.replace(load=load)
    result = savgym.evaluate(policy, scenario, backlog=behind)
    assert result.verdict == verdict


def test_growth_is_the_excess_of_demand_and_short_runs_get_no_verdict():
    scenario = Scenario.from_matrices([[540]], [[1]], 200).replace(load=1.25)
    low, high = savgym.evaluate("serve-only", scenario, range(8)).growth_interval
    assert 0.15 < low < 1 - 1 / 1.25 < high < 0.25
    assert savgym.evaluate("serve-only", scenario, steps=30).verdict == "undecided"


@pytest.mark.parametrize(
    ("served", "steps", "verdict"),
    [(60, 667, "undecided"), (0, 667, "unstable"), (60, 4000, "unstable")],
)
def test_a_pair_put_off_in_a_short_run_is_not_yet_starved(sioux_falls, served, steps, verdict):
    queues, arrivals = np.zeros((2, 3, 576)), np.full((3, 576), 120)
    queues[1, :, 5] = 120 - served
    evidence = Evidence(np.full((3, steps), 900), queues, arrivals, arrivals - queues[1])
    assert judge(sioux_falls, evidence, last_look=True).verdict == verdict


def test_a_rare_pair_that_waits_to_be_the_longest_queue_is_not_starved():
    """`nearest` serves it once its queue is as long as the other's, which takes many steps."""
    city = Scenario([[0, 900], [900, 0]], [[0.75, 660], [0, 0]], 1000, 450).replace(load=0.5)
    assert savgym.evaluate("nearest", city, backlog=60).verdict == "stable"


def test_the_verdict_compares_whole_cycles(small):
    for load, verdict in ((0.8, "stable"), (1.1, "unstable")):
        scenario = savgym.load_scenario(small, load=load, profile=[1] * 18 + [4] * 6)
        assert savgym.evaluate("nearest", scenario).verdict == verdict


@pytest.mark.long
def test_a_long_spell_of_a_hard_regime_is_not_growth():
    """It is stable at this load. Judged as if its arrivals were Poisson, these seeds were not."""
    city = savgym.load_scenario("task-shifting", load=0.793)
    for first in (0, 15, 48, 54):
        seeds = range(first, first + 3)
        assert savgym.evaluate("nearest", city, seeds, max_steps=8000).verdict != "unstable"
    assert savgym.evaluate("nearest", city.replace(load=1.2)).verdict == "unstable"
    brief = savgym.evaluate("nearest", city, [0], 1000)
    assert brief.reason == "a verdict needs at least 1920 steps"


@pytest.mark.parametrize(
    "changes",
    [
        {"arrivals": Overdispersed(6)},
        {"regimes": Regimes(np.reshape([60, 180], (2, 1, 1)), 600)},
        {"regimes": Regimes(np.reshape([30, 90, 240], (3, 1, 1)), 420)},
    ],
)
def test_the_swing_is_that_of_the_simulated_arrivals(changes):
    city, steps = Scenario([[240]], [[120]], 20).replace(**changes), 400
    simulation = Simulation(city, 2000)
    for b in range(2000):
        simulation.reset(b, b)
    for _ in range(steps):
        simulation.advance(np.zeros((2000, 1, 1)), simulation.everyone, 0, 2000)
    variance, scales = simulation.state.waiting.var() / steps, scales_of(city)
    assert scales.dispersions[0] == pytest.approx(variance / 2, rel=0.1)
    assert scales.swing == pytest.approx((variance - 2) ** 0.5 / 2, rel=0.06)


@pytest.mark.parametrize("usable", [1.0, 0.6])
def test_the_frontier_finds_a_known_limit(usable):
    scenario = Scenario.from_matrices([[240]], [[1]], 500).replace(load=0.8)

    def policy(obs):
        return np.minimum(obs["waiting"], obs["parked"] - 500 * (1 - usable))

    found = savgym.frontier(policy, scenario)
    assert found.low <= usable <= found.high <= found.low + 0.02
    assert found.low_per_hour == pytest.approx(found.low * 500 * 12)


def test_a_probe_that_seems_stable_above_the_limit_is_run_longer():
    scenario, seeds = (
        Scenario.from_matrices([[240]], [[1]], 20).replace(load=1.003),
        [216, 217, 218],
    )
    brief = savgym.evaluate("serve-only", scenario, seeds)
    assert (brief.verdict, brief.steps) == ("stable", 1000)
    first = savgym.frontier("serve-only", scenario, seeds, width=0.3, backlog=0).probes[0]
    assert first["steps"] == 8000


def test_the_floor(small):
    # With one zone nothing beats serving at once, so the floor is that policy's wait.
    one_zone = Scenario.from_matrices([[180]], [[70]], 5)
    best = savgym.evaluate("serve-only", one_zone, [3], 200).mean_wait_minutes
    assert savgym.wait_floor(one_zone, 3, 200) == pytest.approx(best, rel=1e-5)
    crowded = small.replace(load=1.0)
    found = savgym.compare(["base-stock", "ppo"], crowded, steps=60, floor=True, workers=1)
    floor = found.scenarios[0]["wait_floor_minutes"]
    assert 4 < floor < min(row.result.mean_wait_minutes for row in found.rows)


def test_a_backlog_is_steps_of_mean_arrivals(small):
    thin = savgym.load_scenario("city-40", load=0.05)  # no pair has half a passenger
    idle = savgym.evaluate(lambda obs: 0 * obs["waiting"], thin, [0], 1, backlog=20)
    empty = savgym.evaluate(lambda obs: 0 * obs["waiting"], thin, [0], 1)
    assert idle.still_waiting - empty.still_waiting == round(20 * thin.demand_per_step.sum()) > 0
    row = savgym.compare("nearest", small, steps=30, backlog=20).rows[0]
    assert row.result == savgym.evaluate("nearest", small, steps=30, backlog=20)
    for bad, message in [({"backlog": -1}, "at least 0"), ({"backlog": 1e12}, "over the limit")]:
        with pytest.raises(ValueError, match=message):
            savgym.evaluate("nearest", small, **bad)
    with pytest.raises(ValueError, match="not both"):
        savgym.evaluate(
            "nearest", small, backlog=5, state=gym.make("SAVDispatch-v0", scenario=small).reset()[0]
        )


def test_the_floor_starts_from_the_same_backlog():
    one_zone = Scenario.from_matrices([[180]], [[70]], 5)
    found = savgym.compare("serve-only", one_zone, steps=90, backlog=25, floor=True, workers=1)
    best = found.rows[0].result.mean_wait_minutes
    assert found.scenarios[0]["wait_floor_minutes"] == pytest.approx(best, rel=1e-5)
    assert "from a backlog of 25 steps" in repr(found)


def test_a_frontier_is_where_a_policy_also_recovers():
    scenario = Scenario.from_matrices([[240]], [[1]], 500).replace(load=0.8)

    def panics(obs):
        """It uses 60% of the fleet while the queue is long, which it never is from empty."""
        return np.minimum(obs["waiting"], obs["parked"] - 200 * (obs["waiting"].sum() > 2500))

    found = savgym.frontier(panics, scenario, width=0.1)
    assert found.low <= 0.6 <= found.high <= 0.7
    assert (found.probes[0]["verdict"], found.probes[0]["backlog"]) == ("unstable", 60)
    assert savgym.frontier(panics, scenario, width=0.1, backlog=0).low > 0.85


@pytest.mark.parametrize(
    "arrivals", ["deterministic", Replay([5, 70, 70], [0, 1, 1], [1, 0, 0], 300)]
)
def test_seeds_that_draw_nothing_are_one_run(arrivals):
    scenario = Scenario([[0, 90], [90, 0]], [[0, 12], [24, 0]], 3, arrivals=arrivals)
    policies = ["nearest", "serve-only"]
    found = savgym.compare(policies, scenario, steps=60, reference="nearest", floor=True, workers=1)
    assert found.rows[1].result.seeds == [0]
    assert found.rows[1].differences["mean_wait_minutes"][1:] == [None, None]
    assert "±" not in repr(found) and found.scenarios[0]["wait_floor_minutes"] >= 1
    leaving = savgym.load_scenario(scenario, patience=Patience(120, random=True))
    assert savgym.evaluate("nearest", leaving, steps=9).seeds == [0, 1, 2]


def test_the_band_of_the_queue_is_the_range_of_the_seeds_own_queues(small):
    from savgym.report import plots

    both, *own = (savgym.evaluate("nearest", small, seeds, 900) for seeds in ([1, 2], [1], [2]))
    queues = np.array([each.queue for each in own])
    assert both.queue_range == [queues.min(axis=0).tolist(), queues.max(axis=0).tolist()]
    for result, bands in ((both, 1), (own[0], 0)):
        (axes,) = plots.queues({"a": result}, 60, plots.styles("a"), "").axes
        assert len(axes.collections) == bands == len(axes.get_legend().get_texts()) - 1
