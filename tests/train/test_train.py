import hashlib
import json
import os
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import savgym
import savgym.train
from savgym.baselines import make_policy
from savgym.train import Settings, make_vec_env, train
from savgym.train.run.validation import Validation, preference

PRETRAINED = Path(savgym.train.__file__).parent / "pretrained" / "ppo"
STORED = Path(__file__).parents[1] / "stored"
BRIEF = {"envs": 8, "evaluations": 2, "validation_seeds": 1, "validation_steps": 40}


@pytest.mark.parametrize(
    ("algorithm", "policy", "env_id", "options"),
    [
        (PPO, "MultiInputPolicy", "SAVDispatch-v0", {"n_steps": 32, "batch_size": 32}),
        (PPO, "MlpPolicy", "SAVRebalance-v0", {"n_steps": 32, "batch_size": 32}),
        (SAC, "MlpPolicy", "SAVRebalance-v0", {"buffer_size": 99, "learning_starts": 25}),
    ],
)
def test_stock_algorithms_run(algorithm, policy, env_id, options, small):
    for env in (gym.make(env_id, scenario=small), make_vec_env(env_id, 2, scenario=small)):
        model = algorithm(policy, env, **options)
        before = model.policy.parameters_to_vector()
        after = model.learn(32).policy.parameters_to_vector()
        assert np.isfinite(after).all() and (after != before).any()


@pytest.mark.parametrize("env_id", ["SAVDispatch-v0", "SAVRebalance-v0"])
def test_the_vec_env_equals_sb3s_own(env_id, small):
    options = {"scenario": small, "max_episode_steps": 3}
    ours = make_vec_env(env_id, n_envs=3, seed=5, env_kwargs=options)
    theirs = DummyVecEnv([lambda: Monitor(gym.make(env_id, **options))] * 3)
    theirs.seed(5)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    actions = np.ones((3, *ours.action_space.shape), np.float32)
    for _ in range(7):
        found, expected = ours.step(actions), theirs.step(actions)
        for info in (*found[3], *expected[3]):
            info.get("episode", {}).pop("t", None)
        np.testing.assert_equal(found, expected)


@pytest.mark.long
def test_training_learns(tmp_path):
    scenario = savgym.load_scenario("city-6", load=0.6)
    settings = {"agent": "targets", "reference": "nearest", "evaluations": 2, "envs": 32}
    train(tmp_path, scenarios=[scenario], steps=60_000, **settings)
    trained, untrained = (
        savgym.evaluate(policy, scenario, range(5), 400).mean_wait_minutes
        for policy in (tmp_path, "untrained@agent=targets")
    )
    assert trained < 0.95 * untrained
    assert (tmp_path / "learning-curve.png").exists() and any(tmp_path.glob("tensorboard/events*"))


@pytest.mark.long
@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "sac", "generated": 2, "shield": True},
        {"agent": "flows", "imitation_steps": 40},
        {"agent": "mlp"},
        {"agent": "flow-net", "generated": 1},
    ],
)
def test_every_kind_is_seeded_and_saves_what_it_validated(tmp_path, small, settings):
    first, second = (
        train(tmp_path / k, scenarios=[small], steps=400, **BRIEF, **settings) for k in "ab"
    )
    assert first == second
    saved = savgym.evaluate(tmp_path / "a", small, [2_000_000], 40)
    assert saved.mean_wait_minutes == pytest.approx(first["best"]["wait_minutes"])
    if settings.get("agent") == "mlp":
        with pytest.raises(ValueError, match="shaped like its own"):
            make_policy(tmp_path / "a", savgym.load_scenario("city-5"))


@pytest.mark.long
def test_a_killed_run_resumes_and_other_settings_are_refused(tmp_path, small):
    def kill(stage, done, total):
        if stage == "training" and done > 3000:
            raise KeyboardInterrupt

    settings, seen = {"scenarios": [small], "steps": 4096, **BRIEF}, []
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, progress=kill, **settings)
    curve = train(tmp_path, progress=lambda *state: seen.append(state), **settings)["curve"]
    assert [point["steps"] for point in curve] == [0, 2048, 4096]
    assert min(done for stage, done, _ in seen if stage == "training") > 2048
    with pytest.raises(ValueError, match=r"other settings \(seed\)"):
        train(tmp_path, seed=1, **settings)
    longer = train(tmp_path, **settings | {"steps": 6144})["curve"]
    assert longer[:3] == curve and [point["steps"] for point in longer[3:]] == [6144]
    with pytest.raises(ValueError, match=r"other settings \(steps\)"):
        train(tmp_path, **settings)


