"""Read a stored record back from JSON, and check it against its class's annotations."""

import contextlib
import dataclasses
import math
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from savgym.model.files import PathLike

Record = TypeVar("Record")
Readers = Mapping[type, Callable[[Any], Any]]

_NAMES = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}


def from_json(kind: type[Record], document: Any, readers: Readers | None = None) -> Record:
    """Build the dataclass `kind` from parsed JSON. `readers` maps a class to its custom parser.

    A field with a default may be missing, as it is in the files of earlier versions.
    """
    return _read(kind, document, "", readers or {})


@contextlib.contextmanager
def damage_reported(file: PathLike) -> Iterator[None]:
    """Turn any error in interpreting a file's content into a `ValueError` that names the file."""
    try:
        yield
    except (LookupError, TypeError, AttributeError, ValueError, ArithmeticError) as error:
        fault = error if type(error) is ValueError else f"bad or missing {error}"
        raise ValueError(f"{file} is damaged: {fault}") from None


def _read(kind: Any, value: Any, place: str, readers: Readers) -> Any:
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if kind in readers:
        return readers[kind](value)
    if origin in (types.UnionType, typing.Union):  # only `X | None` is supported
        return None if value is None else _read(inner[0], value, place, readers)
    if origin is list:
        _expect(isinstance(value, list), place, "a list", value)
        return [_read(inner[0], each, f"{place}[{i}]", readers) for i, each in enumerate(value)]
    if origin is dict:
        _expect(isinstance(value, dict), place, "an object", value)
        return {key: _read(inner[1], value[key], f"{place}.{key}", readers) for key in value}
    if dataclasses.is_dataclass(kind) or typing.is_typeddict(kind):
        _expect(isinstance(value, dict), place, "an object", value)
        for name in _required(kind) - value.keys():
            raise ValueError(f"{place}.{name} is missing".lstrip("."))
        hints = {k: hint for k, hint in typing.get_type_hints(kind).items() if k in value}
        others = value if typing.is_typeddict(kind) else {}  # such as a fleet model's settings
        return kind(
            **others | {k: _read(hints[k], value[k], f"{place}.{k}", readers) for k in hints}
        )
    if kind is not Any:
        is_number = type(value) in (int, float) and math.isfinite(value)
        _expect(is_number if kind is float else type(value) is kind, place, _NAMES[kind], value)
    return value


def _required(kind: Any) -> set[str]:
    if typing.is_typeddict(kind):
        return set(kind.__required_keys__)
    missing = dataclasses.MISSING
    return {f.name for f in dataclasses.fields(kind) if f.default is f.default_factory is missing}


def _expect(holds: bool, place: str, wanted: str, value: Any) -> None:
    if not holds:
        raise ValueError(f"{place.lstrip('.')} must be {wanted}, got {value!r:.40}")
