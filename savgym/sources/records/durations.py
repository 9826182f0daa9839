"""Read the durations of recorded trips, and average them into travel times by pair."""

import re
import unicodedata
import warnings

import numpy as np
import pyarrow as pa

from savgym.sources.notes import TRAVEL, Notes
from savgym.sources.options import UNIT_SECONDS, FileOptions
from savgym.sources.records.files import Columns, distinct, floats
from savgym.sources.records.undated_times import clock_seconds

LONGEST_HOURS = 6  # the limit on a trip, and on the wait for one
FORMS = "420, 7.5 or 0:07:00"
_UNITS = {"ms$": 0.001, "min": 60.0, "sec": 1.0, "hour|durationh(rs?)?$|timeh(rs?)?$": 3600.0}
_NAMES = {0.001: "milliseconds", **{size: name for name, size in UNIT_SECONDS.items()}}
# Beyond so many times its pair's median, and so many seconds over it, a meter was left running.
_OUTLIER_TIMES, _OUTLIER_SECONDS = 5, 1800


def read_durations(
    found: Columns, apart: np.ndarray | None, options: FileOptions
) -> tuple[np.ndarray, str]:
    """Return the duration column in seconds, and a phrase on its unit.

    `apart`, the drop-off less the pickup, may show that unit.
    """
    column = found.arrays["duration"]
    if pa.types.is_string(column.type):
        texts, codes = distinct(column)
        cells = [unicodedata.normalize("NFKC", text).strip() for text in texts.to_pylist()]
        values = np.array([_duration(cell, options.decimal) for cell in cells])[codes]
        if any(":" in cell for cell in cells):
            return values, "read as h:mm:ss"
    else:
        values = floats(column)
    named = (unit for words, unit in _UNITS.items() if re.search(words, found.names["duration"]))
    unit, origin = next(named, 0.0), "from its heading"
    if options.time_unit:
        if unit not in (0, UNIT_SECONDS[options.time_unit]):
            heading = f"column {found.headings['duration']!r} is in {_NAMES[unit]}"
            warnings.warn(f"{heading}, but time_unit is used", stacklevel=2)
        unit, origin = UNIT_SECONDS[options.time_unit], "by time_unit"
    elif not unit and apart is not None and (both := _both_known(values, apart)).any():
        ratio = max(apart[both].sum() / values[both].sum(), 1e-9)
        unit = min(_NAMES, key=lambda x: abs(np.log(ratio / x)))
        origin = "from the trips' own times"
    elif not unit:
        unit, origin = 1.0, "assumed; set time_unit if not"
        options.notes.assumed = "the durations were read as seconds; set time_unit if they are not"
    if apart is None and unit >= 1:
        options.notes.pins["time_unit"] = _NAMES[unit]
    return values * unit, f"read as {_NAMES[unit]} ({origin})"


def _both_known(durations: np.ndarray, apart: np.ndarray) -> np.ndarray:
    return (durations > 0) & (np.abs(apart) < LONGEST_HOURS * 3600)


def _duration(cell: str, decimal: str | None) -> float:
    if cell.count(":") == 2:  # with one, it may be hours or minutes that come first
        return clock_seconds(cell)
    # Three digits after a mark are thousands of seconds, as Chicago writes them.
    if re.fullmatch(rf"[1-9][0-9]{{0,2}}([{'.' if decimal == ',' else ','}' ][0-9]{{3}})+", cell):
        cell = re.sub("[^0-9]", "", cell)
    is_number = re.fullmatch(r"[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]+)?", cell)
    return float(cell.replace(",", ".")) if is_number else np.nan


def is_plausible(seconds: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Return a mask of the durations that are not far above their pairs' `usual` ones."""
    return seconds <= np.maximum(_OUTLIER_TIMES * usual, usual + _OUTLIER_SECONDS)


def mean_seconds(
    pairs: np.ndarray, seconds: np.ndarray, trips: np.ndarray | None, n: int, notes: Notes
) -> np.ndarray:
    """Return the (n, n) mean durations without outliers, weighting rows by `trips` if given.

    The mean keeps the passengers' total time, and so the fleet that they need. A pair without trips
    takes the reverse pair's time, or else infinity.
    """
    span = 2.0 ** np.ceil(np.log2(LONGEST_HOURS * 3600 + 1))  # so one sort orders by pair and time
    ordered, rows = np.sort(pairs * span + seconds), np.bincount(pairs, minlength=n * n)
    usual = ordered[np.minimum(rows.cumsum() - rows + (rows - 1).clip(0) // 2, len(ordered) - 1)]
    good = is_plausible(seconds, (usual % span)[pairs])
    weights = good * (1.0 if trips is None else trips)
    total, count = (np.bincount(pairs, each, n * n) for each in (weights * seconds, weights))
    means = np.divide(total, count, out=np.full(n * n, np.inf), where=count > 0).reshape(n, n)
    np.fill_diagonal(means, np.nan_to_num(means.diagonal(), posinf=0))
    left_out = f", without {(~good).sum():,} trips of over {_OUTLIER_TIMES} times its median"
    notes.add(TRAVEL, f"travel times are each pair's mean{left_out * (not good.all())}")
    how = "have no trip, and take the reverse trip's or go through other zones"
    notes.add_inferred(int(np.isinf(means).sum()), n, how)
    means = means.round(6)  # so that a mean of equal times is that time, whatever the weights
    return np.where(np.isinf(means), means.T, means)
