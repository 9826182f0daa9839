"""Tables that come with typed columns: a user's data frames, and Parquet files."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from savgym.model import checks
from savgym.sources.file_kinds import FRAMES
from savgym.sources.tables.workbooks import rows_as_text

_NAMES = "demand", "trips", "times", "links", "nodes", "config"  # the keys of a mapping of tables
_SAMPLE_ROWS = 2000


def frames_of(source: Any) -> dict[Path, Any]:
    """Return a data frame, or a mapping of them, as Arrow tables under paths in `FRAMES`."""
    if not isinstance(source, Mapping):
        return {FRAMES: _as_arrow("the source", source)}
    named = {checks.choice("table", name, _NAMES): frame for name, frame in source.items()}
    return {FRAMES / name: _as_arrow(name, frame) for name, frame in named.items()}


def _as_arrow(name: str, frame: Any) -> Any:
    try:
        if hasattr(frame, "to_arrow"):  # Polars
            return frame.to_arrow()
        if not hasattr(frame, "iloc"):
            return pa.table(frame)
        # The index of a pandas frame holds data if it has a name, or labels as a matrix's rows do.
        index, n = frame.index, frame.shape[1]
        is_square = len(index) == n and {*map(str, index)} == {*map(str, frame.columns)}
        if any(index.names) or index.dtype.kind not in "iu" or is_square:
            frame = frame.reset_index(allow_duplicates=True)
        columns = [_pandas_column(frame.iloc[:, i]) for i in range(frame.shape[1])]
        return pa.table(columns, names=[*map(str, frame.columns)])
    except (TypeError, ValueError, AttributeError, pa.ArrowException) as error:
        raise ValueError(
            f"{name} must be a pandas, Polars or Arrow table, "
            f"and is a {type(frame).__name__}: {error}. Scenario.from_matrices takes plain arrays"
        ) from None


def _pandas_column(series: Any) -> Any:
    with contextlib.suppress(pa.ArrowException):
        return pa.array(series)
    return pa.array(series.map(str, na_action="ignore"))  # it mixes types, such as 7 and "7a"


class ArrowTable:
    """A data frame or a Parquet file. The folders of a partition, such as month=5, are columns."""

    def __init__(self, path: Path, frames: Mapping[Path, Any]) -> None:
        self._path = path
        self._frame: Any = frames.get(path)
        folders = itertools.takewhile(lambda folder: "=" in folder.name, path.parents)
        parts = (folder.name.partition("=") for folder in folders)
        keys = {unquote(name): unquote(value) for name, _, value in parts}
        with self._opened() as file:
            self._own = (frames[path].schema if file is None else file.schema_arrow).names
        self._keys = {name: value for name, value in keys.items() if name not in self._own}
        self.header = [*self._own, *self._keys]

    def batches(self, chosen: Sequence[int], rows: int = 1_000_000) -> Iterator[list[Any]]:
        """Yield the arrays of the `chosen` columns, so many rows at a time."""
        own = [i for i in dict.fromkeys(chosen) if i < len(self._own)]
        with self._opened() as file:
            if file is None:
                parts = self._frame.select(own).to_batches(rows)
            else:
                parts = file.iter_batches(rows, columns=[self._own[i] for i in own])
            for part in parts:
                yield [
                    part.column(own.index(i))
                    if i in own
                    else pa.repeat(self._keys[self.header[i]], len(part))
                    for i in chosen
                ]

    def blocks(self) -> Iterator[str]:
        """Yield the table as text, as `TextFile.blocks` does."""
        yield rows_as_text([self.header], len(self.header))
        for arrays in self.batches(range(len(self.header)), _SAMPLE_ROWS):
            rows = zip(*map(python_cells, arrays), strict=True)
            yield rows_as_text(list(rows), len(self.header))

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        if self._frame is not None:
            yield None
            return
        from pyarrow import parquet

        try:
            with parquet.ParquetFile(self._path) as file:
                yield file
        except (pa.ArrowException, OSError) as error:
            raise ValueError(
                f"{self._path}: not a Parquet file, or a damaged one: {error}"
            ) from None


def python_cells(array: Any) -> list[Any]:
    """Return an array's cells as Python's values, with times cut to microseconds, its limit."""
    if getattr(array.type, "unit", None) == "ns" and not pa.types.is_time(array.type):
        is_stamp = pa.types.is_timestamp(array.type)
        array = array.cast(
            pa.timestamp("us", array.type.tz) if is_stamp else pa.duration("us"), safe=False
        )
    return array.to_pylist()
