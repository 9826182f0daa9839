"""Laws of arrivals, profiles and patience, against their closed forms."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import savgym
from savgym import Scenario, capacity
from savgym.demand import Overdispersed, Patience, Profile
from savgym.model.rates import rates_by_period
from savgym.sim.simulation import Simulation
from tests.sim.test_dynamics import make

RATES = np.array([[0.05, 0.9], [0.0, 0.4]])


def draws(per_step, steps=20_000, **options):
    simulation = Simulation(Scenario.from_matrices(np.ones((2, 2)), per_step * 60, 1, **options))
    simulation.reset(0, 5)
    counts = np.empty((steps, 2, 2), int)
    for step in range(steps):
        simulation.state.waiting[:] = 0
        simulation.step(np.zeros((2, 2)))
        counts[step] = simulation.state.waiting[0]
    return counts


@pytest.mark.parametrize(
    ("law", "scale", "distribution"),
    [
        ("poisson", 1, stats.poisson),
        ("poisson", 15, stats.poisson),
        ("poisson", 900, stats.poisson),
        ("bernoulli", 1, stats.bernoulli),
        (Overdispersed(3), 4, lambda mean: stats.nbinom(mean / 2, 1 / 3)),
    ],
)
def test_each_pair_follows_its_law_independently(law, scale, distribution):
    counts = draws(RATES * scale, arrivals=law)
    assert not counts[:, 1, 0].any()
    for pair in ((0, 0), (0, 1), (1, 1)):
        sample = counts[:, pair[0], pair[1]]
        seen = np.bincount(sample).cumsum() / len(sample)
        expected = distribution(RATES[pair] * scale).cdf(np.arange(len(seen)))
        assert np.abs(seen - expected).max() < 1.95 / np.sqrt(len(sample))  # Kolmogorov, p = 0.001
    assert abs(np.corrcoef(counts[:, 0, 1], counts[:, 1, 1])[0, 1]) < 0.025


@pytest.mark.bounds
def test_deterministic_arrivals_stay_within_one_of_their_mean():
    counts = draws(RATES, 600, arrivals="deterministic", profile=Profile([1, 3], 600))
    due = np.tile(np.repeat([0.5, 1.5], 10), 30).cumsum()[:, None, None] * RATES
    assert np.abs(counts.cumsum(axis=0) - due).max() < 1


def test_a_profile_sets_the_rates_the_clock_and_the_peak():
    counts = draws(RATES * 10, 3000, profile=Profile([0, 2, 4], 100))  # periods end inside steps
    by_phase = counts.reshape(-1, 5, 4).sum(axis=2).mean(axis=0) / (RATES.sum() * 10)
    assert by_phase == pytest.approx([0, 1 / 3, 1, 5 / 3, 2], abs=0.05)
    scenario = savgym.load_scenario("city-4", profile=[1, 3])
    assert (capacity.load(scenario), capacity.load(scenario, peak=True)) == pytest.approx(
        (0.8, 1.2)
    )
    env = make(scenario)
    env.reset(seed=0)
    clocks = [env.step(np.zeros((4, 4)))[0]["clock"][0] for _ in range(120)]
    assert clocks == pytest.approx(np.arange(1, 121) % 120 / 120)


def test_passengers_do_not_depend_on_the_policy(small):
    def passengers(policy, seed):
        env = make(small, patience=Patience(600, random=True))
        obs, _ = env.reset(seed=seed)
        seen = []
        for _ in range(50):
            obs = env.step(policy(obs))[0]
            seen.append(env._simulation.state.arrivals.tolist())
        return seen

    idle = passengers(lambda obs: np.zeros((4, 4)), 3)
    assert idle == passengers(lambda obs: obs["waiting"], 3)
    assert idle != passengers(lambda obs: obs["waiting"], 4)


@pytest.mark.bounds
@pytest.mark.parametrize(("random", "p95"), [(False, 5), (True, 14)])
def test_unserved_passengers_wait_out_their_patience(random, p95):
    scenario = Scenario.from_matrices([[60]], [[600]], 1, patience=Patience(300, random))
    result = savgym.evaluate(lambda obs: [[0]], scenario, steps=3000)
    assert result.mean_wait_minutes == pytest.approx(5, rel=0.02)
    assert result.p95_wait_minutes == p95  # geometric: 1 - 0.8**14 is the first above 0.95
    assert (result.served_share, result.verdict) == (0, "undecided")


def test_the_reward_does_not_pay_for_letting_people_leave(small):
    def rewards(patience):
        env = make(small, patience=patience)
        env.reset(seed=0)
        return [env.step(np.zeros((4, 4)))[1] for _ in range(8)]

    leaving, staying = rewards(240), rewards(None)
    assert sum(leaving) < sum(staying)


@pytest.mark.parametrize("counts", [[1, 2], [[-1] * 4] * 4, [[0.5] * 4] * 4, [[np.nan] * 4] * 4])
def test_a_bad_law_of_the_users_is_named(small, counts):
    env = make(small, arrivals=lambda rng, mean: counts)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="law of arrivals"):
        env.step(np.zeros((4, 4)))


@pytest.mark.long
def test_a_year_of_periods_that_end_inside_steps():
    factors = np.random.default_rng(0).uniform(size=365 * 96)
    scenario = Scenario(np.ones((2, 2)), RATES, 1, 120, profile=Profile(factors, 900))
    by_step = factors.repeat(15).reshape(-1, 2).mean(axis=1) / factors.mean()  # from minutes
    assert np.allclose(rates_by_period(scenario)[:, 0, 1], by_step * RATES[0, 1] / 30)
    assert make(scenario).reset(seed=0)[0]["clock"] == 0


class Pulse:
    """Everyone who is due arrives in every fourth step."""

    age = 0

    def __call__(self, rng, mean):
        self.age += 1
        return rng.poisson(mean * 4 * (self.age % 4 == 0))


def test_each_run_has_its_own_copy_of_a_law_with_state(small):
    def arrivals(env):
        env.reset(seed=3)
        return np.array(
            [env.step(np.zeros(env.action_space.shape))[4]["arrivals"] for _ in range(9)]
        )

    scenario = small.replace(arrivals=Pulse())
    single = make(scenario)
    first = arrivals(single)
    assert first.nonzero()[0].tolist() == [3, 7]
    assert (arrivals(single) == first).all()
    assert (arrivals(gym.make_vec("SAVDispatch-v0", 3, scenario=scenario))[:, 0] == first).all()


@pytest.mark.filterwarnings("error")
def test_a_law_far_from_its_mean_is_warned_of(small):
    for fair in (small.replace(arrivals=Pulse()), small.replace(arrivals=Pulse(), load=1e-4)):
        savgym.evaluate("nearest", fair, steps=400)
    with pytest.warns(UserWarning, match=r"has brought 1[45]\d% of the driving"):
        savgym.evaluate(
            "nearest", small.replace(arrivals=lambda rng, m: rng.poisson(1.5 * m)), [0], 400
        )
