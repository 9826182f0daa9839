"""The options of the commands that run many jobs."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from savgym.cli.options import Group
from savgym.cli.progress import progress_bar
from savgym.sweep.tasks import Sweep
from savgym.sweep.workers import dask_executor


@dataclass(frozen=True)
class _Where:
    workers: Annotated[int | None, Option(help="Local processes. By default, one per core.")] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None
    fresh: Annotated[bool, Option("--fresh", help="Reuse no finished run.")] = False
    reuse: Annotated[
        bool, Option("--reuse", help="Reuse your own policy's runs too: it has not changed.")
    ] = False

    @contextlib.contextmanager
    def sweep(self, out: Path, doing: str) -> Iterator[Sweep]:
        """Yield a sweep that keeps its runs under `out`, with a progress bar."""
        cluster = (
            contextlib.nullcontext() if self.scheduler is None else dask_executor(self.scheduler)
        )
        with cluster as executor, progress_bar(doing, out, self.fresh) as bar:
            yield Sweep(out / "runs", self.workers, executor, bar, self.fresh, self.reuse)


Where = Annotated[_Where, Group(_Where)]


def keywords_of(sweep: Sweep) -> dict[str, Any]:
    """Return a sweep's settings as keywords for the public functions, which make their own."""
    return {name: value for name, value in vars(sweep).items() if name != "cache"}
