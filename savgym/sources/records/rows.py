"""The rows of one or more files of trip records as plain arrays, and why any were dropped."""

import csv
import io
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from savgym.model.files import write_atomically
from savgym.sources.city import Notes
from savgym.sources.options import UNIT_SECONDS, FileOptions
from savgym.sources.records.dates import Times, distinct, floats, in_zone, parse_times
from savgym.sources.records.files import ENDS, POINTS, Columns, is_parquet
from savgym.sources.records.paid import amounts
from savgym.sources.text import zone_label

_LONGEST_HOURS = 6  # of a trip, and of a wait for one
_TLC_UNKNOWN_ZONES = ("264", "265")
_NO_ZONE = ("", "nan", "null", "none", "na", "n/a", "#n/a", "\\n")
_DURATION_UNITS = {"ms$": 0.001, "min": 60.0, "sec": 1.0}


class Rows(NamedTuple):
    time: np.ndarray  # of the request, on the local clock
    offset: np.ndarray  # of that clock from UTC, or 0
    seconds: np.ndarray  # that the trip took
    ends: np.ndarray  # (rows, 2) places in the labels; no columns where there are only coordinates
    points: np.ndarray  # (rows, 4) as `POINTS`; no columns where there are none
    paid: np.ndarray  # (rows, 1) the fare; no columns where none is wanted


class Account:
    """Which rows are kept. `files` are in the order of the rows."""

    def __init__(self, place: Path) -> None:
        self._place, self._files, self._lines = place, list[Path](), list[np.ndarray]()
        self._reasons: dict[str, int] = {}
        self._why = np.zeros(0, np.uint8)  # a value of `_reasons`, or 0 for a row that is kept

    @property
    def kept(self) -> np.ndarray:
        return self._why == 0

    def add(self, path: Path, lines: np.ndarray) -> None:
        self._files.append(path)
        self._lines.append(lines)
        self._why = np.append(self._why, np.zeros(len(lines), np.uint8))

    def drop(self, rows: np.ndarray, reason: str) -> None:
        """`rows` marks some of all the rows, or of the last file's."""
        why = self._why[len(self._why) - len(rows) :]
        if (rows := rows & (why == 0)).any():
            why[rows] = self._reasons.setdefault(reason, len(self._reasons) + 1)

    def report(self, options: FileOptions) -> None:
        if options.dropped_rows is not None:
            self._write(Path(options.dropped_rows))
        summary = f"{self._place}: dropped {(~self.kept).sum():,} of {len(self._why):,} rows: "
        summary += "; ".join(self._some(*each) for each in self._reasons.items())
        if not self.kept.any():
            raise ValueError(
                f"{summary}; no trips are left"
                if self._reasons
                else f"{self._place}: there are no trips"
            )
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

    def _some(self, reason: str, code: int) -> str:
        rows = np.flatnonzero(self._why == code)
        path, _ = (places := self._located(rows[:10]))[0]
        lines = [str(line) for file, line in places if file == path]
        start = f"{path.name}, " * (len(self._files) > 1) + noun(path)
        listed = ", ".join(lines) + ", ..." * (len(rows) > len(lines))
        return f"{len(rows):,} with {reason} ({start} {listed})"

    def _write(self, out: Path) -> None:
        if out.resolve() in (file.resolve() for file in self._files):
            raise ValueError("dropped_rows names the trip records themselves; name a new file")
        rows, text, reasons = np.flatnonzero(self._why), io.StringIO(), ["", *self._reasons]
        table: list[tuple[Any, ...]] = [(noun(self._files[0]), "reason", "file")]
        for (path, line), code in zip(self._located(rows), self._why[rows], strict=True):
            table.append((line, reasons[code], f"./{path.name}"))  # which no spreadsheet runs
        csv.writer(text).writerows(row[: 2 + (len(self._files) > 1)] for row in table)
        write_atomically(out, text.getvalue())


def noun(path: Path) -> str:
    return "row" if is_parquet(path) else "line"


def read_rows(
    path: Path,
    found: Columns,
    labels: dict[str, int],
    account: Account,
    options: FileOptions,
    notes: Notes,
) -> Rows:
    """New zones are added to `labels`. The text in `found` is let go as soon as it is read."""
    size = len(found.lines)
    account.add(path, found.lines)
    account.drop(np.isin(found.lines, found.ragged), "more or fewer cells than the header")
    times = _times(path, found, options, notes)
    pickup = times["pickup_time"]
    account.drop(~np.isfinite(pickup.local), "a missing or unreadable pickup time")
    seconds = _seconds(times, found, account, options, notes)
    account.drop(seconds > _LONGEST_HOURS * 3600, f"a trip of over {_LONGEST_HOURS} hours")
    time = pickup.local
    if "request_time" in times:
        wait = _between(times["request_time"], pickup)
        time = time - np.where((wait >= 0) & (wait < _LONGEST_HOURS * 3600), wait, 0)
        notes.append("passengers arrive at their request time, where that comes before the pickup")
    ends = [_zone_codes(found, role, labels, account) for role in ENDS if role in found.arrays]
    points = [np.asarray(found.arrays.pop(role)) for role in POINTS if role in found.arrays]
    paid = (
        [amounts(path, found.arrays.pop("fare"), options.decimal)] if "fare" in found.arrays else []
    )
    return Rows(
        time,
        np.zeros(size, np.float32) if pickup.offset is None else pickup.offset.astype(np.float32),
        seconds,
        np.array(ends, np.int32).reshape(len(ends), size).T,
        np.array(points, np.float32).reshape(len(points), size).T,
        np.reshape(paid, (len(paid), size)).T,
    )


