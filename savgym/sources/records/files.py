"""Read the needed columns of one file of trip records as Arrow arrays."""

import contextlib
import functools
import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from savgym.sources.columns import UnknownLayout, matching_columns
from savgym.sources.options import FileOptions, Wanted
from savgym.sources.records.header import EVENTS, POINTS, chosen_columns
from savgym.sources.tables.arrow_tables import ArrowTable, python_cells
from savgym.sources.tables.table import Table
from savgym.sources.tables.workbooks import cell_text
from savgym.sources.text import TextFile, key, parse_numbers

SAMPLE, _CHUNK = 2000, 20_000  # rows that show what the columns hold; rows converted at a time
Batches = Callable[[Sequence[int]], Iterator[list[Any]]]  # yields the arrays of the given columns


class Columns(NamedTuple):
    """A file's columns and their headings, by role, and the way to the other columns."""

    arrays: dict[str, Any]
    headings: dict[str, str]
    lines: np.ndarray  # each row's line, or in Parquet its number
    ragged: np.ndarray  # the lines with more or fewer cells than the header
    others: list[str]  # the headings of all columns but those of the times, places and counts
    other_cells: Callable[[np.ndarray], list[dict[str, str]]]  # of the rows at sorted indices

    @property
    def names(self) -> dict[str, str]:
        """The headings, as `key` normalises them."""
        return {role: key(name) for role, name in self.headings.items()}

    @property
    def split(self) -> set[str]:
        """The events whose time of day is in a separate column from their date."""
        clocks = ("time", "hour", "minute")
        return {e for e in EVENTS if any(f"{e}_{part}" in self.names for part in clocks)}


def read_columns(path: Path, options: FileOptions, wanted: Wanted) -> Columns:
    """Read the needed columns of a file or a frame. Raise `NotRecords` if one is absent."""
    table = Table(path, options)
    batches: Batches
    if is_typed := isinstance(table.file, ArrowTable):
        header, batches = table.file.header, table.file.batches
        first = next(table.file.batches(range(len(header)), SAMPLE), [pa.array([])] * len(header))
        sample = [[*map(cell_text, python_cells(array))] for array in first]
    else:
        header, rows = table.header, [row for _, row in itertools.islice(table.stream(), SAMPLE)]
        sample = [[row[i] if i < len(row) else "" for row in rows] for i in range(len(header))]
    found = chosen_columns(table, header, sample.__getitem__, options, wanted)
    chosen, lines, ragged = list(found.values()), list[np.ndarray](), list[int]()
    if is_typed:
        parts = list(batches(chosen))
    elif parts := _read_quickly(table, chosen, sample):
        batches = functools.partial(_arrows_batches, table)
    else:
        parts = list(_batches(table, chosen, lines, ragged))
        batches = functools.partial(_batches, table)
    arrays = {}
    for k, (role, i) in enumerate(found.items()):
        column = pa.chunked_array([part[k] for part in parts] or [pa.array([], pa.string())])
        try:
            arrays[role] = _numbers(_plain(column)) if role in POINTS else _plain(column)
        except pa.ArrowException:
            raise UnknownLayout(
                f"{path}: column {header[i]!r} holds {column.type}, which cannot be the "
                f"{role.replace('_', ' ')}"
            ) from None
    first_line = 1 if is_typed else table.line + 1
    numbers = np.concatenate(lines) if lines else np.arange(len(column)) + first_line
    keys = [i for role, i in found.items() if role not in ("fare", "total", "distance")]
    keys += matching_columns(header, "DROPOFF|REQUEST date")
    rest = {i: name for i, name in enumerate(header) if i not in keys}
    headings = {role: header[i] for role, i in found.items()}
    others = [*rest.values()], functools.partial(_cells_at, batches, rest)
    return Columns(arrays, headings, numbers, np.array(ragged, np.int64), *others)


def distinct(column: Any) -> tuple[Any, np.ndarray]:
    """Return a chunked array's distinct cells as text, and each cell's index among them."""
    if not len(column):
        return pa.array([], pa.string()), np.zeros(0, np.int32)
    coded = pc.dictionary_encode(column, "encode")
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in coded.chunks])
    return coded.chunks[-1].dictionary.cast("string").fill_null(""), codes


def floats(column: Any) -> np.ndarray:
    return np.asarray(column.cast("float64", safe=False))


def parse_column(
    column: Any, number_in: Callable[[str], str], where: str, decimal: str | None
) -> np.ndarray:
    """Return a column as floats. `number_in` extracts a text cell's number, or "" for NaN."""
    if not pa.types.is_string(column.type):
        return floats(column)
    texts, codes = distinct(column)
    return parse_numbers([*map(number_in, texts.to_pylist())], lambda _: where, decimal)[codes]


