"""Sharing a batch between threads.

The kernels release the GIL and run on plain Python threads. Numba's own `parallel=True` is not
used: with OpenMP behind it, a process that has run it cannot fork safely.
"""

import os
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise

Work = Callable[[int, int], None]
_TRIAL, _ROUND = 5, 500  # calls timed for each thread count; calls from one trial to the next
_WARM_UP = 20  # calls before the first trial, since the first few are slow whatever runs them
_CLEAR_GAIN = 0.9  # more threads are used only if they take less than this share of the time
_pool: ThreadPoolExecutor | None = None


def available_cores() -> int:
    """Return the number of cores within the process's affinity and its container's quota."""
    from loky import cpu_count  # a single environment never needs this import

    return int(cpu_count())


class Quickest:
    """Shares work between as many threads, up to `most`, as have lately been quickest.

    No rule can know that beforehand: it depends on the city, on how soon a sleeping thread wakes,
    and on what else the machine is doing.
    """

    def __init__(self, most: int, clock: Callable[[], float] = time.perf_counter) -> None:
        self._counts, self._clock = sorted({1, (most + 1) // 2, most}), clock
        self._seconds = [0.0] * (_TRIAL * len(self._counts))
        self._calls, self._best = -_WARM_UP, 1

    def __call__(self, work: Work, size: int) -> None:
        turn = self._calls % _ROUND
        self._calls += 1
        if turn >= len(self._seconds):
            return run_in_slices(work, size, self._best)
        started = self._clock()
        run_in_slices(work, size, self._counts[turn // _TRIAL])
        self._seconds[turn] = self._clock() - started
        if turn == len(self._seconds) - 1:
            least = float("inf")
            for i, count in enumerate(self._counts):
                seconds = statistics.median(self._seconds[i * _TRIAL : (i + 1) * _TRIAL])
                if seconds < _CLEAR_GAIN * least:
                    self._best, least = count, seconds


def run_in_slices(work: Work, size: int, threads: int) -> None:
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
    """Drop the pool in a forked child, which has none of its parent's threads."""
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)
