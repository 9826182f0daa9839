"""A CSV file or a sheet: finding its separator, its header and its columns."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from savgym.sources import columns
from savgym.sources.file_kinds import WORKBOOK, kind_of
from savgym.sources.options import FileOptions
from savgym.sources.tables.workbooks import Sheet
from savgym.sources.text import TextFile, key, parse_numbers, zone_label

_TIME = re.compile(
    r"(?:travel|freeflow|drive|driving)?(?:time|duration|vdffftt1?|fftt)?(?:in)?"
    r"(?:(?P<seconds>s|secs?|seconds)|(?P<minutes>mins?|minutes)|(?P<hours>h|hrs?|hours))?"
)


def stated_unit(name: str) -> str | None:
    """Return "seconds", "minutes" or "hours" if a name states that unit, or else None."""
    found = re.search(r"(?<![a-z])(?<!per.)(seconds|minutes|hours)(?![a-z])", name.casefold())
    return found[1] if found else None


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+0-9.,eE' ]*[0-9]", cell.strip()))


def _only(found: list[int], header: Sequence[str], role: str, where: object) -> int | None:
    if len(found) > 1:
        both = " and ".join(repr(header[i]) for i in found)
        raise ValueError(
            f"{where}: columns {both} could each be the {role.replace('_', ' ')}; keep one"
            + f", or choose with columns={{{role!r}: ...}}" * (role in columns.NAMES)
        )
    return found[0] if found else None


class Table:
    """A CSV file or sheet. `header` is the first row with known names, else the first full row."""

    def __init__(self, path: Path, options: FileOptions) -> None:
        self.path, self._options = path, options
        self.given, is_sheet = options.columns or {}, kind_of(path) == WORKBOOK
        self._file = Sheet(path, options.decimal) if is_sheet else TextFile(path, options.encoding)
        head = list(itertools.islice(self._file.blocks(), 2))
        known_names = columns.known_names(self.given)
        candidates = []
        for separator in ",;\t|":
            try:
                rows = list(itertools.islice(self._rows(separator, head), 60))
            except ValueError:
                continue
            widths = [_width(cells) for _, cells in rows]
            usual = max(set(widths), key=lambda width: (widths.count(width), width), default=0)
            for (line, cells), width in zip(rows, widths, strict=True):
                known = sum(key(cell) in known_names for cell in cells)
                # Under decimal commas the comma also splits rows, but not the header.
                if width >= max(2, usual) or known >= 2:
                    alike = sum(at >= line and len(row) == len(cells) for at, row in rows)
                    rank = known >= 2, 0 if known >= 2 else alike, separator != ",", -line
                    candidates.append((rank, separator, line, cells))
        if not candidates:
            raise ValueError(f"{path}: no table found; it needs a header and rows of several cells")
        _, self._separator, self.line, header = max(candidates)
        self.header = [cell.strip() for cell in header[: _width(header)]]
        self._cache: list[tuple[int, list[str]]] | None = None

    def stream(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and the cells of each non-empty row below the header."""
        return itertools.dropwhile(
            lambda row: row[0] <= self.line, self._rows(self._separator, self._file.blocks())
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
        return f"{self.path}, line {self.line}"

    def at(self, row: int) -> str:
        """Return a row's file and line, for messages."""
        return f"{self.path}, line {self.rows[row][0]}"

    def find(self, role: str) -> int | None:
        """Return the column that has `role`, or None. Raise if several could have it."""
        found = columns.candidates(self.header, role, self.given)
        return _only(found, self.header, role, self.at_header)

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

    def time_column(self) -> tuple[int, str | None] | None:
        """Return the column of travel times and the unit that its name states, or None."""
        matches = {
            i: m for i, name in enumerate(self.header) if (m := _TIME.fullmatch(key(name))) and m[0]
        }
        if (column := self.find("travel_time")) is not None:
            match = matches.get(column)
            return column, match.lastgroup if match else stated_unit(self.header[column])
        column = _only(list(matches), self.header, "travel_time", self.at_header)
        return None if column is None else (column, matches[column].lastgroup)

    def labels(self, column: int, may_be_empty: bool = False) -> list[str]:
        """Return a column's cells as zone labels."""
        labels = [zone_label(cells[column]) for _, cells in self.rows]
        if "" in labels and not may_be_empty:
            name = self.header[column] or column + 1
            raise ValueError(f"{self.at(labels.index(''))}: column {name!r} is empty")
        return labels

    def numbers(self, *chosen: int) -> np.ndarray:
        """Return these columns as one flat array, row after row. An empty cell is NaN."""
        texts = [cells[column] for _, cells in self.rows for column in chosen]
        decimal, european = self._options.decimal, self._separator == ";"
        return parse_numbers(texts, lambda i: self.at(i // len(chosen)), decimal, european)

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
