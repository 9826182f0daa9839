"""Sharing a batch between threads.

The kernels release the GIL and run on plain Python threads. Numba's own `parallel=True` is not
used: with OpenMP behind it, a process that has run it cannot fork safely.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise

_pool: ThreadPoolExecutor | None = None


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_in_slices(work: Callable[[int, int], None], size: int, threads: int) -> None:
    """Call `work(start, stop)` on `threads` slices of range(size), the first on this thread."""
    global _pool
    first, *others = pairwise(size * i // threads for i in range(threads + 1))
    if not others:
        return work(*first)
    if _pool is None:
        _pool = ThreadPoolExecutor(available_cores(), thread_name_prefix="savgym")
    futures = [_pool.submit(work, *bounds) for bounds in others]
    try:
        work(*first)
    except BaseException:
        wait(futures)
        raise
    for future in futures:
        future.result()


def _forget_pool() -> None:
    """A forked child has none of its parent's threads."""
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)
