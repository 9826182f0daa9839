"""The time that trip records cover, in 15-minute slots on the local clock."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from savgym.sources.options import FileOptions
from savgym.sources.records.dates import DAY, is_dated

SLOT = 900
_SLOTS = DAY // SLOT
# Strays lie beyond a gap of a quarter of the records' extent (clipped to _GAP seconds) and of at
# least _MEAN_GAPS mean gaps. They number at most _FEW rows or _FEW_SHARE of all, and at most
# _WEEK_SHARE of the largest group of rows. Beyond a gap of a week, only the last limit applies.
_GAP, _MEAN_GAPS, _FEW, _FEW_SHARE, _WEEK_SHARE = (1800, 6 * 3600), 20, 2, 0.005, 0.05
# Outlying rows are real after all if there are this many, on this many days, making up this share
# of all rows, with no gap of over a year.
_THIN_ROWS, _THIN_DAYS, _THIN_SHARE = 10, 5, 0.002
# A stretch is a gap if it has at most _EMPTY of its expected trips, which are at least _EXPECTED.
_EMPTY, _EXPECTED = 0.002, 20
_NEAR_DAYS = 14  # empty days are a gap only if this many days on each side are busy enough
# The shortest daily gap, and the trips per slot from which gaps are found by slot and not by hour.
_LEAST_GAP_SLOTS, _DENSE = 8, 10


class Coverage(NamedTuple):
    """The slots that the records cover, as arrays over whole days from `start`."""

    start: float
    span: np.ndarray  # the seconds of each slot between the records' start and end
    asked: np.ndarray  # mask of the slots in the user's window
    covered: np.ndarray  # mask of the asked slots that are in no gap
    counted: np.ndarray  # mask of the slots whose trips count: `asked` in a replay, else `covered`
    width: int  # the slots over which a row's trips are spread

    def slots_of(self, time: np.ndarray) -> np.ndarray:
        return ((time - self.start) // SLOT).astype(np.int64)

    def share_counted(self, time: np.ndarray) -> np.ndarray:
        """Return the share of each row's trips that falls in counted slots."""
        sums, slots = np.r_[0, self.counted.cumsum()].astype(np.float32), self.slots_of(time)
        return (sums[slots + self.width] - sums[slots]) / self.width

    @property
    def hours_of_day(self) -> np.ndarray:
        return ((self.start + SLOT * np.arange(len(self.span))) % DAY // 3600).astype(int)


def range_without_strays(time: np.ndarray) -> tuple[float, float]:
    """Return the first and last time, ignoring strays from a wrong clock, which dilute rates."""
    times = every = np.sort(time)
    low, high = np.quantile(times, [0.05, 0.95])
    least = max(np.clip((high - low) / 4, *_GAP), _MEAN_GAPS * (high - low) / len(times))
    for gap, few in ((7 * DAY, None), (least, max(_FEW, _FEW_SHARE * len(times)))):
        spells = np.split(times, np.flatnonzero(np.diff(times) > gap) + 1)
        most = min(_WEEK_SHARE * max(map(len, spells)), few or np.inf)
        real = [i for i, spell in enumerate(spells) if len(spell) > most]
        times = np.concatenate(spells[real[0] : real[-1] + 1])
    before, after = every[every < times[0]][::-1], every[every > times[-1]]
    return _thin_end(times[0], before, len(every)), _thin_end(times[-1], after, len(every))


def _thin_end(end: float, beyond: np.ndarray, rows: int) -> float:
    """Return `end`, extended over the outward-sorted times `beyond` if those are real records."""
    near = beyond[(np.abs(np.diff(beyond, prepend=end)) > 366 * DAY).cumsum() == 0]
    enough = len(near) >= max(_THIN_ROWS, _THIN_SHARE * rows)
    return near[-1] if enough and len(np.unique(near // DAY)) >= _THIN_DAYS else end


def span_of(time: np.ndarray) -> tuple[float, float]:
    """Return the records' start and length, rounded to days or hours if they nearly fill them."""
    first, last = float(time.min()), float(time.max())
    slack = max(0.02, 10 / len(time)) * (last - first)
    for unit in (DAY, 3600, SLOT, 60):
        start, end = first // unit * unit, (last // unit + 1) * unit
        if (end - start) - (last - first) <= min(slack, last - first):
            break
    return start, end - start


def coverage_of(
    place: Path, time: np.ndarray, trips: np.ndarray | None, period: int, options: FileOptions
) -> Coverage:
    """Return the coverage of rows that each have `trips`, or one, over `period` seconds."""
    if options.weekdays and not is_dated(time):
        raise ValueError(f"{place}: the times have no dates, so weekdays cannot be told")
    first, length = (time.min(), np.ptp(time) + period) if period else span_of(time)
    start, days = first // DAY * DAY, int(-(-(first + length) // DAY) - first // DAY)
    edges = np.clip(start + SLOT * np.arange(days * _SLOTS + 1), first, first + length)
    span = np.diff(edges).reshape(days, _SLOTS)
    asked = (span > 0) & _window(options.hours)
    if options.weekdays:
        asked &= ((start // DAY + np.arange(days) + 3) % 7 < 5)[:, None]  # 1970 began on a Thursday
    # A row that counts no trips still shows that its period is covered.
    weights, width = None if trips is None else np.maximum(trips, 1), max(period // SLOT, 1)
    starting = np.bincount(((time - start) // SLOT).astype(int), weights, span.size)
    trips = np.convolve(starting, np.full(width, 1 / width))[: span.size].reshape(span.shape)
    if not trips[asked].any():
        raise ValueError(f"{place}: no trip starts in the window that hours and weekdays leave")
    covered = asked & ~_daily_gaps(place, trips * asked, span * asked)
    covered &= ~_empty_days(place, trips * covered, span * covered)[:, None]
    counted = asked if options.replay else covered
    return Coverage(start, span.ravel(), asked.ravel(), covered.ravel(), counted.ravel(), width)


def _window(hours: str | None) -> np.ndarray:
    """Return a mask of the day's slots in `hours`, such as "7-10", "22-2" or "7:30-9,16-19"."""
    inside = np.full(_SLOTS, hours is None)
    clock = r"\s*([01]?[0-9]|2[0-4])(?::(00|15|30|45))?\s*"
    for part in [] if hours is None else str(hours).split(","):
        found = re.fullmatch(f"{clock}[-\u2013]{clock}", part)
        a, b = (
            (4 * int(found[i]) + int(found[i + 1] or 0) // 15 for i in (1, 3)) if found else (0, 0)
        )
        if a == b or max(a, b) > _SLOTS:
            raise ValueError(f"hours must be like '7-10', '22-2' or '7:30-9,16-19', got {hours!r}")
        inside[np.arange(a, b if b > a else b + _SLOTS) % _SLOTS] = True
    return inside


def _daily_gaps(place: Path, trips: np.ndarray, span: np.ndarray) -> np.ndarray:
    """Return a mask of the day's slots that the records leave out, and warn of any."""
    counts, expected = trips.sum(axis=0), span.sum(axis=0) * (trips.sum() / span.sum())
    empty = counts <= _EMPTY * expected
    if np.median(counts[~empty]) < _DENSE:  # by whole hours, as a slot may be empty by chance
        empty = empty.reshape(24, -1).all(axis=1).repeat(3600 // SLOT)
    order = np.roll(np.arange(_SLOTS), -int(empty.argmin()))  # a gap may run past midnight
    runs = np.split(order, np.flatnonzero(np.diff(empty[order])) + 1)
    gaps, named = np.zeros(_SLOTS, bool), []
    for run in (run[expected[run] > 0] for run in runs if empty[run[0]]):
        if len(run) >= _LEAST_GAP_SLOTS and _is_significant(expected, run):
            gaps[run] = True
            named.append(" to ".join(f"{k // 4:02}:{k % 4 * 15:02}" for k in (run[0], run[-1] + 1)))
    if named:
        warnings.warn(
            f"{place}: hardly a trip starts from {' or '.join(named)}, so rates are over the other "
            "hours of the day; choose a window with hours",
            stacklevel=7,
        )
    return gaps


def _is_significant(expected: np.ndarray, run: np.ndarray) -> bool:
    """Return whether an empty `run` would have had many trips at the rate outside it."""
    inside, total = expected[run].sum(), expected.sum()
    return bool(inside * total >= _EXPECTED * (total - inside))


def _empty_days(place: Path, trips: np.ndarray, span: np.ndarray) -> np.ndarray:
    """Return a mask of the days that the records leave out, and warn of any."""
    counts, expected = trips.sum(axis=1), span.sum(axis=1) * (trips.sum() / span.sum())
    empty = counts <= _EMPTY * expected
    for run in np.split(np.arange(len(empty)), np.flatnonzero(np.diff(empty)) + 1):
        sides = (
            slice(max(run[0] - _NEAR_DAYS, 0), run[0]),
            slice(run[-1] + 1, run[-1] + 1 + _NEAR_DAYS),
        )
        rates = [counts[x].sum() / expected[x].sum() for x in sides if expected[x].any()]
        thin = min(rates, default=1) * expected[run].sum() < _EXPECTED
        empty[run] &= _is_significant(expected, run) and not thin
    if days := int((empty & (expected > 0)).sum()):
        warnings.warn(
            f"{place}: {days:,} days have hardly a trip, so rates are over the others", stacklevel=7
        )
    return np.asarray(empty)
