"""The rows of one or more files of trip records as plain arrays, and why any were dropped."""

import csv
import io
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from savgym.model.files import write_atomically
from savgym.sources.city import Notes
from savgym.sources.file_kinds import PARQUET, kind_of
from savgym.sources.options import FileOptions
from savgym.sources.records import durations, event_times
from savgym.sources.records.counts import count_in
from savgym.sources.records.dates import Times, is_dated
from savgym.sources.records.durations import LONGEST_HOURS
from savgym.sources.records.event_times import first_filled, read_event_times, seconds_between
from savgym.sources.records.fares import amount_in
from savgym.sources.records.files import Columns, distinct, parse_column
from savgym.sources.records.header import ENDS, POINTS
from savgym.sources.text import zone_label

_TLC_UNKNOWN_ZONES = ("264", "265")
_NO_ZONE = ["", "nan", "null", "none", "na", "n/a", "\\n", "inf"]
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


class DropLog:
    """Tracks which rows of all the files are dropped, and why."""

    def __init__(self, place: Path) -> None:
        self._place, self._files, self._lines = place, list[Path](), list[np.ndarray]()
        self._reasons: dict[str, int] = {}
        self._advice: dict[str, str] = {}
        self._why = np.zeros(0, np.uint8)  # a value of `_reasons`, or 0 for a row that is kept

    @property
    def kept(self) -> np.ndarray:
        """A mask of the rows that are not dropped."""
        return self._why == 0

    def add(self, path: Path, lines: np.ndarray) -> None:
        """Append a file's rows, given by their line numbers, as kept."""
        self._files.append(path)
        self._lines.append(lines)
        self._why = np.append(self._why, np.zeros(len(lines), np.uint8))

    def drop(self, rows: np.ndarray, reason: str, cell: str = "", forms: str = "") -> None:
        """Drop the rows in a mask, which covers either all the rows or the last file's.

        For the message, `cell` is an unreadable example and `forms` lists readable ones.
        """
        why = self._why[len(self._why) - len(rows) :]
        if (rows := rows & (why == 0)).any():
            why[rows] = self._reasons.setdefault(reason, len(self._reasons) + 1)
            if cell:
                self._advice.setdefault(reason, f", such as {cell[:60]!r}, where {forms} would do")

    def report(self, options: FileOptions) -> None:
        """Warn of the dropped rows and write them to `dropped_rows`. Raise if none are kept."""
        if options.dropped_rows is not None:
            self._write(Path(options.dropped_rows))
        summary = f"{self._place}: dropped {(~self.kept).sum():,} of {len(self._why):,} rows: "
        summary += "; ".join(self._describe(*each) for each in self._reasons.items())
        if not self.kept.any():
            empty = f"{self._place}: there are no trips"
            raise ValueError(f"{summary}; no trips are left" if self._reasons else empty)
        if self._reasons:
            listed = (
                f"All are in {options.dropped_rows}."
                if options.dropped_rows
                else "Set dropped_rows to a file to list them all."
            )
            warnings.warn(f"{summary}. {listed}", stacklevel=6)

    def _located(self, rows: np.ndarray) -> list[tuple[Path, int]]:
        ends = np.cumsum([len(lines) for lines in self._lines])
        files, lines = np.searchsorted(ends, rows, "right"), np.concatenate(self._lines)[rows]
        return [(self._files[i], line) for i, line in zip(files, lines.tolist(), strict=True)]

    def _describe(self, reason: str, code: int) -> str:
        rows = np.flatnonzero(self._why == code)
        path, _ = (places := self._located(rows[:10]))[0]
        lines = [str(line) for file, line in places if file == path]
        start = f"{path.name}, " * (len(self._files) > 1) + _row_noun(path)
        listed = ", ".join(lines) + ", ..." * (len(rows) > len(lines))
        return f"{len(rows):,} with {reason} ({start} {listed}){self._advice.get(reason, '')}"

    def _write(self, out: Path) -> None:
        if out.resolve() in (file.resolve() for file in self._files):
            raise ValueError("dropped_rows names the trip records themselves; name a new file")
        rows, text, reasons = np.flatnonzero(self._why), io.StringIO(), ["", *self._reasons]
        table: list[tuple[Any, ...]] = [(_row_noun(self._files[0]), "reason", "file")]
        for (path, line), code in zip(self._located(rows), self._why[rows], strict=True):
            table.append((line, reasons[code], f"./{path.name}"))  # "./" so it is never a formula
        csv.writer(text).writerows(row[: 2 + (len(self._files) > 1)] for row in table)
        write_atomically(out, text.getvalue())


