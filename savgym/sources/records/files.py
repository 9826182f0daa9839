"""Read the needed columns of one file of trip records as Arrow arrays."""

import contextlib
import itertools
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from savgym.sources.file_kinds import PARQUET, kind_of
from savgym.sources.options import FileOptions, Wanted
from savgym.sources.records.header import EVENTS, POINTS, chosen_columns
from savgym.sources.tables.table import Table
from savgym.sources.text import key, parse_numbers

_SAMPLE, _CHUNK = 2000, 20_000  # rows that show what the columns hold; rows converted at a time


class Columns(NamedTuple):
    """A file's columns and their normalised names, by role."""

    arrays: dict[str, Any]
    names: dict[str, str]
    lines: np.ndarray  # each row's line, or in Parquet its number
    ragged: np.ndarray  # the lines with more or fewer cells than the header

    @property
    def split(self) -> set[str]:
        """The events whose time of day is in a separate column from their date."""
        clocks = ("time", "hour", "minute")
        return {e for e in EVENTS if any(f"{e}_{part}" in self.names for part in clocks)}


def read_columns(path: Path, options: FileOptions, wanted: Wanted) -> Columns:
    """Read the needed columns of a table or Parquet file. Raise `NotRecords` if one is absent."""
    return (_from_parquet if kind_of(path) == PARQUET else _from_table)(path, options, wanted)


def distinct(column: Any) -> tuple[Any, np.ndarray]:
    """Return a chunked array's distinct cells as text, and each cell's index among them."""
    if not column.num_chunks:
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


def _from_table(path: Path, options: FileOptions, wanted: Wanted) -> Columns:
    table = Table(path, options)
    size, sample = len(table.header), [row for _, row in itertools.islice(table.stream(), _SAMPLE)]

    def cells_of(i: int) -> list[str]:
        return [row[i] if i < len(row) else "" for row in sample]

    found = chosen_columns(table.at_header, table.header, cells_of, options, wanted)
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

            def cells_of(i: int) -> list[str]:
                cells = sample.column(i).to_pylist() if sample else []
                return [str(cell) if cell is not None and cell == cell else "" for cell in cells]

            found = chosen_columns(path, header, cells_of, options, wanted)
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
    """Convert a Parquet column of any type to timestamps, integers, floats or text."""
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
