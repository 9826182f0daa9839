"""The street level of a random city. A seed's draw is the same in every release."""

from numpy.random import RandomState

from savgym.fleets.streets.settings import Streets
from savgym.model.scenario import Scenario

_PLACES = 160  # fewer than usual, so that a training can afford hundreds of cities
_STOP_SECONDS = (0, 30, 60, 60, 120)


def random_streets(random: RandomState, city: Scenario) -> Streets:
    """Draw a `Streets` for a city: its stops differ, and it has the default matching."""
    stop = float(random.choice(_STOP_SECONDS))
    return Streets(stop_seconds=stop, places=max(_PLACES, city.num_zones))
