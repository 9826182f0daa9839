"""RL4AMOD's city files: demand by minute of the day, and driving times and fleets by hour."""

import math
import warnings
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from savgym.model import checks
from savgym.model.demand import Patience, Profile
from savgym.model.files import read_json
from savgym.model.scenario import Scenario
from savgym.sources.city import City, numbered
from savgym.sources.notes import TIME, UNITS, Notes

_WORTH_A_WARNING = 0.1  # relative difference between passengers' times and rebTime


def read_rl4amod(
    path: Path, document: dict[str, Any], passenger_times: bool | None, fares: bool, notes: Notes
) -> City:
    try:
        city = _city(document := _in_minutes(document, notes), zone_count(document), notes)
        if fares:
            city.fares = passengers_mean(document, "price", np.zeros(city.travel_seconds.shape))
        if fares and passenger_times is None:
            minutes = passengers_mean(document, "travel_time", city.travel_seconds / 60)
            city.loaded_seconds = 60 * minutes
            city.notes.append("loaded trips take passengers' travel_time, and empty ones rebTime")
        elif passenger_times is not False:
            _weigh_passenger_times(path, document, city, bool(passenger_times))
        return city
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _in_minutes(document: dict[str, Any], notes: Notes) -> dict[str, Any]:
    """Return a city whose times count steps of `timeGranularity` hours as one that has minutes."""
    if "timeGranularity" not in document:
        notes.add(UNITS, "times read as minutes (as RL4AMOD has them)")
        return document
    hours = checks.positive("timeGranularity", document["timeGranularity"])
    step = checks.whole("timeGranularity in minutes", round(hours * 60, 3), 1, 1440)
    notes.add(UNITS, f"times read as steps of {step} minutes (from timeGranularity)")
    scales = {"time_stamp": step, "reb_time": step, "travel_time": step, "demand": 1 / step}

    def scaled(record: Any, minute: int = 0) -> Any:
        numbers = {k: record[k] * scales[k] for k in scales if isinstance(record.get(k), Real)}
        return record | numbers | ({"time_stamp": numbers["time_stamp"] + minute} if minute else {})

    try:
        demand = [scaled(record, minute) for record in document["demand"] for minute in range(step)]
        return document | {"demand": demand, "rebTime": [*map(scaled, document["rebTime"])]}
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"bad or missing {error} in demand or rebTime") from None


class Episode(NamedTuple):
    """How RL4AMOD's benchmark runs one of its files."""

    hour: int  # of the day, at which the episode starts
    steps: int
    step_minutes: int
    demand_factor: float
    cost_per_minute: float


