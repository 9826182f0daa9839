"""The sheets of an .xlsx workbook, each as the text of a table."""

import csv
import datetime
import functools
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Cells = list[tuple[Any, ...]]


def sheets_of(path: Path) -> list[Path]:
    """Return each visible, non-empty sheet as `book.xlsx/NAME`, or the book if it has just one."""
    names = list(_book(path))
    return [path / name for name in names] if len(names) > 1 else [path]


def file_of(path: Path) -> Path:
    """Return the workbook of a sheet's path, and any other path unchanged."""
    return path.parent if path.parent.is_file() else path


def forget_books() -> None:
    _read.cache_clear()


class Sheet:
    """A sheet read like a `TextFile`: a tab-separated line per row, with the mark `decimal`."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        book = _book(file_of(path))
        if len(book) > 1 and file_of(path) == path:
            raise ValueError(f"{path} has the sheets {', '.join(book)}; keep only the table's")
        self._rows = book[path.name] if len(book) > 1 else next(iter(book.values()), [])
        self._decimal = decimal or "."

    def blocks(self) -> Iterator[str]:
        width, size = max(map(len, self._rows), default=0), 5000
        for first in range(0, len(self._rows), size):
            writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
            for row in self._rows[first : first + size]:
                writer.writerow([*map(self._text, row), *[""] * (width - len(row))])
            yield text.getvalue()

    def _text(self, cell: Any) -> str:
        if isinstance(cell, datetime.timedelta):
            minutes, seconds = divmod(round(cell.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        if isinstance(cell, float):
            return repr(cell).replace(".", self._decimal)
        return "" if cell is None else " ".join(str(cell).split())


def _book(path: Path) -> dict[str, Cells]:
    return _read(path, path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=4)
def _read(path: Path, _changed: int) -> dict[str, Cells]:
    """Return the cells by sheet. A formula gives its saved result, or itself if it has none."""
    book = _cells(path, results=False)
    if any(_is_formula(cell) for rows in book.values() for row in rows for cell in row):
        for name, results in _cells(path, results=True).items():
            book[name] = [
                tuple(own if x is None else x for own, x in zip(*both, strict=True))
                for both in zip(book[name], results, strict=True)
            ]
    return {name: rows for name, rows in book.items() if any(map(any, rows))}


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else "Formula" in type(cell).__name__


def _cells(path: Path, results: bool) -> dict[str, Cells]:
    import openpyxl

    try:
        # openpyxl warns of unknown styles and extensions, none of which hold data.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=results)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in shown:
                sheet.reset_dimensions()  # which some programs write wrongly
            return {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in shown}
    except Exception as error:  # from zipfile, the XML parser or openpyxl
        raise ValueError(f"{path}: not an .xlsx workbook, or a damaged one: {error}") from None
