"""From files of trip records to a city."""

import datetime
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from savgym.model import checks
from savgym.model.demand import Profile, Replay
from savgym.sources.city import City, Notes
from savgym.sources.options import FileOptions, Wanted
from savgym.sources.records import zones
from savgym.sources.records.coverage import SLOT, Coverage, coverage_of, span_of, strays
from savgym.sources.records.files import NotRecords, read_columns
from savgym.sources.records.paid import mean_fares
from savgym.sources.records.rows import Account, Rows, read_rows

_OPTIONS = ("encoding", "decimal", "day_first", "replay", "dropped_rows", "columns", "time_unit")
_OPTIONS_OF_TIME = ("hours", "weekdays", "timezone")
_ROUNDINGS = (3600, 1800, 900, 600, 300)  # seconds, to which a publisher may have rounded the times


def read_trips(
    place: Path, files: list[Path], options: FileOptions, wanted: Wanted, among: Sequence[Path] = ()
) -> City:
    """`among` are all the files of data in the folder, if `place` is one."""
    options.allow("trip records", *_OPTIONS, *_OPTIONS_OF_TIME)
    account, notes, known = Account(place), Notes(), dict[str, int]()
    rows, used = _all_rows(place, files, known, account, options, wanted, notes)
    if passed := [file.name for file in among if file not in used]:
        notes.append(f"passed over {', '.join(passed)}")
    if account.kept.any():
        first, last = strays(rows.time[account.kept])
        account.drop((rows.time < first) | (rows.time > last), "a time far from all the others")
    if rows.ends.shape[1]:
        labels, ends = zones.own_zones(place, list(known), rows.ends)
    else:
        labels, ends = zones.clustered_zones(rows.points, wanted.zones or 1, account)
        notes.append(f"coordinates clustered into {len(labels):,} zones")
    zones.drop_islands(ends, len(labels), account)
    account.report(options)

    kept = account.kept
    rows = Rows._make(column[kept] for column in rows._replace(ends=ends))
    coverage = coverage_of(place, rows.time, options)
    city = _city(place, rows, labels, coverage, options, wanted, notes)
    city.notes[:] = dict.fromkeys(notes)  # each file has said the same
    return city


def _all_rows(
    place: Path,
    files: list[Path],
    labels: dict[str, int],
    account: Account,
    options: FileOptions,
    wanted: Wanted,
    notes: Notes,
) -> tuple[Rows, list[Path]]:
    parts, faults = dict[Path, Rows](), []
    for path in files:
        try:
            found = read_columns(path, options, wanted)
        except NotRecords as fault:
            faults.append(str(fault))
            continue
        rows = read_rows(path, found, labels, account, options, notes)
        for other, theirs in parts.items():
            if np.array_equal(rows.time, theirs.time, equal_nan=True):
                account.drop(np.ones(len(rows.time), bool), f"the same times as {other.name}")
            if rows.ends.shape[1] != theirs.ends.shape[1]:
                raise ValueError(f"{place}: of {path.name} and {other.name}, only one has zones")
        parts[path] = rows
    if not parts:
        raise ValueError(faults[0])
    for message in faults:
        warnings.warn(f"passed over {message}", stacklevel=6)
    if len(parts) > 1:
        notes.append(f"trips from {len(parts):,} files")
    listed = list(parts.values())
    if len({rows.points.shape[1] for rows in listed}) > 1:
        listed = [rows._replace(points=rows.points[:, :0]) for rows in listed]
    columns = (
        np.concatenate(each) if len(each) > 1 else each[0] for each in zip(*listed, strict=True)
    )
    return Rows._make(columns), list(parts)


