"""Where jobs run, and how each is kept on disk as soon as it ends."""

import contextlib
import uuid
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from pathlib import Path
from typing import Any

from savgym.model.files import PathLike
from savgym.sweep import store
from savgym.sweep.job import Job, Order, Outcome, abandoned_sweeps, carry_out, pack
from savgym.sweep.workers import processes


class Pool:
    """Runs jobs on the user's executor, on processes of our own, or here, one by one."""

    def __init__(
        self, executor: Executor | None, workers: int, cache: PathLike | None, fresh: bool
    ) -> None:
        self._executor, self._workers, self._cache, self._fresh = executor, workers, cache, fresh
        if cache is not None:
            Path(cache).mkdir(parents=True, exist_ok=True)
        self._id = uuid.uuid4().hex
        self._own: Any = None
        self._jobs: dict[Future[Outcome], tuple[Order, Path | None]] = {}
        self._here: list[Future[Outcome]] = []

    def start(self, job: Job) -> Future[Outcome]:
        packed, packages = pack(job)
        # A policy that cannot be copied runs here as it is, and is not kept.
        copied = packed is not job
        file = store.job_file(self._cache, job) if self._cache is not None and copied else None
        earlier = store.read_outcome(file) if file and not self._fresh else None
        order = Order(packed, packages, self._id, file is not None, earlier)
        if copied and (self._executor is not None or self._workers > 1):
            future = self._submit(order)
        else:
            self._here.append(future := Future())
        self._jobs[future] = order, file
        return future

    def next_outcome(self) -> tuple[Future[Outcome], Outcome]:
        if self._here and not any(future.done() for future in self._jobs):
            future = self._here.pop(0)
            future.set_result(carry_out(self._jobs[future][0]))
        future = wait(self._jobs, return_when=FIRST_COMPLETED).done.pop()
        order, file = self._jobs[future]
        try:
            outcome = future.result()
        except BrokenExecutor as error:
            if self._executor is not None:
                raise RuntimeError(
                    f"the executor broke; finished runs are kept: {error}"
                ) from error
            outcome = _carry_out_alone(order)
        except Exception as error:
            outcome = Outcome(error=f"{type(error).__name__}: {error}")
        store.write_outcome(file, outcome)
        del self._jobs[future]
        return future, outcome

    def close(self) -> None:
        """Stop what still runs, and keep what has ended."""
        if self._jobs:
            abandoned_sweeps.add(self._id)
        if self._own is not None:
            # This fails the open futures itself, and would trip over a cancelled one.
            self._own.shutdown(kill_workers=bool(self._jobs))
        for future, (_, file) in self._jobs.items():
            if not future.cancel() and future.done() and not future.exception():
                # Jobs are left only by an error or an interrupt, which is the one to report.
                with contextlib.suppress(OSError, ValueError, TypeError):
                    store.write_outcome(file, future.result())

    def _submit(self, order: Order) -> Future[Outcome]:
        if self._executor is not None:
            return self._executor.submit(carry_out, order)
        if self._own is not None:
            with contextlib.suppress(BrokenExecutor):
                return self._own.submit(carry_out, order)
        self._own = processes(self._workers)
        return self._own.submit(carry_out, order)


def _carry_out_alone(order: Order) -> Outcome:
    """One dead worker fails every job in its pool, so each is tried again on its own."""
    alone = processes(1)
    try:
        return alone.submit(carry_out, order).result()
    except BrokenExecutor:
        return Outcome(error="its worker process died")
    finally:
        alone.shutdown(kill_workers=True)
