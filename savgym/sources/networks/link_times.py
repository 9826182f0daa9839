"""The driving time of each link in a table: as given, or as length over speed."""

import re
import warnings

import numpy as np

from savgym.sources.columns import UnknownLayout
from savgym.sources.notes import UNITS, Notes
from savgym.sources.options import UNIT_SECONDS, FileOptions
from savgym.sources.tables.table import Table
from savgym.sources.text import require_amounts
from savgym.sources.units import METRES, METRES_PER_SECOND, size_of

# Where only one of the two units is known: the speed that goes with a length, and the reverse.
_PARTNERS = {1.0: "kph", 1000.0: "kph", 0.3048: "mph", 1609.344: "mph"}
_PARTNERS_OF_SPEED = {1 / 3.6: "km", 0.44704: "mi", 1.0: "m"}


def link_seconds(
    links: Table, config: Table | None, options: FileOptions, notes: Notes
) -> np.ndarray:
    """Return each link's driving seconds, from a time column or else length over speed."""
    given = options.columns or {}
    by_speed = options.length_unit or options.speed_unit or given.keys() & {"length", "free_speed"}
    column = links.time_column() if "travel_time" in given or not by_speed else None
    if column is not None and (any(links.labels(column, True)) or not links.has("free_speed")):
        times, stated = links.times(links.header[column], column)
        require_amounts(times, links.at, "travel time")
        return times * options.unit(links.at_header, stated)
    length, speed = links.find("length"), links.find("free_speed")
    if length is None or speed is None:
        wanted = "length_unit and speed_unit need the columns length and free_speed"
        remedy = "add a column named seconds, minutes or hours, or GMNS's length and free_speed"
        raise UnknownLayout(
            f"{links.at_header}: {wanted if by_speed else f'no travel time; {remedy}'}, or name "
            "them with columns"
        )
    lengths, speeds = links.numbers(length, speed).reshape(-1, 2).T
    require_amounts(lengths, links.at, "length")
    for row in np.flatnonzero(~(speeds > 0) & (lengths > 0))[:1]:
        raise ValueError(f"{links.at(row)}: free_speed must be above 0")
    headings = ("", "") if options.time_unit else (links.header[length], links.header[speed])
    seconds = _ratio_seconds(headings, config, options, notes)
    return lengths / np.where(lengths > 0, speeds, 1) * seconds


def _ratio_seconds(
    headings: tuple[str, str], config: Table | None, options: FileOptions, notes: Notes
) -> float:
    """Return the seconds for a length of 1 at a speed of 1.

    Their units are the user's, or else those in their two `headings`, or else the config's.
    """
    length = options.length_unit or _in_heading(headings[0], METRES)
    length = length or _stated(config, "longlength", METRES)
    speed = options.speed_unit or _in_heading(headings[1], METRES_PER_SECOND)
    speed = speed or _stated(config, "speed", METRES_PER_SECOND)
    if not (length or speed):
        unit = options.time_unit or "hours"
        origin = "by time_unit" if options.time_unit else "assumed"
        notes.add(UNITS, f"length / free_speed is taken as {unit} ({origin})", time_unit=unit)
        if not options.time_unit:
            notes.assumed = "length / free_speed was taken as hours; set length_unit and speed_unit"
        return UNIT_SECONDS[unit]
    if options.time_unit:
        raise ValueError("the units of length and speed are stated, so time_unit does not apply")
    if not (length and speed):
        speed = speed or _PARTNERS[size_of(length, METRES) or 0]
        length = length or _PARTNERS_OF_SPEED[size_of(speed, METRES_PER_SECOND) or 0]
        notes.assumed = f"{length} and {speed} were assumed; set both length_unit and speed_unit"
    origin = "by the options" if options.length_unit or options.speed_unit else "from the files"
    read = f"lengths read as {length}, and speeds as {speed} ({origin})"
    notes.add(UNITS, read, length_unit=length, speed_unit=speed)
    return (size_of(length, METRES) or 0) / (size_of(speed, METRES_PER_SECOND) or 0)


def _in_heading(heading: str, sizes: dict[str, float]) -> str | None:
    words = re.findall("[a-z/]+", heading.lower())
    return next((word for word in words if size_of(word, sizes)), None)


def _stated(config: Table | None, column: str, sizes: dict[str, float]) -> str | None:
    if config is None:
        return None
    try:
        unit = config.labels(config.require(column))[0]
        if size_of(unit, sizes):
            return unit
        fault = f"{config.at(0)}: the unit {unit!r} is not known"
    except ValueError as error:
        fault = str(error).partition(". Name one")[0]
    warnings.warn(f"{fault}; set length_unit and speed_unit", stacklevel=2)
    return None
