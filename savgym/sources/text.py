"""Decode text files and parse numbers, in the forms that people and spreadsheets save."""

import codecs
import contextlib
import gzip
import io
import itertools
import re
import unicodedata
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from savgym.sources.file_kinds import BINARY, is_text, kind_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BLOCK = 2**20
CLOCK = re.compile(r"[0-9]+:[0-5][0-9](:[0-5][0-9](\.[0-9]+)?)?")
_PLAIN = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity))")


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return the file's text, with "\\n" for every line end."""
    return "".join(TextFile(path, encoding).blocks())


class TextFile:
    """A text file, perhaps gzipped, that detects its encoding and is read in blocks."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        if not is_text(kind := kind_of(path)):
            raise ValueError(f"{path}: not text, but {kind}")
        with self._opened() as file:
            head = file.read(400)
        marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        even, odd = head[::2].count(0), head[1::2].count(0)
        if not (marked or encoding) and abs(even - odd) > len(head) // 4:
            marked = "utf-16-be" if even > odd else "utf-16-le"
        self.encoding = marked or encoding or "utf-8"
        self.line_count = 0  # up to the last that is not blank
        if (line := self._first_bad_line()) is None:
            return
        if marked or encoding:
            raise ValueError(f"{path}, line {line}: not valid {marked or encoding}")
        self.encoding = "cp1252"
        if self._has_zeros():
            raise ValueError(f"{path}, line {line}: not text from here on, but {BINARY}")
        if self._first_bad_line():
            raise ValueError(f"{path}, line {line}: not text in a known encoding; set encoding")
        warnings.warn(
            f"{path}, line {line}: not UTF-8, so read as Windows-1252; set encoding if it is not",
            stacklevel=2,
        )

    def blocks(self) -> Iterator[str]:
        """Yield the text in blocks of whole lines, about a megabyte each."""
        with self._opened() as file, io.TextIOWrapper(file, self.encoding) as text:
            while block := text.read(_BLOCK) + text.readline():
                yield block.replace("\ufeff", "").rstrip("\x1a\0")

    def _has_zeros(self) -> bool:
        with self._opened() as file:
            blocks = iter(lambda: file.read(_BLOCK), b"")
            return any(b"\0" in block.rstrip(b"\x1a\0") for block in blocks)

    def _first_bad_line(self) -> int | None:
        decoder, line = codecs.getincrementaldecoder(self.encoding)(), 1
        with self._opened() as file:
            for data in itertools.chain(iter(lambda: file.read(_BLOCK), b""), [b""]):
                try:
                    decoder.decode(data, final=not data)
                except UnicodeError as error:
                    return line + data[: getattr(error, "start", 0)].count(b"\n")
                line += data.count(b"\n")
                if text := data.rstrip():
                    self.line_count = line - data[len(text) :].count(b"\n")
        return None

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        with self.path.open("rb") as file:
            self.is_packed, _ = file.read(2) == b"\x1f\x8b", file.seek(0)
            try:
                yield gzip.GzipFile(fileobj=file) if self.is_packed else file
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise ValueError(f"{self.path}: a damaged gzip file: {error}") from None


def key(name: str) -> str:
    """Return a name in lower case, without spaces or punctuation, for comparisons."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name)).casefold()


def zone_label(cell: str) -> str:
    """Return a cell as a trimmed zone label. A spreadsheet's "7.0" or "7E+00" becomes "7"."""
    text = " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
    text = unicodedata.normalize("NFKC", text) if text.isdecimal() else text
    if re.fullmatch(r"[0-9](\.[0-9]+)?[eE]\+0[0-9]", text) and float(text).is_integer():
        return str(int(float(text)))
    if re.fullmatch(r"-?[0-9]+e-[0-9]+", text):  # a typed number, as `cell_text` writes it
        text = repr(float(text))
    return re.sub(r"^([0-9]+)[.,]0+$", r"\1", text)


def plain_label(label: str) -> str:
    """Return a label without what never makes another zone: full-width letters, a final period."""
    return unicodedata.normalize("NFKC", label).rstrip(". \0") or label


