"""What each zone can expect over the next steps if the fleet keeps to the flows of (25)."""

from typing import NamedTuple

import numpy as np

from savgym.capacity.region import papers_empty_flows
from savgym.model.balance import vehicles_busy
from savgym.model.scenario import Scenario, longest_trip


class Outlook(NamedTuple):
    """A scenario's constants by lead: j steps from now, for H leads, past the longest trip."""

    trip_steps: np.ndarray  # (n, n)
    loaded_steps: np.ndarray  # (n, n)
    mean_trip_steps: float
    arrivals: float  # mean passengers per step in the whole city
    requests: np.ndarray  # (n,) mean passengers per step, by origin
    drift: np.ndarray  # (n, H) by each lead, vehicles in from future dispatches less new requests
    precision: np.ndarray  # (n, H) 1 / the standard deviation of the drift
    constants: np.ndarray  # (n, 5) the features that never change


def build_outlook(scenario: Scenario) -> Outlook:
    steps, loaded = scenario.trip_steps, scenario.demand_per_step
    empty = papers_empty_flows(scenario) * (scenario.step_seconds / 3600)
    flows, requests, n = loaded + empty, loaded.sum(axis=1), scenario.num_zones
    on_the_road = vehicles_busy(scenario, loaded, empty)
    mean_trip = float(on_the_road.sum() / flows.sum())
    horizon = int(longest_trip(scenario) + mean_trip / 2 + 1)
    leads = np.arange(-(-horizon // 8) * 8)  # rounded up to whole SIMD vectors

    # A trip dispatched next step that takes d steps is first of use at lead d + 1.
    by_length = np.zeros((n, len(leads) + 1))
    retimed = loaded * (scenario.loaded_steps != steps)
    for trips, lengths in ((flows - retimed, steps), (retimed, scenario.loaded_steps)):
        np.add.at(by_length, (np.arange(n), lengths + 1), trips)
    inflow = by_length.cumsum(axis=1).cumsum(axis=1)[:, :-1]
    outflow = requests[:, None] * leads
    variance = inflow + outflow + requests[:, None] + 0.1

    busy = on_the_road.sum() / scenario.fleet_size
    noise = float(np.sqrt(requests * mean_trip).sum())
    through = flows.sum(axis=0) + 1e-9
    trip_out = on_the_road.sum(axis=1) / (flows.sum(axis=1) + 1e-9)
    constants = np.column_stack(
        [
            np.tanh(np.log(requests + 0.02) / 3),
            (empty.sum(axis=0) - empty.sum(axis=1)) / through,
            np.tanh(trip_out / mean_trip - 1),
            np.full(n, np.tanh(np.log(mean_trip / 10))),
            # Spare vehicles, in units of the noise that they have to absorb.
            np.full(n, np.tanh((1 - busy) * scenario.fleet_size / noise / 2)),
        ]
    )
    return Outlook(
        trip_steps=steps.astype(np.int32),
        loaded_steps=scenario.loaded_steps.astype(np.int32),
        mean_trip_steps=mean_trip,
        arrivals=float(requests.sum()),
        requests=requests.astype(np.float32),
        drift=np.ascontiguousarray(inflow - outflow, np.float32),
        precision=np.ascontiguousarray(variance**-0.5, np.float32),
        constants=constants.astype(np.float32),
    )
