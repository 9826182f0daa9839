"""From files of trip records to a city."""

import datetime
import math
import warnings
from pathlib import Path

import numpy as np

from savgym.model import checks
from savgym.model.demand import Profile, Replay
from savgym.sources.city import City, Notes, Supply, Travel
from savgym.sources.folder import OF_LINKS
from savgym.sources.options import FileOptions, Wanted
from savgym.sources.records import sums, zones
from savgym.sources.records.coverage import SLOT, Coverage, coverage_of, span_of, strays
from savgym.sources.records.dates import is_dated
from savgym.sources.records.durations import mean_seconds
from savgym.sources.records.files import read_columns
from savgym.sources.records.layout import NotRecords
from savgym.sources.records.paid import mean_fares
from savgym.sources.records.rows import Account, Rows, read_rows

_OPTIONS = ("encoding", "decimal", "day_first", "replay", "dropped_rows", "columns", "time_unit")
_OPTIONS_OF_TIME = ("hours", "weekdays", "timezone")
_OPTIONS_OF_SUPPLY = ("time_matrix", "transpose", *OF_LINKS)
_ROUNDINGS = (3600, 1800, 900, 600, 300)  # seconds, to which a publisher may have rounded the times


def read_trips(
    place: Path, files: list[Path], options: FileOptions, wanted: Wanted, supply: Supply | None
) -> City:
    """Travel times are from `supply` if the trips have none, or if `time_matrix` asks for it."""
    options.allow("trip records", *_OPTIONS, *_OPTIONS_OF_TIME, *_OPTIONS_OF_SUPPLY * bool(supply))
    account, notes, known = Account(place), Notes(), dict[str, int]()
    rows, rated = _all_rows(place, files, known, account, options, wanted, notes)
    if not account.kept.any():
        account.report(options)
    if _is_timed(rows) and not options.time_matrix:
        options.allow("trip records", *_OPTIONS, *_OPTIONS_OF_TIME)
        supply = None
    elif supply is None or not rows.ends.shape[1]:
        raise ValueError(
            f"{place}: the trips have no column for a dropoff time or a duration. Say which it is "
            "with columns={'dropoff_time': ...}; or, for requests between zones, put a table of "
            "travel times or of links beside them, and give their folder"
        )
    first, last = strays(rows.time[account.kept])
    account.drop((rows.time < first) | (rows.time > last), "a time far from all the others")
    if rows.ends.shape[1]:
        labels, ends = zones.own_zones(place, list(known), rows.ends)
    else:
        labels, ends = zones.clustered_zones(rows.points, wanted.zones or 1, account)
        notes.append(f"coordinates clustered into {len(labels):,} zones")
    rows, coverage = _in_window(
        place, rows._replace(ends=ends), rated, account, options, notes, supply
    )
    city = _city(place, rows, labels, coverage, options, wanted, notes, supply)
    city.notes[:] = dict.fromkeys(notes)  # each file has said the same
    return city


def _is_timed(rows: Rows) -> bool:
    return bool(np.isfinite(rows.seconds).any())


def _trips_of(rows: Rows) -> np.ndarray | None:
    return rows.trips[:, 0] if rows.trips.shape[1] else None


def _picked(rows: Rows, which: np.ndarray) -> Rows:
    return Rows._make(column[which] for column in rows)


def _in_window(
    place: Path,
    rows: Rows,
    rated: bool,
    account: Account,
    options: FileOptions,
    notes: Notes,
    supply: Supply | None,
) -> tuple[Rows, Coverage]:
    """The rows that count, each with its trips there. `rated` counts are trips an hour."""
    if not (kept := account.kept).any():
        account.report(options)
    time, trips = rows.time[kept], _trips_of(rows)
    period = sums.period_of(place, time, trips is not None)
    if period:
        notes.append(f"each row's trips are spread over the {period // 60:,} minutes from its time")
    coverage = coverage_of(place, time, None if trips is None else trips[kept], period, options)
    counted, share = _counted(coverage, options), np.zeros(len(kept), np.float32)
    share[kept] = coverage.share_in(counted, time)
    inside = (share > 0) & (True if trips is None else trips > 0)
    if supply is None:
        zones.drop_islands(rows.ends, int(rows.ends.max()) + 1, inside, account)
    account.report(options)
    if not (inside := inside & account.kept).any():
        raise ValueError(f"{place}: its rows count no trips")
    rows, share = _picked(rows, inside), share[inside, None]
    if trips is None:
        sums.warn_if_summed(
            place, rows.time, rows.ends[:, 0] * (rows.ends.max() + 1) + rows.ends[:, 1]
        )
    if trips is None and not period:
        return rows, coverage
    counts = (rows.trips if trips is not None else np.ones(share.shape)) * (
        period / 3600 if rated else 1
    )
    if not options.replay:
        return rows._replace(trips=counts * share), coverage
    if trips is not None:
        each, later = sums.one_by_one(place, counts[:, 0], period)
        rows = _picked(rows._replace(trips=counts[:, :0]), each)._replace(
            time=rows.time[each] + later
        )
    return _picked(rows, counted[coverage.slots_of(rows.time)]), coverage._replace(width=1)


