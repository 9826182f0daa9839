"""What trip records say of each hour of the day: how many trips start, and how long they take."""

import numpy as np

from savgym.sources.city import RecordedHours
from savgym.sources.records.coverage import Coverage
from savgym.sources.records.dates import DAY
from savgym.sources.records.durations import is_plausible
from savgym.sources.records.rows import Rows

# Each hour also counts this many trips at the usual speed, so that a few trips set no factor.
_PRIOR_TRIPS = 10


def recorded_hours(
    rows: Rows, usual_seconds: np.ndarray | None, coverage: Coverage, clock_hours: list[int]
) -> RecordedHours:
    """Return the records by hour. `usual_seconds` (rows,) has each row's pair's mean, if timed."""
    hour = (rows.time % DAY // 3600).astype(int)
    trips = np.ones(len(hour)) if rows.counts is None else rows.counts
    covered = np.bincount(coverage.hours_of_day, coverage.span * coverage.counted, 24)
    per_hour = np.bincount(hour, trips, 24) * 3600 / np.maximum(covered, 1)
    seconds, speeds = np.zeros((2, 24))
    if usual_seconds is not None:
        trips = trips * is_plausible(rows.seconds, usual_seconds)
        count, taken, usual = (
            np.bincount(hour, trips * x, 24) for x in (1, rows.seconds, usual_seconds)
        )
        prior = _PRIOR_TRIPS * max(usual.sum() / count.sum(), 1)
        seconds, speeds = taken / np.where(count > 0, count, 1), (usual + prior) / (taken + prior)
    return RecordedHours(np.array(clock_hours, np.int64), per_hour, seconds, speeds.round(4))


def replayed_hours(coverage: Coverage, span_seconds: float) -> list[int]:
    """Return the hour of the day in the middle of each hour of a replay."""
    ends, middles = (
        (coverage.span * coverage.asked).cumsum(),
        np.arange(0, span_seconds, 3600) + 1800,
    )
    return coverage.hours_of_day[np.searchsorted(ends, np.minimum(middles, ends[-1]))].tolist()
