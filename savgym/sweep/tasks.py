"""Many runs at once: tasks that ask for one job after another, sharing a pool."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from savgym.envs.threads import available_cores
from savgym.model import checks
from savgym.model.files import PathLike
from savgym.sweep.job import Job, inside_a_job
from savgym.sweep.meter import Meter
from savgym.sweep.pool import Pool
from savgym.sweep.store import Store
from savgym.sweep.workers import as_executor

# A task yields jobs one after another, is sent the outcome of each, and returns its result. It may
# also yield a list of tasks, which run side by side, and is then sent their results.
Task = Generator[Job | list["Task"], Any, Any]
Progress = Callable[[int, int], None]

_log = logging.getLogger("savgym")


class _Fork:
    """Tasks that run side by side, and the place of the task that waits for their results."""

    def __init__(self, tasks: Sequence[Task], waiting: "_Place | None" = None) -> None:
        self._tasks, self._waiting, self._left = tasks, waiting, len(tasks)
        self.results: list[Any] = [None] * len(tasks)

    def start(self) -> list[tuple["_Place", Job]]:
        if not self._tasks:
            return self._join()
        return [ready for i in range(len(self._tasks)) for ready in self.resume(i, None)]

    def resume(self, i: int, value: Any) -> list[tuple["_Place", Job]]:
        """Send task i what it waited for, and return the jobs that can then start."""
        try:
            asked = self._tasks[i].send(value)
        except StopIteration as stop:
            self.results[i], self._left = stop.value, self._left - 1
            return [] if self._left else self._join()
        return [((self, i), asked)] if isinstance(asked, Job) else _Fork(asked, (self, i)).start()

    def _join(self) -> list[tuple["_Place", Job]]:
        if self._waiting is None:
            return []
        fork, i = self._waiting
        return fork.resume(i, self.results)


_Place = tuple[_Fork, int]


@dataclass(frozen=True)
class Sweep:
    """Runs tasks on a pool of workers, and keeps their finished jobs.

    Attributes:
        cache: the folder of finished jobs. With `fresh`, none is reused. With `reuse`, so are those
            of a user's policy from a sweep that finished.
        workers, executor: local processes, by default one for each core, or the user's own.
        progress: is called with the jobs done and the jobs known so far. If it has `follow`, that
            is given a function that reads the steps so far.
    """

    cache: PathLike | None = None
    workers: int | None = None
    executor: Executor | None = None
    progress: Progress | None = None
    fresh: bool = False
    reuse: bool = False

    def run(self, tasks: Sequence[Task], later: float = 0) -> list[Any]:
        """Run the tasks, and return each one's result.

        `later` is for the progress bar: the work that the first jobs do not foresee, as a multiple
        of theirs.

        Every job gets its own copy of its policy, so results do not depend on where it runs.
        """
        if self.fresh and self.reuse:
            raise ValueError("give fresh or reuse, not both")
        store = None if self.cache is None else Store(self.cache, self.fresh, self.reuse)
        everything, done, reused = _Fork(tasks), 0, 0
        first = everything.start()
        with contextlib.closing(self._pool(len(first), store)) as pool:
            if follow := getattr(self.progress, "follow", None):
                pool.meter = Meter()
                follow(pool.meter.read)
            futures = pool.begin([job for _, job in first])
            if pool.meter:
                pool.meter.plan(1 + later)
            running = {future: place for future, (place, _) in zip(futures, first, strict=True)}
            while True:
                if self.progress:
                    self.progress(done, done + len(running))
                if not running:
                    break
                future, outcome = pool.next_outcome()
                done, reused = done + 1, reused + outcome.reused
                fork, i = running.pop(future)
                running |= {pool.start(job): place for place, job in fork.resume(i, outcome)}
        if store is not None:
            store.finish()
            self._log_reuse(reused, pool.users_reused, done)
        return everything.results

    def _log_reuse(self, reused: int, users: int, done: int) -> None:
        notes = [f"Reused {reused} of {done} runs from {self.cache}."]
        if users:
            why = "as asked" if self.reuse else "to resume a sweep that had not finished"
            notes.append(f"That includes {users} of your own policy, {why}; has it changed since?")
        notes += ["With --fresh (fresh=True) all run again."] * bool(reused)
        # As a warning it shows even where no logging was set up.
        _log.log(logging.WARNING if reused else logging.INFO, " ".join(notes))

    def _pool(self, tasks: int, store: Store | None) -> Pool:
        if self.workers is not None and self.executor is not None:
            raise ValueError("give workers or an executor, not both")
        workers = checks.whole(
            "workers", available_cores() if self.workers is None else self.workers
        )
        executor = None if self.executor is None else as_executor(self.executor)
        if inside_a_job():
            if self.workers != 1:
                warnings.warn(
                    "a sweep inside a worker starts no more workers. If a module starts it on "
                    'import, put that under `if __name__ == "__main__":`',
                    stacklevel=4,
                )
            workers, executor = 1, None
        return Pool(executor, min(workers, tasks), store)


def single(job: Job) -> Task:
    """Run one job, as a task that returns its `Outcome`."""
    return (yield job)
