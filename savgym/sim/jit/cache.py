"""Numba's cache on disk, made safe to rely on.

Numba notices a change only in a kernel's own file, though the kernels that it calls and the
constants that it reads are compiled into it. And a full disk would make it raise.
"""

import contextlib
import functools
import hashlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numba


@functools.cache
def source_key(module_name: str) -> str:
    """Return a digest of all the source that can be compiled into a module's kernels."""
    # All of `sim` counts, since it has the shared constants, and those do not name their module.
    files, pending = set(Path(__file__).parents[1].rglob("*.py")), [module_name]
    seen = set(pending)
    while pending:
        module = sys.modules[pending.pop()]
        files.add(Path(module.__file__ or ""))
        for value in list(vars(module).values()):
            name = value.__name__ if isinstance(value, ModuleType) else _kernel_module(value)
            if name.startswith("savgym.") and name not in seen:
                seen.add(name)
                pending.append(name)
    digest = hashlib.sha256(b"checked" if numba.config.BOUNDSCHECK else b"")
    for file in sorted(files):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


def _kernel_module(value: Any) -> str:
    """Return the module that defines a kernel or a record class; "" for any other value."""
    is_record = isinstance(value, type) and issubclass(value, tuple)
    return value.__module__ if is_record or hasattr(value, "py_func") else ""


class FaultTolerantCache:
    """A kernel's cache whose failures cost only the time to compile."""

    def __init__(self, cache: Any) -> None:
        self._inner = cache

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._inner.load_overload(*arguments)
        except Exception:
            with contextlib.suppress(Exception):
                self._inner.flush()  # a damaged index would refuse every later write too
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            self._inner.save_overload(*arguments)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)
