"""The learning track, with trainers whose policies are known beforehand."""

import copy
import csv
import json
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy.stats import trim_mean

import savgym
from savgym.baselines import make_policy
from savgym.measure.intervals import interquartile_mean
from savgym.objectives.wait import trial
from savgym.studies.learning import records, scores, task, track
from savgym.studies.learning.result import SHIPPED
from savgym.train import DifferentiableEnv

QUICK = {"tasks": "city-4", "seeds": 1, "steps": 1000, "workers": 1}


@pytest.fixture
def brief_tests(monkeypatch):
    """Make each measurement one short run."""
    monkeypatch.setattr(task, "TEST_SEEDS", [0])
    monkeypatch.setattr(trial, "STEPS", 20)
    monkeypatch.setattr(trial, "MOST_STEPS", 20)
    monkeypatch.setattr(task, "_CHECKPOINT_VERDICT_STEPS", 20)


def run_for(envs, steps):
    envs.reset(seed=0)
    return [envs.step(envs.action_space.sample())[4]["arrivals"] for _ in range(steps)]


def learns_at_600(task):
    task.track(lambda city: make_policy("nearest" if task.steps_done > 600 else "serve-only", city))
    run_for(gym.make_vec("SAVShares-v0", 10, scenario=task.scenario), 10**6)


@pytest.mark.long
def test_a_curve_its_milestones_and_its_files(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "CHECKPOINTS", (0, 0.5, 0.75, 1))
    found = savgym.learn({"file": learns_at_600}, out=tmp_path, **QUICK)
    ((*_, last),) = (curve.points for curve in found.curves)
    verdicts = [(point.steps, point.verdict) for point in found.curves[0].points]
    assert verdicts == [(0, "unstable"), (500, "unstable"), (750, "stable"), (1000, "stable")]
    assert last.wait_minutes == pytest.approx(found.rivals["nearest"]["city-4"].wait_minutes)
    ratio = found.rivals["max-pressure"]["city-4"].wait_minutes / last.wait_minutes
    assert found.scores["file"] == (ratio, None, 1, ratio > 1, 1)
    assert scores.steps_until_stable(found.curves[0]) == 750

    assert savgym.LearningResult.load(tmp_path) == found
    assert np.load(tmp_path / "final-scores.npz")["file"].tolist() == [[ratio]]
    assert np.load(tmp_path / "checkpoint-scores.npz")["file"].tolist() == [
        [[0.1, 0.1, ratio, ratio]]
    ]
    rows = list(csv.DictReader((tmp_path / "learning.csv").read_text("utf-8-sig").splitlines()))
    assert [int(each["steps"]) for each in rows] == [0, 500, 750, 1000]


def test_every_environment_counts_by_its_simulated_steps(brief_tests):
    def trainer(task):
        run_for(gym.make_vec("SAVDispatch-v0", 3, scenario="city-3", max_episode_steps=4), 6)
        assert task.steps_done == 3 * 5  # one call only restarted the episodes
        env = gym.make("SAVChoice-v0", scenario=task.scenario, sequential=True)
        run_for(env, 3)  # the first three of four zones' turns
        copy.deepcopy(env).step(0)
        assert task.steps_done == 16
        (tensors := DifferentiableEnv("city-3", 4)).reset(seed=0)
        tensors.step(torch.zeros(4, 3, 3))
        return "nearest"

    (curve,) = savgym.learn(trainer, **QUICK).curves
    assert (curve.error, [point.steps for point in curve.points]) == (None, [20])


def test_no_two_trainings_and_no_test_meet_the_same_passengers(brief_tests, tmp_path):
    def batch(city):
        return np.transpose(run_for(gym.make_vec("SAVChoice-v0", 8, scenario=city), 30)).tolist()

    def trainer(task):
        (tmp_path / f"{task.seed}.json").write_text(json.dumps(batch(task.scenario)))
        return "nearest"

    savgym.learn(trainer, **QUICK | {"seeds": 2})
    runs = [run for seed in (0, 1) for run in json.loads((tmp_path / f"{seed}.json").read_text())]
    assert len({*map(tuple, runs + batch(records.task_scenario("city-4")))}) == 24


