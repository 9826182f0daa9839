"""`SAVChoice-v0`, against its rules written out, and the options that came with it."""

import functools
import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test

import savgym
from savgym.baselines import make_policy
from savgym.envs.interfaces import row

pytestmark = pytest.mark.bounds
SMALL = functools.partial(savgym.random_city, zones=(2, 5))
ELECTRIC = {
    "scenario": "city-4",
    "charging": savgym.Charging(20, 10, 30, {"1": 9, "3": 9}),
    "load": 0.7,
}
FORMS = [
    {"scenario": "city-4"},
    {"scenario": "city-4", "sequential": True},
    {"scenario": SMALL, "graph": True},
    {"scenario": SMALL, "sequential": True, "graph": True},
    {"scenario": savgym.Scenario([[100]], [[30]], 4), "sequential": True},
    ELECTRIC,
    ELECTRIC | {"sequential": True},
]


def make(**options):
    return gym.make("SAVChoice-v0", **options).unwrapped


def states(env, steps=25, seed=0):
    """Yield the counts along a run of random actions."""
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(steps):
        yield env.counts()
        env.step(env.action_space.sample())


def by_the_rules(counts, action):
    """The empty vehicles that an action sends."""
    n = len(counts["parked"])
    empty = np.zeros((n, n))
    for r, (goal, lot) in enumerate(zip(action[:n], action[len(action) // 2 :], strict=False)):
        spare = counts["parked"][r] - counts["waiting"][r].sum()
        if spare > 0 and goal != r and goal < n:
            empty[r, goal] = (1, math.ceil(spare / 3), spare)[lot]
    return empty


@pytest.mark.parametrize("options", FORMS)
def test_gymnasium_accepts_it_and_a_batch_is_its_single_runs(options):
    check_env(make(**options), skip_render_check=True)
    envs = gym.make_vec("SAVChoice-v0", 3, max_episode_steps=12, **options)
    env = gym.make("SAVChoice-v0", max_episode_steps=12, **options)
    envs.action_space.seed(0)
    assert data_equivalence(row(envs.reset(seed=5)[0], 2), env.reset(seed=7)[0])
    assert envs.action_space[2] == env.action_space
    ended = False
    for _ in range(40):
        assert (envs.action_masks()[2] == env.unwrapped.action_masks()).all()
        seen, rewards, _, cut, infos = envs.step(actions := envs.action_space.sample())
        if ended:
            (own, info), reward, ended = env.reset(), 0, False
        else:
            own, reward, _, ended, info = env.step(actions[2])
        assert data_equivalence(row(seen, 2), own) and (rewards[2], cut[2]) == (reward, ended)
        assert {name: infos[name][2] for name in info} == info


@pytest.mark.parametrize("seed", range(4))
def test_it_serves_whoever_waits_and_sends_each_lot(seed):
    env = make(scenario=SMALL, backlog=3)
    for counts in states(env, seed=seed):
        flows = env.flows(counts, action := env.action_space.sample())
        served = np.minimum(flows, counts["waiting"])
        assert (served.sum(1) == np.minimum(counts["parked"], counts["waiting"].sum(1))).all()
        assert (flows - served == by_the_rules(counts, action)).all()


def test_it_observes_and_rewards_as_shares_do_and_moves_as_the_papers_model():
    env, paper = (
        make(scenario="city-4"),
        gym.make("SAVDispatch-v0", scenario="city-4", reward="log"),
    )
    shares = gym.make("SAVShares-v0", scenario="city-4").unwrapped
    env.reset(seed=1), paper.reset(seed=1)
    for _ in range(30):
        action = env.action_space.sample()
        counts, *expected = paper.step(env.flows(env.counts(), action))
        seen, *got = env.step(action)
        assert got == expected and (seen == shares.features(counts)).all()


def test_the_masks_allow_each_different_move_exactly_once():
    env = make(scenario="city-3", fleet_size=14, load=0.5, max_zones=4)
    for counts in states(env):
        goals, lots = np.split(env.action_masks(), [16])
        for r in range(4):
            moves = {}
            for goal, lot in itertools.product(range(4), range(3)):
                action = np.r_[:4, 0, 0, 0, 0]
                action[[r, 4 + r]] = goal, lot
                allowed = goals[4 * r + goal] and lots[3 * r + lot] and (goal != r or not lot)
                moves.setdefault(env.flows(counts, action).tobytes(), []).append(allowed)
            assert [sum(each) for each in moves.values()] == [1] * len(moves)


@pytest.mark.parametrize(
    "options", [{"scenario": "city-4", "arrivals": "bernoulli", "load": 0.3}, ELECTRIC]
)
def test_turns_add_up_to_the_joint_action(options):
    joint, turns = make(**options), make(sequential=True, **options)
    plain, seen = joint.reset(seed=2)[0], turns.reset(seed=2)[0]
    joint.action_space.seed(0)
    for _ in range(30):
        action, counts = joint.action_space.sample(), joint.counts()
        action[8:] = 0  # in turns, a fleet model's levers stay at their default
        empty = by_the_rules(
            counts | {"parked": counts["parked"].reshape(4, -1).sum(1)}, action[:8]
        )
        for zone in range(4):
            sent = empty[:zone].sum(0) - empty.sum(1) * (np.arange(4) < zone)
            assert seen == pytest.approx(np.r_[plain, np.eye(4)[zone], np.arcsinh(sent)])
            seen, *got = turns.step(3 * action[zone] + action[4 + zone])
            assert zone == 3 or (got[0], got[-1]["arrivals"]) == (0, 0)
        plain, *expected = joint.step(action)
        assert got == expected


def test_action_for_is_the_nearest_of_all_actions():
    env, rng = make(scenario="city-3", load=0.5), np.random.default_rng(0)
    for counts in states(env, 15):
        spare = np.maximum(counts["parked"] - counts["waiting"].sum(1), 0).astype(int)
        split = np.array([rng.multinomial(each, rng.dirichlet([0.4] * 3)) for each in spare])
        wanted = env.flows(counts, [0, 1, 2, 0, 0, 0]) + split * (1 - np.eye(3))

        def error(action, counts=counts, split=split, spare=spare):
            empty = by_the_rules(counts, action)
            return np.square(empty + np.diag(spare - empty.sum(1)) - split).sum()

        action = env.action_for(counts, wanted)
        assert error(action) == min(map(error, itertools.product(range(3), repeat=6)))
        assert env.action_masks()[3 * np.arange(6) + action].all()


@pytest.mark.parametrize("options", [*FORMS[:4], ELECTRIC])
def test_action_for_gives_back_the_flows_of_an_action(options):
    env = make(**options)
    for counts in states(env):
        action = env.action_space.sample()
        if "charging" in options:
            action[8:] = 0
        flows = env.flows(counts, action)
        found = env.action_for(counts, flows)
        assert found in env.action_space and (env.flows(counts, found) == flows).all()


@pytest.mark.parametrize("options", [{}, {"graph": True, "max_zones": 5}])
def test_shares_come_within_a_vehicle_of_a_split_that_they_can_reach(options):
    env = gym.make("SAVShares-v0", scenario="city-4", load=0.4, **options).unwrapped
    for counts in states(env):
        flows = env.flows(counts, env.action_space.sample() / 2)
        found = env.action_for(counts, flows)
        assert found in env.action_space and np.abs(env.flows(counts, found) - flows).max() <= 1


@pytest.mark.long
@pytest.mark.parametrize("env_id", ["SAVChoice-v0", "SAVShares-v0"])
def test_flow_nets_labels_keep_up(env_id):
    def through(scenario):
        env = gym.make(env_id, scenario=scenario).unwrapped
        teacher = make_policy("flow-net", scenario)
        return lambda obs: env.flows(obs, env.action_for(obs, teacher(obs)))

    city = savgym.load_scenario("city-7", load=0.9)
    ours, rival = (savgym.evaluate(each, city, [0]) for each in (through, "nearest"))
    assert ours.verdict == "stable" and ours.mean_wait_minutes < rival.mean_wait_minutes / 2


@pytest.mark.parametrize(
    ("options", "action", "fault"),
    [
        ({}, [0, 1, 2, 4, 0, 0, 0, 0], "entry 3 of the action must be a whole number from 0 to 3"),
        ({}, [0, 1, 2, 3, 0, 0, 0.5, 0], "entry 6 .* from 0 to 2, got 0.5"),
        ({}, [0, 1, 2, 3], r"shape \(8,\)"),
        ({"sequential": True}, -1, "the action must be a whole number from 0 to 11, got -1"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(options, action, fault):
    env = make(scenario="city-4", **options)
    before, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match=fault):
        env.step(action)
    assert (env.features(env.counts()) == before).all()


class Doubled(gym.ObservationWrapper):
    def observation(self, observation):
        return 2 * observation


gym.register(
    "DoubledChoice-v0",
    "savgym.envs.single:ChoiceEnv",
    additional_wrappers=(Doubled.wrapper_spec(),),
)


@pytest.mark.filterwarnings("ignore:.*not within the observation space")
@pytest.mark.parametrize("sequential", [False, True])
@pytest.mark.parametrize("env_id", ["SAVChoice-v0", "DoubledChoice-v0"])
def test_from_env_runs_an_agent_with_masks_as_its_environment_does(env_id, sequential):
    def act(seen, action_masks):
        scores = np.sin(np.arange(len(action_masks)) * (1 + seen.sum())) - 9 * ~action_masks
        if sequential:
            return scores.argmax()
        return np.r_[scores[:25].reshape(5, 5).argmax(1), scores[25:].reshape(5, 3).argmax(1)]

    options, city = {"sequential": sequential, "max_zones": 5}, savgym.load_scenario("city-4")
    env = gym.make(env_id, scenario=city, max_episode_steps=-1, **options)
    (seen, _), queues = env.reset(seed=3), []
    while len(queues) < 30:
        before = env.unwrapped.counts()
        seen, _, _, _, info = env.step(act(seen, env.unwrapped.action_masks()))
        queues += [info["waiting"]] * (not data_equivalence(before, env.unwrapped.counts()))
    result = savgym.evaluate(savgym.from_env(act, env_id, **options), city, [3], 30)
    assert result.mean_queue == pytest.approx(np.mean(queues))


@pytest.mark.parametrize("env_id", ["SAVDispatch-v0", "SAVChoice-v0"])
def test_zones_own_rewards_add_up_to_the_citys(env_id):
    options = {"scenario": "city-4", "empty_cost": 0.5, "patience": 180}
    parallel_api_test(savgym.parallel_env(env_id=env_id, max_episode_steps=20, **options))
    zones = savgym.parallel_env(env_id=env_id, reward="zone", **options)
    whole = gym.make(env_id, reward="wait", **options)
    (seen, _), _ = zones.reset(seed=0), whole.reset(seed=0)
    for _ in range(30):
        masks = {agent: each.get("action_mask") for agent, each in seen.items()}
        actions = {agent: zones.action_space(agent).sample(masks[agent]) for agent in masks}
        own = np.array([*actions.values()])
        seen, rewards, *_ = zones.step(actions)
        reward = whole.step(own if own.ndim == 2 else np.r_[own // 3, own % 3])[1]
        assert sum(rewards.values()) == pytest.approx(reward)


def test_a_zones_reward_is_its_own_queue():
    zones = savgym.parallel_env("city-4", env_id="SAVChoice-v0", reward="zone", backlog=30)
    zones.reset(seed=0)
    seen, rewards, *_ = zones.step(dict.fromkeys(zones.agents, 0))
    arrivals = zones.scenario.demand_per_step.sum()
    assert rewards == pytest.approx({k: -seen[k]["waiting"].sum() / arrivals for k in seen})


def test_a_users_reward_is_called_once_for_each_simulated_step():
    calls = itertools.count(1)
    envs = gym.make_vec(
        "SAVChoice-v0", 1, scenario="city-4", sequential=True, reward=lambda *_: next(calls)
    )
    envs.reset(seed=0)
    assert [envs.step([0])[1].item() for _ in range(8)] == [0, 0, 0, 1, 0, 0, 0, 2]


def arrivals_of(envs, seed):
    envs.reset(seed=seed)
    steps = [envs.step(envs.action_space.sample())[4]["arrivals"] for _ in range(30)]
    return [tuple(run) for run in np.transpose(steps)]


def test_training_seeds_share_no_passengers_with_each_other_or_a_test():
    batch = functools.partial(gym.make_vec, "SAVChoice-v0", 8, scenario="city-4")
    runs = [arrivals_of(batch(training_seed=k), seed) for k, seed in ((None, 0), (0, 0), (1, 1))]
    assert len(set(itertools.chain(*runs))) == 24
    assert arrivals_of(batch(training_seed=0), 0) == runs[1]
