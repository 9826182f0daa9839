"""Read the fares in trip records, and average them by pair."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from savgym.sources.notes import Notes

_MOST_OVER_USUAL = 50  # a fare over this many times the median is taken as a typo
# Rejects refunds, with a minus or in brackets, and spreadsheet errors such as #DIV/0!.
_AMOUNT = re.compile(r"[^-\u2212(#0-9.,]*([0-9.,][0-9.,' ]*(?:[eE][-+]?[0-9]+)?)[^-\u22120-9]*")


def amount_in(cell: str) -> str:
    """Return the amount in a cell without any currency symbol, or "" if it holds none."""
    found = _AMOUNT.fullmatch(unicodedata.normalize("NFKC", cell))
    return found[1].strip() if found and re.search("[0-9]", found[1]) else ""


def mean_fares(
    place: Path, pairs: np.ndarray, paid: np.ndarray, trips: np.ndarray | None, n: int, notes: Notes
) -> np.ndarray:
    """Return the (n, n) mean fares. A pair without a valid fare gets the mean over all trips."""
    good = np.isfinite(paid) & (paid >= 0)
    if not (paid[good] > 0).any():
        raise ValueError(f"{place}: no trip has a fare above 0")
    good &= paid <= _MOST_OVER_USUAL * np.median(paid[good & (paid > 0)])
    weights = np.ones(good.sum()) if trips is None else trips[good]
    totals, counts = (np.bincount(pairs[good], x, n * n) for x in (paid[good] * weights, weights))
    left_out = f", without {(~good).sum():,} that are missing, negative or far too high"
    notes.append(f"fares are each pair's mean{left_out * (not good.all())}")
    means = np.full(n * n, totals.sum() / counts.sum())
    return np.divide(totals, counts, out=means, where=counts > 0).reshape(n, n)