class ByLabel(dict[str, Any]):
    """A dict in which a label also finds the entry that has the same `plain_label`."""

    def __missing__(self, label: str) -> Any:
        for own in (own for own in self if plain_label(own) == plain_label(label)):
            return self[own]
        raise KeyError(label)

    def __contains__(self, label: Any) -> bool:
        return super().__contains__(label) or plain_label(label) in map(plain_label, self)


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+0-9.,eE' ]*[0-9]", cell.strip()))


def spellings(labels: Iterable[str]) -> list[list[str]]:
    """Return the groups of labels that differ only in case or format, like 4410.1 and 4410.10."""
    groups: dict[str, list[str]] = {}
    for label in labels:
        number = re.fullmatch(r"0*([0-9]+)(?:[.,]([0-9]*?)0*)?", text := plain_label(label))
        plain = f"{number[1]}.{number[2] or ''}" if number else text.casefold()
        groups.setdefault(plain, []).append(label)
    return [group for group in groups.values() if len(group) > 1]


def warn_of_spellings(where: object, labels: Iterable[str], noun: str) -> None:
    for first, second, *_ in spellings(labels)[:1]:
        warnings.warn(
            f"{where}: {first!r} and {second!r} are read as two {noun}s; if they are one, spell "
            "them alike",
            stacklevel=2,
        )


def parse_numbers(
    cells: Sequence[str],
    where: Callable[[int], str],
    decimal: str | None,
    european: bool = False,
    clocks: bool = False,
) -> np.ndarray:
    """Return the cells as floats, all read with one decimal mark. An empty cell is NaN.

    `where(i)` locates cell i for errors. `european` means that the dot in "1.234" may group
    thousands, as in a file split by semicolons. With `clocks`, "1:30" is 1.5.
    """
    texts = [cell.strip().replace("\u2212", "-") for cell in cells]
    mark = decimal or _decimal_mark(texts, where, european)
    group = "[.' \u00a0\u202f\u2019]" if mark == "," else "[,' \u00a0\u202f\u2019]"
    grouped = re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+(?:{re.escape(mark)}[0-9]*)?"
    )
    values = np.full(len(texts), np.nan)
    for i, text in enumerate(texts):
        if grouped.fullmatch(text):
            text = re.sub(group, "", text)
        if mark == ",":
            text = text.translate({ord(","): ".", ord("."): ","})
        if _PLAIN.fullmatch(text):
            values[i] = float(text)
        elif clocks and CLOCK.fullmatch(text):
            values[i] = sum(float(part) / 60**k for k, part in enumerate(text.split(":")))
        elif text:
            hint = f" with {mark!r} as the decimal mark" if re.search("[0-9][.,]", text) else ""
            raise ValueError(f"{where(i)}: {cells[i].strip()!r} is not a number{hint}")
    return values


def require_amounts(
    values: np.ndarray, where: Callable[[int], str], what: str, may_be_infinite: bool = False
) -> np.ndarray:
    """Return `values`, or raise at the first that is missing, negative or wrongly infinite."""
    for i in np.flatnonzero(~(values >= 0) | (np.isinf(values) & (not may_be_infinite)))[:1]:
        fault = "missing" if np.isnan(values[i]) else "negative" if values[i] < 0 else "infinite"
        raise ValueError(f"{where(i)}: the {what} is {fault}; it must be a number of at least 0")
    return values


def _decimal_mark(texts: list[str], where: Callable[[int], str], european: bool) -> str:
    """Return the decimal mark of the first unambiguous number. Raise if none settles a doubt."""
    doubtful = None
    for i, text in enumerate(texts):
        marks = re.findall("[.,]", text) if "." in text or "," in text else None
        if not marks or not re.fullmatch(r"[-+0-9.,eE'\s\u2019]+", text):
            continue
        if len(marks) > 1 and len(set(marks)) == 1:
            return "," if marks[0] == "." else "."  # a repeated mark groups thousands
        if not re.fullmatch(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}", text):
            return marks[-1]
        if doubtful is None and (european or marks[0] == ","):
            doubtful = i
    if doubtful is not None:
        raise ValueError(
            f"{where(doubtful)}: {texts[doubtful]!r} is ambiguous, since its mark may be for "
            "decimals or for thousands; set decimal to '.' or ','"
        )
    return "."