def _cells_at(batches: Batches, columns: dict[int, str], rows: np.ndarray) -> list[dict[str, str]]:
    cells, start = list[dict[str, str]](), 0
    for arrays in batches(list(columns)) if columns and len(rows) else ():
        own = rows[(rows >= start) & (rows < start + len(arrays[0]))] - start
        taken = zip(*(map(cell_text, python_cells(x.take(own))) for x in arrays), strict=True)
        cells += (dict(zip(columns.values(), row, strict=True)) for row in taken)
        if (start := start + len(arrays[0])) > rows[-1]:
            break
    return cells or [{}] * len(rows)


def _read_quickly(table: Table, chosen: list[int], sample: list[list[str]]) -> list[list[Any]]:
    """Read a clean CSV file with Arrow's reader; return [] unless `_batches` would give the same.

    So every line below the header must be one whole row, and the first rows must match `sample`.
    """
    if not isinstance(table.file, TextFile) or table.file.encoding != "utf-8":
        return []
    try:
        parts = list(_arrows_batches(table, chosen))
    except pa.ArrowException:
        return []
    for arrays in parts:
        if pc.any(functools.reduce(pc.and_, (pc.equal(array, "") for array in arrays))).as_py():
            return []
    is_whole = parts and sum(len(part[0]) for part in parts) == table.file.line_count - table.line
    is_same = is_whole and [x[:SAMPLE].to_pylist() for x in parts[0]] == [sample[i] for i in chosen]
    return parts if is_same else []


def _arrows_batches(table: Table, chosen: Sequence[int]) -> Iterator[list[Any]]:
    names = [str(i) for i in range(len(table.header))]
    reading = csv.ReadOptions(skip_rows=table.line, column_names=names, block_size=2**24)
    wanted = dict.fromkeys((names[i] for i in chosen), pa.string())
    converting = csv.ConvertOptions(include_columns=list(wanted), column_types=wanted)
    with pa.input_stream(str(table.path), "gzip" if table.file.is_packed else None) as file:
        parsing = csv.ParseOptions(delimiter=table.separator)
        for batch in csv.open_csv(file, reading, parsing, converting):
            yield [batch[names[i]] for i in chosen]


def _batches(
    table: Table, chosen: Sequence[int], lines: Any = None, ragged: Any = None
) -> Iterator[list[Any]]:
    """Yield the arrays of any table, and append to any lists of its `lines` and `ragged` ones."""
    size, stream, pick = len(table.header), table.stream(), operator.itemgetter(*chosen, 0)
    while True:
        cells, numbers, odd = list[str](), [], []
        for line, row in itertools.islice(stream, _CHUNK):
            if len(row) != size and (len(row) < size or any(map(str.strip, row[size:]))):
                odd.append(line)
                row = [""] * size
            numbers.append(line)
            cells += pick(row)
        if not numbers:
            return
        if lines is not None:
            lines.append(np.array(numbers))
            ragged += odd
        yield [pa.array(cells[i :: len(chosen) + 1], pa.string()) for i in range(len(chosen))]


def _plain(column: Any) -> Any:
    """Convert a column of any type to timestamps, integers, floats or text."""
    kinds = pa.types
    if kinds.is_dictionary(column.type):
        decoded = [chunk.dictionary_decode() for chunk in column.chunks]
        column = pa.chunked_array(decoded, column.type.value_type)
    if kinds.is_duration(column.type):
        return pc.divide(column.cast(pa.duration("ms"), safe=False).cast("int64"), 1000.0)
    if kinds.is_date64(column.type):
        return column.cast(pa.timestamp("ms"))
    stored = column.type
    if kinds.is_timestamp(stored) or kinds.is_integer(stored) or kinds.is_floating(stored):
        return column
    return column.cast("string")


def _numbers(column: Any) -> Any:
    """Return coordinates as float32, good to about a metre, with null for a non-number."""
    if pa.types.is_string(column.type):
        with contextlib.suppress(pa.ArrowInvalid):  # several times quicker, where it works
            return pc.if_else(pc.equal(column, ""), None, column).cast("float32")
        column = pc.replace_substring(pc.utf8_trim_whitespace(column), ",", ".")
        column = pc.replace_substring(column, "\u2212", "-")
        numeric = pc.match_substring_regex(column, r"^-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?$")
        column = pc.if_else(numeric, column, None)
    return column.cast("float32", safe=False)
