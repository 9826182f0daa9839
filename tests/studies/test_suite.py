"""The suite: its measures, its score, its shipped results and its files."""

import csv
import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
import stale
from scipy import stats

import savgym
from savgym.baselines import Nearest
from savgym.measure.policy import BUILT_IN
from savgym.objectives.wait import trial
from savgym.sources.generated.tasks import suites
from savgym.studies.suite import measured
from savgym.sweep.tasks import Sweep


def cell(found, policy, task):
    (one,) = (each for each in found.cells if (each.policy, each.task) == (policy, task))
    return one


def alone(policy, task="corridors", **options):
    return savgym.suite({"mine": policy}, task, **{"workers": 1, "seeds": 3} | options)


@pytest.mark.long
def test_a_shipped_result_stands_in_only_for_its_own_seeds():
    def made(name, **options):
        return cell(savgym.suite(name, "corridors", workers=1, **options), "nearest", "corridors")

    shipped, again = made("nearest"), made("nearest", fresh=True, seeds=made("nearest").seeds)
    assert shipped.shipped and not again.shipped
    assert (again.verdict, again.drain_steps) == (shipped.verdict, shipped.drain_steps)
    assert again.by_seed == shipped.by_seed, "run benchmarks/leaderboard.py"
    private = made("nearest", seeds=[802, 1])
    assert (private.shipped, private.seeds) == (False, [802, 1])
    assert private.by_seed["wait_minutes"][1] == shipped.by_seed["wait_minutes"][1]
    assert made("base-stock", against="nearest", seeds=2).shipped
    assert made("base-stock", against="nearest", seeds=[1, 802]).seeds == [1, 802]


def test_the_references_shipped_wait_is_what_the_code_gives():
    city = savgym.load_scenario("task-corridors")
    again = trial.from_empty("max-pressure", lambda flows: None, city, [0])
    shipped = cell(savgym.SuiteResult.load(suites()["core"].shipped), "max-pressure", "corridors")
    assert again["wait_minutes"] == pytest.approx(shipped.by_seed["wait_minutes"][0], rel=0.01)


@pytest.mark.long
def test_the_electric_suites_shipped_results_are_what_the_code_gives(tmp_path):
    mine = {"mine": "managed@policy=savgym.baselines:Nearest"}
    found = savgym.suite(mine, "scarce", suite="electric", seeds=2, workers=1, out=tmp_path)
    own, shipped = (cell(found, name, "scarce") for name in ("mine", "nearest"))
    assert own.by_seed["wait_minutes"] == shipped.by_seed["wait_minutes"][:2]
    assert own.drain_steps == shipped.drain_steps[:2] and shipped.shipped
    assert savgym.SuiteResult.load(tmp_path).suite == "electric"
    moved = dataclasses.replace(shipped, by_seed={"wait_minutes": [1.0]})
    faults = Sweep(workers=1).run([stale.first_seed_fault(x, "electric") for x in (shipped, moved)])
    assert faults[0] is None and "not {'wait_minutes': [1.0]}" in faults[1]


@pytest.mark.long
@pytest.mark.parametrize("agent", ["flow-net", "ppo"])
def test_a_shipped_agents_wait_is_what_its_weights_give(agent):
    """Loosely, since a last bit that differs between machines sends a vehicle elsewhere."""
    again = trial.from_empty(agent, lambda flows: None, savgym.load_scenario("task-rush"), [0])
    shipped = cell(savgym.SuiteResult.load(suites()["core"].shipped), agent, "rush")
    assert again["wait_minutes"] == pytest.approx(shipped.by_seed["wait_minutes"][0], rel=0.05)


@pytest.mark.long
@pytest.mark.parametrize(
    ("seconds", "fault"),
    [(1e-5, "another by_seed"), (3e-4, "over 4,000 steps, seed 1 waits"), (0.01, "over 299 steps")],
)
def test_the_check_names_a_stale_cell_however_slow_its_policy(
    seconds, fault, tmp_path, monkeypatch
):
    monkeypatch.setattr(stale, "OPENINGS", tmp_path / "openings.json")
    sweep = Sweep(workers=1)
    (true,) = sweep.run([measured("base-stock", "base-stock", "corridors", False, seeds=[0, 1, 2])])
    true = dataclasses.replace(true, decision_seconds=seconds)
    stale.record_openings([true], sweep)
    assert stale.stale_cells([true], sweep) == []
    if seconds < 0.01:
        true.by_seed["wait_minutes"][1] *= 1.001
    else:  # the policy has changed since
        monkeypatch.setitem(BUILT_IN, "base-stock", BUILT_IN["nearest"])
    (line,) = stale.stale_cells([true], sweep)
    assert line.startswith("base-stock on corridors: ") and fault in line


def test_the_wait_is_that_of_the_second_half_in_the_environment():
    env = gym.make("SAVDispatch-v0", scenario="task-corridors").unwrapped
    policy, (obs, _) = Nearest(env.scenario), env.reset(seed=1)
    queued = arrived = 0
    for step in range(4000):
        left = np.maximum(obs["waiting"] - (flows := policy(obs)), 0).sum()
        obs = env.step(flows)[0]
        if step >= 2000:
            queued, arrived = queued + obs["waiting"].sum(), arrived + obs["waiting"].sum() - left
    found = cell(alone(Nearest), "mine", "corridors")
    assert found.by_seed["wait_minutes"][1] == pytest.approx(2 * queued / arrived, rel=1e-5)


