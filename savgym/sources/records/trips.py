"""Trip records in CSV or Parquet, as rates and travel times or as an exact replay."""

import csv
import datetime
import io
import math
import operator
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from savgym.model import checks
from savgym.model.demand import Profile, Replay
from savgym.model.files import write_atomically
from savgym.sources.city import City
from savgym.sources.dates import parse_times
from savgym.sources.options import FileOptions
from savgym.sources.table import Table, find_column
from savgym.sources.text import key, zone_label

ROLES = ("pickup time", "drop-off time", "origin", "destination")
_LONGEST_HOURS = 6
_TLC_UNKNOWN_ZONES = ("264", "265")


class _Records:
    """The four columns, and for each row its line and why it was dropped, if it was."""

    def __init__(self, path: Path, source: Table | None) -> None:
        self.path, self.noun = path, "line" if source else "row"
        self.reasons: dict[str, np.ndarray] = {}
        self.columns: list[Any] = []
        ragged = self._from_table(source) if source else self._from_parquet()
        self.kept = np.ones(len(self.lines), bool)
        self.drop(np.isin(self.lines, ragged), "more or fewer cells than the header")

    def drop(self, rows: np.ndarray, reason: str) -> None:
        if (rows & self.kept).any():
            self.reasons[reason] = self.lines[rows & self.kept]
            self.kept &= ~rows

    def account(self) -> str:
        parts = [
            f"{len(lines):,} with {reason} ({self.noun} {', '.join(map(str, lines[:10]))}"
            + (", ...)" if len(lines) > 10 else ")")
            for reason, lines in self.reasons.items()
        ]
        return (
            f"{self.path}: dropped {(~self.kept).sum():,} of {len(self.kept):,} rows: "
            + "; ".join(parts)
        )

    def _chosen(self, header: list[str], where: object) -> list[int]:
        found = [find_column(header, role, where) for role in ROLES]
        if None in found:
            raise ValueError(
                f"{where}: no {ROLES[found.index(None)]} column among {', '.join(header)}"
            )
        chosen = [column for column in found if column is not None]
        self.is_tlc = key(header[chosen[2]]) == "pulocationid"
        return chosen

    def _from_table(self, table: Table) -> list[int]:
        pick, size = (
            operator.itemgetter(*self._chosen(table.header, table.at_header)),
            len(table.header),
        )
        lines, cells, ragged = [], list[str](), []
        for line, row in table.stream():
            if len(row) != size and (len(row) < size or any(map(str.strip, row[size:]))):
                ragged.append(line)
                row = [""] * size
            lines.append(line)
            cells.extend(pick(row))
        self.lines = np.array(lines, np.int64)
        self.columns = [pa.array(cells[i::4], pa.string()) for i in range(4)]
        return ragged

    def _from_parquet(self) -> list[int]:
        from pyarrow import parquet

        try:
            with parquet.ParquetFile(self.path) as file:
                header = file.schema_arrow.names
                names = [header[i] for i in self._chosen(header, self.path)]
                table = file.read(names)
        except pa.ArrowException as error:
            raise ValueError(
                f"{self.path}: not a Parquet file, or a damaged one: {error}"
            ) from None
        self.lines = np.arange(1, len(table) + 1)
        self.columns = [table[name].combine_chunks() for name in names]
        return []


