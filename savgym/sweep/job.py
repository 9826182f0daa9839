"""One job: how it is pickled, run in a worker, and cut short if a stored run can be reused."""

import contextlib
import contextvars
import hashlib
import io
import os
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any, TypedDict

import cloudpickle
import numpy as np

from savgym.measure.policy import is_built_in
from savgym.measure.user_errors import described
from savgym.sweep.fingerprint import code_digest
from savgym.sweep.meter import Gauge

# A stored run is reused if this many first actions match. That is a few longest trips in most
# cities, and a small part of any run worth keeping.
REPLAY_STEPS = 64
WORKER_VARIABLE = "SAVGYM_WORKER"  # set in our own workers, and so in whatever they start

_in_job = contextvars.ContextVar("in_job", default=False)
abandoned_sweeps: set[str] = set()  # ids of sweeps whose jobs on this process's threads must stop


@dataclass(frozen=True)
class Job:
    """A call of `function(policy, watch, *arguments)`, whose value is ready for JSON.

    The function calls `watch` with each of the policy's actions. `policy` is None if there are
    none. `ahead` is for the progress bar: the steps expected from the job's start to its task's
    end.
    """

    function: Callable[..., Any]
    policy: Any
    arguments: tuple[Any, ...]
    ahead: int = 0


class Origin(TypedDict):
    """Hashes of what made a value: savgym's code, and the policy's first actions."""

    savgym: str
    actions: str


@dataclass(frozen=True)
class Outcome:
    """A job's `value`, or the `error` that stopped it."""

    value: Any = None
    error: str | None = None
    origin: Origin | None = None
    reused: bool = False
    steps: int = 0  # the steps that were run


@dataclass(frozen=True)
class Order:
    """What a worker is sent.

    Attributes:
        job: the pickled job, or the job itself if it cannot be pickled.
        sweep: an id of the sweep.
        kept: whether the outcome will be stored, and so needs its origin.
        earlier: the stored outcome of the same job, if there is one that may be reused.
        gauge: the file in which to show its steps so far.
    """

    job: Job | bytes
    sweep: str
    kept: bool = False
    earlier: Outcome | None = None
    gauge: str | None = None


def pack(job: Job) -> tuple[Job | bytes, bool]:
    """Return the job, pickled if it can be, and whether it is made of built-in parts alone."""
    buffer, modules = io.BytesIO(), set()

    class Noting(cloudpickle.CloudPickler):
        def persistent_id(self, value: Any) -> None:
            if isinstance(value, FunctionType):  # a wrapper may have taken another's `__module__`
                modules.add(str(value.__globals__.get("__name__")))
            elif isinstance(value, type):
                modules.add(str(value.__module__))
            elif isinstance(value, ModuleType):
                modules.add(value.__name__)

    try:
        Noting(buffer).dump(job)
    except Exception:
        return job, False
    packages = {module.partition(".")[0] for module in modules}
    others = packages - {"savgym", "numpy", "cloudpickle"} - sys.stdlib_module_names
    named = isinstance(job.policy, str | os.PathLike)
    return buffer.getvalue(), not others and (not named or is_built_in(job.policy))


def inside_a_job() -> bool:
    return _in_job.get() or WORKER_VARIABLE in os.environ


def carry_out(order: Order) -> Outcome:
    """Run an order's job, and return its outcome. An exception becomes the outcome's `error`."""
    # What a policy prints must not end up among results on standard output.
    in_main_thread = threading.current_thread() is threading.main_thread()
    token = _in_job.set(True)
    try:
        with contextlib.redirect_stdout(sys.stderr) if in_main_thread else contextlib.nullcontext():
            return _run(order)
    except (Exception, SystemExit) as error:
        return Outcome(error=described(error))
    finally:
        _in_job.reset(token)


def _run(order: Order) -> Outcome:
    """Run the job, but return the stored value if the code and the first actions match its own."""
    job = cloudpickle.loads(order.job) if isinstance(order.job, bytes) else order.job
    watch = _ReuseWatch(order, job.ahead)
    try:
        if job.policy is None:
            watch.stop_if_reusable()
        with watch.shown_in(order.gauge):
            value = job.function(job.policy, watch, *job.arguments)
        if watch.steps < REPLAY_STEPS:
            watch.stop_if_reusable()
    except _Reused as found:
        return Outcome(found.args[0], reused=True, steps=watch.steps)
    return Outcome(value, origin=watch.origin() if order.kept else None, steps=watch.steps)


class _Reused(BaseException):
    """Stops a job whose stored value is reused. No `except Exception` on the way can catch it."""


class _ReuseWatch(Gauge):
    """A job's `watch`, which hashes the first actions and stops the job if a stored run matches."""

    def __init__(self, order: Order, expected: int) -> None:
        super().__init__(expected)
        self._order, self._actions = order, hashlib.sha256()

    def __call__(self, flows: Any, steps: int = 1) -> None:
        if self._order.sweep in abandoned_sweeps:
            raise RuntimeError("the sweep was stopped")
        super().__call__(flows, steps)
        if flows is None:  # a training's steps, which have no action to hash
            return
        if self.steps <= REPLAY_STEPS:
            self._actions.update(np.asarray(flows, np.float64).tobytes())
        if self.steps == REPLAY_STEPS:
            self.stop_if_reusable()

    def origin(self) -> Origin:
        return Origin(savgym=code_digest(), actions=self._actions.hexdigest())

    def stop_if_reusable(self) -> None:
        earlier = self._order.earlier
        if earlier is not None and earlier.origin == self.origin():
            raise _Reused(earlier.value)
