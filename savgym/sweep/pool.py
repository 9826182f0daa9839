"""Where jobs run, and how each is kept on disk as soon as it ends."""

import contextlib
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from savgym.model.files import PathLike, check_stamp, read_json, stamped, write_json
from savgym.sweep.fingerprint import code_digest, digest, policy_digest

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Job:
    """`function(policy, *arguments)`, whose value is ready for JSON."""

    function: Callable[..., Any]
    policy: Any
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Outcome:
    value: Any = None
    error: str | None = None


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ModuleNotFoundError:
        raise ValueError("a scheduler needs the extra 'dask': pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


class Pool:
    """Where jobs run: on the user's executor, on processes of our own, or here, one by one."""

    def __init__(self, executor: Executor | None, workers: int, cache: PathLike | None) -> None:
        self._executor, self._workers = executor, workers
        self._cache = None if cache is None else Path(cache)
        if self._cache:
            self._cache.mkdir(parents=True, exist_ok=True)
        self._own: Any = None
        self._jobs: dict[Future[Outcome], tuple[Job | bytes, Path | None]] = {}
        self._here: list[Future[Outcome]] = []

    def start(self, job: Job) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        work: Job | bytes
        try:
            work = cloudpickle.dumps(job)
        except Exception:
            work = job  # a policy that cannot be copied runs here as it is, and is not kept
        file = self._cache / _file_name(job) if self._cache and work is not job else None
        if stored := _stored(file):
            future.set_result(stored)
            file = None
        elif work is job or (self._executor is None and self._workers <= 1):
            self._here.append(future)
        else:
            future = self._submit(work)
        self._jobs[future] = work, file
        return future

    def next_outcome(self) -> tuple[Future[Outcome], Outcome]:
        if self._here and not any(future.done() for future in self._jobs):
            future = self._here.pop(0)
            future.set_result(_call(self._jobs[future][0]))
        future = wait(self._jobs, return_when=FIRST_COMPLETED).done.pop()
        work, file = self._jobs[future]
        try:
            outcome = future.result()
        except BrokenExecutor as error:
            if self._executor is not None:
                raise RuntimeError(
                    f"the executor broke; finished runs are kept: {error}"
                ) from error
            outcome = _call_alone(work)
        except Exception as error:
            outcome = Outcome(error=f"{type(error).__name__}: {error}")
        _store(file, outcome)
        del self._jobs[future]
        return future, outcome

    def close(self) -> None:
        for future, (_, file) in self._jobs.items():
            if not future.cancel() and future.done() and not future.exception():
                _store(file, future.result())
        if self._own is not None:
            self._own.shutdown(kill_workers=bool(self._jobs))

    def _submit(self, work: Job | bytes) -> Future[Outcome]:
        if self._executor is not None:
            return self._executor.submit(_call, work)
        if self._own is not None:
            with contextlib.suppress(BrokenExecutor):
                return self._own.submit(_call, work)
        self._own = _processes(self._workers)
        return self._own.submit(_call, work)


def _processes(count: int) -> Any:
    # Unlike multiprocessing, loky neither forks nor imports the user's script again.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(count, env=_ONE_THREAD, initializer=_follow, initargs=(os.getpid(),))


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _call_alone(work: Job | bytes) -> Outcome:
    """One dead worker fails every job in its pool, so each is tried again on its own."""
    with _processes(1) as alone:
        try:
            return alone.submit(_call, work).result()
        except BrokenExecutor:
            return Outcome(error="its worker process died")


def _call(work: Job | bytes) -> Outcome:
    try:
        job = cloudpickle.loads(work) if isinstance(work, bytes) else work
        # What a policy prints must not end up among results on standard output.
        in_main_thread = threading.current_thread() is threading.main_thread()
        with contextlib.redirect_stdout(sys.stderr) if in_main_thread else contextlib.nullcontext():
            return Outcome(job.function(job.policy, *job.arguments))
    except (Exception, SystemExit) as error:
        return Outcome(error=f"{type(error).__name__}: {error}")


def _file_name(job: Job) -> str:
    parts = code_digest(), job.function.__qualname__, policy_digest(job.policy), job.arguments
    return f"{digest(*parts)}.json"


def _stored(file: Path | None) -> Outcome | None:
    if file is None or not file.exists():
        return None
    try:
        document = read_json(file)
        check_stamp(file, document, "run", 1)
        return Outcome(document["value"])
    except (ValueError, KeyError):
        warnings.warn(f"{file} is damaged; running it again", stacklevel=2)
        return None


def _store(file: Path | None, outcome: Outcome) -> None:
    if file is not None and outcome.error is None:
        write_json(file, stamped("run", 1, {"value": outcome.value}))
