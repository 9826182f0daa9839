"""Many runs at once: tasks that ask for one job after another, sharing a pool."""

import contextlib
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future
from typing import Any

from savgym.envs.threads import available_cores
from savgym.model import checks
from savgym.model.files import PathLike
from savgym.sweep.pool import Job, Outcome, Pool

# Yields jobs one after another, is sent the outcome of each, and returns its own result.
Task = Generator[Job, Outcome, Any]
Progress = Callable[[int, int], None]


def single(job: Job) -> Task:
    return (yield job)


def run_tasks(
    tasks: Sequence[Task],
    cache: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Any]:
    """Each task's result. `progress` is called with the jobs done and the jobs known so far.

    Every job gets its own copy of its policy, so results do not depend on where or when it runs.
    """
    if workers is not None and executor is not None:
        raise ValueError("give workers or an executor, not both")
    workers = available_cores() if workers is None else checks.whole("workers", workers)
    results: list[Any] = [None] * len(tasks)
    running: dict[Future[Outcome], int] = {}
    done = 0

    def resume(i: int, outcome: Any) -> None:
        try:
            job = tasks[i].send(outcome)
        except StopIteration as stop:
            results[i] = stop.value
        else:
            running[pool.start(job)] = i

    with contextlib.closing(Pool(executor, min(workers, len(tasks)), cache)) as pool:
        for i in range(len(tasks)):
            resume(i, None)
        while True:
            if progress:
                progress(done, done + len(running))
            if not running:
                return results
            future, outcome = pool.next_outcome()
            done += 1
            resume(running.pop(future), outcome)
