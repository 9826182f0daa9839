"""A load of 1 or more that no one asked for is warned of, by all that runs or trains."""

import copy
import pickle
import warnings

import gymnasium as gym
import pytest

import savgym
from savgym import load_scenario
from savgym.train import DifferentiableEnv, train

BRIEF = {"steps": 0, "envs": 2, "reference": "nearest", "validation_steps": 5}
USES = {
    "evaluate": lambda city: savgym.evaluate("base-stock-tuned@steps=2", city, [0], 5),
    "compare": lambda city: savgym.compare("nearest", city, steps=5, workers=1),
    "floor": lambda city: savgym.wait_floor(city, steps=5),
    "make": lambda city: gym.make("SAVShares-v0", scenario=city),
    "make_vec": lambda city: gym.make_vec("SAVDispatch-v0", 2, scenario=city),
    "parallel_env": savgym.parallel_env,
    "differentiable": DifferentiableEnv,
    "train": lambda city: train(f"{city.demand_per_hour.sum()}", scenarios=[city], **BRIEF),
}


def warned(use, city):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        use(city)
    return [str(each.message) for each in caught if "no policy" in str(each.message)]


@pytest.mark.parametrize("use", USES)
def test_a_longer_step_is_warned_of_and_a_load_that_was_set_is_not(use, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    city = load_scenario("city-4", step_seconds=240)
    assert "city-4: at load 1.035 no policy could be stable" in warned(USES[use], city)[0]
    assert not warned(USES[use], load_scenario(city, load=1.2))


def test_a_load_stays_asked_for_until_it_moves():
    asked = load_scenario("city-4", load=1.1, arrivals="overdispersed", forecast="transpose")
    same = [pickle.loads(pickle.dumps(asked)), copy.deepcopy(asked), asked.replace(name="mine")]
    same += [
        load_scenario(asked, step_seconds=60),
        load_scenario(asked, fleet_size=9, patience=600),
    ]
    assert not any(warned(USES["make"], city) for city in same)
    moved = [asked.replace(fleet_size=70), savgym.Scenario([[540]], [[120]], 20)]
    assert all(warned(USES["make"], city) for city in moved)
    assert not warned(USES["make"], savgym.Scenario([[540]], [[119]], 20))


def test_the_reason_says_that_no_policy_could_be_stable():
    zone = savgym.Scenario.from_matrices([[240]], [[1]], 20)
    over, barely, inside = (
        savgym.evaluate("serve-only", zone.replace(load=load), [216, 217, 218])
        for load in (1.2, 1.003, 0.9)
    )
    assert "arriving work; at load 1.2 no policy could be stable" in over.reason
    assert barely.verdict == "stable" and "yet at load 1.003 no policy" in barely.reason
    assert "no policy" not in inside.reason
