"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        # Numba found no writable folder for its cache: compile in each process instead.
        return numba.njit(function, **options)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    It runs without reference counts, on which threads that share arrays would contend.
    """
    return _compile(function, _nrt=False)


def merged(function: Function) -> Function:
    """A `kernel` merged into its caller, where passing the records would cost much of the work."""
    return _compile(function, _nrt=False, forceinline=True)


def vector_kernel(function: Function) -> Function:
    """As `kernel`, for finite floats whose sums may be reordered so that they vectorise."""
    return _compile(function, _nrt=False, fastmath=True)


def inlined(function: Function) -> Function:
    """A `vector_kernel` merged into its caller, where a call would cost more than the work."""
    return _compile(function, _nrt=False, fastmath=True, forceinline=True)


def compiled(function: Function) -> Function:
    """Compile a function that allocates arrays."""
    return _compile(function)