def _row_noun(path: Path) -> str:
    return "row" if kind_of(path) == PARQUET else "line"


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
    drops.add(path, found.lines)
    drops.drop(np.isin(found.lines, found.ragged), "more or fewer cells than the header")
    times, unread = read_event_times(
        found, lambda i: f"{path}, {_row_noun(path)} {found.lines[i % size]}", options, notes
    )
    pickup, reason = times["pickup"], "a missing or unreadable pickup time"
    drops.drop(~np.isfinite(pickup.local), reason, unread.get("pickup", ""), event_times.FORMS)
    trips = [_trips(path, found, drops, options, notes)] if "count" in found.arrays else []
    seconds = _seconds(times, unread.get("dropoff", ""), found, trips, drops, options, notes)
    drops.drop(seconds > LONGEST_HOURS * 3600, f"a trip of over {LONGEST_HOURS} hours")
    time = pickup.local
    if "request" in times:
        wait = seconds_between(times["request"], pickup)
        time = time - np.where((wait >= 0) & (wait < LONGEST_HOURS * 3600), wait, 0)
        notes.append("passengers arrive at their request time, where that comes before the pickup")
    ends = [_zone_codes(found, role, labels, drops) for role in ENDS if role in found.arrays]
    points = [np.asarray(found.arrays.pop(role)) for role in POINTS if role in found.arrays]
    paid = []
    if "fare" in found.arrays:
        where = f"{path}, the column of fares"
        paid.append(parse_column(found.arrays.pop("fare"), amount_in, where, options.decimal))
    return Rows(
        time,
        np.zeros(size, np.float32) if pickup.offset is None else pickup.offset.astype(np.float32),
        seconds,
        np.array(ends, np.int32).reshape(len(ends), size).T,
        np.array(points, np.float32).reshape(len(points), size).T,
        np.reshape(paid, (len(paid), size)).T,
        np.reshape(trips, (len(trips), size)).T,
    )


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
    times: dict[str, Times],
    unread: str,
    found: Columns,
    trips: list[np.ndarray],
    drops: DropLog,
    options: FileOptions,
    notes: Notes,
) -> np.ndarray:
    """Return durations from the two times or, if those are absent or rounded, their own column."""
    pickup, needed = times["pickup"].local, trips[0] > 0 if trips else True
    apart = seconds_between(times["pickup"], times["dropoff"]) if "dropoff" in times else None
    if trips and apart is not None and _ends_a_period(pickup, apart):
        apart = None
    rounded = apart is not None and not (np.nan_to_num(apart) % 60).any()
    if "duration" in found.arrays and (apart is None or rounded):
        seconds = durations.read_durations(found, apart, options, notes)
        cell = first_filled(found.arrays.pop("duration"), np.isnan(seconds))
        if apart is None or (seconds > 0).mean() > 0.5:
            notes.append("travel times are from the column of durations")
            reason = "a missing or unreadable duration, or one of 0"
            drops.drop(~(seconds > 0) & needed, reason, cell, durations.FORMS)
            return seconds
    if apart is None:
        return np.full(len(pickup), np.nan)
    if options.time_unit and is_dated(pickup) and not options.time_matrix:
        raise ValueError("the option time_unit does not apply to trip records with drop-off times")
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
