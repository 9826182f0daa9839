"""A user's own `FleetModel`, against the paper's model and closed forms."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

import savgym
from savgym import Charging, FleetModel, Scenario
from savgym.demand import Patience
from savgym.train import DifferentiableEnv
from tests.cli.test_cli import savgym as command  # noqa: F401

# One zone, six passengers a step, and trips that take four steps in all.
LOOP = Scenario([[180]], [[360]], 10, arrivals="deterministic")
FORMS = [
    ("SAVDispatch-v0", {}),
    ("SAVDispatch-v0", {"flat_action": True, "max_zones": 5, "reward": "profit"}),
    ("SAVShares-v0", {}),
    ("SAVChoice-v0", {"sequential": True, "scenario": ["city-3", "city-4"]}),
    ("SAVShares-v0", {"graph": True, "scenario": ["city-3", "city-4"]}),
    ("SAVRebalance-v0", {"levers": True}),
]


class Unchanged(FleetModel):
    pass


class Vans(FleetModel):
    def dispatch(self, scenario, state, flows, random):
        moved, _ = super().dispatch(scenario, state, flows, random)
        served = np.minimum(state.waiting, 3 * flows)
        return moved._replace(waiting=state.waiting - served), served


class SizedVans(Vans):
    def min_fleet(self, scenario):
        return super().min_fleet(scenario) / 3


class Late(FleetModel):
    def __init__(self, share=0.3):
        self.share, self.late = share, 0

    def dispatch(self, scenario, state, flows, random):
        late = random.binomial(state.en_route[0], self.share)
        state, served = super().dispatch(scenario, state, flows, random)
        state.parked[:] -= late
        state.en_route[0] += late
        self.late = late.sum()
        return state, served

    def measures(self, scenario, state):
        return {"late_vehicles": self.late}


def broken(change):
    class Broken(FleetModel):
        steps = 0

        def dispatch(self, scenario, state, flows, random):
            self.steps += 1
            right = super().dispatch(scenario, state, flows, random)
            return change(*right) if self.steps >= 3 else right

    return Broken()


@pytest.mark.parametrize("batch", [None, 3])
@pytest.mark.parametrize(("env_id", "options"), FORMS)
def test_unchanged_it_is_the_papers_model_in_every_environment(env_id, options, batch):
    options = {
        "scenario": "city-4",
        "fares": (3, 1),
        "cost_per_minute": 0.2,
        "patience": 900,
    } | options
    make = gym.make if batch is None else lambda *a, **k: gym.make_vec(*a, batch, **k)
    envs = [
        make(env_id, max_episode_steps=25, fleet_model=m, **options) for m in (None, Unchanged())
    ]
    np.testing.assert_equal(*(env.reset(seed=4) for env in envs))
    rng = np.random.default_rng(0)
    for _ in range(40):
        action = rng.normal(0, 1, envs[0].action_space.shape).clip(-1, 3).astype(np.float32)
        action = abs(action).astype(int) if "Choice" in env_id else action
        np.testing.assert_equal(*(env.step(action) for env in envs))


@pytest.mark.parametrize("policy", ["nearest", "flow-net", "max-pressure"])
def test_unchanged_it_gives_the_same_result(policy, small):
    city = small.replace(arrivals="overdispersed", loaded_seconds=small.travel_seconds * 1.2)
    papers, ours = (
        savgym.evaluate(policy, c, [1], 150, backlog=5)
        for c in (city, city.replace(fleet_model=Unchanged()))
    )
    assert ours == papers


def test_vans_carry_three_times_as_many():
    city = LOOP.replace(fleet_model=Vans(), fleet_size=4, fares=[[2]], cost_per_minute=1)
    result = savgym.evaluate("serve-only", city, steps=400, backlog=100)
    assert result.throughput_per_hour == pytest.approx(3 * 60)  # one van leaves in each step
    assert result.profit_per_hour == pytest.approx(60 * (3 * 2 - 3 * 1))


def full_vans(obs):
    return obs["waiting"] // 3


@pytest.mark.long
def test_the_studies_take_it_and_label_a_load_that_is_not_its_own(tmp_path):
    city = LOOP.replace(fleet_model=Vans())
    assert savgym.evaluate(full_vans, city).verdict == "stable"  # at a load of 2.4, and no warning
    assert savgym.fleet_for(full_vans, city, mean_wait_minutes=1).fleet_size == 8
    found = savgym.frontier(full_vans, city, width=0.1, backlog=0)
    assert found.low <= 3.03 and found.high >= 3
    table = savgym.compare([full_vans, "nearest"], city, steps=50, workers=2, out=tmp_path)
    assert "load 2.4 in the paper's model: 10 vehicles, 360 trips/h, Vans" in repr(table)
    assert all(row.result for row in table.rows) and savgym.Comparison.load(tmp_path) == table


def test_its_own_minimum_fleet_sets_the_load():
    city = savgym.load_scenario(LOOP, fleet_model=SizedVans(), load=0.9)
    assert city.demand_per_hour.sum() == pytest.approx(0.9 * 3 * 10 / 4 * 60)
    assert "paper" not in repr(savgym.compare([full_vans], city, steps=5))
    assert Scenario.from_matrices([[180]], [[360]], fleet_model=SizedVans()).fleet_size == 10
    peaked = city.replace(profile=savgym.demand.Profile([1, 3]))
    assert savgym.capacity.load(peaked, peak=True) == pytest.approx(0.9 * 1.5)


def test_its_draws_and_its_measures(tmp_path):
    """A vehicle is late for a geometric number of steps, whose mean is 0.3 / 0.7."""
    city = LOOP.replace(fleet_model=Late(), fleet_size=99)
    found = savgym.compare(["serve-only"], city, steps=2000, out=tmp_path)
    assert found.rows[0].result.extra["late_vehicles"] == pytest.approx(6 * 0.3 / 0.7, rel=0.05)
    assert (
        "late vehicles" in repr(found) and "late_vehicles" in (tmp_path / "results.csv").read_text()
    )
    assert gym.make_vec("SAVShares-v0", 2, scenario=[city]).reset()[1]["late_vehicles"].shape == (
        2,
    )


def test_the_command_takes_it_and_reports_on_it(command, tmp_path):  # noqa: F811
    flags = f"-s city-4 --fleet-model {__name__}:Late"
    code, out, errors = command(f"run nearest {flags} --steps 120 --report why")
    assert code == 0 and "late vehicles" in out and "in the paper's model" in out, errors
    assert "late vehicles" in (tmp_path / "why/report.html").read_text()
    assert json.loads(command(f"capacity {flags} --json")[1])["papers_load"]
    assert "MODULE:NAME" in command("run nearest --fleet-model vans")[2]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda s, x: (s._replace(parked=s.parked + 1), x), "left 11 vehicles .* of 10"),
        (lambda s, x: (s, x + 99), "boarded 1.. of the .* passengers waiting from zone 1"),
        (lambda s, x: (s._replace(waiting=s.waiting - 99), x + 99), "waiting, which must be whole"),
        (lambda s, x: (s._replace(en_route=s.en_route[1:]), x), "en_route the shape"),
        (lambda s, x: (s, x * np.nan), "served, which must be whole"),
        (lambda s, x: s, "must return a State and"),
    ],
)
def test_a_fault_is_named_with_its_step(change, fault):
    with pytest.raises(ValueError, match=f"in step 3, Broken.dispatch .*{fault}"):
        savgym.evaluate("serve-only", LOOP.replace(fleet_model=broken(change)), steps=9)
    with pytest.raises(ValueError, match="Broken in city-4: in step 3"):
        savgym.check_fleet_model(broken(change))


@pytest.mark.parametrize(
    "model", [FleetModel(), SizedVans(), Late(), Charging(24, 10, 30, {"1": 3})]
)
def test_sound_models_pass_the_contract(model):
    assert savgym.check_fleet_model(model) is None


def test_the_contract_finds_what_no_single_step_shows():
    class Unseeded(Late):
        def dispatch(self, scenario, state, flows, random):
            return super().dispatch(scenario, state, flows, np.random.default_rng())

    class Flat(FleetModel):
        def min_fleet(self, scenario):
            return 7

    for model, fault in ((Unseeded(), "not the same again"), (Flat(), "in proportion")):
        with pytest.raises(ValueError, match=fault):
            savgym.check_fleet_model(model)


def test_it_is_part_of_a_scenarios_identity(tmp_path):
    city = LOOP.replace(fleet_model=Late(0.2))
    assert city == pickle.loads(pickle.dumps(city)) != LOOP.replace(fleet_model=Late(0.1))
    waits = [
        savgym.compare(
            ["serve-only"],
            LOOP.replace(fleet_model=Late(share)),
            steps=200,
            out=tmp_path,
            reuse=True,
        )
        .rows[0]
        .result.mean_wait_minutes
        for share in (0.1, 0.6)
    ]
    assert waits[0] < waits[1]


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda c: c.save("never.json"), "a fleet model of your own is code"),
        (lambda c: c.replace(charging=Charging(24, 10, 30, {"1": 3})), "cannot be mixed"),
        (
            lambda _: savgym.load_scenario("task-electric-spare", fleet_model=Vans()),
            "cannot be mixed",
        ),
        (lambda c: c.replace(fleet_model=Vans), "must be an instance"),
        (savgym.wait_floor, "might beat it"),
        (
            lambda c: savgym.capacity.max_profit_per_hour(
                c.replace(fares=[[1]], patience=Patience(60))
            ),
            "might beat",
        ),
        (DifferentiableEnv, "runs the paper's own step"),
    ],
)
def test_what_cannot_hold_for_it_is_refused(call, fault):
    with pytest.raises(ValueError, match=fault):
        call(LOOP.replace(fleet_model=Vans()))


def test_charging_is_shorthand_for_a_fleet_model(small, tmp_path):
    charging = Charging(24, 10, 30, {"1": 6})
    city = small.replace(fleet_model=charging)
    assert city == small.replace(charging=charging) and city.charging is city.fleet_model
    assert city.replace(charging=None) == city.replace(fleet_model=None) == small
    city.save(tmp_path / "city.json")
    assert savgym.load_scenario(tmp_path / "city.json") == city
