"""Build linear programs in HiGHS column by column, and solve them to optimality or raise."""

import itertools
import logging
import threading
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

INFINITY = highspy.kHighsInf
PRIMAL_SIMPLEX = 4  # a value of the option simplex_strategy
_POLL_SECONDS = 0.1  # on Windows a wait without a timeout ignores Ctrl-C
_STOP_SECONDS = 1.0  # how long to wait for an interrupted solve before abandoning its thread
_POLLS_PER_NOTE = 100  # of progress

_log = logging.getLogger("savgym")


class SolverError(RuntimeError):
    """A solver stopped without an optimal solution."""


def new_program(lower: ArrayLike, upper: ArrayLike, **options: object) -> highspy.Highs:
    """Return a minimisation LP with these row bounds and HiGHS options, and no columns yet."""
    program = highspy.Highs()
    program.setOptionValue("output_flag", False)
    # One thread: sweeps parallelise over runs, and a thread pool would not survive a fork.
    program.setOptionValue("threads", 1)
    for name, value in options.items():
        program.setOptionValue(name, value)
    lower, upper = np.asarray(lower, np.float64), np.asarray(upper, np.float64)
    none = np.zeros(0, np.int32)
    program.addRows(lower.size, lower, upper, 0, np.zeros(lower.size, np.int32), none, none)
    return program


def add_columns(
    program: highspy.Highs,
    cost: ArrayLike,
    rows: ArrayLike,
    values: ArrayLike,
    upper: ArrayLike = INFINITY,
) -> None:
    """Add variables in [0, upper]. Line i of `rows` and `values` holds the entries of column i.

    A row of -1 is no entry, so that flows past the end of a horizon need no case of their own.
    """
    rows = np.asarray(rows)
    kept = rows >= 0
    entries = np.broadcast_to(np.asarray(values, np.float64), rows.shape)[kept]
    sizes = kept.sum(axis=1)
    _add(program, cost, upper, np.cumsum(sizes) - sizes, rows[kept], entries)


def add_matrix(
    program: highspy.Highs, cost: ArrayLike, matrix: Any, upper: ArrayLike = INFINITY
) -> None:
    """Add a variable in [0, upper] for each column of a SciPy sparse matrix."""
    columns = matrix.tocsc()
    columns.eliminate_zeros()
    _add(program, cost, upper, columns.indptr[:-1], columns.indices, columns.data)


def _add(
    program: highspy.Highs,
    cost: ArrayLike,
    upper: ArrayLike,
    starts: np.ndarray,
    rows: np.ndarray,
    entries: np.ndarray,
) -> None:
    count = len(starts)
    status = program.addCols(
        count,
        np.full(count, cost, np.float64),
        np.zeros(count),
        np.full(count, upper, np.float64),
        len(entries),
        starts.astype(np.int32),
        rows.astype(np.int32),
        entries,
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the columns of the program")


def solve(program: highspy.Highs, what: str) -> highspy.HighsSolution:
    """Return the optimal solution, or raise a `SolverError` that calls the program `what`.

    After a Ctrl-C, `program` cannot be used again.
    """
    # HiGHS runs on a new thread, for two reasons. Python cannot see Ctrl-C while the main thread
    # is inside HiGHS. And the first solve on a thread fixes the size of HiGHS's pool there, so a
    # user's later solve with another `threads` option would fail.
    failures: list[Exception] = []
    ended = threading.Event()

    def run() -> None:
        try:
            program.run()
        except Exception as error:
            failures.append(error)
        finally:
            ended.set()

    threading.Thread(target=run, name="savgym-highs", daemon=True).start()
    try:
        for polls in itertools.count(1):
            if ended.wait(_POLL_SECONDS):
                break
            if polls % _POLLS_PER_NOTE == 0:
                _log.info("Still solving %s, after %.0f s", what, polls * _POLL_SECONDS)
    except BaseException:
        # Subscribed only now, since a callback at every pivot would slow all solves.
        for callback in (program.cbSimplexInterrupt, program.cbIpmInterrupt):
            callback.subscribe(lambda event: event.interrupt())
        ended.wait(_STOP_SECONDS)
        raise
    if failures:
        raise failures[0]
    status = program.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS did not solve {what}: {program.modelStatusToString(status)}")
    return program.getSolution()