def test_a_policy_that_plans_in_an_environment_spends_none_of_the_budget(brief_tests):
    def trainer(task):
        scratch = gym.make("SAVShares-v0", scenario=task.scenario)
        task.track(lambda obs: 0 * len(run_for(scratch, 1)) + obs["waiting"])
        run_for(gym.make_vec("SAVShares-v0", 10, scenario=task.scenario), 3)

    (curve,) = savgym.learn(trainer, **QUICK).curves
    assert [point.steps for point in curve.points] == [0, 20, 30]


def test_a_label_hides_no_shipped_trainer():
    found = savgym.learn({"ppo-choices": lambda task: None}, "city-4", seeds=1, workers=1)
    assert found.scores["ppo-choices"].stable == 0 < found.scores["ppo-choices (shipped)"].stable


def overspends(task):
    run_for(gym.make_vec("SAVShares-v0", 10, scenario=task.scenario), 101)
    return "nearest"


def forks(task):
    options = {"vectorization_mode": "async", "vector_kwargs": {"context": "fork"}}
    run_for(gym.make_vec("SAVShares-v0", 1, scenario=task.scenario, **options), 1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("trainer", "fault"),
    [
        (overspends, "went over its budget of 1,000 steps before it gave a policy"),
        (
            lambda task: run_for(gym.make_vec("SAVShares-v0", 1001, scenario="city-2"), 1),
            "one step",
        ),
        (lambda task: None, "gave no policy"),
        (lambda task: "flow-net", "counted no steps"),
        (lambda task: 1 / 0, "ZeroDivisionError"),
        *[(forks, "another process")] * ("fork" in multiprocessing.get_all_start_methods()),
    ],
)
def test_a_failed_training_stays_in_the_table_with_its_cause(trainer, fault):
    found = savgym.learn({"mine": trainer}, **QUICK)
    assert fault in found.curves[0].error and found.scores["mine"].interquartile_mean == 0.1
    assert "| failed " in repr(found) and "mine failed on city-4" in repr(found)


def test_a_stopped_sweep_resumes(brief_tests, tmp_path):
    log = tmp_path / "log"

    def trainer(task):
        log.write_text(f"{log.read_text() if log.exists() else ''}{task.seed}")
        if log.read_text() == "01":
            raise KeyboardInterrupt
        run_for(gym.make("SAVShares-v0", scenario=task.scenario), 1)
        return "nearest"

    with pytest.raises(KeyboardInterrupt):
        savgym.learn(trainer, out=tmp_path, **QUICK | {"seeds": 2})
    found = savgym.learn(trainer, out=tmp_path, **QUICK | {"seeds": 2})
    assert log.read_text() == "011" and [len(curve.points) for curve in found.curves] == [1, 1]


def test_the_interquartile_mean_is_scipys_and_its_interval_keeps_tasks_apart():
    rng = np.random.default_rng(0)
    for runs in (2, 3, 10):
        middle, (low, high) = interquartile_mean(table := rng.lognormal(size=(runs, 4)))
        assert middle == pytest.approx(trim_mean(table, 0.25, axis=None)) and low < middle < high
    # Runs that agree leave no doubt, however much the tasks differ.
    assert interquartile_mean(np.array([[1.0, 2, 4, 90]] * 3)) == (3, [3, 3])


def test_the_command_shows_every_shipped_baseline_at_once(run_command, tmp_path):
    code, out, errors = run_command("learn ppo-choices --json")
    assert code == 0, errors
    found = savgym.LearningResult.load(tmp_path / "savgym-learn")
    assert json.loads(out)["scores"].keys() == records.STOCK_TRAINERS.keys()
    assert {each.shape for each in found.checkpoint_scores().values()} == {(3, 4, 9)}
    assert sorted(map(repr, found.curves)) == sorted(map(repr, found.load(SHIPPED).curves))


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ("dqm", "unknown trainer 'dqm'"),
        ("nowhere:trainer", "cannot load trainer"),
        ("flow-net", "is a policy"),
        ("dqn --task large", "task"),
        ("dqn --steps 0", "steps must be"),
    ],
)
def test_the_command_names_a_mistake(run_command, words, fault):
    code, _, errors = run_command(f"learn {words}")
    assert code == 1 and fault in errors


@pytest.mark.long
@pytest.mark.parametrize("name", records.STOCK_TRAINERS)
def test_each_stock_trainer_uses_its_budget(name, brief_tests):
    (curve,) = savgym.learn(track.trainer_function(name), **QUICK | {"steps": 6400}).curves
    assert curve.error is None and 6400 - 128 < curve.points[-1].steps <= 6400
    assert curve.points[0].steps == 0
