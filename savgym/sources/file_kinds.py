"""Identify a file's format by its first bytes, even if its name misleads."""

import contextlib
import gzip
import re
import zipfile
import zlib
from pathlib import Path

TEXT, JSON, TNTP = "text", "JSON", "a part of a TNTP network"
PARQUET, OMX, WORKBOOK = "a Parquet file", "an OMX file", "a workbook"
BINARY, FOLDER, SUMO = "a binary file", "a folder", "a SUMO network"
FRAME, FRAMES = "a data frame", Path("<data frame>")  # a path stands for a frame, as for a sheet
READABLE = "TNTP, CSV, GMNS, OMX or .xlsx files, trip records, an RL4AMOD city, a SUMO network"
_SAVE = "; save it as .xlsx or CSV"
_STARTS: dict[bytes | tuple[bytes, ...], str] = {
    b"PAR1": PARQUET,
    b"\x89HDF": OMX,
    b"\xd0\xcf\x11\xe0": f"an old or protected Office file{_SAVE}",
    (b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"): "an archive; unpack it",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a"): "a picture",
    b"%PDF-": "a PDF document",
    b"SQLite format": "an SQLite database; export its tables as CSV",
    (b"ARROW1", b"FEA1"): "an Arrow file; save it as Parquet or CSV",
}
_BY_SUFFIX = {".parquet": PARQUET, ".pq": PARQUET, ".omx": OMX, ".xlsx": WORKBOOK}
_SUMO_START = re.compile(rb"<.*<NET\s[^>]*VERSION=|<NET\s", re.DOTALL)
_HEAD = 8192


def suffix_of(path: Path) -> str:
    """Return the file's suffix in lower case, ignoring a final ".gz"."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def kind_of(path: Path) -> str:
    """Return a kind such as `TEXT`, or else a description. A sheet's path is `book.xlsx/NAME`."""
    if FRAMES in (path, path.parent):
        return FRAME
    if path.is_dir():
        return FOLDER
    if path.parent.is_file():
        return WORKBOOK
    if not path.is_file():
        return "a broken link or a device"
    try:
        head, suffix = _head(path), suffix_of(path)
    except OSError as error:
        return f"a file that cannot be opened ({error.strerror})"
    if head.startswith(b"PK\x03\x04"):
        return _zipped(path)
    if kind := next((kind for start, kind in _STARTS.items() if head.startswith(start)), None):
        return kind
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").upper()
    binary = _is_binary(head)
    if suffix in _BY_SUFFIX and (binary or not re.search(rb"[,;\t|].*[\r\n]", text)):
        return _BY_SUFFIX[suffix]  # whose reader will report the damage
    if binary:
        return BINARY
    if path.name.lower().removesuffix(".gz").endswith(".net.xml") or _SUMO_START.match(text):
        return SUMO
    if suffix == ".tntp" or (b"<NUMBER OF ZONES>" in text and suffix != ".md"):
        return TNTP
    return JSON if suffix == ".json" or text.startswith(b"{") else TEXT


def is_text(kind: str) -> bool:
    return kind in (TEXT, JSON, TNTP)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if not head.startswith(b"\x1f\x8b"):
        return head
    with contextlib.suppress(OSError, EOFError, zlib.error), gzip.open(path) as unpacked:
        return unpacked.read(_HEAD)
    return b""  # damaged; the reader will report that


def _is_binary(head: bytes) -> bool:
    """Return whether a file's first bytes have control codes, allowing for UTF-16 text."""
    head = head.rstrip(b"\0\x1a")
    if head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):
        return False
    halves = head[::2], head[1::2]
    if abs(halves[0].count(0) - halves[1].count(0)) > len(head) // 4:
        return b"\n" not in head and b"\r" not in head
    return len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", head)) > max(len(head) / 100, 1)


def _zipped(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, OSError):
        return "a damaged workbook or zip archive"
    if "xl/workbook.xml" in names:
        return WORKBOOK
    if "content.xml" in names or "xl/workbook.bin" in names:
        return f"another kind of Office file{_SAVE}"
    return "a zip archive; unpack it"
