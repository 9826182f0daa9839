"""Where jobs run, and how each is kept on disk as soon as it ends."""

import contextlib
import uuid
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from pathlib import Path
from typing import Any, NamedTuple

from savgym.sweep.job import Job, Order, Outcome, abandoned_sweeps, carry_out, pack
from savgym.sweep.meter import Meter
from savgym.sweep.store import Store
from savgym.sweep.workers import processes


class _Packed(NamedTuple):
    job: Job | bytes
    built_in: bool
    file: Path | None
    ahead: int


class Pool:
    """Runs jobs on the user's executor, on processes of our own, or here, one by one.

    Attributes:
        users_reused: how many of the reused runs were not of built-in parts alone.
        meter: if one is set before the first job, it is kept up to date, and closed with the pool.
    """

    def __init__(self, executor: Executor | None, workers: int, store: Store | None) -> None:
        self._executor, self._workers, self._store = executor, workers, store
        self._id, self.users_reused = uuid.uuid4().hex, 0
        self._own: Any = None
        self.meter: Meter | None = None
        self._jobs: dict[Future[Outcome], tuple[Order, _Packed]] = {}
        self._here: list[Future[Outcome]] = []

    def begin(self, jobs: list[Job]) -> list[Future[Outcome]]:
        """Start a sweep's first jobs."""
        packed = [self._packed(job) for job in jobs]
        if self._store is not None:
            self._store.begin(each.file for each in packed if each.file)
        return [self._start(each) for each in packed]

    def start(self, job: Job) -> Future[Outcome]:
        return self._start(self._packed(job))

    def _packed(self, job: Job) -> _Packed:
        packed, built_in = pack(job)
        # A policy that cannot be copied runs here as it is, and is not kept.
        file = self._store.file_of(job) if self._store and packed is not job else None
        return _Packed(packed, built_in, file, job.ahead)

    def _start(self, packed: _Packed) -> Future[Outcome]:
        job, built_in, file, ahead = packed
        earlier = self._store.read(file, built_in) if self._store and file else None
        gauge = self.meter.add(ahead) if self.meter else None
        order = Order(job, self._id, file is not None, earlier, gauge)
        if isinstance(job, bytes) and (self._executor is not None or self._workers > 1):
            future = self._submit(order)
        else:
            self._here.append(future := Future())
        self._jobs[future] = order, packed
        return future

    def next_outcome(self) -> tuple[Future[Outcome], Outcome]:
        """Wait for any job to end, store its outcome, and return its future and that outcome."""
        if self._here and not any(future.done() for future in self._jobs):
            future = self._here.pop(0)
            future.set_result(carry_out(self._jobs[future][0]))
        future = wait(self._jobs, return_when=FIRST_COMPLETED).done.pop()
        order, packed = self._jobs[future]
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
        self._keep(packed, outcome)
        self.users_reused += outcome.reused and not packed.built_in
        if self.meter and order.gauge:
            self.meter.end(order.gauge, outcome.steps, packed.ahead * outcome.reused)
        del self._jobs[future]
        return future, outcome

    def close(self) -> None:
        """Stop what still runs, and keep what has ended."""
        if self.meter:
            self.meter.close()
        if self._jobs:
            abandoned_sweeps.add(self._id)
        if self._own is not None:
            # This fails the open futures itself, and would trip over a cancelled one.
            self._own.shutdown(kill_workers=bool(self._jobs))
        for future, (_, packed) in self._jobs.items():
            if not future.cancel() and future.done() and not future.exception():
                # Jobs are left only by an error or an interrupt, which is the one to report.
                with contextlib.suppress(OSError, ValueError, TypeError):
                    self._keep(packed, future.result())

    def _keep(self, packed: _Packed, outcome: Outcome) -> None:
        if self._store and packed.file:
            self._store.write(packed.file, outcome)

    def _submit(self, order: Order) -> Future[Outcome]:
        if self._executor is not None:
            return self._executor.submit(carry_out, order)
        if self._own is not None:
            with contextlib.suppress(BrokenExecutor):
                return self._own.submit(carry_out, order)
        self._own = processes(self._workers)
        return self._own.submit(carry_out, order)


def _carry_out_alone(order: Order) -> Outcome:
    """Retry a job in a process of its own, since one dead worker fails every job in its pool."""
    alone = processes(1)
    try:
        return alone.submit(carry_out, order).result()
    except BrokenExecutor:
        return Outcome(error="its worker process died")
    finally:
        alone.shutdown(kill_workers=True)