def _counted(coverage: Coverage, options: FileOptions) -> np.ndarray:
    """A replay keeps the gaps as they were, and leaves out only what the user did."""
    return coverage.asked if options.replay else coverage.covered


def _all_rows(
    place: Path,
    files: list[Path],
    labels: dict[str, int],
    account: Account,
    options: FileOptions,
    wanted: Wanted,
    notes: Notes,
) -> tuple[Rows, bool]:
    """And whether their counts are trips an hour."""
    parts, faults, rated = dict[Path, Rows](), [], False
    for path in files:
        try:
            found = read_columns(path, options, wanted)
        except NotRecords as fault:
            faults.append(str(fault))
            continue
        rows = read_rows(path, found, labels, account, options, notes)
        rated |= found.names.get("count", "").endswith("perhour")
        for other, theirs in parts.items():
            if np.array_equal(rows.time, theirs.time, equal_nan=True):
                account.drop(np.ones(len(rows.time), bool), f"the same times as {other.name}")
            if rows.ends.shape[1] != theirs.ends.shape[1]:
                raise ValueError(f"{place}: of {path.name} and {other.name}, only one has zones")
            if rows.trips.shape[1] != theirs.trips.shape[1]:
                raise ValueError(f"{place}: of {path.name} and {other.name}, only one has counts")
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
    rows, notes.used = Rows._make(columns), frozenset(parts)
    if len({_is_timed(each) for each in listed}) > 1:
        untimed = np.concatenate([np.full(len(each.time), not _is_timed(each)) for each in listed])
        account.drop(untimed, "no drop-off time or duration, which other files have")
    return rows, rated


def _city(
    place: Path,
    rows: Rows,
    labels: list[str],
    coverage: Coverage,
    options: FileOptions,
    wanted: Wanted,
    notes: Notes,
    supply: Supply | None,
) -> City:
    used = np.flatnonzero(np.bincount(rows.ends.ravel())).tolist()
    if len(used) > checks.MAX_ZONES:
        remedy = "set zones to cluster their coordinates" if rows.points.size else "merge some"
        raise ValueError(
            f"{place}: {len(used):,} zones are over the limit of {checks.MAX_ZONES:,}; {remedy}"
        )
    names = [labels[zone] for zone in used]
    travel = supply and supply(dict.fromkeys(names, str(place)), notes)
    position = {label: i for i, label in enumerate(travel.zones if travel else names)}
    ends = np.array([position.get(label, 0) for label in labels], np.int32)[rows.ends]
    n, trips, replay = len(position), _trips_of(rows), None
    pairs, span = (
        ends[:, 0] * n + ends[:, 1],
        float(coverage.span[_counted(coverage, options)].sum()),
    )
    if options.replay:
        replay = _replay(rows, ends, coverage, wanted.step_seconds, notes)
        span = replay.span_seconds
    counts = np.bincount(pairs, trips, n * n).reshape(n, n)
    notes.append(f"{counts.sum():,.0f} trips over {span / 3600:,.4g} hours{_since(rows.time)}")
    travel = travel or Travel(names, mean_seconds(pairs, rows.seconds, trips, n, notes), None)
    city = City(tuple(position), travel.seconds, counts * (3600 / span), travel.network)
    city.replay, city.notes, city.coordinates = (
        replay,
        notes,
        zones.mean_points(rows.points, ends, n),
    )
    if wanted.fares:
        city.fares = mean_fares(place, pairs, rows.paid[:, 0], trips, n, notes)
    if wanted.by_hour:
        rates = _by_hour(pairs, rows, n, coverage, options)
        city.profile, city.demand_per_hour = Profile(rates), rates.mean(axis=0)
    return city


def _since(time: np.ndarray) -> str:
    if not is_dated(time):
        return "; the times have no dates, so they are taken as those of one day or run"
    began = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=float(time.min()))
    return f" from {began:%Y-%m-%d %H:%M}"


def _by_hour(
    pairs: np.ndarray, rows: Rows, n: int, coverage: Coverage, options: FileOptions
) -> np.ndarray:
    """(hours, n, n) trips per hour. Records of a day or more give the whole day, from midnight."""
    clock, asked, windowed = coverage.hours_of_day, coverage.asked, bool(options.hours)
    hours = list(dict.fromkeys(clock[asked].tolist()))
    if len(hours) == 24 and not windowed:
        hours = list(range(24))
    elif windowed:  # from the window's own start, also where that is before midnight
        start = min(hour for hour in hours if (hour - 1) % 24 not in hours or len(hours) == 24)
        hours.sort(key=lambda hour: (hour - start) % 24)
    checks.cells("the profile", len(hours) * n * n, "set zones to fewer")
    period = np.zeros(24, np.int64)
    period[hours] = np.arange(len(hours))
    counted, trips, first = (
        _counted(coverage, options),
        _trips_of(rows),
        coverage.slots_of(rows.time),
    )
    each = (1 if trips is None else trips) / coverage.share_in(counted, rows.time) / coverage.width
    counts = np.zeros(len(hours) * n * n)
    for slots in (first + k for k in range(coverage.width)):
        counts += np.bincount(
            period[clock[slots]] * n * n + pairs, each * counted[slots], len(counts)
        )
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
