"""A CSV file, a sheet or a typed table: finding its separator, its header and its columns."""

import csv
import functools
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from savgym.sources import columns
from savgym.sources.file_kinds import FRAME, PARQUET, WORKBOOK, kind_of
from savgym.sources.options import FileOptions
from savgym.sources.tables.workbooks import Sheet
from savgym.sources.text import (
    CLOCK,
    TextFile,
    is_number,
    key,
    parse_numbers,
    plain_label,
    zone_label,
)
from savgym.sources.units import Stated, time_unit_in
from savgym.sources.words import Rank

_MOST_NAMES = 100  # of a row, that are read to tell whether it is the header
_TIME = re.compile(
    r"(?:travel|freeflow|drive|driving)?(?:time|duration|vdffftt1?|fftt)?(?:in)?"
    r"(?:(?P<seconds>s|secs?|seconds)|(?P<minutes>mins?|minutes)|(?P<hours>h|hrs?|hours))?"
)


def _only(found: dict[int, Rank], header: Sequence[str], role: str, where: object) -> int | None:
    """Return the best column. Raise if another is as good, or if two have usual names."""
    best = min(found.values(), default=(1,))
    if len(rivals := [i for i, rank in found.items() if rank == best or not rank[0]]) > 1:
        both = " and ".join(repr(header[i]) for i in rivals)
        raise ValueError(
            f"{where}: columns {both} could each be the {role.replace('_', ' ')}; keep one"
            + f", or choose with columns={{{role!r}: ...}}" * (role in columns.ROLES)
        )
    return rivals[0] if rivals else None


