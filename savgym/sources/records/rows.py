"""The rows of one or more files of trip records as plain arrays."""

import contextlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from savgym.sources.notes import TIME, UNITS, Notes
from savgym.sources.options import FileOptions
from savgym.sources.records import cross_checks, durations, event_times, speeds
from savgym.sources.records.counts import count_in
from savgym.sources.records.dates import Times, is_dated
from savgym.sources.records.drops import DropLog, row_noun
from savgym.sources.records.durations import LONGEST_HOURS
from savgym.sources.records.event_times import first_filled, read_event_times, seconds_between
from savgym.sources.records.fares import amount_in
from savgym.sources.records.files import Columns, distinct, parse_column
from savgym.sources.records.header import ENDS, POINTS
from savgym.sources.text import key, zone_label

_TLC_UNKNOWN_ZONES = ("264", "265")
_NO_ZONE = ["", "nan", "null", "none", "na", "n/a", "\\n", "inf", "unknown", "-1"]
_NO_ZONE += ["#n/a", "#div/0!", "#ref!", "#value!", "#name?", "#num!"]


class Rows(NamedTuple):
    """Trip records as arrays, with one entry per row of the files."""

    time: np.ndarray  # the request's time in seconds, on the local clock
    offset: np.ndarray  # that clock's offset from UTC, or 0
    seconds: np.ndarray  # the trip's duration; NaN if the file does not say
    ends: np.ndarray  # (rows, 2) zone indices; no columns where there are only coordinates
    points: np.ndarray  # (rows, 4) as `POINTS`; no columns where there are none
    paid: np.ndarray  # (rows, 1) the fare; no columns where none is wanted
    trips: np.ndarray  # (rows, 1) the trips per row; no columns where each row is one trip

    @property
    def counts(self) -> np.ndarray | None:
        """The trips that each row stands for, or None if every row is one trip."""
        return self.trips[:, 0] if self.trips.shape[1] else None

    @property
    def are_timed(self) -> bool:
        """Whether any row has a duration."""
        return bool(np.isfinite(self.seconds).any())

    def picked(self, which: np.ndarray) -> "Rows":
        return Rows._make(column[which] for column in self)


def read_rows(
    path: Path,
    found: Columns,
    labels: dict[str, int],
    drops: DropLog,
    options: FileOptions,
    notes: Notes,
) -> Rows:
    """Convert one file's columns to `Rows`, and mark the bad rows in `drops`.

    New zones are added to `labels`. Columns are removed from `found` once read, to free memory.
    """
    size = len(found.lines)
    drops.add(path, found)
    drops.drop(np.isin(found.lines, found.ragged), "more or fewer cells than the header")
    times, unread = read_event_times(
        found, lambda i: f"{path}, {row_noun(path)} {found.lines[i % size]}", options, notes
    )
    pickup, reason = times["pickup"], "a missing or unreadable pickup time"
    drops.drop(~np.isfinite(pickup.local), reason, unread.get("pickup", ""), event_times.FORMS)
    trips = [_trips(path, found, drops, options, notes)] if "count" in found.arrays else []
    seconds = _seconds(path, times, unread.get("dropoff", ""), found, trips, drops, options, notes)
    drops.drop(seconds > LONGEST_HOURS * 3600, f"a trip of over {LONGEST_HOURS} hours")
    if "distance" in found.arrays:
        with contextlib.suppress(ValueError):  # the distances only serve as a check
            distance = parse_column(found.arrays.pop("distance"), count_in, "", options.decimal)
            speeds.drop_by_distance(distance, seconds, drops)
    time = _arrival_times(path, found, times, bool(np.isfinite(seconds).any()), options)
    ends = [_zone_codes(found, role, labels, drops) for role in ENDS if role in found.arrays]
    points = [np.asarray(found.arrays.pop(role)) for role in POINTS if role in found.arrays]
    paid = []
    if "fare" in found.arrays:
        where = f"{path}, the column of fares"
        paid.append(parse_column(found.arrays.pop("fare"), amount_in, where, options.decimal))
    if paid and "total" in found.arrays:
        with contextlib.suppress(ValueError):  # the totals only serve as a check
            totals = parse_column(found.arrays.pop("total"), amount_in, "", options.decimal)
            paid = [cross_checks.without_placeholders(path, found, paid[0], totals)]
    return Rows(
        time,
        np.zeros(size, np.float32) if pickup.offset is None else pickup.offset.astype(np.float32),
        seconds,
        np.array(ends, np.int32).reshape(len(ends), size).T,
        np.array(points, np.float32).reshape(len(points), size).T,
        np.reshape(paid, (len(paid), size)).T,
        np.reshape(trips, (len(trips), size)).T,
    )