def test_a_backlog_drains_at_the_spare_capacity_or_not_at_all():
    zone = savgym.Scenario.from_matrices([[240]], [[1]], 500).replace(load=0.95)

    def steps(usable_when_long, usual=1.0):
        def policy(obs):
            idle = 500 * (1 - usable_when_long) * (obs["waiting"].sum() > 2500)
            return np.minimum(obs["waiting"], obs["parked"] - idle)

        return trial.steps_to_drain(policy, lambda flows: None, zone, [0, 1], usual)

    # 54 steps of work at 1/19 a step take about 1,030 steps, and a stretch is 240.
    assert all(960 <= each <= 1440 for each in steps(1))
    assert steps(0.95) is None and steps(0.5) is None and steps(0.95, usual=80) is None


@pytest.mark.long
def test_a_policy_that_starves_a_pair_gets_no_credit_for_its_short_wait():
    def starving(scenario):
        inner = savgym.baselines.LookAhead(scenario)
        demand = np.where(scenario.demand_per_hour > 0, scenario.demand_per_hour, np.inf)
        seen = demand > demand.min()
        return lambda obs: seen * inner(obs | {"waiting": obs["waiting"] * seen})

    found = alone(starving, "rush")
    mine, reference = (cell(found, name, "rush") for name in ("mine", "max-pressure"))
    assert mine.verdict == "unstable" and mine.wait_minutes < reference.wait_minutes
    assert found.scores["mine"].wait_ratio == pytest.approx(10)
    assert list(found.scores).index("mine") > list(found.scores).index("max-pressure")


def test_an_undecided_verdict_is_run_longer_and_the_wait_stays_that_of_the_first_look():
    zone = savgym.Scenario.from_matrices([[240]], [[1]], 50).replace(load=0.8)

    class Late:
        def reset(self):
            self.age = 0

        def __call__(self, obs):
            self.age += 1
            return obs["waiting"] * (self.age > 700)

    found = trial.from_empty(Late(), lambda flows: None, zone, [0, 1])
    brief = savgym.evaluate(Late(), zone, [0, 1], 4000)
    assert found["verdict"] == "stable" and found["verdict_steps"] > 4000
    late = np.mean(brief.queue[200:]) / zone.demand_per_step.sum()
    assert found["wait_minutes"] == pytest.approx(late, rel=0.02)


@pytest.mark.long
def test_a_group_is_scored_over_its_members():
    members = [f"base-stock@safety={safety}" for safety in (-1, -0.5, 0)]
    found = savgym.suite({"method": members}, ["corridors", "task-rush"], seeds=3, workers=1)
    waits = {(c.policy, c.task): stats.gmean(c.by_seed["wait_minutes"][:3]) for c in found.cells}
    ratios = [
        np.exp(np.log([waits[name, t] / waits["max-pressure", t] for t in found.tasks]).mean())
        for name in found.groups["method"]
    ]
    score = found.scores["method"]
    assert score.wait_ratio == pytest.approx(np.prod(ratios) ** (1 / 3))
    assert 0.9 * min(ratios) < score.interval[0] < score.wait_ratio < score.interval[1]
    assert "method #1" not in found.scores and "3 agents" in repr(found)


@pytest.mark.long
def test_the_files_and_a_policy_that_fails(tmp_path):
    def broken(scenario):
        raise KeyError("<b>no</b>")

    policies = {"=mine<i>$": Nearest, "broken": broken}
    found = savgym.suite(policies, "corridors", seeds=3, frontier=True, out=tmp_path, workers=1)
    mine = cell(found, "=mine<i>$", "corridors")
    assert 0.9 < mine.frontier["low"] < mine.frontier["high"] < 1.03
    assert found.scores["broken"].stable == 0 and "broken failed on corridors" in repr(found)
    assert savgym.SuiteResult.load(tmp_path) == found
    page = (tmp_path / "suite.html").read_text()
    assert "<i>" not in page and "<b>no" not in page and page.index("<table") < page.index("<img")
    with (tmp_path / "suite-by-seed.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["policy"] == "'=mine<i>$"]
    assert [float(row["wait_minutes"]) for row in rows] == mine.by_seed["wait_minutes"]
    assert r"=mine\textless{}i\textgreater{}\$ & 1/1" in (tmp_path / "suite.tex").read_text()
    assert (tmp_path / "suite.pdf").read_bytes().startswith(b"%PDF")

    cut = dataclasses.asdict(found) | {"format": "savgym-suite", "version": 1}
    cut["cells"] = [each for each in cut["cells"] if each["policy"] != "max-pressure"]
    (tmp_path / "suite.json").write_text(json.dumps(cut))
    with pytest.raises(ValueError, match="is damaged"):
        savgym.SuiteResult.load(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("nearest", ["lopsidd"]), "Did you mean 'lopsided'"),
        (("nearest", []), "at least one task"),
        (({"max-pressure": Nearest},), "the reference's label"),
        (({"mine": []},), "has no policies"),
        (({"mine": ["nearest", "nerest"]},), "Did you mean 'nearest'"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(arguments, message):
    with pytest.raises(ValueError, match=message):
        savgym.suite(*arguments)
