"""How batteries, trips and plugs are rounded to whole levels of charge."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from savgym.model import checks
from savgym.model.counts import Shapes, shapes_for
from savgym.model.scenario import Scenario, longest_trip
from savgym.model.validation import ROUNDING_TOLERANCE, by_regime

if TYPE_CHECKING:
    from savgym.fleets.electric.charging import Charging

MAX_LEVELS = 250
MAX_MOVES = 4_000_000  # zones x zones x levels: the size of an action, and of the capacity's LP
MAX_CHARGE_STEPS = 1000  # the most steps that a plug may take to add one level
CLOSE_ROUNDING = 0.03  # the default levels keep `Rounding.worst` below this


class Energy(NamedTuple):
    """A scenario's charging in whole levels and steps, as the dynamics have it.

    Attributes:
        levels: the number of levels in a full battery.
        trip_levels, loaded_levels: (n, n) the levels used by an empty and by a loaded trip.
        reserve: (n,) the fewest levels that take a vehicle from each zone to a station.
        plugs: (n,) the number of plugs in each zone.
        charge_steps, gain: a vehicle that plugs in is parked again after `charge_steps` steps, with
            `gain` more levels, up to a full battery. This is called one turn at a plug.
    """

    levels: int
    trip_levels: np.ndarray
    loaded_levels: np.ndarray
    reserve: np.ndarray
    plugs: np.ndarray
    charge_steps: int
    gain: int


class Rounding(NamedTuple):
    """The relative errors that whole levels cause in the demand's energy and in a plug's power."""

    demand_energy: float
    plug_power: float

    @property
    def worst(self) -> float:
        return max(map(abs, self))


def with_levels(scenario: Scenario, charging: Charging) -> Charging:
    """Check that `charging` suits the scenario, and return it with `levels` chosen if unset."""
    for zone in charging.plugs.keys() - set(scenario.zones):
        more = " and so on" * (len(scenario.zones) > 30)
        raise checks.unknown("zone with plugs", zone, scenario.zones[:30], more)
    n = len(scenario.zones)
    most = min(MAX_MOVES // n**2 - 1, MAX_LEVELS)
    if (charging.levels or 1) > most:
        raise ValueError(
            f"{charging.levels or 1} levels are too many for {n:,} zones: zones x zones x levels "
            f"is limited to {MAX_MOVES:,}; merge zones" + f", or use {most} levels" * (most > 0)
        )
    if charging.levels is not None:
        if fault := _fault(scenario, charging):
            raise ValueError(fault)
        return charging
    options = [dataclasses.replace(charging, levels=count) for count in range(1, most + 1)]
    if fault := _fault(scenario, options[-1]):  # at the finest levels, rounding is not the cause
        raise ValueError(fault)
    if not _trip_levels(scenario, options[-1]).any():
        return options[0]
    rough = []
    for option in options:
        if (worst := rounding_of(scenario, option).worst) >= CLOSE_ROUNDING:
            rough.append((worst, option.levels, option))
        elif not _fault(scenario, option):
            return option
    return next((each for *_, each in sorted(rough) if not _fault(scenario, each)), options[-1])


def energy_of(scenario: Scenario, charging: Charging) -> Energy:
    """Return `charging` rounded to whole levels and steps for this scenario."""
    empty, loaded = _trip_levels(scenario, charging)
    plugs = np.array([charging.plugs.get(zone, 0) for zone in scenario.zones])
    arrays = empty, loaded, least_levels(empty.T, plugs > 0), plugs
    empty, loaded, reserve, plugs = (checks.frozen("levels", each, np.int64) for each in arrays)
    return Energy(
        charging.levels or 1, empty, loaded, reserve, plugs, *_plug_turn(scenario, charging)
    )


def rounding_of(scenario: Scenario, charging: Charging) -> Rounding:
    level_kwh, demand = _level_kwh(charging), scenario.demand_per_hour
    kwh = (demand * _trip_seconds(scenario)[1]).sum() * charging.driving_kw / 3600
    counted = (demand * _trip_levels(scenario, charging)[1]).sum() * level_kwh
    steps, gain = _plug_turn(scenario, charging)
    given = min(steps * scenario.step_seconds / 3600 * charging.plug_kw, charging.battery_kwh)
    power = gain * level_kwh / given - 1 if counted else 0.0
    return Rounding(float(counted / kwh - 1) if kwh else 0.0, power)


def highest_levels(energy: Energy) -> np.ndarray:
    """Return (n,) the highest level left after driving empty from a station to each zone."""
    return energy.levels - least_levels(energy.trip_levels, energy.plugs > 0)


def possible_trips(energy: Energy) -> np.ndarray:
    """Return a mask (n, n) of the passenger trips that a battery allows."""
    return energy.loaded_levels + energy.reserve <= highest_levels(energy)[:, None]


def least_levels(trip_levels: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return (n,) the fewest levels that take a vehicle to each zone from the mask `starts`.

    The way may lead through other zones, since rounding can make two trips cheaper than one.
    """
    least = np.where(starts, 0, trip_levels[starts].min(axis=0))
    while not np.array_equal(least, better := (least[:, None] + trip_levels).min(axis=0)):
        least = better
    return least


