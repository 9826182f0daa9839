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
from savgym.sweep.job import Job, Outcome, inside_a_job
from savgym.sweep.pool import Pool
from savgym.sweep.store import Store
from savgym.sweep.workers import as_executor

# Yields jobs one after another, is sent the outcome of each, and returns its own result.
Task = Generator[Job, Outcome, Any]
Progress = Callable[[int, int], None]

_log = logging.getLogger("savgym")


@dataclass(frozen=True)
class Sweep:
    """Where jobs run and are kept.

    Attributes:
        cache: the folder of finished jobs. With `fresh`, none is reused. With `reuse`, so are those
            of a user's policy from a sweep that finished.
        workers, executor: local processes, by default one for each core, or the user's own.
        progress: is called with the jobs done and the jobs known so far.
    """

    cache: PathLike | None = None
    workers: int | None = None
    executor: Executor | None = None
    progress: Progress | None = None
    fresh: bool = False
    reuse: bool = False

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """Each task's result.

        Every job gets its own copy of its policy, so results do not depend on where it runs.
        """
        results: list[Any] = [None] * len(tasks)
        done, reused = 0, 0

        def next_job(i: int, outcome: Any) -> Job | None:
            try:
                return tasks[i].send(outcome)
            except StopIteration as stop:
                results[i] = stop.value
                return None

        if self.fresh and self.reuse:
            raise ValueError("give fresh or reuse, not both")
        store = None if self.cache is None else Store(self.cache, self.fresh, self.reuse)
        with contextlib.closing(self._pool(len(tasks), store)) as pool:
            first = {i: job for i in range(len(tasks)) if (job := next_job(i, None))}
            running = dict(zip(pool.begin(list(first.values())), first, strict=True))
            while True:
                if self.progress:
                    self.progress(done, done + len(running))
                if not running:
                    break
                future, outcome = pool.next_outcome()
                done, reused = done + 1, reused + outcome.reused
                if job := next_job(i := running.pop(future), outcome):
                    running[pool.start(job)] = i
        if store is not None:
            store.finish()
            self._tell_of(reused, pool.users_reused, done)
        return results

    def _tell_of(self, reused: int, users: int, done: int) -> None:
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
    return (yield job)