def read_trips(
    path: Path, table: Table | None, options: FileOptions, by_hour: bool, step_seconds: float
) -> City:
    """`table` is None for Parquet. `by_hour` asks for a profile over the hours of the day."""
    options.allow("trip records", "encoding", "day_first", "replay", "dropped_rows")
    records = _Records(path, table)
    pickup, duration = _times(records, options)
    labels, origins, destinations = _zones(records)
    _report(records, options)
    pickup, duration = pickup[records.kept], duration[records.kept]
    used, ends = np.unique([origins[records.kept], destinations[records.kept]], return_inverse=True)
    (origins, destinations), n = ends.reshape(2, -1), len(used)
    checks.zone_count(n)
    pairs = origins * n + destinations

    start, span = _span(pickup)
    if options.replay:
        span = math.ceil(span / step_seconds - 1e-9) * step_seconds
    demand = np.bincount(pairs, minlength=n * n).reshape(n, n) * (3600 / span)
    seconds, seen = _median_seconds(pairs, duration, n), demand > 0
    began = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=start)
    notes = [
        f"{len(pairs):,} trips over {span / 3600:,.4g} hours from {began:%Y-%m-%d %H:%M}",
        f"travel times are medians; the {(~seen).sum() - (~seen).trace():,} pairs without a trip "
        "take the reverse trip's, or go through other zones",
    ]
    city = City(tuple(labels[i] for i in used), seconds, demand, notes=notes)
    if options.replay:
        city.replay = Replay(pickup - start, origins, destinations, span)
    if by_hour:
        hours = np.arange(start // 3600, -(-(start + span) // 3600))
        covered = np.diff(np.clip(np.r_[hours, hours[-1] + 1] * 3600, start, start + span)) / 3600
        first, periods = (0, 24) if len(hours) >= 24 else (hours[0], len(hours))
        checks.cells("the profile", periods * n * n, "merge zones")
        period = ((pickup // 3600 - first) % periods).astype(int)
        counts = np.bincount(period * n * n + pairs, minlength=periods * n * n).reshape(-1, n, n)
        rates = (
            counts / np.bincount(((hours - first) % periods).astype(int), covered)[:, None, None]
        )
        city.profile, city.demand_per_hour = Profile(rates), rates.mean(axis=0)
    return city


def _times(records: _Records, options: FileOptions) -> tuple[np.ndarray, np.ndarray]:
    size = len(records.lines)

    def where(i: int) -> str:
        return f"{records.path}, {records.noun} {records.lines[i % size]}"

    pickups, dropoffs = records.columns[:2]
    # As one column, so that both are read with the same order of day and month.
    both = pa.concat_arrays([pickups, dropoffs.cast(pickups.type, safe=False)])
    pickup, dropoff = parse_times(both, where, options.day_first).reshape(2, size)
    records.drop(~np.isfinite(pickup), "a missing or unreadable pickup time")
    records.drop(~np.isfinite(dropoff), "a missing or unreadable drop-off time")
    records.drop(dropoff <= pickup, "a drop-off time not after the pickup")
    records.drop(dropoff - pickup > _LONGEST_HOURS * 3600, f"a trip of over {_LONGEST_HOURS} hours")
    # A few rows from a wrongly set clock would stretch the span and dilute every rate.
    times = np.sort(pickup[records.kept])
    spells = np.split(times, np.flatnonzero(np.diff(times) > 7 * 86400) + 1)
    real = [spell for spell in spells if len(spell) > 0.05 * max(map(len, spells))]
    if real:
        stray = (pickup < real[0][0]) | (pickup > real[-1][-1])
        records.drop(stray, "a date over a week away from the rest")
        if (gap := np.diff(np.sort(pickup[records.kept])).max(initial=0)) > 2 * 86400:
            warnings.warn(
                f"{records.path}: {gap / 86400:.0f} days without a trip count toward the rates",
                stacklevel=6,
            )
    return pickup, dropoff - pickup


def _zones(records: _Records) -> tuple[list[str], np.ndarray, np.ndarray]:
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    coded = pa.concat_arrays(
        [c.cast("string").fill_null("") for c in records.columns[2:]]
    ).dictionary_encode()
    cleaned = [zone_label(text) for text in coded.dictionary.to_pylist()]
    labels = sorted(
        set(cleaned), key=lambda text: (not text.isdecimal(), text.isdecimal() and int(text), text)
    )
    position = {label: i for i, label in enumerate(labels)}
    ends = np.array([position[label] for label in cleaned], int)[coded.indices.to_numpy()].reshape(
        2, -1
    )

    def touching(wanted: list[bool]) -> np.ndarray:
        return np.array(wanted, bool)[ends].any(axis=0)

    missing = ("", "nan", "null", "none", "na", "n/a", "#n/a")
    records.drop(touching([label.casefold() in missing for label in labels]), "a missing zone")
    if records.is_tlc:
        unknown = touching([label in _TLC_UNKNOWN_ZONES for label in labels])
        records.drop(unknown, "TLC's zone for unknown or outside the city")
    if records.kept.any():
        r, s = ends[:, records.kept]
        _, part = connected_components(
            coo_matrix((np.ones(len(r)), (r, s)), (len(labels),) * 2), directed=False
        )
        apart = part[ends[0]] != np.bincount(part[r]).argmax()
        records.drop(apart, "zones that no trip links to the rest of the city")
    return labels, ends[0], ends[1]


def _report(records: _Records, options: FileOptions) -> None:
    if options.dropped_rows is not None:
        if Path(options.dropped_rows).resolve() == records.path.resolve():
            raise ValueError("dropped_rows names the trip records themselves; name a new file")
        text = io.StringIO()
        rows = sorted((int(line), why) for why, lines in records.reasons.items() for line in lines)
        csv.writer(text).writerows([(records.noun, "reason"), *rows])
        write_atomically(options.dropped_rows, text.getvalue())
    if not records.kept.any():
        raise ValueError(
            f"{records.account()}; no trips are left"
            if records.reasons
            else f"{records.path}: there are no trips"
        )
    if records.reasons:
        listed = (
            f"All are in {options.dropped_rows}."
            if options.dropped_rows
            else "Set dropped_rows to a file to list them all."
        )
        warnings.warn(f"{records.account()}. {listed}", stacklevel=6)


def _span(pickup: np.ndarray) -> tuple[float, float]:
    """The start and length of the time covered: whole days or hours, if the records allow that."""
    first, last = float(pickup.min()), float(pickup.max())
    slack = max(0.02, 10 / len(pickup)) * (last - first)
    for unit in (86400, 3600, 900, 60):
        start, end = first // unit * unit, (last // unit + 1) * unit
        if (end - start) - (last - first) <= min(slack, last - first):
            break
    return start, end - start


def _median_seconds(pairs: np.ndarray, duration: np.ndarray, n: int) -> np.ndarray:
    ordered, counts = duration[np.lexsort((duration, pairs))], np.bincount(pairs, minlength=n * n)
    starts, size = (counts.cumsum() - counts)[counts > 0], counts[counts > 0]
    medians = np.full(n * n, np.inf)
    medians[counts > 0] = (ordered[starts + (size - 1) // 2] + ordered[starts + size // 2]) / 2
    seconds = medians.reshape(n, n)
    np.fill_diagonal(seconds, np.nan_to_num(seconds.diagonal(), posinf=0))
    return np.where(np.isinf(seconds), seconds.T, seconds)
