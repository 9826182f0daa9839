"""The environments, policies and studies at street level."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import savgym
from savgym import load_scenario
from savgym.baselines import make_policy
from savgym.envs.interfaces import row
from savgym.envs.runs import runs_of
from savgym.measure.policy import BUILT_IN
from savgym.model.registry import registrations
from savgym.rebalancing import DemandEstimator
from savgym.sources.generated.tasks import suites
from savgym.sweep.fingerprint import digest

KINDS = [
    ("SAVDispatch-v0", {}, (4, 4)),
    ("SAVRebalance-v0", {}, (4,)),
    ("SAVShares-v0", {}, (20,)),
    ("SAVShares-v0", {"graph": True}, (5, 4)),
    ("SAVChoice-v0", {}, (12,)),
    ("SAVChoice-v0", {"sequential": True}, ()),
]


def on_streets(name="city-4", **options):
    options = {"fleet_size": 30, "load": 0.7} | options
    return load_scenario(name, streets={"places": 40}, **options)


@pytest.mark.filterwarnings("ignore:.*WARN")
@pytest.mark.parametrize(("name", "options", "shape"), KINDS)
def test_a_batch_is_its_single_environments(name, options, shape):
    single = gym.make(name, scenario=on_streets(), **options)
    assert single.action_space.shape == shape
    check_env(single.unwrapped, skip_render_check=True)
    batch = gym.make_vec(name, 3, scenario=on_streets(), num_threads=2, **options)
    batch.action_space.seed(0)
    assert data_equivalence(row(batch.reset(seed=5)[0], 2), dict_or_array(single.reset(seed=7)[0]))
    for _ in range(40):
        actions = batch.action_space.sample()
        seen, rewards, _, _, info = batch.step(actions)
        one, reward, _, _, own = single.step(actions[2])
        assert data_equivalence(row(seen, 2), dict_or_array(one)) and rewards[2] == pytest.approx(
            reward
        )
        assert info["waiting"][2] == own["waiting"] and info["fetching"][2] == own["fetching"]


def dict_or_array(seen):
    return dict(seen) if isinstance(seen, dict) else seen


@pytest.mark.parametrize("name", ["SAVShares-v0", "SAVChoice-v0"])
def test_padded_cities_get_their_own_prices(name):
    small, large = on_streets(), on_streets("city-6")
    padded, alone = gym.make(name, scenario=[small], max_zones=6), gym.make(name, scenario=small)
    assert padded.action_space == gym.make(name, scenario=large).action_space
    padded.reset(seed=1), alone.reset(seed=1), padded.action_space.seed(0)
    places = runs_of(padded).alone(0).action_places(6)
    for _ in range(60):
        action = padded.action_space.sample()
        if name == "SAVChoice-v0":
            action[:6] %= 4
        assert padded.step(action)[4] == alone.step(action[places])[4]
    assert runs_of(alone).simulation.levers.any()
    with pytest.raises(ValueError, match="need different actions"):
        gym.make(name, scenario=[small, "city-4"])


def test_a_zones_price_keeps_its_vehicles_for_its_own_passengers():
    def sent_from_zone_0(price):
        env, stay = gym.make("SAVShares-v0", scenario=on_streets(load=0.3)), np.eye(4) * 2 - 1
        env.reset(seed=0)
        action, parked = np.append(stay, [price, 0, 0, 0]).astype(np.float32), []
        for _ in range(600):
            env.step(action)
            parked.append(env.unwrapped.counts()["parked"][0])
        return np.mean(parked)

    assert sent_from_zone_0(1) > sent_from_zone_0(0) > sent_from_zone_0(-1)


def test_an_agent_with_prices_is_measured_as_it_acts_in_its_environment():
    def act(seen):
        return np.cos(np.resize(seen, 20)).astype(np.float32)

    env = gym.make("SAVShares-v0", scenario=on_streets())
    seen, served = env.reset(seed=3)[0], 0
    for _ in range(120):
        seen, *_, info = env.step(act(seen))
        served += info["served"]
    result = savgym.evaluate(savgym.from_env(act), on_streets(), [3], 120)
    assert (2 * result.throughput_per_hour, result.still_waiting) == (served, info["waiting"])
    counts = env.unwrapped.counts()
    assert env.unwrapped.flows(counts, act(seen))[4] == pytest.approx(act(seen)[16:])
    assert not env.unwrapped.action_for(counts, counts["waiting"])[16:].any()


def test_the_mean_reward_is_minus_the_wait_until_boarding():
    env, city = (
        gym.make("SAVDispatch-v0", scenario=on_streets(), max_episode_steps=-1),
        on_streets(),
    )
    seen, policy, rewards, arrivals = env.reset(seed=0)[0], make_policy("nearest", city), 0, 0
    for _ in range(3000):
        seen, reward, _, _, info = env.step(policy(seen))
        rewards, arrivals = rewards + reward, arrivals + info["arrivals"]
    wait = savgym.evaluate("nearest", city, [0], 3000).mean_wait_minutes
    assert -rewards * city.demand_per_step.sum() / arrivals == pytest.approx(wait, rel=0.01)


def test_the_estimator_counts_passengers_whom_the_matching_took():
    city = on_streets()
    told = city.replace(forecast_per_hour=city.demand_per_hour.T)
    env, estimator = (
        gym.make("SAVDispatch-v0", scenario=told, max_episode_steps=-1),
        DemandEstimator(told),
    )
    seen = env.reset(seed=0)[0]
    for _ in range(2000):
        estimator.observe(seen)
        seen = env.step(np.zeros((4, 4)))[0]
    errors = [
        np.abs(x - city.demand_per_hour).sum()
        for x in (estimator.demand_per_hour, told.forecast_per_hour)
    ]
    assert errors[0] < 0.4 * errors[1]


POOLED_ONLY = set(registrations()["pooled"].policies)
LEFT_OUT = {"managed", "shield", "threshold", "matched", "base-stock-tuned"} | POOLED_ONLY


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - LEFT_OUT))
def test_every_built_in_policy_runs_and_batches_change_nothing(name):
    city = on_streets(load=0.5, profile=[0.8, 1.2])
    both = savgym.evaluate(name, city, [0, 1], 120)
    assert both.served_share > 0.4
    alone = savgym.evaluate(name, city, [1], 120)
    assert both.by_seed["mean_wait_minutes"][1] == pytest.approx(alone.mean_wait_minutes)


def test_a_policy_for_two_seats_is_refused():
    for name in sorted(POOLED_ONLY):
        with pytest.raises(ValueError, match="is for a pooled fleet"):
            make_policy(name, on_streets())


def test_a_policy_that_needs_streets_says_so():
    for name in ("closest-first", "street-net"):
        with pytest.raises(ValueError, match="give streets=True or --streets"):
            make_policy(name, load_scenario("city-4"))


def test_parallel_zones_and_pictures_work():
    env = savgym.parallel_env(
        on_streets(), env_id="SAVChoice-v0", reward="zone", render_mode="rgb_array"
    )
    env.reset(seed=0)
    for _ in range(20):
        _, rewards, _, _, info = env.step(dict.fromkeys(env.agents, 0))
    waiting = info["zone_1"]["waiting"]
    assert sum(rewards.values()) == pytest.approx(-waiting / env.scenario.demand_per_step.sum())
    assert waiting and env.render().std() > 0


@pytest.mark.long
def test_the_studies_work():
    city = on_streets(regimes=["transpose"], regime_seconds=1800)
    found = savgym.compare(["closest-first", "look-ahead"], city, steps=600, workers=1)
    closest, ahead = (each.result.mean_wait_minutes for each in found.rows)
    assert ahead < closest
    frontier = savgym.frontier("nearest", on_streets(), max_steps=4000)
    assert 0.75 < frontier.low < 1.02
    fleet = savgym.fleet_for("look-ahead", on_streets(), steps=600, mean_wait_minutes=4)
    assert fleet.min_fleet == pytest.approx(21) and fleet.fleet_size > 23


@pytest.mark.long
@pytest.mark.parametrize("name", ["SAVShares-v0", "SAVChoice-v0"])
def test_stable_baselines_trains_on_street_cities_and_its_models_run(name):
    from stable_baselines3 import PPO

    from savgym.train import GraphPolicy, from_sb3, make_vec_env

    cities, plain = (
        [on_streets(), on_streets("city-5")],
        load_scenario("city-4", fleet_size=30, load=0.7),
    )
    for policy, options, rows in (
        (GraphPolicy, {"scenario": cities, "graph": True}, 5),
        ("MlpPolicy", {"scenario": cities}, 5),
        (GraphPolicy, {"scenario": plain, "graph": True}, 5),
        ("MlpPolicy", {"scenario": plain}, 4),
    ):
        model = PPO(policy, make_vec_env(name, 4, **options), n_steps=16, seed=0).learn(128)
        counts = gym.make("SAVDispatch-v0", scenario=cities[0]).reset(seed=0)[0]
        assert from_sb3(model)(cities[0])(counts).shape == (rows, 4)
        assert savgym.evaluate(model, cities[0], steps=30).served_share > 0
        if policy is GraphPolicy and options["scenario"] is cities:
            with pytest.raises(ValueError, match="trained with a lever for each zone"):
                from_sb3(model)(plain)


def test_the_tasks_and_their_places_are_frozen():
    tasks = [suites()["streets"].scenario(task) for task in suites()["streets"].tasks]
    loads = [savgym.capacity.load(each) for each in tasks]
    assert loads == pytest.approx([0.4, 0.9, 0.85, 0.9, 0.5])
    seconds = [each.hooks.street_map.places.seconds for each in tasks]
    assert digest(tasks, seconds, rough=True) == "46cbc4ea88c70c91df789cddf6d3cc29"


@pytest.mark.long
def test_the_suite_repeats_its_shipped_results_and_closest_first_is_its_unit():
    found = savgym.suite(
        {"again": "look-ahead"}, ["quiet"], suite="streets", seeds=[0, 1], workers=1
    )
    ours, shipped = (next(c for c in found.cells if c.policy == x) for x in ("again", "look-ahead"))
    assert ours.by_seed["wait_minutes"] == pytest.approx(
        shipped.by_seed["wait_minutes"][:2], rel=0.05
    )
    assert found.scores["closest-first"].wait_ratio == pytest.approx(1)
    assert "over closest-first's" in repr(found)
