"""A list of records that kernels can read, for runs whose arrays differ in size."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numba.typed import List

from savgym.sim.jit import compiled, kernel


class RecordList:
    """A picklable list of tuples of one type. Pass its `listed` to a `compiled` function."""

    def __init__(self, records: Iterable[tuple[Any, ...]]) -> None:
        self._records = list(records)
        self.listed = _filled(self._records[0], len(self._records))
        for b, record in enumerate(self._records):
            _put(self.listed, b, record)

    def __setitem__(self, b: int, record: tuple[Any, ...]) -> None:
        self._records[b] = record
        _put(self.listed, b, record)

    def __reduce__(self) -> tuple[Any, ...]:
        return RecordList, (self._records,)  # Numba's list cannot be copied or pickled


def pair_places(zones: int, padded: int) -> np.ndarray:
    """Return the flat indices of a city's (zones, zones) pairs in a (padded, padded) array."""
    own = np.arange(zones, dtype=np.uint32)
    return (own[:, None] * np.uint32(padded) + own).ravel()


@kernel
def gather(padded: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(places)):
        out[i] = padded[places[i]]


# These two are cached. The list's own methods, called from Python, would compile in every process.


@compiled
def _filled(record: Any, size: int) -> Any:
    listed = List()
    for _ in range(size):
        listed.append(record)
    return listed


@compiled
def _put(listed: Any, b: int, record: Any) -> None:
    listed[b] = record
