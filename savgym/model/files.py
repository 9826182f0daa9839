"""Stored files: atomic writes, and JSON that names its format and version."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

RELEASE = "0.4.0"  # `savgym.__version__`

PathLike = str | os.PathLike[str]


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a file so that a crash leaves either the old content or all of the new."""
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"{target} is a folder; give the name of a file")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def stamped(kind: str, version: int, body: dict[str, Any]) -> dict[str, Any]:
    """Return `body` with the header of every stored file: its format, version and release."""
    return {"format": f"savgym-{kind}", "version": version, "savgym_version": RELEASE, **body}


def write_json(path: PathLike, document: dict[str, Any], indent: int | None = None) -> None:
    write_atomically(path, json.dumps(document, indent=indent, allow_nan=False) + "\n")


def read_json(path: PathLike, text: str | None = None) -> Any:
    """Parse the file at `path`, or `text` if it is given. An error names `path`."""
    try:
        return json.loads(Path(path).read_bytes() if text is None else text)
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (UnicodeDecodeError, RecursionError):
        raise ValueError(f"{path}: not a JSON file") from None


def read_stamped(path: PathLike, name: str, kind: str, version: int) -> tuple[Path, Any]:
    """Return the path and checked JSON of a stored file: `path`, or `name` in that folder."""
    file = Path(path) / name if Path(path).is_dir() else Path(path)
    check_stamp(file, document := read_json(file), kind, version)
    return file, document


def check_stamp(path: PathLike, document: Any, kind: str, version: int) -> None:
    """Refuse a document of another format, or of a version this release does not know."""
    if not isinstance(document, dict) or document.get("format") != f"savgym-{kind}":
        raise ValueError(f'{path}: not a savgym {kind} (no "format": "savgym-{kind}")')
    found = document.get("version")
    if type(found) is not int or not 1 <= found <= version:
        raise ValueError(
            f"{path}: {kind} format version {found!r} is unknown; this release reads up to "
            f"version {version}. If a newer savgym wrote it, upgrade."
        )
