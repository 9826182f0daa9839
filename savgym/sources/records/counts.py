"""Rows that stand for many trips: a pair's count in one period, or a survey's weights."""

import re
import warnings
from pathlib import Path

import numpy as np

from savgym.model import checks
from savgym.sources.records.dates import DAY

_LONGEST_PERIOD, _MOST_REPLAYED = 7 * DAY, 50_000_000
_SURE_REPEATS = 20  # warn only if single trips would repeat a time and pair this often by chance
_COUNT = re.compile(r"[0-9][0-9.,' \u00a0\u202f]*(?:[eE][-+]?[0-9]+)?|[.,][0-9]+")


def count_in(cell: str) -> str:
    """Return the cell if it holds an unsigned number, or else an empty string."""
    return cell if _COUNT.fullmatch(cell.strip()) else ""


def period_of(place: Path, time: np.ndarray, summed: bool) -> int:
    """Return the seconds that each row covers from its time on, or 0 if the times are exact.

    `summed` says that rows are counts. Single trips have a period only if all times are whole
    hours.
    """
    if (time % (60 if summed else 3600)).any():
        return 0
    gaps = np.diff(moments := np.unique(time).astype(np.int64))
    step = int(np.gcd.reduce(gaps)) if len(gaps) else 3600
    if summed and len(gaps) and gaps.min() > _LONGEST_PERIOD:
        raise ValueError(
            f"{place}: its rows are more than a week apart, so the time that each covers is "
            "unknown; give a table of trips per hour"
        )
    if summed and len(gaps) > 2 and np.median(gaps) == step and step != DAY:
        return step
    return DAY if len(gaps) and not (moments % DAY).any() else int(np.gcd(step, 3600))


def expand_counts(place: Path, counts: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each single trip's row and seconds into the period, spreading a row's evenly."""
    if (counts % 1).any() or counts.sum() > _MOST_REPLAYED:
        raise ValueError(
            f"{place}: a replay needs whole counts of at most {_MOST_REPLAYED:,} trips in all; "
            "use profile=True instead"
        )
    whole = counts.astype(np.int64)
    rows = np.repeat(np.arange(len(whole)), whole)
    rank = np.arange(len(rows)) - (whole.cumsum() - whole)[rows]
    return rows, (rank + 0.5) / whole[rows] * period


def warn_if_summed(place: Path, time: np.ndarray, ends: np.ndarray) -> None:
    """Warn if rows read as single trips look like counts: no pair repeats at any one time."""
    if (time % 900).any():
        return
    moments, codes = np.unique(time, return_inverse=True)
    _, pairs, trips = np.unique(
        ends @ [checks.MAX_COUNT, 1], return_inverse=True, return_counts=True
    )
    by_chance = (trips * (trips - 1.0)).sum() / 2 / len(moments)
    cells = pairs * len(moments) + codes
    if by_chance > _SURE_REPEATS and len(np.unique(cells)) == len(cells):
        warnings.warn(
            f"{place}: no pair has two rows at one time, as if each row summed its trips. If a "
            "column counts them, say which with columns={'count': ...}",
            stacklevel=7,
        )
