"""`random_city`, and the cities near one that a stress test tries."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from savgym import capacity, random_city
from savgym.sources.generated.random_cities import KINDS
from savgym.studies import variations


def has_no_short_cut(city):
    seconds = city.travel_seconds
    through = (seconds[:, :, None] + seconds).min(axis=1)
    return ((seconds <= through + 2) | np.eye(len(seconds), dtype=bool)).all()


@given(
    seed=st.integers(0, 2**64 - 1), kind=st.sampled_from(KINDS), load=st.sampled_from([0.3, 0.9])
)
def test_any_city_is_within_its_ranges_and_at_its_load(seed, kind, load):
    city = random_city(seed, kind, load=load)
    assert city == random_city(seed, kind, load=load) and has_no_short_cut(city)
    assert capacity.load(city) == pytest.approx(load)
    assert 2 <= city.num_zones <= 30 and 3 <= city.fleet_size <= 20_000
    assert city.trip_steps.max() <= 61


SIGNS = {
    "one-way": lambda c: (c.travel_seconds / (c.travel_seconds.T + 1)).max() > 1.5,
    "towns": lambda c: np.sort(c.travel_seconds)[:, 1].mean() < 0.2 * c.travel_seconds.max(),
    "star": lambda c: abs(c.travel_seconds[1, 2] - c.travel_seconds[0, 1:3].sum()) <= 1,
    "line": lambda c: abs(np.diag(c.travel_seconds, 1).sum() - c.travel_seconds.max()) <= 6,
    "few-flows": lambda c: np.count_nonzero(c.demand_per_hour) <= 6,
    "few-origins": lambda c: c.demand_per_hour.any(axis=1).sum() <= 3,
    "skewed": lambda c: c.demand_per_hour.max() > 30 * np.median(c.demand_per_hour),
    "within-zones": lambda c: np.trace(c.demand_per_hour) > 0 < np.trace(c.travel_seconds),
    "small-fleet": lambda c: c.fleet_size <= 15,
    "large-fleet": lambda c: c.fleet_size >= 2000,
    "long-steps": lambda c: c.step_seconds >= 300 and c.trip_steps.max() <= 8,
    "short-steps": lambda c: c.step_seconds <= 30 and c.trip_steps.max() > 35,
    "bursts": lambda c: c.arrivals.ratio >= 2,
    "quiet-nights": lambda c: c.profile.factors.min() < 0.1 * c.profile.factors.max(),
    "regimes": lambda c: len(c.regimes.demands_per_hour) == 2,
    "wrong-forecast": lambda c: not np.allclose(c.forecast_per_hour, c.demand_per_hour),
}


@pytest.mark.parametrize("kind", SIGNS)
def test_a_kind_is_what_it_says(kind):
    cities = [random_city(seed, kind, zones=12) for seed in range(5)]
    assert all(SIGNS[kind](city) and city.num_zones == 12 and kind in city.name for city in cities)


def test_a_seed_means_the_same_city_in_every_release():
    """These are the figures of the release that added `random_city`. Never remake them."""
    cities = [random_city(seed) for seed in range(120)]
    assert all(any(kind in city.name for city in cities) for kind in SIGNS)
    totals = np.sum(
        [[c.num_zones, c.fleet_size, c.travel_seconds.sum(), c.cycle_steps] for c in cities], axis=0
    )
    told = [np.sqrt(c.demand_per_hour + c.as_forecast().demand_per_hour).sum() for c in cities]
    assert [*totals, sum(told)] == pytest.approx(
        [1170, 156679, 11755365, 2696, 38605.095056], rel=1e-9
    )


def test_an_electric_city_is_the_same_one_with_batteries_of_ten_trips_in_every_release():
    cities = [random_city(seed, zones=(2, 5), load=0.8, electric=True) for seed in range(20)]
    for seed, city in enumerate(cities):
        assert np.array_equal(city.travel_seconds, random_city(seed, zones=(2, 5)).travel_seconds)
        for each in (city, variations.mutated(city, np.random.default_rng(seed))):
            hours = np.average(each.travel_seconds, weights=each.demand_per_hour) / 3600
            assert each.charging.battery_kwh > 9.99 * hours * each.charging.driving_kw
            assert capacity.load(each) == pytest.approx(0.8)
    figures = [(c.charging.battery_kwh, c.charging.plug_kw, c.energy.plugs.sum()) for c in cities]
    assert np.sum(figures, axis=0) == pytest.approx([1071.738972, 583.424513, 8767])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "town"}, "Did you mean 'towns'"),
        ({"kind": "star+line"}, "both star and line"),
        ({"zones": 1}, "zones must be"),
        ({"zones": (9, 3)}, "the most zones"),
        ({"load": 0}, "load must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        random_city(**{"seed": 0} | arguments)


@given(seed=st.integers(0, 10**6))
def test_a_variation_is_a_fair_city_and_never_at_a_higher_load(seed):
    city = random_city(seed, zones=(2, 6))
    mutation = variations.mutated(city, np.random.default_rng(seed))
    assert capacity.load(mutation) == pytest.approx(0.9) and mutation.trip_steps.max() <= 61
    changes = [change for _, change in variations.simplifications(city)] + [variations.rounded]
    for other in filter(None, (variations.changed(city, change) for change in changes)):
        assert capacity.load(other) <= 0.9 + 1e-9
        assert variations.size(other)[:3] <= variations.size(city)[:3]
    assert has_no_short_cut(mutation)
