"""RL4AMOD's city files: demand by minute of the day, and driving times and fleets by hour."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.demand import Profile
from savgym.sources.city import City, Notes, numbered

_WORTH_A_WARNING = 0.1  # by which passengers' times differ from rebTime


def read_rl4amod(path: Path, document: dict[str, Any], passenger_times: bool | None) -> City:
    try:
        n = checks.whole("nlat", document.get("nlat")) * checks.whole("nlon", document.get("nlon"))
        checks.zone_count(n)
        city = _city(document, n)
        if passenger_times is not False:
            _weigh_passenger_times(path, document, city, bool(passenger_times))
        return city
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _city(document: dict[str, Any], n: int) -> City:
    zone = {"origin": n - 1, "destination": n - 1}
    minute, r, s, trips = _columns(document, "demand", {"time_stamp": 10**6, **zone}, "demand")
    first, span = minute.min(), int(np.ptp(minute)) + 1
    checks.cells("the demand by minute", span * n * n, "shorten its span")
    by_minute = np.zeros((span, n, n))
    np.add.at(by_minute, (minute - first, r, s), trips)
    # The files hold each rate for several minutes.
    changes = np.flatnonzero((by_minute[1:] != by_minute[:-1]).any(axis=(1, 2))) + 1
    period = math.gcd(span, *changes.tolist())

    r, s, minutes = _columns(document, "rebTime", zone, "reb_time")
    total, count = np.zeros((2, n, n))
    np.add.at(total, (r, s), minutes * 60)
    np.add.at(count, (r, s), 1)
    for a, b in np.argwhere((count == 0) & ~np.eye(n, dtype=bool))[:1]:
        raise ValueError(f"rebTime has no entry from zone {a} to zone {b}")

    notes = Notes([f"demand repeats the {span} minutes from {first // 60:02}:{first % 60:02}"])
    fleet = None
    if document.get("totalAcc"):
        fleet = round(_columns(document, "totalAcc", {}, "acc")[0].mean())
        notes.append(f"the fleet is the mean of totalAcc, {fleet:,}")
    return City(
        numbered(n, first=0),
        total / np.maximum(count, 1),
        by_minute.mean(axis=0) * 60,
        fleet_size=fleet,
        profile=Profile(by_minute[::period], period * 60) if trips.any() else None,
        notes=notes,
    )


def _weigh_passenger_times(path: Path, document: dict[str, Any], city: City, use: bool) -> None:
    """The files time a loaded trip apart from an empty one, and the model has one time for both."""
    n = len(city.zones)
    zone = {"origin": n - 1, "destination": n - 1}
    try:
        r, s, minutes = _columns(document, "demand", zone, "travel_time")
    except ValueError:
        if use:
            raise
        return
    (trips,), (weight, total) = _columns(document, "demand", {}, "demand"), np.zeros((2, n, n))
    np.add.at(weight, (r, s), trips)
    np.add.at(total, (r, s), trips * minutes * 60)
    loaded, empty = (
        x.sum() / max(trips.sum(), 1e-300) / 60 for x in (total, weight * city.travel_seconds)
    )
    if use:
        np.divide(total, weight, out=city.travel_seconds, where=weight > 0)
        city.notes.append("times are passengers' travel_time, or rebTime for a pair without any")
    elif abs(loaded - empty) > _WORTH_A_WARNING * empty:
        warnings.warn(
            f"{path}: passengers' travel_time is {loaded:.3g} minutes on average, but rebTime, "
            f"which is used, gives {empty:.3g} for the same trips, so fleets come out too "
            f"{'small' if loaded > empty else 'large'}. Set passenger_times to True to use "
            "travel_time, or to False to keep rebTime",
            stacklevel=6,
        )


def _columns(
    document: dict[str, Any], name: str, indices: dict[str, int], amount: str
) -> list[Any]:
    """From a list of records: whole numbers up to the given limits, then the amount."""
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
