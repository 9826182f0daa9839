"""The sheets of an .xlsx workbook, each as the text of a table."""

import csv
import datetime
import decimal
import functools
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from savgym.model import checks

Cells = list[list[Any]]
_MARKED_NUMBER = re.compile(r"\s*[-+]?[0-9 ]*[.,][0-9.,]+\s*")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=\"([A-Z]+)([0-9]+):[A-Z]+([0-9]+)\"")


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
    """A sheet read like a `TextFile`, with a tab-separated line for each row."""

    def __init__(self, path: Path, mark: str | None) -> None:
        book = _book(file_of(path))
        if len(book) > 1 and file_of(path) == path:
            raise ValueError(f"{path} has the sheets {', '.join(book)}; keep only the table's")
        self._rows = book[path.name] if len(book) > 1 else next(iter(book.values()), [])
        # Numbers that are typed as text have a decimal mark of their own, which may be a comma.
        texts = (cell for row in self._rows for cell in row if isinstance(cell, str))
        self._mark = "" if any(map(_MARKED_NUMBER.fullmatch, texts)) else mark or "."
        self._width = max(map(len, self._rows), default=0)
        checks.cells(str(path), self._width * sum(map(bool, self._rows)), "clear its stray cells")

    def blocks(self) -> Iterator[str]:
        for first in range(0, len(self._rows), 5000):
            yield rows_as_text(self._rows[first : first + 5000], self._width, self._mark)


def rows_as_text(rows: Sequence[Sequence[Any]], width: int, mark: str = "") -> str:
    """Return typed cells as tab-separated lines. Without a decimal `mark`, 1.25 becomes 125e-2."""
    writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
    for row in rows:
        padding = [""] * (width - len(row)) if row else []
        writer.writerow([*(cell_text(x, mark) for x in row), *padding])
    return text.getvalue()


def cell_text(cell: Any, mark: str = ".") -> str:
    """Return a typed cell as the text that savgym's parsers read it from."""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if cell is None or cell != cell:
        return ""
    if not isinstance(cell, float | decimal.Decimal) or "." not in (text := str(cell)):
        return " ".join(str(cell).split())[:1000]
    sign, digits, power = decimal.Decimal(text).as_tuple()
    return text.replace(".", mark) if mark else f"{'-' * sign}{''.join(map(str, digits))}e{power}"


def _book(path: Path) -> dict[str, Cells]:
    return _read(path, path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=4)
def _read(path: Path, _changed: int) -> dict[str, Cells]:
    """Return the cells by sheet. A formula gives its saved result, or itself if it has none."""
    book = _cells(path, results=False)
    if any(_is_formula(cell) for rows in book.values() for row in rows for cell in row):
        for name, results in _cells(path, results=True).items():
            for row, saved in zip(book[name], results, strict=False):
                row[: len(saved)] = [
                    own if x is None else x for own, x in zip(row, saved, strict=False)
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
            return {x.title: _rows_of(x) for x in book.worksheets if x.sheet_state == "visible"}
    except Exception as error:  # from zipfile, the XML parser or openpyxl
        raise ValueError(f"{path}: not an .xlsx workbook, or a damaged one: {error}") from None


def _rows_of(sheet: Any) -> Cells:
    """Return a sheet's values up to the last that is filled. Merged cells are filled downwards."""
    from openpyxl.utils import column_index_from_string

    sheet.reset_dimensions()  # which some programs write wrongly
    rows = []
    for cells in sheet.iter_rows():
        # The type "str" without a value is a formula whose result is the empty text.
        row = ["" if x.data_type == "str" and x.value is None else x.value for x in cells]
        rows.append(row)
        while row and row[-1] is None:
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    with sheet._get_source() as xml:  # noqa: SLF001  (a read-only sheet does not list its merged cells)
        merged = _MERGED.findall(xml.read())
    for letters, top, bottom in merged:
        column = column_index_from_string(letters.decode())
        first, *below = rows[int(top) - 1 : int(bottom)] or [[]]
        for row in filter(None, below) if len(first) >= column else ():
            row += [None] * (column - len(row))
            row[column - 1] = first[column - 1]
    return rows