class Table:
    """A table in any file. `header` is the first row with known names, else the first full row.

    Attributes:
        title: the text above the header.
        file: the `TextFile`, `Sheet` or `ArrowTable`.
    """

    def __init__(self, path: Path, options: FileOptions) -> None:
        self.path, self.options = path, options
        self.given, kind = options.columns or {}, kind_of(path)
        self.file: Any
        if is_typed := kind in (PARQUET, FRAME):
            from savgym.sources.tables.arrow_tables import ArrowTable  # pyarrow is slow to import

            self.file = ArrowTable(path, options.frames)
        else:
            self.file = (
                Sheet(path, options.decimal)
                if kind == WORKBOOK
                else TextFile(path, options.encoding)
            )
        self._noun, self._first_line = ("row", 2) if is_typed else ("line", 1)
        head = list(itertools.islice(self.file.blocks(), 2))
        is_header_name = functools.cache(lambda cell: columns.is_header_name(cell, self.given))
        candidates = []
        for separator in "\t" if is_typed else ",;\t|":
            try:
                rows = list(itertools.islice(self._rows(separator, head), 1 if is_typed else 60))
            except ValueError:
                continue
            widths = [_width(cells) for _, cells in rows]
            usual = max(set(widths), key=lambda width: (widths.count(width), width), default=0)
            for (line, cells), width in zip(rows, widths, strict=True):
                known = sum(
                    is_header_name(cell) for cell in cells[:_MOST_NAMES] if not is_number(cell)
                )
                # Under decimal commas the comma also splits rows, but not the header.
                if width >= max(2, usual) or known >= 2:
                    alike = sum(at >= line and len(row) == len(cells) for at, row in rows)
                    rank = known >= 2, 0 if known >= 2 else alike, separator != ",", -line
                    candidates.append((rank, separator, line, cells))
        if not candidates:
            raise columns.UnknownLayout(
                f"{path}: no table found; it needs a header and rows of several cells"
            )
        _, self.separator, self.line, header = max(candidates)
        self.header = [cell.strip() for cell in header[: _width(header)]]
        self.title = " ".join("".join(head).split("\n", self.line)[: self.line - 1]).strip(",;\t| ")
        below = (cells for line, cells in self._rows(self.separator, head) if line > self.line)
        self.notes = options.notes
        if getattr(self.file, "encoding", "") == "cp1252":
            self.notes.pins["encoding"] = "cp1252"
        self.notes.list_columns(path, self.header, next(below, []))
        self._cache: list[tuple[int, list[str]]] | None = None

    def stream(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and the cells of each non-empty row below the header."""
        return itertools.dropwhile(
            lambda row: row[0] <= self.line, self._rows(self.separator, self.file.blocks())
        )

    @property
    def rows(self) -> list[tuple[int, list[str]]]:
        """The line number and cells of every data row, checked to be as long as the header."""
        if self._cache is None:
            self._cache = self._checked_rows(len(self.header))
        return self._cache

    def keep_columns(self, chosen: Sequence[int]) -> None:
        """Keep only these columns. A row may lack later ones, or have words past the header."""
        rows = self._checked_rows(max(chosen) + 1, remarks=True)
        self._cache = [(line, [cells[i] for i in chosen]) for line, cells in rows]
        self.header = [self.header[i] for i in chosen]

    def _checked_rows(self, least: int, remarks: bool = False) -> list[tuple[int, list[str]]]:
        size, rows = len(self.header), []
        for line, cells in self.stream():
            beyond = [cell for cell in cells[size:] if cell.strip()]
            if len(cells) < least or (beyond and (not remarks or is_number(beyond[0]))):
                raise ValueError(
                    f"{self.path}, line {line}: {len(cells)} cells, but the header on line "
                    f"{self.line} has {size}"
                )
            rows.append((line, cells[:size]))
        if not rows:
            raise ValueError(f"{self.at_header}: there are no rows below the header")
        return rows

    def keep(self, chosen: np.ndarray) -> None:
        """Keep only the rows in the mask `chosen`."""
        self._cache = list(itertools.compress(self.rows, chosen))

    @property
    def at_header(self) -> str:
        """The header's file and line, for messages."""
        return f"{self.path}, line {self.line}" if self._noun == "line" else str(self.path)

    def at(self, row: int) -> str:
        """Return a row's file and line, for messages."""
        return f"{self.path}, {self._noun} {self.rows[row][0] + 1 - self._first_line}"

    def find(self, role: str) -> int | None:
        """Return the column that has `role`, or None. Raise if several could have it."""
        found = columns.candidates(self.header, role, self.given)
        return self.use(_only(found, self.header, role, self.at_header), role.split()[0])

    def use(self, column: int | None, role: str) -> int | None:
        """Note that a column has `role`, and return it."""
        if column is not None:
            self.notes.give_role(self.path, self.header[column], role)
        return column

    def has(self, role: str) -> bool:
        """Return whether a column has `role`, or one of the space-separated names in it."""
        return bool(columns.candidates(self.header, role, self.given))

    def require(self, role: str) -> int:
        if (column := self.find(role)) is None:
            raise columns.missing(self.at_header, role, self.header)
        return column

    @property
    def has_time(self) -> bool:
        """Whether a column's name suggests travel times."""
        timed = any(key(name) and _TIME.fullmatch(key(name)) for name in self.header)
        return timed or self.has("travel_time")

    def time_column(self) -> int | None:
        """Return the column of travel times, or None."""
        if (column := self.find("travel_time")) is not None:
            return column
        timed = (
            i for i, name in enumerate(self.header) if key(name) and _TIME.fullmatch(key(name))
        )
        found = _only(dict.fromkeys(timed, (0,)), self.header, "travel_time", self.at_header)
        return self.use(found, "travel_time")

    def labels(self, column: int, may_be_empty: bool = False) -> list[str]:
        """Return a column's cells as zone labels."""
        labels = [zone_label(cells[column]) for _, cells in self.rows]
        if "" in labels and not may_be_empty:
            name = self.header[column] or column + 1
            raise ValueError(f"{self.at(labels.index(''))}: column {name!r} is empty")
        return labels

    def ends(self, *chosen: int) -> list[list[str]]:
        """Return columns of places, with each `plain_label` spelled as it most often is."""
        labels = [self.labels(column) for column in chosen]
        counts = Counter(itertools.chain(*labels))
        by_use = sorted(counts, key=lambda label: (counts[label], label == plain_label(label)))
        usual = {plain_label(label): label for label in by_use}
        spelled = {label: usual[plain_label(label)] for label in counts}
        return [[spelled[label] for label in column] for column in labels]

    def times(self, name: str, *chosen: int) -> tuple[np.ndarray, Stated | None]:
        """Return `numbers` of times, and the unit that the table states. `name` heads them."""
        stated = time_unit_in(heading=name, title=self.title, file_name=self.path.stem)
        if (match := _TIME.fullmatch(key(name))) and match.lastgroup:
            stated = Stated(match.lastgroup, f"from the heading {name!r}")
        texts = (cells[column].strip() for _, cells in self.rows for column in chosen)
        clock = next((text for text in texts if ":" in text and CLOCK.fullmatch(text)), "")
        if clock.count(":") == 2 or (clock and not (stated or self.options.time_unit)):
            stated = Stated("hours", f"from times such as {clock!r}, taken as h:mm")
        return self.numbers(*chosen, clocks=True), stated

    def numbers(self, *chosen: int, clocks: bool = False) -> np.ndarray:
        """Return these columns as one flat array, row after row. An empty cell is NaN."""
        texts = [cells[column] for _, cells in self.rows for column in chosen]
        decimal, european = self.options.decimal, self.separator == ";"
        return parse_numbers(texts, lambda i: self.at(i // len(chosen)), decimal, european, clocks)

    def _rows(self, separator: str, blocks: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        lines = itertools.chain.from_iterable(map(io.StringIO, blocks))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                if (len(cells) > 1 and cells[1].strip()) or (
                    _width(cells) and not _is_remark(cells)
                ):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise ValueError(f"{self.path}, line {reader.line_num}: {error}") from None


def _width(cells: list[str]) -> int:
    """Return the number of cells, not counting empty ones at the end."""
    size = len(cells)
    while size and not cells[size - 1].strip():
        size -= 1
    return size


def _is_remark(cells: list[str]) -> bool:
    """Return whether a row is a comment, or Excel's line that names the separator."""
    return cells[0].startswith(("#", "sep=")) and _width(cells) == 1
