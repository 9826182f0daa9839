"""The tables of the two matchers: which shared tours each tries, in what order, at what cost."""

from typing import NamedTuple

import numpy as np

from savgym.fleets.pooled.capacity import Optimum, reduced_costs, seat_prices
from savgym.fleets.pooled.tours import NOBODY, Tours
from savgym.model.scenario import Scenario, mean_loaded_steps

# These were set on generated cities that are in no suite.
_DELAY_WEIGHT = 0.2  # in the order of tours, a step of the riders' delay is this much waste
_PARTNERS = 16  # the best tours that are kept for each pair, as first and as second rider
# The LP's prices make a lone ride against the flow free, which it is not if the forecast is wrong.
# So they get this weight, and the rest goes to prices at which a vehicle is worth as much anywhere.
_TRUST = 0.5
_ALWAYS = -1e30  # the delay of a tour that is taken whenever its riders are there


class MatcherRules(NamedTuple):
    """A matcher's tables for one city. Fields `tour` to `delay` list tours, best first."""

    tour: np.ndarray  # an index into `Tours`
    first: np.ndarray
    second: np.ndarray
    start: np.ndarray  # its first zone
    needs_vehicle: np.ndarray  # whether it is offered only if a vehicle is parked there
    shown_as: np.ndarray  # the pair from the tour's start to its end
    waste_avoided: np.ndarray  # the reduced cost of its riders' two lone rides, less its own
    delay: np.ndarray  # the steps of its pick-up and detour, or `_ALWAYS`
    lone_waste: np.ndarray  # (pairs,) the reduced cost of a lone ride, in vehicle-steps
    gap: np.ndarray  # (pairs,) the mean steps between two arrivals
    mean_ride_steps: float


def priced_rules(forecast: Scenario, tours: Tours, optimum: Optimum) -> MatcherRules:
    """Return the rules that prefer the tours which waste least, at hedged prices of `optimum`."""
    level = seat_prices(tours, np.zeros(forecast.num_zones))
    rider_prices = _TRUST * optimum.rider_prices + (1 - _TRUST) * level
    waste = np.maximum(reduced_costs(tours, rider_prices, _TRUST * optimum.vehicle_prices), 0)
    lone, same_pair = waste[tours.starts[:-1]], tours.first == tours.second
    gains = (tours.second != NOBODY) & (waste < lone[tours.first] + lone[tours.second])
    useful, cost = (
        np.flatnonzero(gains | same_pair),
        waste + _DELAY_WEIGHT * _delays(forecast, tours),
    )
    ranked = useful[np.lexsort((~same_pair[useful], cost[useful].round(6)))]
    places = np.minimum(
        _rank_within_key(tours.first[ranked]), _rank_within_key(tours.second[ranked])
    )
    return _rules(forecast, tours, ranked[(places < _PARTNERS) | same_pair[ranked]], waste, True)


def greedy_rules(forecast: Scenario, tours: Tours) -> MatcherRules:
    """Return the rules that prefer the tours which save the most driving, and then the shortest."""
    shared = np.flatnonzero(tours.second != NOBODY)
    ranked = shared[np.lexsort((tours.seconds[shared], -tours.saved_seconds[shared]))]
    return _rules(forecast, tours, ranked, np.zeros(len(tours.first)), False)


def _rules(
    forecast: Scenario, tours: Tours, ranked: np.ndarray, waste: np.ndarray, is_priced: bool
) -> MatcherRules:
    first, second, lone = tours.first[ranked], tours.second[ranked], waste[tours.starts[:-1]]
    n = forecast.num_zones
    return MatcherRules(
        tour=ranked,
        first=first.astype(np.uint32),
        second=second.astype(np.uint32),
        start=(first // n).astype(np.uint32),
        # Without a vehicle, the tour would only hide the second rider from their own zone's.
        needs_vehicle=(first // n != second // n) & is_priced,
        shown_as=first // n * n + tours.end[ranked],
        waste_avoided=lone[first] + lone[second] - waste[ranked],
        delay=np.where((first != second) & is_priced, _delays(forecast, tours)[ranked], _ALWAYS),
        lone_waste=lone,
        gap=1 / np.maximum(forecast.demand_per_step.ravel(), 1e-9),
        mean_ride_steps=mean_loaded_steps(forecast),
    )


def _delays(forecast: Scenario, tours: Tours) -> np.ndarray:
    return tours.pickup_steps + tours.detour_seconds / forecast.step_seconds


def _rank_within_key(keys: np.ndarray) -> np.ndarray:
    """Return, for each entry, how many before it have the same key."""
    order, places = np.argsort(keys, kind="stable"), np.empty(len(keys), int)
    places[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return places
