"""Parse times that have no date: times of day, or times since a simulation's start."""

import re

import numpy as np

_CLOCK = re.compile(
    r"(?:(?P<days>[0-9]+)(?: days?,? |[:.](?=[0-9]+:[0-9]+:)))?(?P<hour>[0-9]+)"
    r"(?::(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?(?:\s*(?:[-\u2013]|to)\s*[0-9:]+\s*(?:[ap]m)?)?"
)
_NAMED_UNITS = {"(ms|millis)$": 0.001, "min(ute)?s?$": 60, "(hour|hr|timeh)s?$|hourof": 3600}
_NAMED_UNITS |= {"(date|day|dayofmonth)$": 86400, "(sec(ond)?s?|times)$": 1}
_MOST_HOURS, _MANY = 30, 30


def clock_seconds(cell: str) -> float:
    """Parse 7:30, 25:10:00, 7:30 pm, 1 days 07:30:00 or 7:00-8:00's start as seconds, or NaN."""
    found = _CLOCK.fullmatch(cell.strip().lower())
    if not found or not (found["minute"] or found["half"]):
        return np.nan
    days, hour, minute, second = (
        float((found[name] or "0").replace(",", "."))
        for name in ("days", "hour", "minute", "second")
    )
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p") if hour <= 12 else np.nan
    return ((days * 24 + hour) * 60 + minute) * 60 + second


def named_unit(name: str) -> float | None:
    """Return the seconds in the unit that a column's name states, or None."""
    return next((unit for words, unit in _NAMED_UNITS.items() if re.search(words, name)), None)


def elapsed_seconds(values: np.ndarray, padded: bool, unit: float | None) -> tuple[np.ndarray, str]:
    """Convert a column's distinct numbers to seconds, and name the format if it was guessed.

    `unit` is the seconds per unit, if known. `padded` says that some cells have a leading 0.
    """
    known = values[np.isfinite(values)]
    if unit or not known.size:
        return values * (unit or 1), ""
    fractional, top = (known % 1).any(), known.max()
    if fractional and top < 2:
        return np.round(values * 86400), "fractions of a day"
    if top <= _MOST_HOURS:
        return values * 3600, "hours"
    # By chance, two in five counts of seconds end in 60 to 99.
    telling = len(known) >= _MANY and len(np.unique(known % 100)) > 3
    if not fractional and (padded or telling) and (known % 100 < 60).all():
        if top <= 100 * _MOST_HOURS:
            return values // 100 * 3600 + values % 100 * 60, "HHMM"
        if (known // 100 % 100 < 60).all() and top <= 10_000 * _MOST_HOURS:
            return values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100, "HHMMSS"
    return values, "seconds"
