"""The agent "flow-net": its parts against plain statements, and that it learns."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import expit

import savgym
from savgym.baselines import make_policy
from savgym.functional import State
from savgym.sim.systematic_rounding import whole_vehicles
from savgym.train import train
from savgym.train.flow_net import batch, losses, network
from savgym.train.flow_net.belief import Belief
from savgym.train.flow_net.clipping import GradientClipper, set_clipped_mean
from savgym.train.flow_net.layout import layout_of
from savgym.train.flow_net.policy import FlowNet, NumpyOps
from savgym.train.flow_net.prospects import Forecaster
from savgym.train.flow_net.rationing import ration
from savgym.train.shipped import FOLDER

STORED = Path(__file__).parents[1] / "stored"


def random_weights(seed):
    rng = np.random.default_rng(seed)
    return {k: np.float32(rng.normal(0, 0.2, shape)) for k, shape in network.shapes(8).items()}


def inputs(scenarios):
    layout = layout_of(scenarios)
    belief = Belief(scenarios, layout)
    belief.update(np.zeros(layout.trip_steps.shape, np.float32), 0, np.zeros(len(scenarios)))
    fleets = np.array([each.fleet_size for each in scenarios])
    return layout, Forecaster(layout)(belief, fleets, np.ones(len(fleets)))


@pytest.mark.bounds
@given(seed=st.integers(0, 10**6), spread=st.sampled_from([0, 1, 8]))
def test_rationing_solves_for_the_threshold(seed, spread):
    rng = np.random.default_rng(seed)
    waiting = np.float32(rng.poisson(rng.choice([0.4, 40]), (1, 5, 5)))
    served = np.float32(np.minimum(rng.poisson(3, (1, 5)), waiting.sum(2)))
    scores = np.float32(rng.normal(0, spread, (1, 5, 5)))
    taken, margin = np.empty((2, 1, 5, 5), np.float32)
    ration(waiting, served, scores, taken, margin)
    for w, count, score, share in zip(waiting[0], served[0], scores[0], taken[0], strict=True):
        if 0 < count < w.sum():
            found = brentq(lambda x, w=w, s=score, k=count: w @ expit(s - x) - k, -99, 99)
            assert w * share == pytest.approx(w * expit(score - found), abs=1e-3)
    whole = whole_vehicles(waiting * taken, served, rng.uniform(0.01, 0.99, (1, 5)))
    assert (whole <= waiting).all() and (whole.sum(2) == served).all()


def test_torch_and_numpy_agree_and_padding_changes_nothing(small):
    weights, rng = random_weights(0), np.random.default_rng(1)
    counts = [
        np.float32(rng.poisson(mean, shape)) for mean, shape in ((1, (4, 4)), (5, 4), (1, (5, 4)))
    ]
    alone = network.choose(NumpyOps(), weights, [each[None] for each in counts], *inputs([small]))
    layout, ahead = inputs([small, savgym.load_scenario("city-9")])
    padded = [torch.zeros(2, *shape) for shape in ((9, 9), (9,), (20, 9))]
    for whole, part in zip(padded, counts, strict=True):
        whole[(0, *map(slice, part.shape))] = torch.tensor(part)
    records = (type(each)._make(map(torch.from_numpy, each)) for each in (layout, ahead))
    tensors = {name: torch.tensor(values) for name, values in weights.items()}
    together = network.choose(batch.TorchOps(), tensors, padded, *records)
    assert alone.empty.sum() > 0.5 and together.empty[0, :, 4:].sum() == 0
    assert together.empty[0, :4, :4].numpy() == pytest.approx(alone.empty[0], abs=2e-3)
    assert together.scores[0, :4, :4].numpy() == pytest.approx(alone.scores[0], abs=2e-3)


def test_the_soft_balance_is_near_the_paper_s():
    city = savgym.load_scenario("task-peak")
    layout = layout_of([city])
    demand = np.float32(city.demand_per_step[None])
    empty, _ = Forecaster(layout)._balance(demand.sum(2), demand.sum(1))
    exact = savgym.capacity.empty_flows(city) / 60
    assert (empty * city.trip_steps).sum() == pytest.approx(
        (exact * city.trip_steps).sum(), rel=0.03
    )


def test_the_belief_keeps_a_true_forecast_and_drops_a_wrong_one():
    told, rng = savgym.load_scenario("city-12", profile=[0.5, 1.5]), np.random.default_rng(0)
    belief, mean = Belief([told] * 2, layout_of([told] * 2)), told.demand_per_step
    for step in range(0, 200, 4):
        truths = np.array([mean, mean.T]) * (0.5 if step % 120 < 60 else 1.5)
        belief.update(np.float32(rng.poisson(4 * truths)), 4, np.full(2, (step + 4) % 120 / 120))
    errors = np.abs((belief.rates - truths).sum(2)).sum(1) / truths[0].sum()
    assert errors[0] < 0.1 and errors[1] < 0.25 * np.abs((mean - mean.T).sum(1)).sum() / mean.sum()


@pytest.mark.parametrize("seed", range(6))
def test_any_weights_give_feasible_flows_that_serve_whoever_can_be_served(seed):
    city = savgym.random_city(seed, zones=5) if seed < 5 else savgym.Scenario([[120]], [[30]], 3)
    env, policy = gym.make("SAVDispatch-v0", scenario=city), FlowNet(random_weights(seed), city)
    obs, _ = env.reset(seed=0)
    for _ in range(40):
        possible = np.minimum(obs["waiting"].sum(1), obs["parked"]).sum()
        obs, *_, info = env.step(policy(obs))
        assert (info["cut"], info["served"]) == (0, possible)


def one_way():
    """Release 0.2.0's agent parks the whole fleet in the first zone, and serves no one."""
    return savgym.Scenario([[0, 1200], [120, 0]], [[0, 0], [1, 0]], 100, 120).replace(load=0.9)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_no_weights_keep_the_fleet_parked_while_a_queue_grows(seed):
    weights = random_weights(seed)
    weights["bid_bias"][network.shapes(8)["direct_out"][0]] = 1e4  # the liking for staying
    city = one_way().replace(load=0.6)
    assert savgym.evaluate(FlowNet(weights, city), city, [seed]).verdict == "stable"
    del weights["context"]  # as in an agent of 0.2.0
    assert savgym.evaluate(FlowNet(weights, city), city, [seed], 500).rebalancing_trips == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_growing_shortage_outweighs_whatever_draws_the_vehicles_elsewhere(seed):
    city = savgym.Scenario([[0, 1800, 60], [1800, 0, 1800], [60, 1800, 0]], np.ones((3, 3)), 100)
    weights, (layout, ahead) = random_weights(seed), inputs([city])
    weights["bid_bias"][network.shapes(8)["direct_out"][0] :][:2] = -20  # it likes short trips

    def sent(queue):
        waiting, en_route = np.zeros((1, 3, 3)), np.zeros((1, layout.arrived.shape[2], 3))
        waiting[0, 1, 0] = queue
        counts = map(np.float32, (waiting, [[100, 0, 0]], en_route))
        return network.choose(NumpyOps(), weights, counts, layout, ahead).empty[0, 0]

    assert sent(2) == pytest.approx([0, 0, 100], abs=0.01)
    assert sent(100_000) == pytest.approx([0, 100, 0], abs=0.01)


