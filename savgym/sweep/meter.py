"""The steps that a sweep has run and has left, while its jobs are still under way."""

import contextlib
import json
import shutil
import tempfile
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from savgym.sim.jit.notices import now_compiling

_EVERY_SECONDS = 0.25


class Reading(NamedTuple):
    steps: int  # steps run so far
    left: int  # steps still expected
    spared: int = 0  # expected steps that were reused or not needed
    note: str = ""  # says what is taking longer than expected


class Gauge:
    """A `watch` that counts the steps of one job, or of one evaluation."""

    def __init__(self, expected: int = 0) -> None:
        self.steps, self._expected, self._note = 0, expected, ""

    def __call__(self, flows: Any, steps: int = 1) -> None:
        self.steps += steps

    def extended(self, length: int, more: int) -> None:
        """Note that the runs go on to `length` steps, which adds `more` steps in all."""
        self._expected += more
        self._note = f"no verdict yet, so runs go on to {length:,} steps"

    def read(self) -> Reading:
        note = f"compiling {part}" if (part := now_compiling()) else self._note
        return Reading(self.steps, max(self._expected - self.steps, 0), 0, note)

    @contextlib.contextmanager
    def shown_in(self, file: str | None) -> Iterator[None]:
        """Keep writing the reading to `file`. A remote job cannot, and counts when it ends."""
        done = threading.Event()

        def write() -> None:
            with contextlib.suppress(OSError):
                while file and not done.wait(_EVERY_SECONDS):
                    Path(file).write_text(json.dumps(self.read()))

        if file:
            threading.Thread(target=write, daemon=True).start()
        try:
            yield
        finally:
            done.set()


class Meter:
    """Adds up the gauges of a sweep's jobs. Any thread may `read` it."""

    def __init__(self) -> None:
        self._folder, self._lock = Path(tempfile.mkdtemp(prefix="savgym-")), threading.Lock()
        self._jobs: dict[str, Reading] = {}
        self._steps = self._spared = self._plan = 0

    def add(self, expected: int) -> str:
        """Add a job that expects this many steps, and return the file for its gauge."""
        with self._lock:
            self._jobs[file := str(self._folder / uuid.uuid4().hex)] = Reading(0, expected)
        return file

    def plan(self, times: float) -> None:
        """Expect the whole sweep to take at least `times` the steps that its jobs now expect."""
        self._plan = int(times * self.read().left)

    def end(self, file: str, steps: int, spared: int) -> None:
        """Remove the job whose gauge is `file`, and count the steps that it ran and was spared."""
        with self._lock, contextlib.suppress(OSError):
            del self._jobs[file]
            self._steps, self._spared = self._steps + steps, self._spared + spared
            Path(file).unlink()

    def read(self) -> Reading:
        with self._lock:
            for file in self._folder.glob("*"):
                with contextlib.suppress(OSError, ValueError):  # it may be half written
                    if str(file) in self._jobs:
                        self._jobs[str(file)] = Reading(*json.loads(file.read_text()))
            jobs = self._jobs.values()
            steps = self._steps + sum(job.steps for job in jobs)
            left = max(sum(job.left for job in jobs), self._plan - steps - self._spared)
            note = min((job.note for job in jobs if job.note), default="")
            return Reading(steps, left if jobs else 0, self._spared, note)

    def close(self) -> None:
        with self._lock:
            shutil.rmtree(self._folder, ignore_errors=True)
