"""What goes on around the compiling of a kernel: a word to the user, and no garbage collection."""

import gc
import multiprocessing
import sys
from typing import Any

from numba.core import event

NOTICE = "savgym: compiling for this machine; that takes some seconds, and is kept for next time"


class _Listener(event.Listener):
    """Numba compiles under one lock, so its events nest. A kernel from the cache has none."""

    def __init__(self) -> None:
        self._outermost: Any = None
        self._collecting, self._told = False, False

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if self._outermost is None and str(function.__module__).startswith("savgym."):
            self._tell()
            # The compiler makes millions of objects, and scanning them takes a tenth of its time.
            self._outermost, self._collecting = started.data, gc.isenabled()
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data is self._outermost:
            self._outermost = None
            if self._collecting:
                gc.enable()

    def _tell(self) -> None:
        on_terminal = getattr(sys.stderr, "isatty", bool)()
        if on_terminal and not self._told and multiprocessing.parent_process() is None:
            self._told = True
            print(NOTICE, file=sys.stderr, flush=True)


def listen() -> None:
    event.register("numba:compile", _Listener())
