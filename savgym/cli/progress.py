"""The progress bar, which counts steps and shows the time left."""

import collections
import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from savgym.cli.output import errors, tell
from savgym.sweep.meter import Reading

# The longest and the shortest time that the pace is measured over.
_RATE_SECONDS, _LEAST_SECONDS = 15, 1


class Bar:
    """A progress bar. It shows a share that never falls, and no total, as runs may be extended."""

    def __init__(self, doing: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._doing, self._clock, self._began = doing, clock, clock()
        self._read: Callable[[], Reading] = lambda: Reading(0, 0)
        self._pace = collections.deque[tuple[float, int]]()
        self._share, self.finished = 0.0, False

    def __call__(self, done: int, known: int) -> None:
        """Ignore a sweep's count of jobs. The bar counts steps, which it reads through `follow`."""

    def follow(self, read: Callable[[], Reading]) -> None:
        self._read = read

    def words(self) -> tuple[float, str, str]:
        """Return the share that is done, the text beside the bar, and a note for below it."""
        steps, left, spared, note = self._read()
        if self.finished:
            return 1.0, f"{steps:,} steps in {_duration(self._clock() - self._began)}", ""
        self._share = max(self._share, min((steps + spared) / max(steps + spared + left, 1), 0.99))
        seconds = self._seconds_for(left, steps)
        remaining = f", about {_duration(seconds)} left" if seconds else ""
        return self._share, f"{self._share:.0%}, {steps:,} steps{remaining}", note

    def _seconds_for(self, left: int, steps: int) -> float | None:
        now = self._clock()
        if steps:  # until then it starts up and compiles
            self._pace.append((now, steps))
        while len(self._pace) > 1 and now - self._pace[1][0] > _RATE_SECONDS:
            self._pace.popleft()
        then, before = self._pace[0] if self._pace else (now, steps)
        if now - then < _LEAST_SECONDS or steps <= before:
            return None
        return left * (now - then) / (steps - before)

    def __rich__(self) -> Table:
        share, figures, note = self.words()
        line = Table.grid(padding=(0, 1))
        line.add_row(Text(self._doing), ProgressBar(1, share, width=20), Text(figures))
        whole = Table.grid()
        whole.add_row(line)
        if note:
            whole.add_row(Text(note, "dim"))
        return whole


def _duration(seconds: float) -> str:
    return str(datetime.timedelta(seconds=max(round(seconds), 1))).removeprefix("0:")


@contextlib.contextmanager
def progress_bar(doing: str, kept_in: Path | None = None, fresh: bool = False) -> Iterator[Bar]:
    """Show a bar, and send stdout to stderr. On Ctrl-C, say that the work in `kept_in` resumes."""
    bar = Bar(doing)
    live = Live(bar, console=errors, redirect_stdout=False)
    try:
        with live, contextlib.redirect_stdout(sys.stderr):
            yield bar
            bar.finished = True
    except KeyboardInterrupt:
        command = "the same command" + " without --fresh" * fresh
        kept = f" What was finished is kept in {kept_in}, and {command} resumes from there."
        tell("Stopped." + kept * (kept_in is not None), "yellow")
        raise
    finally:
        if not errors.is_terminal:
            errors.line()
