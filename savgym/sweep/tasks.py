"""Many runs at once: tasks that ask for one job after another, sharing a pool."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any

from savgym.envs.threads import available_cores
from savgym.model import checks
from savgym.model.files import PathLike
from savgym.sweep.job import Job, Outcome, inside_a_job
from savgym.sweep.pool import Pool
from savgym.sweep.workers import as_executor

# Yields jobs one after another, is sent the outcome of each, and returns its own result.
Task = Generator[Job, Outcome, Any]
Progress = Callable[[int, int], None]

_log = logging.getLogger("savgym")


@dataclass(frozen=True)
class Sweep:
    """Where jobs run and are kept.

    Attributes:
        cache: the folder of finished jobs. With `fresh`, none is reused.
        workers, executor: local processes, by default one for each core, or the user's own.
        progress: is called with the jobs done and the jobs known so far.
    """

    cache: PathLike | None = None
    workers: int | None = None
    executor: Executor | None = None
    progress: Progress | None = None
    fresh: bool = False

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """Each task's result.

        Every job gets its own copy of its policy, so results do not depend on where it runs.
        """
        results: list[Any] = [None] * len(tasks)
        running: dict[Future[Outcome], int] = {}
        done, reused = 0, 0

        def resume(i: int, outcome: Any) -> None:
            try:
                job = tasks[i].send(outcome)
            except StopIteration as stop:
                results[i] = stop.value
            else:
                running[pool.start(job)] = i

        with contextlib.closing(self._pool(len(tasks))) as pool:
            for i in range(len(tasks)):
                resume(i, None)
            while True:
                if self.progress:
                    self.progress(done, done + len(running))
                if not running:
                    break
                future, outcome = pool.next_outcome()
                done, reused = done + 1, reused + outcome.reused
                resume(running.pop(future), outcome)
        if self.cache is not None:
            # As a warning it shows even where no logging was set up.
            level = logging.WARNING if reused else logging.INFO
            hint = " With --fresh (fresh=True) all run again." if reused else ""
            _log.log(level, "Reused %d of %d runs from %s.%s", reused, done, self.cache, hint)
        return results

    def _pool(self, tasks: int) -> Pool:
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
        return Pool(executor, min(workers, tasks), self.cache, self.fresh)


def single(job: Job) -> Task:
    return (yield job)