def _arrival_times(
    path: Path, found: Columns, times: dict[str, Times], are_finished: bool, options: FileOptions
) -> np.ndarray:
    """Return when each passenger starts to wait: when the ride is wanted, asked for, or begins."""
    is_chosen = bool((options.columns or {}).keys() & {"request_time", "booked_time"})
    pickup, time = times["pickup"], times["pickup"].local
    if "request" in times:
        wait = seconds_between(times["request"], pickup)
        time = time - np.where((wait >= 0) & (wait < LONGEST_HOURS * 3600), wait, 0)
        options.notes.add(
            TIME, "passengers arrive at their request time, where that comes before the pickup"
        )
        if not is_chosen and "booked" not in times:
            name = found.headings.get("pickup_time", "the pickup")
            cross_checks.warn_if_apart(path, name, found.headings, wait)
    if "booked" in times:
        booked, is_mixed = times["booked"].local, is_dated(times["booked"].local) != is_dated(time)
        later = seconds_between(Times(time, None), times["booked"]) if is_mixed else booked - time
        # A ride may be wanted before its pickup, but not before its request.
        least = -LONGEST_HOURS * 3600 * (are_finished and "request" not in times)
        time = np.fmin(
            time + np.where(later >= least, later, 0), pickup.local if are_finished else np.nan
        )
        name = found.headings.get("booked_time", "the booked time")
        options.notes.add(TIME, f"passengers who book ahead arrive at {name}")
    if not is_chosen:
        cross_checks.warn_of_other_times(path, found, time)
    return time


def _trips(
    path: Path, found: Columns, drops: DropLog, options: FileOptions, notes: Notes
) -> np.ndarray:
    """Return each row's count of trips, and drop the rows without a valid one."""
    column = found.arrays.pop("count")
    counts = parse_column(column, count_in, f"{path}, the column of counts", options.decimal)
    bad = ~(np.isfinite(counts) & (counts >= 0))
    cell = first_filled(column, bad)
    drops.drop(bad, "a missing or unreadable count", cell, "0, 25 or 1.5")
    notes.append(f"each row stands for the trips in its column {found.names['count']}")
    return counts


def _seconds(
    path: Path,
    times: dict[str, Times],
    unread: str,
    found: Columns,
    trips: list[np.ndarray],
    drops: DropLog,
    options: FileOptions,
    notes: Notes,
) -> np.ndarray:
    """Return durations from the two times or, if those are absent or rounded, their own column.

    A column of durations that the user named is always used.
    """
    pickup, needed = times["pickup"].local, trips[0] > 0 if trips else True
    apart = seconds_between(times["pickup"], times["dropoff"]) if "dropoff" in times else None
    if trips and apart is not None and _ends_a_period(pickup, apart):
        apart = None
    if "duration" in found.arrays:
        seconds, how = durations.read_durations(found, apart, options)
        name = found.headings["duration"]
        cell = first_filled(found.arrays.pop("duration"), np.isnan(seconds))
        is_used = apart is None or key(name) in map(key, (options.columns or {}).values())
        if apart is not None and not is_used:
            is_used = cross_checks.rounding_of(apart) > 0 and (seconds > 0).mean() > 0.5
            cross_checks.warn_of_other_duration(path, name, seconds, apart, is_used)
        if not is_used:
            del notes.roles[path][name.strip()]
        else:
            notes.add(UNITS, f"travel times are from the column of durations, {how}")
            reason = "a missing or unreadable duration, or one of 0"
            drops.drop(~(seconds > 0) & needed, reason, cell, durations.FORMS)
            return seconds
    if apart is None:
        return np.full(len(pickup), np.nan)
    if options.time_unit and is_dated(pickup) and not options.time_matrix:
        raise ValueError("the option time_unit does not apply to trip records with drop-off times")
    notes.add(UNITS, "travel times are from pickup to drop-off")
    reason = "a missing or unreadable drop-off time"
    drops.drop(~np.isfinite(apart) & needed, reason, unread, event_times.FORMS)
    drops.drop((apart <= 0) & needed, "a drop-off time not after the pickup")
    return apart


def _ends_a_period(start: np.ndarray, apart: np.ndarray) -> bool:
    """Return whether the end times only close equal periods, as in aggregated counts."""
    known = np.isfinite(apart)
    lengths = np.unique(np.round(apart[known] / 60) * 60)  # an hour may end at 7:59:59
    return len(lengths) == 1 and (lengths[0] == 0 or not (start[known] % lengths[0]).any())


def _zone_codes(found: Columns, role: str, labels: dict[str, int], drops: DropLog) -> np.ndarray:
    """Return each row's index in `labels`, adding new zones and dropping rows without one."""
    texts, codes = distinct(found.arrays.pop(role))
    cleaned = [zone_label(text) for text in texts.to_pylist()]
    drops.drop(np.isin([text.casefold() for text in cleaned], _NO_ZONE)[codes], "a missing zone")
    if found.names[role] in ("pulocationid", "dolocationid"):
        unknown = np.isin(cleaned, _TLC_UNKNOWN_ZONES)[codes]
        drops.drop(unknown, "TLC's zone for unknown or outside the city")
    return np.array([labels.setdefault(text, len(labels)) for text in cleaned], np.int32)[codes]
