"""Random batteries and plugs for a random city. A seed's draw is the same in every release."""

import numpy as np
from numpy.random import RandomState

from savgym.fleets.electric.charging import Charging
from savgym.fleets.electric.hooks import LEAST_TRIPS, least_range
from savgym.model.scenario import Scenario, mean_loaded_steps, mean_trip_seconds

_DRIVING_KW, _LEVELS = 10.0, 48
# Log-uniform ranges: a battery in mean trips, plug power / driving power, and plugs / plugs needed.
_TRIPS, _SPEEDS, _PLENTY = (LEAST_TRIPS, 30), (1, 8), (0.5, 2.5)


def random_charging(random: RandomState, city: Scenario) -> Charging:
    """Draw a `Charging` for a city, with stations in anything from one zone to half of them."""

    def log_uniform(low: float, high: float) -> float:
        return float(low * (high / low) ** random.uniform())

    n, mean = city.num_zones, mean_trip_seconds(city)
    stations = np.sort(random.choice(n, int(log_uniform(1, n // 2 + 1)), replace=False))
    seconds = max(log_uniform(*_TRIPS) * mean, least_range(city, stations))
    # A plug gives whole levels in a step, or one level in whole steps, so none of it is rounded.
    a_step = _LEVELS * city.step_seconds / seconds
    gain = log_uniform(*_SPEEDS) * a_step
    speed = (min(round(gain), _LEVELS) if gain > 1 else 1 / round(1 / gain)) / a_step
    driving = mean / (mean_loaded_steps(city) * city.step_seconds)
    plugs = log_uniform(*_PLENTY) * city.fleet_size * driving / (speed + driving)
    shares = random.uniform(0.3, 1, len(stations))
    counts = np.maximum(np.rint(plugs * shares / shares.sum()), 1).astype(int)
    places = {city.zones[zone]: count for zone, count in zip(stations, counts, strict=True)}
    return Charging(_DRIVING_KW * seconds / 3600, _DRIVING_KW, _DRIVING_KW * speed, places, _LEVELS)