def episode_city(path: Path, episode: Episode) -> Scenario:
    """Return the scenario by RL4AMOD's benchmark rules. Demand continues past the episode."""
    document, first, step = read_json(path), 60 * episode.hour, episode.step_minutes

    def during(name: str, field: str, start: int, end: float) -> list[dict[str, Any]]:
        return [record for record in document[name] if start <= record[field] < end]

    def rounded(minutes: np.ndarray) -> np.ndarray:
        return np.maximum(np.rint(minutes / step), 1) * step * 60

    try:
        n, last = zone_count(document), first + episode.steps * step
        within = document | {"demand": during("demand", "time_stamp", first, last)}
        hour = {"rebTime": during("rebTime", "time_stamp", episode.hour, episode.hour + 1)}
        minutes = _empty_seconds(hour, n) / 60
        fleets = {"totalAcc": during("totalAcc", "hour", episode.hour, episode.hour + 1)}
        (fleet,) = _columns(fleets, "totalAcc", {}, "acc")
        by_minute = _by_minute({"demand": during("demand", "time_stamp", first, math.inf)}, n)[1]
        steps = len(by_minute) // step
        rates = by_minute[: steps * step].reshape(steps, step, n, n).mean(axis=1) * 60
        return Scenario(
            rounded(minutes),
            rates.mean(axis=0) * episode.demand_factor,
            int(fleet[0]) // n * n,
            step * 60,
            zones=numbered(n, first=0),
            profile=Profile(rates, step * 60),
            patience=Patience(step * 60),
            loaded_seconds=rounded(passengers_mean(within, "travel_time", minutes)),
            fares=passengers_mean(within, "price", passengers_mean(document, "price", 0 * minutes)),
            cost_per_minute=episode.cost_per_minute,
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path}: not an RL4AMOD city: bad or missing {error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def zone_count(document: dict[str, Any]) -> int:
    sides = ["spatialNodes"] if "spatialNodes" in document else ["nlat", "nlon"]
    n = math.prod(checks.whole(name, document.get(name)) for name in sides)
    checks.zone_count(n)
    return n


def passengers_mean(document: dict[str, Any], field: str, otherwise: np.ndarray) -> np.ndarray:
    """Return the (n, n) passenger-weighted mean of a field, or `otherwise` without passengers."""
    weight, total = _passengers_total(document, field, 1)
    return np.divide(total, weight, out=otherwise.copy(), where=weight > 0)


def _passengers_total(document: dict[str, Any], field: str, unit: float) -> np.ndarray:
    """Return (2, n, n) sums by pair: the passengers, and the field times `unit` over them."""
    n = zone_count(document)
    r, s, values = _columns(document, "demand", {"origin": n - 1, "destination": n - 1}, field)
    (trips,), sums = _columns(document, "demand", {}, "demand"), np.zeros((2, n, n))
    np.add.at(sums[0], (r, s), trips)
    np.add.at(sums[1], (r, s), trips * values * unit)
    return sums


def _by_minute(document: dict[str, Any], n: int) -> tuple[int, np.ndarray]:
    """Return the first minute, and the (minutes, n, n) trips from then on."""
    zone = {"origin": n - 1, "destination": n - 1}
    minute, r, s, trips = _columns(document, "demand", {"time_stamp": 10**6, **zone}, "demand")
    first, span = minute.min(), int(np.ptp(minute)) + 1
    checks.cells("the demand by minute", span * n * n, "shorten its span")
    by_minute = np.zeros((span, n, n))
    np.add.at(by_minute, (minute - first, r, s), trips)
    return first, by_minute


def _empty_seconds(document: dict[str, Any], n: int) -> np.ndarray:
    r, s, minutes = _columns(
        document, "rebTime", {"origin": n - 1, "destination": n - 1}, "reb_time"
    )
    total, count = np.zeros((2, n, n))
    np.add.at(total, (r, s), minutes * 60)
    np.add.at(count, (r, s), 1)
    for a, b in np.argwhere((count == 0) & ~np.eye(n, dtype=bool))[:1]:
        raise ValueError(f"rebTime has no entry from zone {a} to zone {b}")
    return total / np.maximum(count, 1)


def _city(document: dict[str, Any], n: int, notes: Notes) -> City:
    first, by_minute = _by_minute(document, n)
    span, seconds = len(by_minute), _empty_seconds(document, n)
    # The files hold each rate for several minutes.
    changes = np.flatnonzero((by_minute[1:] != by_minute[:-1]).any(axis=(1, 2))) + 1
    period = math.gcd(span, *changes.tolist())

    notes.add(TIME, f"demand repeats the {span} minutes from {first // 60:02}:{first % 60:02}")
    fleet = None
    if document.get("totalAcc"):
        fleet = round(_columns(document, "totalAcc", {}, "acc")[0].mean())
        notes.append(f"the fleet is the mean of totalAcc, {fleet:,}")
    return City(
        numbered(n, first=0),
        seconds,
        by_minute.mean(axis=0) * 60,
        fleet_size=fleet,
        profile=Profile(by_minute[::period], period * 60) if by_minute.any() else None,
        notes=notes,
    )


def _weigh_passenger_times(path: Path, document: dict[str, Any], city: City, use: bool) -> None:
    """Use the passengers' times for all trips if `use`, or else warn if `rebTime` is far off."""
    try:
        weight, total = _passengers_total(document, "travel_time", 60)
    except ValueError:
        if use:
            raise
        return
    loaded, empty = (
        x.sum() / max(weight.sum(), 1e-300) / 60 for x in (total, weight * city.travel_seconds)
    )
    if use:
        np.divide(total, weight, out=city.travel_seconds, where=weight > 0)
        city.notes.append("times are passengers' travel_time, or rebTime for a pair without any")
    elif abs(loaded - empty) > _WORTH_A_WARNING * empty:
        warnings.warn(
            f"{path}: passengers' travel_time is {loaded:.3g} minutes on average, but rebTime, "
            f"which is used, gives {empty:.3g} for the same trips, so fleets come out too "
            f"{'small' if loaded > empty else 'large'}. Set passenger_times to True to use "
            "travel_time, or to False to keep rebTime, or fares to True for both and the fares",
            stacklevel=6,
        )


def _columns(
    document: dict[str, Any], name: str, indices: dict[str, int], amount: str
) -> list[Any]:
    """Return the columns of `document[name]`: each of `indices`, up to its limit, then `amount`."""
    records = document.get(name)
    if not isinstance(records, list) or not records:
        raise ValueError(f"{name} must be a list of records")
    rows = []
    for i, record in enumerate(records):
        try:
            whole = [checks.whole(field, record[field], 0, high) for field, high in indices.items()]
            rows.append([*whole, checks.number(amount, record[amount], 0)])
        except (KeyError, TypeError, ValueError) as error:
            fault = f"no {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{name}, record {i + 1}: {fault}") from None
    *wholes, amounts = np.transpose(rows)
    return [*(column.astype(int) for column in wholes), amounts]
