"""Checks of the chosen times and fares against a second column that may tell a different story."""

import contextlib
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa

from savgym.sources.columns import matching_columns
from savgym.sources.records.dates import Times, parse_times
from savgym.sources.records.event_times import seconds_between
from savgym.sources.records.files import SAMPLE, Columns

_FAR_APART, _MANY = 3600, 0.2  # two times differ if this share of rows are so many seconds apart
_ROUNDINGS = 3600, 1800, 900, 600, 300, 60  # seconds, to which a publisher may round times
_SAME_DURATION = 0.1  # the share by which two durations may differ, beyond their rounding
# A fare is a placeholder if its share of the total is under a third of the usual one. It counts
# as a finding if a hundredth of the rows have one, or if the usual share is under a half.
_PLACEHOLDER, _SOME, _LEAST_SHARE = 1 / 3, 0.01, 0.5


def warn_of_other_times(path: Path, found: Columns, start: np.ndarray) -> None:
    """Warn of an unused time of pickup or request that is often far from each row's `start`."""
    names = [
        found.others[i] for i in matching_columns(found.others, "PICKUP|REQUEST CLOCK TRIP? *")
    ]
    cells = found.other_cells(np.arange(min(len(start), SAMPLE))) if names else []
    for name in names:
        with contextlib.suppress(ValueError):  # a column that is not used need not be readable
            other = parse_times(pa.chunked_array([[x[name] for x in cells]]), str, None)[0]
            apart = seconds_between(Times(start[: len(cells)], None), Times(other, None))
            warn_if_apart(path, name, found.headings, apart)


def warn_if_apart(path: Path, name: str, headings: dict[str, str], apart: np.ndarray) -> None:
    """Warn if the times in column `name` are often far from those at which passengers arrive."""
    if (share := (np.abs(apart) > _FAR_APART).mean()) > _MANY:
        used = headings.get("request_time") or headings.get("pickup_time", "their own time")
        warnings.warn(
            f"{path}: passengers arrive at {used!r}, but in {share:.0%} of the rows {name!r} is "
            "over an hour from that. Say when they want their ride with "
            "columns={'request_time': ...}",
            stacklevel=2,
        )


def rounding_of(apart: np.ndarray) -> int:
    """Return the seconds to which these differences of times are rounded; 0 for under a minute."""
    known = apart[np.isfinite(apart)]
    is_rounded = not (known % 60).any()
    return next(each for each in _ROUNDINGS if not (known % each).any()) if is_rounded else 0


def warn_of_other_duration(
    path: Path, name: str, seconds: np.ndarray, apart: np.ndarray, is_used: bool
) -> None:
    """Warn if the durations in column `name` differ from the times from pickup to drop-off."""
    both = (seconds > 0) & (apart >= 0)
    own, other = seconds[both], apart[both]
    allowed = _SAME_DURATION * own + rounding_of(apart) + 60
    if both.any() and (np.abs(own - other) > allowed).mean() > _MANY:
        used = f"is ignored. To use it, set columns={{'duration': {name!r}}}"
        if is_used:
            used = f"is used. To confirm that, set columns={{'duration': {name!r}}}"
        warnings.warn(
            f"{path}: pickup to drop-off takes {other.mean() / 60:.3g} minutes on average, but "
            f"column {name!r} says {own.mean() / 60:.3g}, and {used}",
            stacklevel=2,
        )


def without_placeholders(
    path: Path, found: Columns, fares: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Return the fares, with NaN for those that are far too small a part of their row's total."""
    known = (totals > 0) & (fares >= 0)
    shares = np.divide(fares, totals, out=np.full(len(fares), np.nan), where=known)
    usual = np.quantile(shares[known], 0.9) if known.any() else 1
    small, (fare, total) = shares < _PLACEHOLDER * usual, map(found.headings.get, ("fare", "total"))
    if small.mean() < _SOME and usual >= _LEAST_SHARE:
        return fares
    warnings.warn(
        f"{path}: {fare!r} is at most {usual:.0%} of {total!r} in nine rows of ten"
        + f", and its {small.sum():,} fares of far less are left out as placeholders"
        * bool(small.any())
        + "; choose one with columns={'fare': ...}",
        stacklevel=2,
    )
    return np.where(small, np.nan, fares)
