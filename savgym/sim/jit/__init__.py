"""How kernels are compiled."""

import contextlib
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from savgym.sim.jit import notices
from savgym.sim.jit.cache import FaultTolerantCache, source_key

Function = TypeVar("Function", bound=Callable[..., Any])


def _supported(**options: Any) -> dict[str, Any]:
    """Return the private options that this version of Numba supports. They only add speed."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_NO_REFCOUNTS = _supported(_nrt=False)
_MERGED = _supported(_nrt=False, forceinline=True)
notices.listen()


def _compile(function: Function, **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    options.update(nogil=True, error_model="numpy", **_supported(no_cfunc_wrapper=True))
    entry = functools.partial(_for_python(function, options))
    # Numba types `entry` by `_numba_type_`, which holds the callee weakly, so keep a reference too.
    callee = _for_kernels(function, options)
    vars(entry).update(py_func=function, callee=callee, _numba_type_=numba.typeof(callee))
    return functools.update_wrapper(entry, function)


def _for_kernels(function: Function, options: dict[str, Any]) -> Any:
    """Return the version of `function` that other kernels call, and that is cached with them.

    It has no code to unpack Python's objects, and each `int` argument is an int64. Otherwise it
    would be compiled again for every constant and every width of integer that it is given.
    """
    version = numba.njit(function, **options, **_supported(no_cpython_wrapper=True))
    whole = [each.annotation is int for each in inspect.signature(function).parameters.values()]
    if compile_for := getattr(version, "get_call_template", None):

        def widened(given: Any, named: Any) -> Any:
            plain = zip(whole, map(numba.types.unliteral, given), strict=False)
            return compile_for(tuple(numba.int64 if w else each for w, each in plain), named)

        vars(version)["get_call_template"] = widened
    return version


def _for_python(function: Function, options: dict[str, Any]) -> Function:
    """Return the version of `function` that Python calls, cached on disk if that is possible."""
    # RuntimeError: there is no writable folder. OSError: the sources are not files.
    with contextlib.suppress(RuntimeError, OSError):
        function.__qualname__ += f"_{source_key(function.__module__)}"  # it names the cache's files
        cached = numba.njit(function, cache=True, **options)
        # Numba has no public hook for a failed write. Without this one, go without a cache.
        if hasattr(vars(cached).get("_cache"), "save_overload"):
            vars(cached)["_cache"] = FaultTolerantCache(vars(cached)["_cache"])
            return cached
    return numba.njit(function, **options)


def _interpreted(function: Function) -> Any:
    @functools.wraps(function)
    def quietly(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # as compiled: the generator relies on wrapping around
            return function(*arguments)

    return quietly


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    It runs without reference counts, on which threads that share arrays would contend.
    """
    return _compile(function, **_NO_REFCOUNTS)


def merged(function: Function) -> Function:
    """Compile a `kernel` that is inlined into its caller, to save passing the records."""
    return _compile(function, **_MERGED)


def vector_kernel(function: Function) -> Function:
    """Compile a `kernel` with fastmath: floats must be finite, and sums may be reordered."""
    return _compile(function, fastmath=True, **_NO_REFCOUNTS)


def inlined(function: Function) -> Function:
    """Compile a `vector_kernel` that is inlined into its caller, to save the cost of a call."""
    return _compile(function, fastmath=True, **_MERGED)


def compiled(function: Function) -> Function:
    """Compile a function that allocates arrays."""
    return _compile(function)
