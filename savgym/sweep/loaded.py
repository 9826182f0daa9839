"""The user's modules as this process loaded them, which may no longer be what is on disk."""

import contextlib
import functools
import hashlib
import sys
import sysconfig
import types
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

_SCRIPTS = ("__main__", "__mp_main__")  # a script's code travels inside the job
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_DEPTH = 8  # of the containers and objects that are looked into


class Loaded(TypedDict):
    """A module when it was first seen. Its file may have been edited since the import, or Python
    may have taken old bytecode, so what is in memory is hashed too."""

    path: str
    source: str
    memory: str


# By name, with the spec that it was loaded from. A reload makes a new spec.
_seen: dict[str, tuple[object, Loaded]] = {}


def users_modules(packages: Collection[str]) -> dict[str, Loaded]:
    """All loaded modules but savgym's, Python's and installed ones that are not in `packages`.

    Nothing shows which of them a policy used, so all count.
    """
    found = {}
    for name, module in list(sys.modules.items()):
        # Not through getattr, which would wake a lazy module.
        names = object.__getattribute__(module, "__dict__") if _is_module(module) else {}
        path, package = names.get("__file__"), name.partition(".")[0]
        if not isinstance(path, str) or package in ("savgym", *_SCRIPTS):
            continue
        place = _place(path)
        if place == "own" or (place == "installed" and package in packages):
            spec = names.get("__spec__") or module
            if name not in _seen or _seen[name][0] is not spec:
                memory = _Memory(name).digest(names) if place == "own" else b""
                _seen[name] = spec, Loaded(path=path, source=_source(path), memory=memory.hex())
            found[name] = _seen[name][1]
    return found


def unchanged(before: Mapping[str, Loaded], now: Mapping[str, Loaded]) -> bool:
    """Whether a stored run's modules are the present ones. One not imported yet is read on disk."""
    return all(
        (now[name]["source"], now[name]["memory"]) == (old["source"], old["memory"])
        if name in now
        else _source(old["path"]) == old["source"]
        for name, old in before.items()
    )


def warn_of_edits(modules: Mapping[str, Loaded]) -> None:
    for module in modules.values():
        if module["memory"] and _source(module["path"]) not in ("", module["source"]):
            warnings.warn(
                f"{module['path']} was edited after it was imported, so this process still runs "
                "the old code; restart it or reload the module",
                stacklevel=1,
            )


def _is_module(value: Any) -> bool:
    return issubclass(type(value), types.ModuleType)


@functools.cache
def _place(path: str) -> str:
    if {"site-packages", "dist-packages"} & set(Path(path).parts):
        return "installed"
    return "standard" if Path(path).is_relative_to(_STANDARD_LIBRARY) else "own"


def _source(path: str) -> str:
    with contextlib.suppress(OSError):
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:32]
    return ""


class _Memory:
    """Hashes a module's own code and plain data, alike in every process that loaded the same."""

    def __init__(self, module_name: str) -> None:
        self._module_name = module_name
        self._known: dict[int, tuple[Any, bytes]] = {}  # holding the value keeps its id its own

    def digest(self, value: Any, depth: int = _DEPTH) -> bytes:
        kind = type(value)
        if kind in (type(None), bool, int, float, complex, str, bytes):
            return _hash(hex(value).encode() if kind is int else ascii(value).encode())
        if id(value) not in self._known:
            self._known[id(value)] = value, b""  # for a value that holds itself
            self._known[id(value)] = value, _hash(self._content(value, depth))
        return self._known[id(value)][1]

    def _content(self, value: Any, depth: int) -> bytes:
        kind = type(value)
        if issubclass(kind, np.ndarray | np.generic):
            return b"" if value.dtype.hasobject else np.asarray(value).tobytes()
        if kind is types.CodeType:  # however deep
            parts = (value.co_code, value.co_names, *value.co_consts)
            return b"".join(self.digest(part) for part in parts)
        if not depth:
            return b""
        if kind in (set, frozenset):  # their order differs between processes
            return b"".join(sorted(_Memory(self._module_name).digest(v, depth - 1) for v in value))
        return b"".join(self.digest(part, depth - 1) for part in self._parts(value))

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if issubclass(kind, list | tuple):
            return list(value)
        if kind in (dict, types.MappingProxyType):
            return [part for item in value.items() if not _is_metadata(*item) for part in item]
        if kind in (staticmethod, classmethod):
            return [value.__func__]
        if kind is property:
            return [value.fget]
        if kind is functools.partial:
            return [value.func, value.args, value.keywords]
        owner = value if kind is types.FunctionType or issubclass(kind, type) else kind
        if owner.__module__ != self._module_name:
            return []
        if kind is types.FunctionType:
            return [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)]
        return [getattr(value, "__dict__", None)]


def _is_metadata(key: Any, value: Any) -> bool:
    """Such as `__file__`, or the `__slotnames__` that pickling leaves on a class."""
    return type(key) is str and key.startswith("__") and type(value) is not types.FunctionType


def _hash(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()[:16]
