"""The batteries and plugs of a random city. They are frozen, as the cities are."""

import numpy as np
from numpy.random import RandomState

from savgym.model.charging import Charging
from savgym.model.scenario import Scenario, mean_loaded_steps, mean_trip_seconds

_DRIVING_KW, _LEVELS = 10.0, 48
# The ranges of a battery in mean trips, a plug's power over driving's, and the plugs over the need.
_TRIPS, _SPEEDS, _PLENTY = (10, 30), (1, 8), (0.5, 2.5)
_HEADROOM = 1.5  # a battery over the longest way from a station, through any trip, to a station


def random_charging(random: RandomState, city: Scenario) -> Charging:
    """One zone to half of them are stations."""

    def spread(low: float, high: float) -> float:
        return float(low * (high / low) ** random.uniform())

    n, mean = city.num_zones, mean_trip_seconds(city)
    stations = np.sort(random.choice(n, int(spread(1, n // 2 + 1)), replace=False))
    seconds = max(spread(*_TRIPS) * mean, _least_range(city, stations))
    # A plug gives whole levels in a step, or one level in whole steps, so none of it is rounded.
    a_step = _LEVELS * city.step_seconds / seconds
    gain = spread(*_SPEEDS) * a_step
    speed = (min(round(gain), _LEVELS) if gain > 1 else 1 / round(1 / gain)) / a_step
    driving = mean / (mean_loaded_steps(city) * city.step_seconds)
    plugs = spread(*_PLENTY) * city.fleet_size * driving / (speed + driving)
    shares = random.uniform(0.3, 1, len(stations))
    counts = np.maximum(np.rint(plugs * shares / shares.sum()), 1).astype(int)
    places = {city.zones[zone]: count for zone, count in zip(stations, counts, strict=True)}
    return Charging(_DRIVING_KW * seconds / 3600, _DRIVING_KW, _DRIVING_KW * speed, places, _LEVELS)


def has_usual_range(city: Scenario) -> bool:
    """Whether any battery lasts as long as a drawn one does, for this city's trips."""
    if city.charging is None or city.energy is None:
        return True
    least = max(_TRIPS[0] * mean_trip_seconds(city), _least_range(city, city.energy.plugs > 0))
    return city.charging.battery_kwh * 3600 >= least * city.charging.driving_kw * (1 - 1e-9)


def _least_range(city: Scenario, stations: np.ndarray) -> float:
    times = city.travel_seconds * ~np.eye(city.num_zones, dtype=bool)
    there, back = times[stations].min(axis=0), times[:, stations].min(axis=1)
    return _HEADROOM * float((there[:, None] + city.travel_seconds + back).max())
