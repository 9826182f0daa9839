"""`StreetMap`: a scenario's places, and its demand and rides between them."""

import functools

import numpy as np

from savgym.fleets.streets.places import places_of
from savgym.fleets.streets.settings import Streets
from savgym.fleets.streets.source_zones import SourceZones
from savgym.model.scenario import Scenario


class StreetMap:
    """Splits a scenario's demand between zones among its P places.

    Attributes:
        source: the zones before any merging.
        places: the places, and the seconds between them.
        zone_of: (P,) the scenario's zone that each place is in.
    """

    def __init__(self, scenario: Scenario, streets: Streets) -> None:
        self._scenario, self.source = scenario, streets.source_zones or SourceZones.of(scenario)
        on_sumo_edges = streets.sumo_network is not None
        self.places = places_of(self.source, scenario.network, streets.places, on_sumo_edges)
        self.zone_of = self.source.merged_into[self.places.source_zone]

    @functools.cached_property
    def pair_of(self) -> np.ndarray:
        """The (P, P) flat index of the pair of zones that each pair of places is in."""
        zones = self.zone_of.astype(np.int32)
        return zones[:, None] * self._scenario.num_zones + zones

    @functools.cached_property
    def shares(self) -> np.ndarray:
        """The (P, P) share that each pair of places has of the trips between their two zones.

        The source's demand splits a pair's trips among the source's zones. Where it has none, the
        product of their total trips does. A source zone's places all count alike, and no trip ends
        at the place where it starts, unless that is the zone's only one.
        """
        zone, demand = self.places.source_zone, self.source.demand
        counts, traffic = np.bincount(zone), demand.sum(axis=0) + demand.sum(axis=1)
        traffic = traffic + 1e-9 * traffic.mean()
        pairs_of_places = np.outer(counts, counts) - np.diag(counts * (counts > 1))

        def split(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            each = (weights / pairs_of_places)[np.ix_(zone, zone)]
            each[np.diag_indices(len(zone))] *= counts[zone] == 1
            return each, self.by_pair(each)[self.pair_of]

        weights, sums = split(demand)
        if not sums.all():
            fallback, its_sums = split(np.outer(traffic, traffic))
            weights, sums = (
                np.where(sums > 0, weights, fallback),
                np.where(sums > 0, sums, its_sums),
            )
        return weights / sums

    @functools.cached_property
    def ride_factors(self) -> np.ndarray:
        """The (pairs,) time of a ride over that of the same drive without a passenger."""
        empty, loaded = self._scenario.travel_seconds, self._scenario.loaded_seconds
        factors = np.ones(empty.shape)
        return (
            factors if loaded is None else np.divide(loaded, empty, factors, where=empty > 0)
        ).ravel()

    def by_pair(self, values: np.ndarray) -> np.ndarray:
        """Return (pairs,) the sums of `values` (P, P) over each pair of zones."""
        return np.bincount(self.pair_of.ravel(), values.ravel(), self._scenario.num_zones**2)

    def split(self, demand: np.ndarray) -> np.ndarray:
        """Return (P, P) a `demand` between zones (n, n), split among the places."""
        return demand.ravel()[self.pair_of] * self.shares
