"""Build a city from files of trip records."""

import datetime
import warnings
from pathlib import Path

import numpy as np

from savgym.model import checks
from savgym.model.demand import Profile
from savgym.sources.city import City, SourceDetails, Supply, Travel
from savgym.sources.columns import UnknownLayout
from savgym.sources.folder import OF_LINKS
from savgym.sources.notes import SAMPLE, TIME, UNITS, Notes
from savgym.sources.options import FileOptions, Wanted
from savgym.sources.records import repeats, speeds, zones
from savgym.sources.records.arrivals import hourly_rates, profile_hours, replay_of
from savgym.sources.records.by_hour import recorded_hours, replayed_hours
from savgym.sources.records.coverage import Coverage, range_without_strays
from savgym.sources.records.dates import is_dated
from savgym.sources.records.drops import DropLog
from savgym.sources.records.durations import mean_seconds
from savgym.sources.records.fares import mean_fares
from savgym.sources.records.files import read_columns
from savgym.sources.records.header import NotRecords
from savgym.sources.records.rows import Rows, read_rows
from savgym.sources.records.window import in_window

_OPTIONS = ("encoding", "decimal", "day_first", "replay", "dropped_rows", "columns", "time_unit")
_OPTIONS_OF_TIME = ("hours", "weekdays", "timezone")
_OPTIONS_OF_SUPPLY = ("time_matrix", "transpose", *OF_LINKS)
# The street level clusters coordinates finely, while each cluster has trips to give its times.
_MOST_CLUSTERS, _TRIPS_PER_CLUSTER = 400, 100