def _times(path: Path, found: Columns, options: FileOptions, notes: Notes) -> dict[str, Times]:
    """Columns of one type are read as one, so with the same order of day and month."""
    size, times, by_type = len(found.lines), {}, dict[Any, list[str]]()
    for role in [role for role in found.arrays if role.endswith("_time")]:
        by_type.setdefault(found.arrays[role].type, []).append(role)
    for kind, roles in by_type.items():
        together = pa.chunked_array(
            [c for role in roles for c in found.arrays.pop(role).chunks], kind
        )
        local, offset = parse_times(
            together, lambda i: f"{path}, {noun(path)} {found.lines[i % size]}", options.day_first
        )
        for i, role in enumerate(roles):
            own = slice(i * size, (i + 1) * size)
            times[role] = Times(local[own], None if offset is None else offset[own])
    offset = times["pickup_time"].offset
    if options.timezone and offset is None:
        raise ValueError(f"{path}: the times state no zone, so they are local; drop timezone")
    if options.timezone:
        times["pickup_time"] = in_zone(times["pickup_time"], str(options.timezone))
    elif offset is not None and not np.nan_to_num(offset).any():
        notes.append("times of day are in UTC; set timezone for the city's")
    return times


def _between(start: Times, end: Times) -> np.ndarray:
    if start.offset is None or end.offset is None:
        return end.local - start.local
    return (end.local - end.offset) - (start.local - start.offset)


def _seconds(
    times: dict[str, Times], found: Columns, account: Account, options: FileOptions, notes: Notes
) -> np.ndarray:
    """From the two times, unless they are rounded to minutes or more and a column says better."""
    pickup = times["pickup_time"]
    apart = _between(pickup, times["dropoff_time"]) if "dropoff_time" in times else None
    rounded = apart is not None and not (np.nan_to_num(apart) % 60).any()
    if "duration" in found.arrays and (apart is None or rounded):
        seconds = _durations(found, apart, options, notes)
        if apart is None or (seconds > 0).mean() > 0.5:
            notes.append("travel times are from the column of durations")
            account.drop(~(seconds > 0), "a missing duration, or one of 0")
            return seconds
    assert apart is not None
    if options.time_unit:
        raise ValueError("the option time_unit does not apply to trip records with drop-off times")
    account.drop(~np.isfinite(apart), "a missing or unreadable drop-off time")
    account.drop(apart <= 0, "a drop-off time not after the pickup")
    return apart


def _durations(
    found: Columns, apart: np.ndarray | None, options: FileOptions, notes: Notes
) -> np.ndarray:
    column = found.arrays.pop("duration")
    if pa.types.is_string(column.type):
        texts, codes = distinct(column)
        cells = [text.strip() for text in texts.to_pylist()]
        values = np.array([_duration(cell, options.decimal) for cell in cells])[codes]
        if any(":" in cell for cell in cells):
            return values
    else:
        values = floats(column)
    named = (
        unit for words, unit in _DURATION_UNITS.items() if re.search(words, found.names["duration"])
    )
    if unit := UNIT_SECONDS.get(options.time_unit or "") or next(named, None):
        return values * unit
    if apart is not None and (both := (values > 0) & (np.abs(apart) < _LONGEST_HOURS * 3600)).any():
        ratio = max(apart[both].sum() / values[both].sum(), 1e-9)
        return values * min((0.001, 1, 60, 3600), key=lambda unit: abs(np.log(ratio / unit)))
    notes.assumed = "the durations were read as seconds; set time_unit if they are not"
    return values


def _duration(cell: str, decimal: str | None) -> float:
    if clock := re.fullmatch(r"([0-9]+):([0-5][0-9]):([0-5][0-9](\.[0-9]*)?)", cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    # Three digits after a mark are thousands of seconds, as Chicago writes them.
    if re.fullmatch(
        rf"[1-9][0-9]{{0,2}}([{'.' if decimal == ',' else ','}' \u00a0\u202f][0-9]{{3}})+", cell
    ):
        cell = re.sub("[^0-9]", "", cell)
    return float(cell.replace(",", ".")) if re.fullmatch(r"[0-9]+([.,][0-9]*)?", cell) else np.nan


def _zone_codes(found: Columns, role: str, labels: dict[str, int], account: Account) -> np.ndarray:
    texts, codes = distinct(found.arrays.pop(role))
    cleaned = [zone_label(text) for text in texts.to_pylist()]
    account.drop(np.isin([text.casefold() for text in cleaned], _NO_ZONE)[codes], "a missing zone")
    if found.names[role] in ("pulocationid", "dolocationid"):
        unknown = np.isin(cleaned, _TLC_UNKNOWN_ZONES)[codes]
        account.drop(unknown, "TLC's zone for unknown or outside the city")
    return np.array([labels.setdefault(text, len(labels)) for text in cleaned], np.int32)[codes]