@pytest.mark.long
@pytest.mark.parametrize("version", [1, 2])
def test_a_run_resumes_on_another_processor_but_not_in_another_city(tmp_path, version):
    """The stored runs are of `city-3`, whose demand may differ here in its last bits."""
    folder = shutil.copytree(STORED / f"training-{version}", tmp_path / "run")
    settings = json.loads((folder / "settings.json").read_text())["settings"] | {"steps": 128}
    city = savgym.load_scenario("city-3")

    def resume(**changes):
        return train(folder, **settings | {"scenarios": [city.replace(**changes)]})["curve"]

    demand, seconds = city.demand_per_hour, city.travel_seconds
    others = [{"demand_per_hour": demand.T}, {"load": 0.8001}, {"travel_seconds": seconds + 60}]
    if version > 1:
        others += [{"travel_seconds": seconds * (1 - 1e-6)}, {"zones": ("a", "b", "c")}]
    for changes in others:
        with pytest.raises(ValueError, match=r"other settings \(scenarios\)"):
            resume(**changes)
    noise = 1 + 4e-16 * np.random.default_rng(0).normal(size=(3, 3))
    assert (demand * noise != demand).any()
    curve = resume(demand_per_hour=demand * noise)
    assert curve[-1]["steps"] > 0 and resume() == curve


def test_a_checkpoint_that_falls_behind_is_never_preferred():
    """Here `base-stock` has the shorter wait in a short run, and does not keep up in a long one."""
    city = savgym.load_scenario("task-lopsided")
    validation = Validation([city], Settings(validation_seeds=1), lambda *_: None)
    nearest, stock = (
        validation.figures("", name) | {"falls_behind": validation.falls_behind(name)}
        for name in ("nearest", "base-stock@safety=-0.5")
    )
    assert stock["wait_minutes"] < nearest["wait_minutes"]
    assert (stock["falls_behind"], nearest["falls_behind"]) == (1, 0)
    assert preference(nearest) < preference(stock)


@pytest.mark.long
@pytest.mark.parametrize("name", ["flow-net", "nearest"])
def test_an_agent_in_a_folder_with_a_built_in_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    mine, built_in = (savgym.evaluate(each, "city-4", [0], 50) for each in ("ppo", name))
    shutil.copytree(PRETRAINED, name)
    assert savgym.evaluate(Path(name), "city-4", [0], 50) == mine != built_in
    with pytest.warns(UserWarning, match=f"built-in policy; .* write ..{name}"):
        both = savgym.compare([name, Path(name)], "city-4", None, [0], 50, out="out", workers=1)
    assert [row.result for row in both.rows] == [built_in, mine]
    cells = savgym.suite(Path(name), "corridors", seeds=1, workers=1).cells
    assert [cell.policy for cell in cells if not cell.shipped] == [os.path.join(".", name)]


def test_damaged_agents_are_refused_and_nothing_is_unpickled(tmp_path, small):
    folder = shutil.copytree(PRETRAINED, tmp_path / "agent", copy_function=shutil.copyfile)
    about = json.loads((folder / "agent.json").read_text())

    def refused(message, **changes):
        (folder / "agent.json").write_text(json.dumps(about | changes))
        with pytest.raises(ValueError, match=message):
            make_policy(folder, small)

    refused("version 9 is unknown", version=9)
    refused("do not match a targets agent", agent="targets")
    np.savez(folder / about["weights"], own=np.array([print], object))
    refused("checksum")
    digest = hashlib.sha256((folder / about["weights"]).read_bytes()).hexdigest()
    refused("not an archive of plain arrays", weights_sha256=digest)


def test_the_shipped_agent_beats_its_rivals_and_runs_on_other_cities(sioux_falls):
    assert sum(file.stat().st_size for file in PRETRAINED.iterdir()) < 1e6
    scenario = sioux_falls.replace(load=0.95)
    ppo, untrained, stock = (
        savgym.evaluate(name, scenario, steps=667).mean_wait_minutes
        for name in ("ppo", "untrained", "base-stock@safety=-0.75")
    )
    assert ppo < min(untrained, 0.85 * stock)
    result = savgym.evaluate("ppo-shielded", "city-40")
    assert (result.verdict, result.shield_share) == ("stable", 0)


@pytest.mark.long
@pytest.mark.parametrize("agent", ["flow-net", pytest.param("levers", marks=pytest.mark.long)])
def test_profit_is_an_objective(small, tmp_path, agent):
    city = savgym.load_scenario(small, fares=(3, 1), cost_per_minute=0.5, patience=240)
    options = {"agent": agent, "objective": "profit", "steps": 3000, "width": 8, **BRIEF}
    best = train(tmp_path / "a", scenarios=[city], **options)["best"]
    found = savgym.evaluate(tmp_path / "a", city, [2_000_000], BRIEF["validation_steps"])
    bound = savgym.capacity.max_profit_per_hour(city)
    assert found.profit_per_hour / bound == pytest.approx(best["profit_share"])
    with pytest.raises(ValueError, match="needs fares"):
        train(tmp_path / "b", scenarios=[small], **options)
