"""The environments, policies and studies with two seats."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import savgym
from savgym import Pooling, load_scenario
from savgym.baselines import make_policy
from savgym.envs.interfaces import row
from savgym.measure.evaluation import runs_by_look
from savgym.measure.policy import BUILT_IN
from savgym.measure.schedule import Schedule
from savgym.objectives.wait.trial import second_half
from savgym.sources.generated.tasks import suites

KINDS = [
    ("SAVPooled-v0", {}, (4, 4, 4)),
    ("SAVPooled-v0", {"shared_tours": 1, "flat_action": True}, (32,)),
    ("SAVPooled-v0", {"observation": lambda counts: counts["en_route"].sum(axis=2)}, (4, 4, 4)),
    ("SAVDispatch-v0", {}, (4, 4)),
    ("SAVRebalance-v0", {}, (4,)),
    ("SAVShares-v0", {}, (20,)),
    ("SAVShares-v0", {"graph": True}, (5, 4)),
    ("SAVChoice-v0", {}, (12,)),
    ("SAVChoice-v0", {"sequential": True}, ()),
]


def pooled(name="city-4", **options):
    return load_scenario(
        name, **{"fleet_size": 30, "load": 0.8, "fleet_model": Pooling(1)} | options
    )


def plain(seen):
    return dict(seen) if isinstance(seen, dict) else seen


@pytest.mark.bounds
@pytest.mark.filterwarnings("ignore:.*WARN")
@pytest.mark.parametrize(("name", "options", "shape"), KINDS)
def test_a_batch_is_its_single_environments(name, options, shape):
    single = gym.make(name, scenario=pooled(), **options)
    assert single.action_space.shape == shape
    check_env(single.unwrapped, skip_render_check=True)
    batch = gym.make_vec(name, 3, scenario=pooled(), num_threads=2, **options)
    batch.action_space.seed(0)
    assert data_equivalence(row(batch.reset(seed=5)[0], 2), plain(single.reset(seed=7)[0]))
    for _ in range(40):
        seen, rewards, _, _, info = batch.step(actions := batch.action_space.sample())
        one, reward, _, _, own = single.step(actions[2])
        assert data_equivalence(row(seen, 2), plain(one)) and rewards[2] == pytest.approx(reward)
        assert {key: info[key][2] for key in own} == own


def test_a_list_of_cities_runs_each_as_it_would_alone():
    mixed, alone = (gym.make("SAVShares-v0", scenario=x) for x in ([pooled()] * 2, pooled()))
    mixed.reset(seed=1), alone.reset(seed=1), alone.action_space.seed(0)
    for _ in range(60):
        assert data_equivalence(
            mixed.step(action := alone.action_space.sample()), alone.step(action)
        )


def test_a_copy_and_a_spec_make_the_same_environment():
    env = gym.make("SAVShares-v0", scenario=pooled())
    remade = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert remade.unwrapped.scenario == pooled()
    env.reset(seed=0)
    for _ in range(20):
        env.step(np.zeros(20))
    copy = pickle.loads(pickle.dumps(env))
    assert all(data_equivalence(env.step(np.ones(20)), copy.step(np.ones(20))) for _ in range(20))


def test_the_reward_and_the_suite_count_the_wait_and_the_detour():
    city = pooled("city-8", fleet_model=Pooling(1, "greedy"))
    env, policy = gym.make("SAVDispatch-v0", scenario=city).unwrapped, make_policy("nearest", city)
    (seen, _), lost = env.reset(seed=0), []
    for _ in range(400):
        seen, reward, _, _, info = env.step(policy(seen))
        lost.append((-reward * city.demand_per_step.sum(), info["arrivals"], info["served"]))
    steps, arrivals, served = np.sum(lost, axis=0)
    result = savgym.evaluate("nearest", city, [0], 400)
    detours = result.extra["detour_minutes"] * served
    assert steps == pytest.approx(result.mean_wait_minutes * arrivals + detours) and detours > 100
    ((runs, _),) = runs_by_look("nearest", city, Schedule([0], 400))
    steps, arrivals, _ = np.sum(lost[200:], axis=0)
    assert second_half(runs)["wait_minutes"] == pytest.approx(steps / arrivals)


def test_the_zones_rewards_add_up_and_a_users_reward_sees_the_tours():
    def last_reward(**options):
        env = savgym.parallel_env(pooled(fleet_model=Pooling(1, "greedy")), **options)
        seen, _ = env.reset(seed=0, options={"backlog": 5})
        return list(env.step({agent: seen[agent]["waiting"] for agent in seen})[1].values())

    assert sum(last_reward(reward="zone")) == pytest.approx(last_reward()[0])
    assert last_reward(reward=lambda _, info: info["pooled"])[0] > 0


def test_an_agent_that_chooses_tours_is_measured_as_it_ran():
    def pairs_first(seen):
        return np.stack([seen["waiting"] % 2, seen["waiting"] // 2], axis=-1)

    env = gym.make("SAVPooled-v0", scenario=pooled(), shared_tours=1)
    (seen, _), waiting = env.reset(seed=4), []
    for _ in range(100):
        seen, _, _, _, info = env.step(pairs_first(seen))
        waiting.append(info["waiting"])
    policy = savgym.from_env(pairs_first, "SAVPooled-v0", shared_tours=1)
    assert savgym.evaluate(policy, pooled(), [4], 100).mean_queue == pytest.approx(np.mean(waiting))


def test_max_weight_runs_in_the_environment_as_in_an_evaluation():
    env = gym.make("SAVPooled-v0", scenario=pooled(), shared_tours=31)
    policy, (seen, _), waiting = make_policy("max-weight", pooled()), env.reset(seed=2), []
    for _ in range(100):
        seen, _, _, _, info = env.step(policy(seen))
        waiting.append(info["waiting"])
    assert savgym.evaluate(policy, pooled(), [2], 100).mean_queue == pytest.approx(np.mean(waiting))


@pytest.mark.parametrize("name", ["SAVPooled-v0", "SAVShares-v0", "SAVChoice-v0"])
def test_a_stock_model_is_measured_as_it_ran(name):
    from stable_baselines3 import PPO

    env = gym.make(name, scenario=pooled())
    model = PPO("MultiInputPolicy" if name == "SAVPooled-v0" else "MlpPolicy", env, seed=0)
    (seen, _), waiting = env.reset(seed=0), []
    for _ in range(30):
        seen, _, _, _, info = env.step(model.predict(seen, deterministic=True)[0])
        waiting.append(info["waiting"])
    assert savgym.evaluate(model, pooled(), [0], 30).mean_queue == pytest.approx(np.mean(waiting))


OTHERS = {"threshold", "closest-first", "matched", "street-net", "shield", "managed"}


@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - OTHERS - {"base-stock-tuned"}))
def test_every_built_in_policy_runs_with_two_seats(name):
    result = savgym.evaluate(name, pooled(step_seconds=240), [0, 1], 40)
    assert result.served_share > 0.2 and 0 < result.extra["share_pooled"] <= 1


def test_a_factory_is_told_of_riders_and_a_managed_one_of_rides():
    told = []

    def factory(scenario):
        told.append(scenario)
        return lambda obs: obs["waiting"]

    savgym.evaluate(factory, pooled(), [0], 5)
    make_policy("managed", pooled(), policy=factory)
    assert told[0] == pooled() and told[1].fleet_model is None
    assert told[1].demand_per_hour == pytest.approx(told[0].demand_per_hour / 2)


def test_greedy_brings_its_matcher():
    brought = savgym.evaluate("greedy", pooled(), [0], 200)
    assert brought == savgym.evaluate("nearest", pooled(fleet_model=Pooling(1, "greedy")), [0], 200)
    assert brought != savgym.evaluate("nearest", pooled(), [0], 200)


def test_what_does_not_fit_is_refused():
    for make in (
        lambda: gym.make("SAVPooled-v0", scenario="city-4"),
        lambda: savgym.evaluate("max-weight", "city-4"),
    ):
        with pytest.raises(ValueError, match=r"is for a pooled fleet.*--pooling"):
            make()
    with pytest.raises(ValueError, match="put it inside"):
        make_policy("shield@policy=greedy", pooled())
    with pytest.raises(ValueError, match="takes one city"):
        gym.make("SAVPooled-v0", scenario=[pooled(), pooled("city-6")])
    with pytest.raises(ValueError, match="need different actions"):
        gym.make("SAVShares-v0", scenario=[pooled(), load_scenario("city-4", streets=True)])


def test_the_flags_keep_what_they_do_not_name(run_command):
    pooled().save("city.json")

    def settings(flags):
        code, out, _ = run_command(f"run nearest -s city.json --steps 5 --json {flags}")
        return code, *map(json.loads(out)["scenario"].get, ("max_detour", "matcher"))

    assert settings("") == settings("--pooling") == (0, 1, "priced")
    assert settings("--matcher greedy") == (0, 1, "greedy")
    assert settings("--max-detour 0") == (0, 0, "priced")
    assert settings("--no-pooling") == (0, None, None)
    assert "plugs" in run_command("capacity task-electric-spare --no-pooling")[1]
    for flags in ("--max-detour -1", "--no-pooling --max-detour 1", "--pooling --streets"):
        code, _, error = run_command(f"capacity city-4 {flags}")
        assert code and "Traceback" not in error and ("pool" in error or "--max-detour" in error)


def test_capacity_shows_the_gain_over_one_seat(run_command):
    one, two = (
        json.loads(run_command(f"capacity city-8 --json {x}")[1]) for x in ("", "--pooling")
    )
    assert two["one_seat_min_fleet"] == one["min_fleet"]
    assert two["pooling_gain"] == pytest.approx(two["max_stable_demand"] / one["max_stable_demand"])


def test_fleet_shows_the_vehicles_saved_at_the_same_service(run_command, tmp_path):
    line = "fleet nearest greedy -s city-4 --mean-wait 9 --steps 600 --seeds 1 --workers 1 --json"
    both = json.loads(run_command(f"{line} --max-detour 1")[1])["fleets"]
    (alone,) = json.loads(run_command(line.replace(" greedy", ""))[1])["fleets"]
    assert [each["policy"] for each in both] == ["nearest", "greedy", "nearest, one seat"]
    assert both[0]["vehicles_saved"] == alone["fleet_size"] - both[0]["fleet_size"] > 20
    for probe in both[1]["probes"]:
        if probe["verdict"] != "unstable":
            assert probe["meets"] == (probe["mean_wait_minutes"] + probe["detour_minutes"] <= 9)


def test_the_shipped_suite_is_whole_and_says_what_it_scores():
    found = savgym.suite(suite="pooled")
    assert found.scores["max-weight"].stable == found.scores["flow-net"].stable == len(found.tasks)
    assert "includes the detour" in repr(found)


@pytest.mark.long
def test_a_shipped_cell_is_what_the_code_gives():
    cells = savgym.SuiteResult.load(suites()["pooled"].shipped).cells
    for cell in (x for x in cells if x.task == "quiet" and x.policy in ("max-weight", "nearest")):
        ((runs, _),) = runs_by_look(
            cell.policy, load_scenario("task-pooled-quiet"), Schedule([0], 4000)
        )
        assert second_half(runs)["wait_minutes"] == pytest.approx(cell.by_seed["wait_minutes"][0])


@pytest.mark.long
@pytest.mark.parametrize("name", ["max-weight", "flow-net"])
def test_the_limit_is_where_the_policies_stop_keeping_up(name):
    cities = (pooled("city-6", fleet_size=60, load=load) for load in (0.95, 1.05))
    assert [savgym.evaluate(name, x, backlog=30).verdict for x in cities] == ["stable", "unstable"]


@pytest.mark.long
def test_stress_searches_pooled_cities():
    found = savgym.stress("serve-only", 4, 0.85, zones=(3, 5), fleet_model="pooled", shrink=False)
    assert found.failures and all(type(x.scenario.fleet_model) is Pooling for x in found.failures)
