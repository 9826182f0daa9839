"""Finished jobs on disk, one file each, and which of them a sweep may reuse.

Nothing shows what a user's policy depends on. So a user's run is reused only by the sweep that made
it, for as long as that has not finished, or when the user asks.
"""

import contextlib
import uuid
import warnings
from collections.abc import Iterable
from pathlib import Path

from savgym.model.files import PathLike, check_stamp, read_json, stamped, write_json
from savgym.sweep.fingerprint import digest, policy_digest
from savgym.sweep.job import Job, Origin, Outcome

VERSION = 3  # other code made the runs of earlier versions, so they are never reused


class Store:
    """A sweep's folder of finished jobs. `fresh` reuses none, and `reuse` all that it can."""

    def __init__(self, folder: PathLike, fresh: bool, reuse: bool) -> None:
        self._folder, self._fresh, self._reuse = Path(folder), fresh, reuse
        self._folder.mkdir(parents=True, exist_ok=True)
        self._attempt, self._resuming = uuid.uuid4().hex, False
        self._mark: Path | None = None

    def file_of(self, job: Job) -> Path:
        name = digest(
            job.function.__qualname__, policy_digest(job.policy), job.arguments, rough=True
        )
        return self._folder / f"{name}.json"

    def begin(self, first_files: Iterable[Path]) -> None:
        """Mark the sweep, known by its first jobs, as unfinished; resume it if it already is."""
        self._mark = self._folder / f"{digest(sorted(f.name for f in first_files))}.unfinished"
        if self._mark.exists() and not self._fresh:
            with contextlib.suppress(ValueError, KeyError, TypeError):
                self._attempt, self._resuming = str(read_json(self._mark)["attempt"]), True
        write_json(self._mark, stamped("run", VERSION, {"attempt": self._attempt}))

    def finish(self) -> None:
        if self._mark is not None:
            self._mark.unlink(missing_ok=True)

    def read(self, file: Path, built_in: bool) -> Outcome | None:
        """Return the outcome stored in `file` if this sweep may reuse it, and otherwise None."""
        if self._fresh or not file.exists():
            return None
        try:
            document = read_json(file)
            check_stamp(file, document, "run", VERSION)
            if document["version"] < VERSION:
                return None
            made, resumed = document["origin"], document["attempt"] == self._attempt
            origin = Origin(savgym=made["savgym"], actions=made["actions"])
            outcome = Outcome(document["value"], origin=origin)
        except (ValueError, KeyError, TypeError):
            warnings.warn(f"{file} is damaged; running it again", stacklevel=2)
            return None
        return outcome if built_in or (resumed and self._resuming) or self._reuse else None

    def write(self, file: Path, outcome: Outcome) -> None:
        """Store an outcome, unless it is an error or was itself reused."""
        if outcome.origin is not None:
            body = {"origin": outcome.origin, "attempt": self._attempt, "value": outcome.value}
            write_json(file, stamped("run", VERSION, body))
