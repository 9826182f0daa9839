"""Units as files state them, map projection, and a plausibility check of travel times."""

import re
from typing import Any, NamedTuple

import numpy as np

from savgym.model.scenario import Scenario, mean_trip_seconds
from savgym.sources.text import key
from savgym.sources.words import words_of

METRES = {
    "mi mile miles": 1609.344,
    "km kilometer kilometers kilometre kilometres": 1000.0,
    "m meter meters metre metres": 1.0,
    "ft foot feet": 0.3048,
}
METRES_PER_SECOND = {"mph mih": 0.44704, "kph kmh kmph": 1 / 3.6, "mps ms": 1.0}
METRES_PER_DEGREE = 111_200
_EVER, _USUAL = (20, 3 * 3600), 3600  # seconds that a mean trip can take, and usually takes at most
_KPH = (2, 200)  # plausible straight-line speeds of the mean trip
_WIDEST_DEGREES = 5  # the widest extent of a city
_HOURS = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1, "day": 24, "week": 168}
_HOURS |= {"month": 730.5, "year": 8766}
_SHORT = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day"}
_SHORT |= {"hourly": "hour", "daily": "day", "weekday": "day", "weekly": "week"}
_SHORT |= {"monthly": "month", "annual": "year", "yearly": "year"}
_TIME = "(seconds?|secs?|s|minutes?|mins?|hours?|hrs?|h)"
# A title has many words, so there a unit of time must be set off as one.
_IN_A_REMARK = re.compile(rf"(?:\bin |\bunits?:? |[(\[]){_TIME}(?![a-z])")
_IN_A_NAME = re.compile(r"(?<![a-z])(?<!per.)(seconds|minutes|hours)(?![a-z])")
_PER = re.compile(rf"\bper (?:([0-9]+) )?({'|'.join([*_HOURS, *_SHORT])})s?\b|()\b(\w+ly|annual)\b")


class Stated(NamedTuple):
    """A unit that a file states, and a phrase that says where."""

    unit: Any
    origin: str

    @property
    def is_remark(self) -> bool:
        """Whether the unit is from a title, which is less sure than a column's or a file's name."""
        return self.origin.startswith("from the title")


def time_unit_in(**texts: str) -> Stated | None:
    """Return the first of "seconds", "minutes" or "hours" in texts, which are named by place."""
    for place, text in texts.items():
        found = _IN_A_REMARK.search(text := text.casefold())
        if found := found or (_IN_A_NAME.search(text) if place != "title" else None):
            unit = {"s": "seconds", "m": "minutes", "h": "hours"}[found[1][0]]
            return Stated(unit, f"from the {place.replace('_', ' ')} {texts[place][:60]!r}")
    return None


def period_in(**texts: str) -> Stated | None:
    """Return the hours that a demand covers, from the first text with "per day" or the like."""
    for place, text in texts.items():
        spoken = " ".join(words_of(text.replace("/", " per ")))
        for found in sorted(_PER.finditer(spoken), key=lambda each: bool(each[4])):
            if hours := _HOURS.get(_SHORT.get(word := found[2] or found[4], word)):
                origin = f"from the {place.replace('_', ' ')} {text[:60]!r}"
                return Stated(hours * max(int(found[1] or 1), 1), origin)
    return None


def size_of(unit: object, sizes: dict[str, float]) -> float | None:
    """Return a unit's size in `METRES` or `METRES_PER_SECOND`, or None if it is unknown."""
    return next((size for names, size in sizes.items() if key(str(unit)) in names.split()), None)


def in_degrees(points: np.ndarray) -> bool:
    """Return whether (k, 2) points look like a city's longitudes and latitudes."""
    on_earth = (np.abs(points) <= (180, 90)).all() and np.abs(points).max() > 2 * _WIDEST_DEGREES
    return bool(
        on_earth and 0 < np.ptp(points, axis=0).max() < _WIDEST_DEGREES and (points % 1).any()
    )


def in_metres(degrees: np.ndarray) -> np.ndarray:
    """Project longitudes and latitudes to metres east and north, true at the median latitude."""
    return degrees * METRES_PER_DEGREE * [np.cos(np.radians(np.median(degrees[:, 1]))), 1]


def implausible_times(scenario: Scenario, assumed: bool) -> str | None:
    """Return why the times seem to be in the wrong unit, or None. `assumed` makes it stricter."""
    seconds, demand = mean_trip_seconds(scenario), scenario.demand_per_hour
    mean = f"the mean trip takes {seconds / 60:.3g} minutes"
    if not _EVER[0] <= seconds <= _EVER[1]:
        return f"{mean}, which looks absurd"
    if not assumed:
        return None
    between = demand * ~np.eye(len(demand), dtype=bool)
    if between[scenario.travel_seconds < scenario.step_seconds].sum() > between.sum() / 2:
        return f"{mean}, and most take less than a step"
    if seconds > _USUAL:
        return mean
    network = scenario.network
    if network is not None and network.coordinates is not None and in_degrees(network.coordinates):
        points = in_metres(network.coordinates[network.zone_nodes])
        metres = np.hypot(*(points[:, None] - points).T)
        kph = 3.6 * (demand * metres).sum() / demand.sum() / seconds
        if not _KPH[0] <= kph <= _KPH[1]:
            return f"{mean}, at {kph:,.3g} km/h by the nodes' coordinates"
    return None
