"""`DropLog`: which rows of trip records are dropped, and why."""

import csv
import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from savgym.model.files import write_atomically
from savgym.sources.file_kinds import FRAME, PARQUET, kind_of
from savgym.sources.notes import ROWS
from savgym.sources.options import FileOptions
from savgym.sources.records.files import Columns


class DropLog:
    """Tracks which rows of all the files are dropped, and why."""

    def __init__(self, place: Path) -> None:
        self._place, self._files, self._lines = place, list[Path](), list[np.ndarray]()
        self._readers: list[Any] = []
        self._reasons: dict[str, int] = {}
        self._advice: dict[str, str] = {}
        self._why = np.zeros(0, np.uint8)  # a value of `_reasons`, or 0 for a row that is kept

    @property
    def kept(self) -> np.ndarray:
        """A mask of the rows that are not dropped."""
        return self._why == 0

    def add(self, path: Path, found: Columns) -> None:
        """Append a file's rows, as kept."""
        self._files.append(path)
        self._lines.append(found.lines)
        self._readers.append(found.other_cells)
        self._why = np.append(self._why, np.zeros(len(found.lines), np.uint8))

    def other_cells(self, rows: np.ndarray) -> list[dict[str, str]]:
        """Return `Columns.other_cells` for the rows of all the files at these sorted indices."""
        starts = np.cumsum([0, *map(len, self._lines)])
        by_file = zip(
            self._readers, np.split(rows, np.searchsorted(rows, starts[1:-1])), starts, strict=False
        )
        return [cells for read, own, start in by_file for cells in read(own - start)]

    def place_of(self, row: int) -> str:
        """Return a row's file and line, for messages."""
        ((path, line),) = self._located(np.array([row]))
        return f"{self._name(path)}, {row_noun(path)} {line}"

    def _name(self, path: Path) -> str:
        return path.name if path == self._place else str(path.relative_to(self._place))

    def drop(self, rows: np.ndarray, reason: str, cell: str = "", forms: str = "") -> None:
        """Drop the rows in a mask, which covers either all the rows or the last file's.

        For the message, `cell` is an unreadable example and `forms` lists readable ones.
        """
        why = self._why[len(self._why) - len(rows) :]
        if (rows := rows & (why == 0)).any():
            why[rows] = self._reasons.setdefault(reason, len(self._reasons) + 1)
            if cell:
                self._advice.setdefault(reason, f", such as {cell[:60]!r}, where {forms} would do")

    def report(self, options: FileOptions) -> None:
        """Warn of the dropped rows and write them to `dropped_rows`. Raise if none are kept."""
        if options.dropped_rows is not None:
            self._write(Path(options.dropped_rows))
        summary = f"{self._place}: dropped {(~self.kept).sum():,} of {len(self._why):,} rows: "
        summary += "; ".join(reasons := [self._describe(*each) for each in self._reasons.items()])
        options.notes.add(ROWS, f"{self.kept.sum():,} of {len(self._why):,} rows are kept")
        options.notes.topics |= {f"dropped {each}": ROWS for each in reasons}
        if not self.kept.any():
            empty = f"{self._place}: there are no trips"
            raise ValueError(f"{summary}; no trips are left" if self._reasons else empty)
        if self._reasons:
            listed = (
                f"All are in {options.dropped_rows}."
                if options.dropped_rows
                else "Set dropped_rows to a file to list them all."
            )
            warnings.warn(f"{summary}. {listed}", stacklevel=6)

    def _located(self, rows: np.ndarray) -> list[tuple[Path, int]]:
        ends = np.cumsum([len(lines) for lines in self._lines])
        files, lines = np.searchsorted(ends, rows, "right"), np.concatenate(self._lines)[rows]
        return [(self._files[i], line) for i, line in zip(files, lines.tolist(), strict=True)]

    def _describe(self, reason: str, code: int) -> str:
        rows = np.flatnonzero(self._why == code)
        path, _ = (places := self._located(rows[:10]))[0]
        lines = [str(line) for file, line in places if file == path]
        start = f"{self._name(path)}, " * (len(self._files) > 1) + row_noun(path)
        listed = ", ".join(lines) + ", ..." * (len(rows) > len(lines))
        return f"{len(rows):,} with {reason} ({start} {listed}){self._advice.get(reason, '')}"

    def _write(self, out: Path) -> None:
        if out.resolve() in (file.resolve() for file in self._files):
            raise ValueError("dropped_rows names the trip records themselves; name a new file")
        rows, text, reasons = np.flatnonzero(self._why), io.StringIO(), ["", *self._reasons]
        table: list[tuple[Any, ...]] = [(row_noun(self._files[0]), "reason", "file")]
        for (path, line), code in zip(self._located(rows), self._why[rows], strict=True):
            table.append(
                (line, reasons[code], f"./{self._name(path)}")
            )  # "./" so it is never a formula
        csv.writer(text).writerows(row[: 2 + (len(self._files) > 1)] for row in table)
        write_atomically(out, text.getvalue())


def row_noun(path: Path) -> str:
    """Return what a file's rows are counted in: "row" or "line"."""
    return "row" if kind_of(path) in (PARQUET, FRAME) else "line"
