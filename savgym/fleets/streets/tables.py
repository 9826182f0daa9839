"""Building the records that the street level's kernels read from a scenario."""

from typing import NamedTuple

import numpy as np

from savgym.fleets.streets import records as r
from savgym.fleets.streets.sampler import sampler
from savgym.fleets.streets.settings import Streets
from savgym.fleets.streets.street_map import StreetMap
from savgym.model.demand import Replay
from savgym.model.scenario import Scenario

_LEAST_TARGET = 1e-6  # a place's chance of drawing an empty vehicle, as a share of the mean


class StreetTables(NamedTuple):
    """A street scenario for the kernels. Records come as plain tuples, which Numba types faster.

    Attributes:
        roads, passengers: a `Roads` and a `Passengers`.
        targets: a `Sampler` of the place where a vehicle stops in each zone, by its requests.
        replayed_from: (steps of the cycle,) the index of each step's first replayed trip; empty
            if the places of the trips are drawn.
    """

    roads: tuple
    passengers: tuple
    targets: tuple
    replayed_from: np.ndarray


def street_tables(scenario: Scenario, streets: Streets, street_map: StreetMap) -> StreetTables:
    source, places, patience = street_map.source, street_map.places, scenario.patience
    roads = r.Roads(
        seconds=np.array(places.seconds),
        ride_factors=street_map.ride_factors,
        zone_of=street_map.zone_of,
        speeds=np.array(streets.speeds),
        cycle_seconds=scenario.cycle_steps * scenario.step_seconds,
        step_seconds=scenario.step_seconds,
        stop_seconds=streets.stop_seconds,
    )
    times, ends, firsts = np.zeros(0), np.zeros((0, 2), np.int64), np.zeros(0, np.int64)
    if isinstance(replay := scenario.arrivals, Replay) and source.replayed is not None:
        order = np.argsort(replay.seconds, kind="stable")
        times, ends = replay.seconds[order], source.replayed[order]
        firsts = np.searchsorted(times // scenario.step_seconds, np.arange(scenario.cycle_steps))
    passengers = r.Passengers(
        place_pairs=sampler(street_map.pair_of.ravel(), street_map.shares.ravel()),
        places=sampler(places.source_zone, np.ones(len(places.source_zone))),
        replayed_at=times,
        replayed_ends=ends,
        patience_seconds=patience.seconds if patience else np.inf,
        random_patience=bool(patience and patience.random),
        queue_by_pair=streets.matching == "zones",
    )
    requests = street_map.split(scenario.as_forecast().demand_per_hour).sum(axis=1)
    targets = sampler(street_map.zone_of, requests + _LEAST_TARGET * requests.mean())
    return StreetTables(tuple(roads), tuple(passengers), targets, firsts)
