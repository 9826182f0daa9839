"""The times of a file's pickups, drop-offs and requests, from one column or several each."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from savgym.sources.notes import TIME, UNITS, Notes
from savgym.sources.options import UNIT_SECONDS, FileOptions
from savgym.sources.records.dates import DAY, Times, in_zone, is_dated, parse_times
from savgym.sources.records.files import Columns
from savgym.sources.records.header import EVENTS, is_stamp
from savgym.sources.records.undated_times import named_unit

FORMS = "2024-05-14 07:30:00, 5/14/2024 7:30 AM, 07:30:00 or a number of seconds"
_PART_SECONDS = {"date": DAY, "day": DAY, "hour": 3600, "minute": 60, "second": 1}


def read_event_times(
    found: Columns, where: Callable[[int], str], options: FileOptions, notes: Notes
) -> tuple[dict[str, Times], dict[str, str]]:
    """Return the times by event, and each event's first unreadable cell, if any.

    The time columns are removed from `found`, to free their memory.
    """
    for event in (each for each in EVENTS if f"{each}_year" in found.arrays):
        parts = (found.arrays.pop(f"{event}_{x}").cast("string") for x in ("year", "month", "day"))
        found.arrays[f"{event}_date"] = pc.binary_join_element_wise(*parts, "-")
    times, unread = dict[str, Times](), dict[str, str]()
    for (kind, unit, *_), roles in _column_groups(found, options).items():
        size, arrays = len(found.lines), [found.arrays.pop(role) for role in roles]
        together = pa.chunked_array([chunk for each in arrays for chunk in each.chunks], kind)
        local, offset, guess = parse_times(together, where, options.day_first, unit)
        if guess:
            notes.add(UNITS, f"the numbers in {found.names[roles[0]]} are read as {guess}")
        for i, (role, array) in enumerate(zip(roles, arrays, strict=True)):
            own, (event, part) = slice(i * size, (i + 1) * size), role.split("_")
            if cell := first_filled(array, np.isnan(local[own])):
                unread.setdefault(event, cell)
            piece = Times(local[own], None if offset is None else offset[own])
            times[event] = _joined(times[event], piece) if event in times else piece
            if part == "date" and event in found.split:
                times[event] = Times(times[event].local // DAY * DAY, None)
    return times | {"pickup": _on_the_local_clock(times["pickup"], where, options, notes)}, unread


def first_filled(column: Any, among: np.ndarray) -> str:
    """Return the first non-empty cell in the mask `among`, or "", as an example for messages."""
    cells = column.take(np.flatnonzero(among)[:1000]).to_pylist()
    return next((str(x) for x in cells if x is not None and x == x and str(x).strip()), "")


def seconds_between(start: Times, end: Times) -> np.ndarray:
    """Return `end` minus `start`. An undated time is put on the day nearest the other time."""
    if not (is_dated(start.local) and is_dated(end.local)):
        return (end.local - start.local + DAY / 2) % DAY - DAY / 2
    if start.offset is None or end.offset is None:
        return end.local - start.local
    return (end.local - end.offset) - (start.local - start.offset)


def _column_groups(found: Columns, options: FileOptions) -> dict[tuple[Any, ...], list[str]]:
    """Group the time columns that are parsed together, with one day-month order, dates first."""
    groups: dict[tuple[Any, ...], list[str]] = {}
    roles = (role for role in found.arrays if role.startswith(EVENTS))
    # `time_unit` is for durations, so it applies to times only if durations come from them.
    own = "dropoff_time" in found.arrays and "duration" not in found.arrays
    given = UNIT_SECONDS.get(options.time_unit or "") if own else None
    for role in sorted(roles, key=lambda role: not role.endswith("date")):
        column, part = found.arrays[role], role.split("_")[1]
        stamped = any(is_stamp(str(cell)) for cell in column[:100].to_pylist())
        unit = (
            None if stamped else _PART_SECONDS.get(part) or named_unit(found.names[role]) or given
        )
        groups.setdefault((column.type, unit, stamped, part), []).append(role)
    return groups


def _joined(larger: Times, smaller: Times) -> Times:
    """Add a smaller part of a time to a larger, dropping any date of its own, such as 1900's."""
    dated = (smaller.local < 0) | is_dated(smaller.local)
    return Times(larger.local + np.where(dated, smaller.local % DAY, smaller.local), None)


def _on_the_local_clock(
    pickup: Times, where: Callable[[int], str], options: FileOptions, notes: Notes
) -> Times:
    if options.timezone and pickup.offset is None:
        raise ValueError(f"{where(0)}: the times state no zone, so they are local; drop timezone")
    if options.timezone:
        return in_zone(pickup, str(options.timezone))
    if pickup.offset is not None and not np.nan_to_num(pickup.offset).any():
        notes.add(TIME, "times of day are in UTC; set timezone for the city's")
    return pickup
