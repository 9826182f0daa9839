"""The executors that savgym makes: local processes, or a Dask cluster's."""

import contextlib
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from savgym.sweep.job import WORKER_VARIABLE

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise ValueError("a scheduler needs the extra 'dask': pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield as_executor(client)


def as_executor(given: Any) -> Executor:
    """Return a Dask client's executor, or `given` itself if it is an executor."""
    if hasattr(given, "get_executor"):
        return given.get_executor(pure=False)
    if not hasattr(given, "submit"):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, got {given!r}"
        )
    return given


def processes(count: int) -> Any:
    """Return an executor of `count` local worker processes, each with one compute thread."""
    # Unlike multiprocessing, loky neither forks nor imports the user's script again.
    from loky import ProcessPoolExecutor

    variables = _ONE_THREAD | {WORKER_VARIABLE: "1"}
    return ProcessPoolExecutor(count, env=variables, initializer=_set_up, initargs=(os.getpid(),))


def _set_up(parent: int) -> None:
    """Set up a worker to leave Ctrl-C to its parent, and to exit if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
