"""The arrivals of recorded trips: as rates by hour of the day, or as an exact replay."""

import math

import numpy as np

from savgym.model import checks
from savgym.model.demand import Replay
from savgym.sources.notes import Notes
from savgym.sources.records.coverage import SLOT, Coverage, span_of
from savgym.sources.records.rows import Rows

_ROUNDINGS = (3600, 1800, 900, 600, 300)  # seconds, to which a publisher may have rounded the times


def profile_hours(coverage: Coverage, windowed: bool) -> list[int]:
    """Return the hours of the day that a profile has. Those of a whole day start at midnight."""
    hours = list(dict.fromkeys(coverage.hours_of_day[coverage.asked].tolist()))
    if len(hours) == 24 and not windowed:
        hours = list(range(24))
    elif windowed:  # from the window's own start, also where that is before midnight
        start = min(hour for hour in hours if (hour - 1) % 24 not in hours or len(hours) == 24)
        hours.sort(key=lambda hour: (hour - start) % 24)
    return hours


def hourly_rates(
    pairs: np.ndarray, rows: Rows, n: int, coverage: Coverage, hours: list[int]
) -> np.ndarray:
    """Return (hours, n, n) the trips per hour in these hours of the day."""
    clock, counted = coverage.hours_of_day, coverage.counted
    checks.cells("the profile", len(hours) * n * n, "set zones to fewer")
    period = np.zeros(24, np.int64)
    period[hours] = np.arange(len(hours))
    trips, first = 1 if rows.counts is None else rows.counts, coverage.slots_of(rows.time)
    each = trips / coverage.share_counted(rows.time) / coverage.width
    counts = np.zeros(len(hours) * n * n)
    for slots in (first + k for k in range(coverage.width)):
        cells = period[clock[slots]] * n * n + pairs
        counts += np.bincount(cells, each * counted[slots], len(counts))
    seconds = np.bincount(period[clock], coverage.span * coverage.covered, len(hours))
    return counts.reshape(-1, n, n) * 3600 / np.maximum(seconds, 1)[:, None, None]


def replay_of(
    rows: Rows, ends: np.ndarray, coverage: Coverage, step: float, notes: Notes
) -> Replay:
    """Return a replay of the rows, with the user's time windows joined end to end."""
    if (coverage.asked == (coverage.span > 0)).all():
        time = rows.time - rows.offset + rows.offset[0]  # elapsed time, despite clock changes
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
