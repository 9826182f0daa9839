"""Telling the user why a first run is slow."""

import multiprocessing
import sys
from typing import Any

from numba.core import event

# What the notice calls each part, by the prefix of a kernel's module name.
_PARTS = {
    "savgym.sim": "the simulator",
    "savgym.fleets": "the fleet model",
    "savgym.measure": "the measures",
    "savgym.rebalancing": "the rules of dispatch",
    "savgym.baselines": "the policy's solver",
    "savgym.train": "the agent",
}


class _Listener(event.Listener):
    """Prints a notice when each part first compiles. A kernel from the cache raises no event."""

    def __init__(self) -> None:
        self.part, self._depth, self._announced = "", 0, set[str]()

    def on_start(self, started: Any) -> None:
        self._depth += 1
        if self._depth > 1:
            return
        module = str(started.data["dispatcher"].py_func.__module__)
        self.part = next((part for start, part in _PARTS.items() if module.startswith(start)), "")
        # A sweep's workers tell its progress bar instead.
        if self.part and self.part not in self._announced and not multiprocessing.parent_process():
            why = " for this machine. That is done once, and kept" * (not self._announced)
            self._announced.add(self.part)
            if sys.stderr:
                print(f"savgym: compiling {self.part}{why}", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        self.part = self.part if self._depth else ""


_listener = _Listener()


def listen() -> None:
    event.register("numba:compile", _listener)


def now_compiling() -> str:
    """Return the name of the part of savgym that this process is compiling, or ""."""
    return _listener.part
