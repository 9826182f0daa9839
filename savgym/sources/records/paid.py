"""What the passengers of trip records paid."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from savgym.sources.city import Notes
from savgym.sources.records.dates import distinct, floats
from savgym.sources.text import parse_numbers

_MOST_OVER_USUAL = 50  # times the median fare; above it a fare is a slip of the keyboard
# Neither a refund, with a minus or in brackets, nor a spreadsheet's error such as #DIV/0!.
_AMOUNT = re.compile(r"[^-\u2212(#0-9.,]*([0-9.,][0-9.,' ]*(?:[eE][-+]?[0-9]+)?)[^-\u22120-9]*")


def amounts(path: Path, column: Any, decimal: str | None) -> np.ndarray:
    """Without any sign of a currency; NaN where a cell holds no amount."""
    if not pa.types.is_string(column.type):
        return floats(column)
    texts, codes = distinct(column)
    found = (_AMOUNT.fullmatch(unicodedata.normalize("NFKC", text)) for text in texts.to_pylist())
    cells = [each[1].strip() if each and re.search("[0-9]", each[1]) else "" for each in found]
    return parse_numbers(cells, lambda _: f"{path}, the column of fares", decimal)[codes]


def mean_fares(
    place: Path, pairs: np.ndarray, paid: np.ndarray, trips: np.ndarray | None, n: int, notes: Notes
) -> np.ndarray:
    """(n, n). A pair whose trips all lack a fare gets the mean of all the others."""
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