def _level_kwh(charging: Charging) -> float:
    return charging.battery_kwh / (charging.levels or 1)


def _trip_seconds(scenario: Scenario) -> np.ndarray:
    """Return (2, n, n) the seconds of empty and of loaded trips. Staying in a zone takes 0."""
    empty, loaded = scenario.travel_seconds, scenario.loaded_seconds
    return np.array([empty * ~np.eye(len(empty), dtype=bool), empty if loaded is None else loaded])


def _trip_levels(scenario: Scenario, charging: Charging) -> np.ndarray:
    """Return (2, n, n) the levels that empty and loaded trips use, rounded to the nearest.

    A trip uses at least one, so that no vehicle crosses the city in free hops, unless the battery
    is so large that every trip rounds to 0.
    """
    exact = _trip_seconds(scenario) * (charging.driving_kw / 3600 / _level_kwh(charging))
    nearest = np.floor(np.minimum(exact, checks.MAX_COUNT) + 0.5 + ROUNDING_TOLERANCE)
    return np.maximum(nearest, (exact > 0) * nearest.any()).astype(np.int64)


def _plug_turn(scenario: Scenario, charging: Charging) -> tuple[int, int]:
    """Return the fewest whole steps in which a plug adds a level, and the levels that it adds."""
    if not _trip_levels(scenario, charging).any():  # no vehicle will ever need a plug
        return 1, 1
    per_step = charging.plug_kw * scenario.step_seconds / 3600 / _level_kwh(charging)
    steps = max(math.ceil(min(1 / per_step, MAX_CHARGE_STEPS + 1) - ROUNDING_TOLERANCE), 1)
    return steps, int(min(max(steps * per_step + ROUNDING_TOLERANCE, 1), charging.levels or 1))


def _fault(scenario: Scenario, charging: Charging) -> str | None:
    """Return a message on why these batteries and stations cannot serve the city, or None."""
    energy, zones, kwh = energy_of(scenario, charging), scenario.zones, _level_kwh(charging)
    stations, battery = energy.plugs > 0, f"a battery of {charging.battery_kwh:g} kWh"
    if energy.charge_steps > MAX_CHARGE_STEPS:
        return (
            f"a level of {kwh:.3g} kWh takes over {MAX_CHARGE_STEPS:,} steps at "
            f"{charging.plug_kw:g} kW; check the units, or use more levels or a longer step"
        )
    there = least_levels(energy.trip_levels, stations)
    around, faults = there + energy.reserve, []
    needed = there[:, None] + energy.loaded_levels + energy.reserve
    needed *= by_regime(scenario).any(axis=0)
    if needed.max() > energy.levels:
        r, s = np.unravel_index(needed.argmax(), needed.shape)
        faults.append(
            f"no vehicle can make the trip from zone {zones[r]} to zone {zones[s]}, which takes "
            f"{needed.max() * kwh:.3g} kWh from a station and on to one"
        )
    if around.max() > energy.levels:
        faults.append(
            f"zone {zones[around.argmax()]} is out of reach of every station, since there and back "
            f"takes {around.max() * kwh:.3g} kWh"
        )
    if faults:
        return f"with {battery}, {', and '.join(faults)}; give it more, or put plugs nearer"
    first = np.arange(len(zones)) == stations.argmax()
    for trip_levels, way in ((energy.trip_levels, 1), (energy.trip_levels.T, -1)):
        linked = first
        while not np.array_equal(
            linked, more := stations & (least_levels(trip_levels, linked) <= energy.levels)
        ):
            linked = more
        for zone in np.flatnonzero(stations & ~linked)[:1]:
            a, b = (zones[stations.argmax()], zones[zone])[::way]
            return (
                f"no vehicle can get from the station in zone {a} to that in zone {b} with "
                f"{battery}; put plugs between them"
            )
    return None


def level_shapes(scenario: Scenario, energy: Energy) -> Shapes:
    """Return the shapes of an observation's counts. A vehicle at a plug counts as en route."""
    by_zone = shapes_for(scenario.num_zones, max(longest_trip(scenario), energy.charge_steps))
    return by_zone | {name: (*by_zone[name], energy.levels + 1) for name in ("parked", "en_route")}
