import copy
import multiprocessing
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from savgym.baselines import BaseStock
from savgym.rebalancing import Rebalancer

IDS = ["SAVDispatch-v0", "SAVRebalance-v0", "SAVShares-v0"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("env_id", IDS)
def test_both_libraries_accept_it(env_id, small):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    env = gym.make(env_id, scenario=small).unwrapped
    check_env(env)
    check_sb3(env)
    assert env.reset(seed=0)[0] in env.observation_space


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_goes_on_alike(env_id, clone, small):
    env = gym.make(env_id, scenario=small, render_mode="rgb_array")
    env.reset(seed=0)
    action = np.full(env.action_space.shape, 0.7, np.float32)
    env.step(action), env.render()
    twin = clone(env)
    for _ in range(5):
        np.testing.assert_equal(env.step(action), twin.step(action))
    np.testing.assert_equal(env.render(), twin.render())


@pytest.mark.long
def test_spawned_workers_need_no_import_and_nothing_heavy_loads(tmp_path):
    script = tmp_path / "user.py"
    script.write_text(
        "import sys, gymnasium as gym\n"
        "def make():\n"
        "    return gym.make('savgym:SAVDispatch-v0')\n"
        "if __name__ == '__main__':\n"
        "    envs = gym.vector.AsyncVectorEnv([make, make], context='spawn')\n"
        "    obs, _ = envs.reset(seed=0)\n"
        "    print(envs.step(obs['waiting'])[0]['parked'].sum(), envs.close())\n"
        "    print({'torch', 'matplotlib', 'stable_baselines3'} & set(sys.modules))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert done.stdout.split() == ["900.0", "None", "set()"], done.stderr


def test_reset_starts_from_a_given_state(small):
    env = gym.make("SAVDispatch-v0", scenario=small)
    env.reset(seed=0)
    state = env.step(np.ones((4, 4), np.float32))[0]
    np.testing.assert_equal(env.reset(options={"state": state})[0], state)
    for change, message in [
        ({"parked": state["parked"] + 1}, "fleet size"),
        ({"waiting": state["waiting"] + 0.5}, "whole numbers"),
        ({"waiting": np.zeros(3)}, "shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.reset(options={"state": state | change})
    with pytest.raises(ValueError, match="unknown reset option 'stat'"):
        env.reset(options={"stat": state})


def test_rewards_follow_their_definitions(small):
    def second_step(**options):
        env = gym.make("SAVDispatch-v0", scenario=small, **options)
        env.reset(seed=0)
        before = env.step(np.zeros((4, 4), np.float32))[0]["waiting"]
        obs, reward, _, _, info = env.step(np.full((4, 4), 2, np.float32))
        return reward * small.demand_per_step.sum(), before, obs["waiting"], info

    scaled, before, after, info = second_step()
    empty_steps = (np.maximum(2 - before, 0) * small.trip_steps * ~np.eye(4, dtype=bool)).sum()
    assert scaled == pytest.approx(-after.sum())
    assert second_step(empty_cost=0.5)[0] == pytest.approx(-after.sum() - empty_steps / 2)
    assert second_step(reward="lyapunov")[0] == pytest.approx((before**2 - after**2).sum())
    assert second_step(reward="throughput")[0] == pytest.approx(np.minimum(before, 2).sum())
    own = second_step(reward=lambda obs, info: info["empty"])[0]
    assert own == pytest.approx(info["empty"] * small.demand_per_step.sum())


def test_the_reward_with_nobody_waiting_prints_without_a_minus(small):
    quiet = small.replace(load=1e-9)
    env, envs = gym.make("SAVDispatch-v0", scenario=quiet), gym.make_vec(IDS[0], 1, scenario=quiet)
    env.reset(seed=0)
    envs.reset(seed=0)
    assert str(env.step(np.zeros((4, 4)))[1]) == str(envs.step(np.zeros((1, 4, 4)))[1][0]) == "0.0"


@pytest.mark.bounds
@pytest.mark.parametrize("levers", [False, True])
def test_rebalance_is_dispatch_behind_the_public_decoder(sioux_falls, levers):
    outer, inner = gym.make("SAVRebalance-v0", levers=levers), gym.make("SAVDispatch-v0")
    rebalancer = Rebalancer(sioux_falls, levers)
    features, obs = outer.reset(seed=2)[0], inner.reset(seed=2)[0]
    outer.action_space.seed(0)
    for _ in range(80):
        assert (features == rebalancer.features(obs)).all()
        action = outer.action_space.sample()
        flows = rebalancer.flows(obs, action)
        served = np.minimum(flows, obs["waiting"]).sum(axis=1)
        assert (served == np.minimum(obs["waiting"].sum(axis=1), obs["parked"])).all()
        if not levers:
            assert (rebalancer.flows(obs, 0 * action) == BaseStock(sioux_falls)(obs)).all()
        features, reward, *_ = outer.step(action)
        obs, inner_reward, _, _, info = inner.step(flows)
        assert (reward, info["cut"]) == (inner_reward, 0)


def test_rendering(tmp_path):
    pytest.importorskip("moviepy")
    env = gym.make("SAVRebalance-v0", render_mode="rgb_array", max_episode_steps=3)
    env = gym.wrappers.RecordVideo(env, str(tmp_path))
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.zeros(24, np.float32))
    frame = env.unwrapped.render()
    env.close()
    assert next(tmp_path.glob("*.mp4")).stat().st_size > 1000
    for colour in ((0, 158, 115), (0, 114, 178), (176, 48, 192)):  # parked, loaded, empty
        assert (frame[:590] == colour).all(axis=2).any()
    env = gym.make("SAVDispatch-v0", render_mode="ansi")
    env.reset(seed=0)
    info = env.step(np.eye(24, k=1, dtype=np.float32))[4]
    assert env.render().split()[-4:] == [str(info["waiting"]), "427", "0", "23"]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("threads", [1, 3])
def test_the_native_batch_equals_gymnasiums_own_loop(env_id, mode, threads, small):
    options = {"scenario": small, "max_episode_steps": 4, "patience": 720, "profile": [1, 2]}
    native = gym.make_vec(env_id, 5, autoreset_mode=mode, num_threads=threads, **options)
    looped = gym.make_vec(env_id, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert type(native).__module__ == "savgym.envs.vector"
    np.testing.assert_equal(native.reset(seed=7), looped.reset(seed=7))
    native.action_space.seed(0)
    for step in range(13):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), looped.step(actions)
        for info in (ours[4], theirs[4]):
            info["final_obs"] = list(info.get("final_obs", ()))
        np.testing.assert_equal(ours, theirs)
        mask = ours[3] | (np.arange(5) == 2) & (step == 1)
        if mode is AutoresetMode.DISABLED and mask.any():
            np.testing.assert_equal(
                *(e.reset(options={"reset_mask": mask}) for e in (native, looped))
            )


def total_after_one_step(env):
    env.reset(seed=0)
    return env.step(np.ones(env.action_space.shape))[1].sum()


@pytest.mark.skipif(sys.platform == "win32", reason="there is no fork")
def test_forking_after_threads_were_used(small):
    env = gym.make_vec("SAVDispatch-v0", 8, scenario=small, num_threads=2)
    here = total_after_one_step(env)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(total_after_one_step, (env,)).get(60) == here


@pytest.mark.parametrize("env_id", ["SAVDispatch-v0", "SAVShares-v0"])
def test_runs_can_be_stepped_and_reset_by_their_ids(env_id, small):
    options = {"scenario": small, "max_episode_steps": 3}
    batch, rng = gym.make_vec(env_id, 4, **options), np.random.default_rng(0)
    alone = [gym.make(env_id, **options) for _ in range(len(batch))]
    batch.reset(seed=9)
    for b, env in enumerate(alone):
        env.reset(seed=9 + b)
    for _ in range(12):
        ids = rng.permutation(4)[: rng.integers(1, 5)]
        actions = np.array([batch.action_space[b].sample() for b in ids])
        seen, rewards, _, truncated, info = batch.step(actions, ids)
        for i, b in enumerate(ids):
            expected = alone[b].step(actions[i])
            np.testing.assert_equal((seen[i], rewards[i]), expected[:2])
            assert (truncated[i], info["served"][i]) == (expected[3], expected[4]["served"])
            if truncated[i]:
                np.testing.assert_equal(batch.reset(env_id=[b])[0][0], alone[b].reset()[0])
    with pytest.raises(ValueError, match="different runs from 0 to 3"):
        batch.reset(env_id=[1, 1])