def test_an_agent_runs_only_at_the_empty_costs_that_it_learned(tmp_path):
    city = savgym.load_scenario("city-3")
    for agent, known in (("agent-2", "1 to 4, got 5"), ("flow-net-1", "0 alone, got 5")):
        with pytest.raises(ValueError, match=f"trained for an empty_cost of {known}"):
            make_policy(STORED / agent, city, empty_cost=5)
    with pytest.raises(ValueError, match="empty_cost must be"):
        make_policy("flow-net@empty_cost=-1", city)
    with pytest.raises(ValueError, match="only flow-net learns a range"):
        train(tmp_path, most_empty_cost=3)
    with pytest.raises(ValueError, match="most_empty_cost must be"):
        train(tmp_path, agent="flow-net", empty_cost=3, most_empty_cost=1)


def test_a_stored_run_goes_on(tmp_path):
    folder = shutil.copytree(STORED / "agent-2", tmp_path / "run")
    settings = json.loads((folder / "settings.json").read_text())["settings"]
    curve = train(folder, **settings | {"scenarios": ["city-3"], "steps": 2048})["curve"]
    assert [point["steps"] for point in curve] == [0, 1024, 2048]


@pytest.mark.long
def test_a_run_from_before_the_pull_goes_on_and_is_judged_on_today_s_cities(tmp_path):
    folder = shutil.copytree(STORED / "flow-net-1", tmp_path / "run")
    settings = json.loads((folder / "settings.json").read_text())["settings"]
    saved = json.loads((folder / "agent.json").read_text())["validation"]
    assert train(folder, **settings)["best"] == saved
    first, last = train(folder, **settings | {"steps": 2 * settings["steps"]})["curve"]
    assert first["steps"] == saved["steps"] < last["steps"]
    assert first["reference_wait_minutes"] == last["reference_wait_minutes"]
    assert first["reference_wait_minutes"] != saved["reference_wait_minutes"]