def read_trips(
    place: Path, files: list[Path], options: FileOptions, wanted: Wanted, supply: Supply | None
) -> City:
    """Return the records' city. `supply` gives the times for untimed trips or `time_matrix`."""
    options.allow("trip records", *_OPTIONS, *_OPTIONS_OF_TIME, *_OPTIONS_OF_SUPPLY * bool(supply))
    drops, notes, known = DropLog(place), options.notes, dict[str, int]()
    rows, rated = _all_rows(place, files, known, drops, options, wanted, notes)
    if not drops.kept.any():
        drops.report(options)
    if rows.are_timed and not options.time_matrix:
        options.allow("trip records", *_OPTIONS, *_OPTIONS_OF_TIME)
        supply = None
    elif supply is None or not rows.ends.shape[1]:
        raise UnknownLayout(
            f"{place}: found no duration, and no pickup time with a dropoff time. Name such a "
            "column with columns={'dropoff_time': ...}; or, for requests between zones, put a "
            "table of travel times or of links beside them, and give their folder"
        )
    first, last = range_without_strays(rows.time[drops.kept])
    drops.drop((rows.time < first) | (rows.time > last), "a time far from all the others")
    if rows.ends.shape[1]:
        labels, ends = zones.own_zones(place, list(known), rows.ends)
        if rows.counts is None:
            speeds.drop_by_zones(ends, rows.seconds, drops)
    else:
        finest = min(drops.kept.sum() // _TRIPS_PER_CLUSTER, _MOST_CLUSTERS) * wanted.for_streets
        labels, ends = zones.clustered_zones(rows.points, max(wanted.zones or 1, finest), drops)
        if wanted.for_streets:  # a lookup of districts must not take them for the file's zones
            labels = [f"cluster {label}" for label in labels]
        unit = "degrees" if zones.are_degrees(rows.points) else "metres, as they are no degrees,"
        notes.add(UNITS, f"coordinates read as {unit} and clustered into {len(labels):,} zones")
        speeds.drop_by_distance(zones.distances(rows.points, drops.kept), rows.seconds, drops)
    repeats.drop_repeats(rows, drops, notes)
    repeats.warn_of_splits(place, rows._replace(ends=ends), drops)
    if drops.kept.any():
        notes.topics[_in_words(rows, int(drops.kept.argmax()), labels, ends, drops)] = SAMPLE
    rows, coverage = in_window(
        place, rows._replace(ends=ends), rated, drops, options, notes, supply is None
    )
    city = _city(place, rows, labels, coverage, options, wanted, notes, supply)
    city.notes[:] = dict.fromkeys(notes)  # the files may have added the same notes
    return city


def _in_words(rows: Rows, i: int, labels: list[str], ends: np.ndarray, drops: DropLog) -> str:
    """Return a sentence on what row i was read as."""
    who = "a passenger" if rows.counts is None else f"{rows.counts[i]:g} trips"
    text = f"{drops.place_of(i)}: {who} at {_moment(rows.time[i])}, from zone {labels[ends[i, 0]]} "
    text += f"to zone {labels[ends[i, 1]]}"
    text += f", with a ride of {rows.seconds[i] / 60:.3g} minutes" * bool(rows.seconds[i] > 0)
    return text + "".join(f", for a fare of {fare:g}" for fare in rows.paid[i])


def _all_rows(
    place: Path,
    files: list[Path],
    labels: dict[str, int],
    drops: DropLog,
    options: FileOptions,
    wanted: Wanted,
    notes: Notes,
) -> tuple[Rows, bool]:
    """Return the rows of all the files, and whether their counts are trips per hour."""
    parts, faults, rated = dict[Path, Rows](), [], False
    for path in files:
        try:
            found = read_columns(path, options, wanted)
        except NotRecords as fault:
            faults.append(str(fault))
            continue
        rows = read_rows(path, found, labels, drops, options, notes)
        rated |= found.names.get("count", "").endswith("perhour")
        for other, theirs in parts.items():
            if _repeats(rows, theirs):
                drops.drop(np.ones(len(rows.time), bool), f"the same times as {other.name}")
            if rows.ends.shape[1] != theirs.ends.shape[1]:
                raise ValueError(f"{place}: of {path.name} and {other.name}, only one has zones")
            if rows.trips.shape[1] != theirs.trips.shape[1]:
                raise ValueError(f"{place}: of {path.name} and {other.name}, only one has counts")
        parts[path] = rows
    if not parts:
        raise UnknownLayout(faults[0])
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
    rows = Rows._make(columns)
    notes.used |= set(parts)
    if len({each.are_timed for each in listed}) > 1:
        untimed = np.concatenate([np.full(len(each.time), not each.are_timed) for each in listed])
        drops.drop(untimed, "no drop-off time or duration, which other files have")
    return rows, rated


def _repeats(rows: Rows, other: Rows) -> bool:
    """Return whether two files hold the same rows. Counts must match in more than their times."""
    names = ("time",) if rows.counts is None else ("time", "ends", "trips")
    return all(np.array_equal(getattr(rows, x), getattr(other, x), equal_nan=True) for x in names)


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
    n, trips = len(position), rows.counts
    pairs = ends[:, 0] * n + ends[:, 1]
    replay = replay_of(rows, ends, coverage, wanted.step_seconds, notes) if options.replay else None
    span = replay.span_seconds if replay else float(coverage.span[coverage.counted].sum())
    counts = np.bincount(pairs, trips, n * n).reshape(n, n)
    notes.add(
        TIME, f"{counts.sum():,.0f} trips over {span / 3600:,.4g} hours{_start_note(rows.time)}"
    )
    travel = travel or Travel(names, mean_seconds(pairs, rows.seconds, trips, n, notes), None)
    city = City(tuple(position), travel.seconds, counts * (3600 / span), travel.network)
    city.replay, city.notes = replay, notes
    city.coordinates = zones.mean_points(rows.points, ends, n)
    if wanted.fares:
        city.fares = mean_fares(place, pairs, rows.paid[:, 0], trips, n, notes)
    hours = replayed_hours(coverage, span) if replay else []
    if wanted.by_hour:
        hours = profile_hours(coverage, bool(options.hours))
        rates = hourly_rates(pairs, rows, n, coverage, hours)
        city.profile, city.demand_per_hour = Profile(rates), rates.mean(axis=0)
    if wanted.for_streets:
        usual = None if supply else travel.seconds.ravel()[pairs]
        city.details = SourceDetails(recorded_hours(rows, usual, coverage, hours))
    return city


def _start_note(time: np.ndarray) -> str:
    ends = f" from {_moment(time.min())} to {_moment(time.max())}"
    if not is_dated(time):
        return f"{ends}; the times have no dates, so they are taken as those of one day or run"
    return ends


def _moment(seconds: float) -> str:
    since = datetime.timedelta(seconds=round(seconds))
    return str(datetime.datetime(1970, 1, 1) + since if is_dated(np.array(seconds)) else since)
