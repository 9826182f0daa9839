"""A minimum-degree ordering of LP (13)'s rows, which keeps the Cholesky factor sparse.

Two rows meet if they share an arc. The rows that a row meets are stored as a bit set, and
eliminating it makes them all meet each other.
"""

from typing import Any, NamedTuple

import numpy as np

from savgym.sim.jit import compiled, merged

# A row that meets this share of those left costs as much as one more row of the dense core. This
# and the growth of the degree from sweep to sweep were found by trial at 12 and 24 zones.
_DENSE_SHARE, _GROWTH = 0.3, 1.1
_ONE = np.uint64(1)


class Pattern(NamedTuple):
    """The Cholesky factor's sparsity pattern. Each `_start` holds offsets into the next field."""

    place: np.ndarray  # of each row, then of the row -1, which is last
    column_start: np.ndarray  # one for each sparse column, and the end
    below: np.ndarray  # the places under the column's diagonal, ascending
    row_start: np.ndarray
    beside: np.ndarray  # (entries, 2) a row's entry in `below`, and the end of that column
    entry_start: np.ndarray
    entries: np.ndarray  # of the program's own matrix in each row, as 3 * arc + its end


def pattern_of(rows: np.ndarray, size: int) -> Pattern:
    """Return the ordering and the factor's pattern for an `ArcList`'s `rows`, of `size` in all."""
    meets, order = np.zeros((size, size // 64 + 1), np.uint64), np.empty(size, np.int64)
    degree = _link(rows, meets)
    sparse = _order(meets, degree, order)
    place = np.full(size + 1, size, np.uint32)
    place[order] = np.arange(size)
    column_start = _starts(degree[order[:sparse]])
    places = _list_places(meets, order[:sparse], place, np.empty(column_start[-1], np.uint32))
    columns = np.repeat(np.arange(sparse), degree[order[:sparse]])
    row_start, by_row = _grouped(places, size)
    _, by_column = _grouped(columns[by_row].astype(np.uint32), sparse)
    beside = np.empty((len(places), 2), np.uint64)
    beside[by_column, 0], beside[:, 1] = np.arange(len(places)), column_start[columns[by_row] + 1]
    entries = _grouped(place[rows].ravel(), size + 1)
    return Pattern(place, column_start, places[by_row[by_column]], row_start, beside, *entries)


def _starts(lengths: np.ndarray) -> np.ndarray:
    return np.append(0, lengths.cumsum()).astype(np.uint64)


def _grouped(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where each key starts once `keys` are sorted, and the stable order that sorts them."""
    starts = _starts(np.bincount(keys, minlength=count))
    return starts, _counting_sort(keys, starts.copy(), np.empty(len(keys), np.int64))


@compiled
def _counting_sort(keys: np.ndarray, free: np.ndarray, order: np.ndarray) -> np.ndarray:
    for i in range(len(keys)):
        order[free[keys[i]]] = i
        free[keys[i]] += _ONE
    return order


@merged
def _bit(row: int) -> np.uint64:
    return _ONE << np.uint64(row & 63)


@merged
def _count(bits: np.uint64) -> Any:
    """Return the number of set bits. The compiler turns this into one instruction."""
    bits -= (bits >> _ONE) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    bits = (bits & pairs) + ((bits >> np.uint64(2)) & pairs)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))


@merged
def _members(bits: np.ndarray, out: np.ndarray) -> int:
    found = 0
    for word in range(len(bits)):
        left = bits[word]
        while left:
            out[found] = 64 * word + _count(~left & (left - _ONE))
            left, found = left & (left - _ONE), found + 1
    return found


@compiled
def _link(rows: np.ndarray, meets: np.ndarray) -> np.ndarray:
    """Fill `meets`, and return each row's degree: how many others it meets."""
    degree = np.zeros(len(meets), np.int64)
    for a in range(len(rows)):
        for i in rows[a]:
            for j in rows[a]:
                if min(i, j) >= 0 and i != j and not meets[i, j >> 6] & _bit(j):
                    meets[i, j >> 6] |= _bit(j)
                    degree[i] += 1
    return degree


@compiled
def _order(meets: np.ndarray, degree: np.ndarray, order: np.ndarray) -> int:
    """Fill `order`, and return how many rows are sparse. Their `meets` are their columns."""
    size, words = meets.shape
    done, others, sparse, most = np.zeros(size, np.bool_), np.empty(size, np.int64), 0, 1.0
    while most <= _DENSE_SHARE * (size - sparse - 1):
        for row in range(size):
            if done[row] or degree[row] > most or sparse == size - 1:
                continue
            done[row], order[sparse], sparse = True, row, sparse + 1
            for other in others[: _members(meets[row], others)]:
                count = 0
                for word in range(words):
                    meets[other, word] |= meets[row, word]
                    count += _count(meets[other, word])
                meets[other, row >> 6] ^= _bit(row)
                meets[other, other >> 6] ^= _bit(other)
                degree[other] = count - 2
        most = _GROWTH * most + 1
    filled = sparse
    for row in range(size):
        if not done[row]:
            order[filled], filled = row, filled + 1
    return sparse


@compiled
def _list_places(
    meets: np.ndarray, sparse_rows: np.ndarray, place: np.ndarray, out: np.ndarray
) -> np.ndarray:
    filled = 0
    for row in sparse_rows:
        filled += _members(meets[row], out[filled:])
    for i in range(filled):
        out[i] = place[out[i]]
    return out
