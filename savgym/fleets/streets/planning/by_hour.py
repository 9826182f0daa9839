"""A run's trips, summed up by zone and by the hour of the day in which they were requested."""

from typing import NamedTuple

import numpy as np

from savgym.fleets.streets.hooks import street_hooks
from savgym.model.scenario import Scenario
from savgym.sources.city import RecordedHours

_HOUR = 3600.0


class ByHour(NamedTuple):
    """A run by the H hours of the day that it covers, in the order in which it reaches them.

    Attributes:
        hours: (H,) the hours of the day.
        requests: (n, H) the passengers, by their origin.
        waited_seconds: (n, H) their total wait, as it stood at the end of the run.
        trips_per_hour: (H,) the rate of the passengers who got a vehicle.
        ride_seconds: (H,) the mean of their finished rides; NaN without any.
    """

    hours: np.ndarray
    requests: np.ndarray
    waited_seconds: np.ndarray
    trips_per_hour: np.ndarray
    ride_seconds: np.ndarray


def by_hour(scenario: Scenario, trips: np.ndarray, steps: int) -> ByHour:
    """Sum up `StreetLedger.trips` after so many steps."""
    step, n = scenario.step_seconds, scenario.num_zones
    of_steps = clock_hours(scenario, (np.arange(steps) + 0.5) * step)
    hour = clock_hours(scenario, trips["requested_at"].clip(0))
    hours = np.array(list(dict.fromkeys([*of_steps.tolist(), *np.unique(hour).tolist()])))
    ends = np.minimum(np.minimum(trips["boards_at"], trips["gives_up_at"]), steps * step)
    cell = trips["pair"] // n * 24 + hour
    requests, waited = (np.bincount(cell, x, n * 24) for x in (None, ends - trips["requested_at"]))
    done = trips[is_done := trips["arrives_at"] < np.inf]
    ridden = np.bincount(hour[is_done], done["arrives_at"] - done["boards_at"], 24)
    finished = np.bincount(hour[is_done], minlength=24)
    covered = np.maximum(np.bincount(of_steps, minlength=24), 1) * step / _HOUR
    return ByHour(
        hours,
        requests.reshape(n, 24)[:, hours],
        waited.reshape(n, 24)[:, hours],
        (np.bincount(hour, trips["vehicle"] >= 0, 24) / covered)[hours],
        (ridden / np.where(finished > 0, finished, np.nan))[hours],
    )


def clocked_records(scenario: Scenario) -> RecordedHours | None:
    """Return the scenario's `RecordedHours`, if its cycle follows the hours of their clock."""
    recorded = street_hooks(scenario).streets.recorded_hours
    return recorded if recorded and recorded.clock_hours.size and scenario.cycle_steps > 1 else None


def clock_hours(scenario: Scenario, seconds: np.ndarray) -> np.ndarray:
    """Return the hour of the day at these times of a run.

    Records know their clock. Otherwise a cycle of the demand starts at midnight, or the run does.
    """
    if scenario.cycle_steps > 1:
        seconds = seconds % (scenario.cycle_steps * scenario.step_seconds)
    hours = (seconds // _HOUR).astype(int)
    if recorded := clocked_records(scenario):
        return recorded.clock_hours[hours % len(recorded.clock_hours)]
    return hours % 24