@pytest.mark.long
def test_it_learns_in_cities_of_two_sizes_and_runs_without_torch(tmp_path):
    small = [savgym.load_scenario(f"city-{n}", load=0.85, step_seconds=150) for n in (4, 7)]
    brief = {"evaluations": 1, "validation_seeds": 1, "validation_steps": 300, "envs": 16}
    found = train(
        tmp_path, agent="flow-net", scenarios=small, steps=30_000, reference="nearest", **brief
    )
    first, best = found["curve"][0], found["best"]
    floor = 2.5  # one step
    assert best["wait_minutes"] - floor < 0.9 * (first["wait_minutes"] - floor)
    code = f"import sys, savgym; savgym.evaluate({str(tmp_path)!r}, 'city-9', steps=9);"
    subprocess.run([sys.executable, "-c", code + "assert 'torch' not in sys.modules"], check=True)


@pytest.mark.parametrize("load", [1, 1.2])
def test_a_queue_left_at_the_window_s_end_is_a_cost_in_an_overloaded_city_too(load, monkeypatch):
    city = savgym.load_scenario("city-4", load=load)
    owed = torch.zeros(2, requires_grad=True)
    monkeypatch.setattr(losses, "_empty_steps_owed", lambda *_: owed)
    monkeypatch.setitem(losses.LOSSES, "wait", losses.LOSSES["wait"]._replace(steps=8))
    runs = batch.Batch([city], 2, "wait", np.random.default_rng(0), np.zeros)
    runs.restart(0, city, np.array([20, 20]))
    loss, _ = runs.window({k: torch.tensor(v) for k, v in random_weights(0).items()})
    loss.sum().backward()
    assert loss.isfinite().all()
    assert (owed.grad > 0).all()


def test_only_a_run_whose_gradient_explodes_is_scaled_down():
    """Two runs in which each step multiplies a difference between two zones: by 1, and by -3."""
    start = torch.zeros(2, 2, requires_grad=True)
    counts, clipped = (
        State(torch.zeros(2, 2, 2), start, torch.zeros(2, 1, 2)),
        GradientClipper(torch.ones(2, 2)),
    )
    for _ in range(20):
        counts = clipped(counts)
        mean = counts.parked.mean(1, keepdim=True)
        parked = mean + torch.tensor([[1], [-3]]) * (counts.parked - mean)
        counts = counts._replace(parked=parked)
    queue = counts.parked[:, 0] - 0.5 * counts.parked[:, 1]
    clipped.measure_by(queue)
    (7 * queue).sum().backward()
    assert start.grad[0].tolist() == [7, -3.5]
    assert start.grad[1].abs().tolist() == pytest.approx([7, 7], rel=1e-3)


def test_no_run_counts_for_more_than_the_median_one():
    weights = {"w": torch.zeros(2, requires_grad=True)}
    copies = {"w": weights["w"].repeat(3, 1, 1)}
    slopes = torch.tensor([[0.0, 1], [3, 4], [-1000, 0]])
    set_clipped_mean(weights, (copies["w"][:, 0] * slopes).sum(1), copies, 0.5)
    assert weights["w"].grad.tolist() == pytest.approx([(0 + 3 - 5) / 3, (1 + 4 + 0) / 3])


def test_the_shipped_agent_keeps_up_where_its_forerunner_stood_still():
    assert savgym.evaluate("flow-net", one_way(), [0]).verdict == "stable"


def test_the_shipped_agent_trades_waiting_for_empty_driving():
    city = savgym.load_scenario("sioux-falls", load=0.7)  # which needs few empty trips
    free, dear = (savgym.evaluate(f"flow-net@empty_cost={c}", city, [0], 600) for c in (0, 10))
    assert dear.empty_share < 0.8 * free.empty_share
    assert dear.mean_wait_minutes > free.mean_wait_minutes


def test_the_shipped_agent_beats_its_start_and_look_ahead_in_a_city_it_never_saw():
    assert sum(file.stat().st_size for file in (FOLDER / "flow-net").iterdir()) < 200_000
    assert json.loads((FOLDER / "flow-net/agent.json").read_text())["settings"]["scenarios"] == []
    city = savgym.load_scenario("city-9-3", fleet_size=60, load=0.9)
    shipped, shielded, *rivals = (
        savgym.evaluate(name, city, [0], 800).mean_wait_minutes
        for name in ("flow-net", "flow-net-shielded", "untrained@agent=flow-net", "look-ahead")
    )
    assert shipped == shielded < 0.9 * min(rivals)
