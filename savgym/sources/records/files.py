"""One file of trip records: which of its columns are needed, and those as Arrow arrays."""

import contextlib
import itertools
import operator
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from savgym.sources import columns
from savgym.sources.options import FileOptions, Wanted
from savgym.sources.table import Table
from savgym.sources.text import key, suffix_of

ENDS = ("origin", "destination")
POINTS = tuple(f"{end}_{axis}" for end in ENDS for axis in ("longitude", "latitude"))
_SAMPLE, _CHUNK = 2000, 20_000  # rows that show which columns are filled; rows converted at a time
_NEARLY_AS_FULL = 0.9


class Columns(NamedTuple):
    """By role. `lines` has each row's line, or in Parquet its number."""

    arrays: dict[str, Any]
    names: dict[str, str]
    lines: np.ndarray
    ragged: np.ndarray  # the lines with more or fewer cells than the header


class NotRecords(ValueError):
    """The file lacks a column that trip records have."""


def is_parquet(path: Path) -> bool:
    return suffix_of(path) in (".parquet", ".pq")


def read_columns(path: Path, options: FileOptions, wanted: Wanted) -> Columns:
    """If a number of zones is wanted, coordinates are preferred to zones."""
    return (_from_parquet if is_parquet(path) else _from_table)(path, options, wanted)


def _chosen(
    where: object,
    header: Sequence[str],
    filled: Callable[[int], float],
    options: FileOptions,
    wanted: Wanted,
) -> dict[str, int]:
    """Of several columns that may have a role, the first that is about as full as any."""
    given, found, cluster = options.columns or {}, {}, wanted.zones is not None
    columns.require_named(where, header, given)
    for role in (
        "pickup_time",
        "dropoff_time",
        "request_time",
        "duration",
        *ENDS,
        *POINTS,
        *["fare"] * wanted.fares,
    ):
        if choices := columns.candidates(header, role, given):
            fullest = max(map(filled, choices))
            found[role] = next(i for i in choices if filled(i) >= _NEARLY_AS_FULL * fullest)
    if "pickup_time" not in found and "request_time" in found and "duration" in found:
        found["pickup_time"] = found.pop("request_time")
    for role in ("pickup_time", "duration" if "duration" in found else "dropoff_time"):
        if role not in found:
            raise NotRecords(columns.missing(where, role, header))
    if wanted.fares and "fare" not in found:
        raise columns.missing(where, "fare", header)
    located, zoned = (
        min(filled(found[role]) if role in found else -1 for role in roles)
        for roles in (POINTS, ENDS)
    )
    if located > 0 and zoned <= 0 and not cluster:
        raise ValueError(
            f"{where}: the trips have coordinates and no zones; set zones to a number, such as 40, "
            "to cluster them"
        )
    if cluster and located > 0 and located >= _NEARLY_AS_FULL * zoned:
        return {role: i for role, i in found.items() if role not in ENDS}
    for role in [role for role in ENDS if role not in found][:1]:
        raise NotRecords(columns.missing(where, role, header))
    return {role: i for role, i in found.items() if role not in POINTS or located > 0}


def _from_table(path: Path, options: FileOptions, wanted: Wanted) -> Columns:
    table = Table(path, options)
    size, sample = len(table.header), [row for _, row in itertools.islice(table.stream(), _SAMPLE)]

    def filled(i: int) -> float:
        return float(np.mean([i < len(row) and bool(row[i].strip()) for row in sample] or [True]))

    found = _chosen(table.at_header, table.header, filled, options, wanted)
    pick, width, stream = operator.itemgetter(*found.values()), len(found), table.stream()
    chunks: list[list[Any]] = [[] for _ in found]
    lines, ragged = [np.zeros(0, np.int64)], []
    while True:
        cells: list[str] = []
        numbers = []
        for line, row in itertools.islice(stream, _CHUNK):
            if len(row) != size and (len(row) < size or any(map(str.strip, row[size:]))):
                ragged.append(line)
                row = [""] * size
            numbers.append(line)
            cells += pick(row)
        if not numbers:
            break
        lines.append(np.array(numbers))
        for i, (role, chunk) in enumerate(zip(found, chunks, strict=True)):
            texts = pa.array(cells[i::width], pa.string())
            chunk.append(_numbers(texts) if role in POINTS else texts)
    arrays = {
        role: pa.chunked_array(chunk, pa.float32() if role in POINTS else pa.string())
        for role, chunk in zip(found, chunks, strict=True)
    }
    names = {role: key(table.header[i]) for role, i in found.items()}
    return Columns(arrays, names, np.concatenate(lines), np.array(ragged, np.int64))


def _from_parquet(path: Path, options: FileOptions, wanted: Wanted) -> Columns:
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path) as file:
            header, sample = file.schema_arrow.names, next(file.iter_batches(_SAMPLE), None)

            def filled(i: int) -> float:
                cells = sample.column(i).to_pylist() if sample else [1]
                return float(np.mean([cell not in (None, "") and cell == cell for cell in cells]))

            found = _chosen(path, header, filled, options, wanted)
            table = file.read([header[i] for i in set(found.values())])
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"{path}: not a Parquet file, or a damaged one: {error}") from None
    arrays = {}
    for role, i in found.items():
        try:
            plain = _plain(table[header[i]])
            arrays[role] = _numbers(plain) if role in POINTS else plain
        except pa.ArrowException:
            raise ValueError(
                f"{path}: column {header[i]!r} holds {table[header[i]].type}, which cannot be the "
                f"{role.replace('_', ' ')}"
            ) from None
    names = {role: key(header[i]) for role, i in found.items()}
    return Columns(arrays, names, np.arange(1, len(table) + 1), np.zeros(0, np.int64))


def _plain(column: Any) -> Any:
    """Whatever its stored type, as timestamps, whole numbers, floats or text."""
    kinds = pa.types
    if kinds.is_dictionary(column.type):
        column = pa.chunked_array(
            [c.dictionary_decode() for c in column.chunks], column.type.value_type
        )
    if kinds.is_duration(column.type):
        return pc.divide(column.cast(pa.duration("ms"), safe=False).cast("int64"), 1000.0)
    if kinds.is_date64(column.type):
        return column.cast(pa.timestamp("ms"))
    if any(
        is_kind(column.type)
        for is_kind in (kinds.is_timestamp, kinds.is_integer, kinds.is_floating)
    ):
        return column
    return column.cast("string")


def _numbers(column: Any) -> Any:
    """As float32, which places a point within a metre; null where a cell is no number."""
    if pa.types.is_string(column.type):
        with contextlib.suppress(pa.ArrowInvalid):  # several times quicker, where it works
            return pc.if_else(pc.equal(column, ""), None, column).cast("float32")
        column = pc.replace_substring(pc.utf8_trim_whitespace(column), ",", ".")
        column = pc.replace_substring(column, "\u2212", "-")
        column = pc.if_else(
            pc.match_substring_regex(column, r"^-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?$"),
            column,
            None,
        )
    return column.cast("float32", safe=False)
