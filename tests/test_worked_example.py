"""The numbers that docs/example.md works out by hand."""

import re
from pathlib import Path

import blocks
import gymnasium as gym
import numpy as np
import pytest

import savgym

PAGE = (Path(__file__).parents[1] / "docs/example.md").read_text("utf-8")
# By step, each column's pair of numbers.
ROWS = [
    np.array(re.findall(r"(\d), (\d)", line), int)
    for line in PAGE.splitlines()
    if re.match(r"\| \d \|", line)
]


def between_zones(pair):
    return np.array([[0, pair[0]], [pair[1], 0]])


@pytest.fixture
def city():
    exec(blocks.BLOCK.search(PAGE)[2], names := {})
    return names["city"]


@pytest.mark.filterwarnings("ignore:.*arrivals")
def test_the_table_is_what_the_environment_does(city):
    arrivals = [between_zones(row[-1]) for row in ROWS]

    class AsInTheTable:
        step = -1

        def __call__(self, random, mean):
            self.step += 1
            return arrivals[self.step % len(arrivals)]

    env = gym.make("SAVDispatch-v0", scenario=city.replace(arrivals=AsInTheTable()))
    obs, waited = env.reset(seed=0)[0], 0
    for waiting, parked, due_in_a, due_in_b, sent, boarded, _ in ROWS:
        assert (obs["waiting"] == between_zones(waiting)).all() and (obs["parked"] == parked).all()
        assert np.array_equal(obs["en_route"], np.column_stack([due_in_a, due_in_b]))
        obs, reward, _, _, info = env.step(between_zones(sent))
        assert (info["served"], info["cut"]) == (boarded.sum(), 0)
        waited -= reward * city.demand_per_step.sum()
    assert len(ROWS) == 6 and waited == pytest.approx(7) and np.sum(arrivals) == 4


def test_the_code_prints_what_the_page_shows():
    names, printing = {}, 0
    for kind, code, shown in blocks.BLOCK.findall(PAGE):
        printed = blocks.run(kind, code, names, short=False)
        assert shown == (printed and f"\n```text\n{printed}```\n")
        printing += bool(printed)
    assert printing == 2


def test_only_a_policy_that_drives_empty_is_stable(city):
    verdicts = [savgym.evaluate(name, city).verdict for name in ("serve-only", "nearest")]
    assert verdicts == ["unstable", "stable"]
