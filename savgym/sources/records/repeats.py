"""Rows of trip records that repeat another: copies, reversals, and counts that a column splits."""

import warnings
from pathlib import Path

import numpy as np

from savgym.sources.notes import ROWS, Notes
from savgym.sources.records.drops import DropLog
from savgym.sources.records.rows import Rows

_ROUNDED = 300  # seconds; times that are rounded to this let different trips look alike
_OVER_CHANCE = 2  # equal rows are copies if there are this many times more than chance explains
_MOST_COMPARED = 20_000  # rows of counts, whose other cells are read to name what splits them


def drop_repeats(rows: Rows, drops: DropLog, notes: Notes) -> None:
    """Drop each single trip that is a copy of another, or that reverses another's amounts."""
    if not rows.are_timed or rows.counts is not None:
        return
    trip, when = _hashed(rows.seconds, *rows.ends.T, *rows.points.T), _hashed(rows.time)
    twins = _twins(key := _hashed(trip, when), drops.kept)
    if not len(twins):
        return
    copies, reversals = np.zeros((2, len(key)), bool)
    groups: dict[int, dict[tuple[str, ...], list[int]]] = {}  # by key and cells, the rows
    for i, cells in zip(twins.tolist(), others := drops.other_cells(twins), strict=True):
        groups.setdefault(key[i], {}).setdefault(tuple(cells.values()), []).append(i)
    for group in groups.values():
        for own, same in group.items():
            copies[same[1:]] = True
            reversals[same] = "-" in "".join(own) and any(_reverses(own, x) for x in group)
    drops.drop(reversals, "amounts that reverse those of a row that it repeats")
    # Estimate the copies that are due to chance from how often different trips share a start time.
    alike = _equal_pairs(trip)
    different = len(key) * (len(key) - 1) / 2 - alike
    by_chance = alike * (_equal_pairs(when) - _equal_pairs(key)) / max(different, 1)
    # With no other cells and one duration for each pair, two riders who go together look alike.
    can_differ = any(others) or alike < _equal_pairs(_hashed(*rows.ends.T, *rows.points.T)) / 2
    are_unrounded = (rows.time[drops.kept] % _ROUNDED).any()
    if can_differ and are_unrounded and different and copies.sum() > _OVER_CHANCE * by_chance:
        drops.drop(copies, "cells that all repeat an earlier row's")
    elif count := (copies & drops.kept).sum():
        notes.add(
            ROWS, f"{count:,} rows are the same as another, and are kept, as different trips may be"
        )


def warn_of_splits(place: Path, rows: Rows, drops: DropLog) -> None:
    """Warn if rows of counts for one pair and time are summed, and name what tells them apart."""
    if rows.counts is None or (rows.time[drops.kept] % 60).any():  # else they are a survey's trips
        return
    twins = _twins(key := _hashed(rows.time, *rows.ends.T), drops.kept)
    some = np.sort(twins[np.argsort(key[twins], kind="stable")[:_MOST_COMPARED]])
    first: dict[int, dict[str, str]] = {}
    splitting: dict[str, set[str]] = {}
    for i, cells in zip(some, drops.other_cells(some), strict=True):
        for name, cell in cells.items():
            if cell != (earlier := first.setdefault(key[i], cells).get(name, cell)):
                splitting.setdefault(name, set()).update((cell, earlier))
    if len(twins):
        name = min(splitting, key=lambda name: len(splitting[name]), default="")
        values = ", ".join(sorted(splitting[name])[:4]) if name else ""
        warnings.warn(
            f"{place}: {len(twins):,} rows share their pair and time with another, and are summed. "
            + f"Column {name!r} splits them ({values}). " * bool(name)
            + "If they are for different days or periods, keep one of those",
            stacklevel=6,
        )


def _hashed(*columns: np.ndarray) -> np.ndarray:
    """Return a 64-bit hash of each row of these columns."""
    key = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        key ^= column if column.dtype == np.uint64 else column.astype(np.float64).view(np.uint64)
        key ^= key >> np.uint64(32)
        key *= np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return key


def _twins(key: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return the indices of the kept rows whose key another kept row has too."""
    ordered = np.sort(key[kept])
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return np.zeros(0, np.int64)
    nearest = repeated[np.searchsorted(repeated, key).clip(max=len(repeated) - 1)]
    return np.flatnonzero(kept & (nearest == key))


def _equal_pairs(key: np.ndarray) -> float:
    """Return the number of pairs of rows that have the same key."""
    counts = np.unique(key, return_counts=True)[1]
    return float(counts @ (counts - 1.0) / 2)


def _reverses(cells: tuple[str, ...], other: tuple[str, ...]) -> bool:
    """Return whether a row has the negative of one of the other's amounts, such as a refund."""
    both = zip(cells, other, strict=False)
    return any(a != b == a.replace("-", "", 1) and b.strip("$0.,") for a, b in both)
