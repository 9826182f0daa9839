"""Checks of user input, each with a message that names the cause, and the size limits."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

# Observations are float32, which holds every whole number up to here and no further.
MAX_COUNT = 2**24
MAX_ZONES = 2_000
MAX_TRIP_STEPS = 10_000
MAX_FLEET = 10_000_000
MAX_ARRIVALS_PER_STEP = 1_000_000
# Entries of any table that grows with (periods, environments or steps of patience) x pairs.
MAX_CELLS = 200_000_000


def whole(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """Return `value` as an int, or raise unless it is a whole number in [low, high]."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (
        is_number
        and (type(value) is int or math.isfinite(value))
        and value == int(value)
        and low <= value <= high
    ):
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be a whole number {span}, got {value!r}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf) -> float:
    """Return `value` as a float, or raise unless it is finite and at least `low`."""
    if not (isinstance(value, numbers.Real) and math.isfinite(value) and float(value) >= low):
        span = "" if low == -math.inf else f" of at least {low:g}"
        raise ValueError(f"{name} must be a finite number{span}, got {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a float, or raise unless it is finite and above 0."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive number, got {value!r}")
    return float(value)


def unknown(kind: str, value: Any, options: Iterable[str], more: str = "") -> ValueError:
    """Return the error for a name that is not among `options`, with the closest as a hint."""
    names = list(options)
    close = difflib.get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return ValueError(
        f"unknown {kind} {value!r}.{hint} Choose from: {', '.join(names) or '(none)'}{more}"
    )


def choice(kind: str, value: Any, options: Iterable[str]) -> str:
    """Return `value`, or raise unless it is one of `options`."""
    names = list(options)
    if not isinstance(value, str) or value not in names:
        raise unknown(kind, value, names)
    return value


def zone_count(count: int) -> None:
    if count > MAX_ZONES:
        raise ValueError(f"{count:,} zones are over the limit of {MAX_ZONES:,}; merge zones")


def cells(what: str, count: int, remedy: str) -> None:
    """Refuse a table of more than `MAX_CELLS` entries, and suggest `remedy`."""
    if count > MAX_CELLS:
        raise ValueError(
            f"{what} needs {count:,} table entries, over the limit of {MAX_CELLS:,}; {remedy}"
        )


def frozen(name: str, value: Any, dtype: type = np.float64) -> np.ndarray:
    """Return `value` as a new read-only array. An error calls it `name`."""
    try:
        array: np.ndarray = np.array(value, dtype=dtype, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    array.setflags(write=False)
    return array