def _city(
    place: Path,
    rows: Rows,
    labels: list[str],
    coverage: Coverage,
    options: FileOptions,
    wanted: Wanted,
    notes: Notes,
) -> City:
    # A replay keeps the gaps as they were, and leaves out only what the user did.
    counted, slots = (
        coverage.asked if options.replay else coverage.covered,
        coverage.slots_of(rows.time),
    )
    if not (inside := counted[slots]).all():
        rows, slots = Rows._make(column[inside] for column in rows), slots[inside]
    is_used = np.bincount(rows.ends.ravel(), minlength=len(labels)) > 0
    ends, n = (is_used.cumsum(dtype=np.int32) - 1)[rows.ends], int(is_used.sum())
    if n > checks.MAX_ZONES:
        remedy = "set zones to cluster their coordinates" if rows.points.size else "merge some"
        raise ValueError(
            f"{place}: {n:,} zones are over the limit of {checks.MAX_ZONES:,}; {remedy}"
        )
    pairs, span, replay = ends[:, 0] * n + ends[:, 1], float(coverage.span[counted].sum()), None
    if options.replay:
        replay = _replay(rows, ends, coverage, wanted.step_seconds, notes)
        span = replay.span_seconds
    demand = np.bincount(pairs, minlength=n * n).reshape(n, n) * (3600 / span)
    began = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=float(rows.time.min()))
    unseen = (demand == 0) & ~np.eye(n, dtype=bool)
    notes.append(f"{len(pairs):,} trips over {span / 3600:,.4g} hours from {began:%Y-%m-%d %H:%M}")
    notes.append(
        f"travel times are medians; the {unseen.sum():,} pairs without a trip take the reverse "
        "trip's, or go through other zones"
    )
    names = tuple(label for label, used in zip(labels, is_used, strict=True) if used)
    city = City(names, _median_seconds(pairs, rows.seconds, n), demand, replay=replay, notes=notes)
    city.coordinates = zones.mean_points(rows.points, ends, n)
    if wanted.fares:
        city.fares = mean_fares(place, pairs, rows.paid[:, 0], n, notes)
    if wanted.by_hour:
        rates = _by_hour(pairs, slots, n, coverage, bool(options.hours))
        city.profile, city.demand_per_hour = Profile(rates), rates.mean(axis=0)
    return city


def _by_hour(
    pairs: np.ndarray, slots: np.ndarray, n: int, coverage: Coverage, windowed: bool
) -> np.ndarray:
    """(hours, n, n) trips per hour. Records of a day or more give the whole day, from midnight."""
    clock, asked = coverage.hours_of_day, coverage.asked
    hours = list(dict.fromkeys(clock[asked].tolist()))
    if len(hours) == 24 and not windowed:
        hours = list(range(24))
    elif windowed:  # from the window's own start, also where that is before midnight
        start = min(hour for hour in hours if (hour - 1) % 24 not in hours or len(hours) == 24)
        hours.sort(key=lambda hour: (hour - start) % 24)
    checks.cells("the profile", len(hours) * n * n, "set zones to fewer")
    period = np.zeros(24, np.int64)
    period[hours] = np.arange(len(hours))
    counts = np.bincount(period[clock[slots]] * n * n + pairs, minlength=len(hours) * n * n)
    seconds = np.bincount(period[clock], coverage.span * coverage.covered, len(hours))
    return counts.reshape(-1, n, n) * 3600 / np.maximum(seconds, 1)[:, None, None]


def _replay(rows: Rows, ends: np.ndarray, coverage: Coverage, step: float, notes: Notes) -> Replay:
    if (coverage.asked == (coverage.span > 0)).all():
        time = rows.time - rows.offset + rows.offset[0]  # as it passed, whatever the clocks did
        start, span = span_of(time)
        time = time - start
    else:  # the windows, end to end
        lengths, slots = coverage.span * coverage.asked, coverage.slots_of(rows.time)
        into = np.minimum((rows.time - coverage.start) % SLOT, lengths[slots] - 1e-3)
        time, span = (lengths.cumsum() - lengths)[slots] + into, lengths.sum()
    moments, codes, counts = np.unique(time, return_inverse=True, return_counts=True)
    rounding = next((each for each in _ROUNDINGS if not (rows.time % each).any()), 0)
    if rounding > step and len(time) > 2 * len(moments):
        notes.append(f"times rounded to {rounding // 60} minutes are spread evenly over those")
        order = np.argsort(codes, kind="stable").argsort() - (counts.cumsum() - counts)[codes]
        time = time + rounding * order / counts[codes]
        span = max(span, moments[-1] + rounding)
    return Replay(time, ends[:, 0], ends[:, 1], math.ceil(span / step - 1e-9) * step)


def _median_seconds(pairs: np.ndarray, duration: np.ndarray, n: int) -> np.ndarray:
    ordered, counts = duration[np.lexsort((duration, pairs))], np.bincount(pairs, minlength=n * n)
    starts, size = (counts.cumsum() - counts)[counts > 0], counts[counts > 0]
    medians = np.full(n * n, np.inf)
    medians[counts > 0] = (ordered[starts + (size - 1) // 2] + ordered[starts + size // 2]) / 2
    seconds = medians.reshape(n, n)
    np.fill_diagonal(seconds, np.nan_to_num(seconds.diagonal(), posinf=0))
    return np.where(np.isinf(seconds), seconds.T, seconds)
