"""Telling a user at a terminal why the first run is slow."""

import multiprocessing
import sys
from typing import Any

from numba.core import event

NOTICE = "savgym: compiling for this machine; that takes some seconds, and is kept for next time"


class _Listener(event.Listener):
    """A kernel that comes from the cache has no such event."""

    told = False

    def on_start(self, started: Any) -> None:
        ours = str(started.data["dispatcher"].py_func.__module__).startswith("savgym.")
        on_terminal = getattr(sys.stderr, "isatty", bool)()
        if ours and on_terminal and not self.told and multiprocessing.parent_process() is None:
            self.told = True
            print(NOTICE, file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        """Numba requires this."""


def listen() -> None:
    event.register("numba:compile", _Listener())
