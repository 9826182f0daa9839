"""`savgym run --report`: its frames against the environment, its size, and its text."""

import json
import re

import gymnasium as gym
import numpy as np
import pytest

import savgym
from savgym.baselines import Nearest, make_policy
from savgym.measure import replay_frames, summary
from savgym.measure.evaluation import runs_by_look
from savgym.measure.schedule import Schedule
from savgym.report import run_page


def with_frames(policy, city, steps):
    ((runs, judgement),) = runs_by_look(policy, city, Schedule([3], steps), with_frames=True)
    return summary.summarise(runs, judgement), summary.fleet_time(runs), runs[0].recorder.frames()


def data_in(page):
    return json.loads(re.search(r'id="run">(.*?)</script>', page)[1])


@pytest.mark.parametrize("steps", [1, 50, 1500])
def test_each_frame_is_the_environments_state_at_its_step(small, steps):
    _, time, frames = with_frames("nearest", small, steps)
    by_step = {frame.step: frame for frame in frames}
    assert list(by_step) == sorted(by_step) and len(by_step) == len(frames) <= 441
    assert {0, *range(max(steps - 100, 0), steps + 1)} <= set(by_step)
    assert max(np.diff(list(by_step))) <= max(steps / 150, 1) and sum(time) == pytest.approx(1)
    env, policy = gym.make("SAVDispatch-v0", scenario=small).unwrapped, Nearest(small)
    obs, _ = env.reset(seed=3)
    for step in range(steps + 1):
        if frame := by_step.get(step):
            assert frame.waiting.tolist() == obs["waiting"].sum(axis=1).tolist()
            assert frame.parked.tolist() == obs["parked"].tolist()
            pair, age, loaded, empty = frame.trips.T
            coming = np.zeros_like(obs["en_route"])
            np.add.at(coming, (small.trip_steps.ravel()[pair] - 2 - age, pair % 4), loaded + empty)
            assert (coming == obs["en_route"]).all()
            assert frame.moving == tuple(links.sum() for links in env.link_counts().values())
        obs = env.step(policy(obs))[0]


@pytest.mark.long
def test_the_page_stays_under_five_megabytes_with_the_longest_numbers_and_labels():
    n = replay_frames._FULL_ZONES
    labels = [f"{'🚕' * 99}{zone}" for zone in range(n)]
    city = savgym.Scenario(np.full((n, n), 180), np.ones((n, n)), 10**7, zones=labels)
    result, time, frames = with_frames("random", city, 2)
    assert len(frames[1].trips) == replay_frames.MOST_TRIPS and sum(frames[1].moving) > 9_000_000
    trips = frames[1].trips.copy()
    trips[:, 2:] = 10**7 // (2 * replay_frames.MOST_TRIPS)
    worst = frames[1]._replace(waiting=np.full(n, n * 2**24), parked=frames[0].parked, trips=trips)
    most = [
        worst._replace(step=10**6 + k)
        for k in range(replay_frames._MOST_SPREAD + replay_frames._MOST_LAST)
    ]
    assert len(run_page.as_html("random", city, 0, result, time, most).encode()) < 5_000_000


def test_the_replay_shows_each_zones_charge_and_its_plugs_in_use(small):
    city = small.replace(charging=savgym.Charging(24, 10, 30, {"1": 6, "4": 5}, 36), load=0.7)
    data = data_in(run_page.as_html("nearest", city, 0, *with_frames("nearest", city, 80)))
    env, policy = gym.make("SAVElectric-v0", scenario=city), make_policy("nearest", city)
    obs, _ = env.reset(seed=3)
    for _ in range(80):
        obs = env.step(policy(obs))[0]
    vehicles, last = obs["parked"] + obs["en_route"].sum(axis=0), data["frames"][-1]
    percent = vehicles @ np.linspace(0, 100, 37) / vehicles.sum(axis=1)
    (charge, plugs), used = last["gauges"], obs["plugged"].sum(axis=(0, 2))
    assert charge == pytest.approx(percent, abs=0.5) and used.any()
    assert plugs == pytest.approx([100 * used[0] / 6, -1, -1, 100 * used[3] / 5], abs=0.5)
    assert last["readings"][1] == f"plugs in use: {used.sum():.0f} of 11"


def test_labels_stay_text_and_nothing_is_fetched():
    zones = ("</script><b>", "<!--<script>")
    city = savgym.Scenario([[0, 300], [300, 0]], [[0, 60], [0, 0]], 20, zones=zones, name="<i>")
    page = run_page.as_html("<u>", city, 0, *with_frames("serve-only", city, 400))
    assert not re.search("<[biu]>|<!--", page) and page.count("</script>") == 2
    assert "growth is in zone &lt;/script&gt;" in page and data_in(page)["labels"] == list(zones)
    assert set(re.findall(r'(?:src|href)="(\w*)', page)) == {"data"}
