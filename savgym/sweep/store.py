"""Finished jobs on disk, one file each."""

import warnings
from pathlib import Path

from savgym.model.files import PathLike, check_stamp, read_json, stamped, write_json
from savgym.sweep.fingerprint import digest, policy_digest
from savgym.sweep.job import Job, Origin, Outcome
from savgym.sweep.loaded import Loaded

VERSION = 2  # version 1 did not say what made a value, so it is never reused


def job_file(folder: PathLike, job: Job) -> Path:
    name = digest(job.function.__qualname__, policy_digest(job.policy), job.arguments, rough=True)
    return Path(folder) / f"{name}.json"


def read_outcome(file: Path) -> Outcome | None:
    if not file.exists():
        return None
    try:
        document = read_json(file)
        check_stamp(file, document, "run", VERSION)
        made = document["origin"]
        modules = {
            name: Loaded(path=str(module["path"]), source=module["source"], memory=module["memory"])
            for name, module in made["modules"].items()
        }
        origin = Origin(savgym=made["savgym"], actions=made["actions"], modules=modules)
        return Outcome(document["value"], origin=origin)
    except (ValueError, KeyError, TypeError, AttributeError):
        warnings.warn(f"{file} is damaged; running it again", stacklevel=2)
        return None


def write_outcome(file: Path | None, outcome: Outcome) -> None:
    """Keep an outcome that is new and no error."""
    if file is not None and outcome.origin is not None:
        body = {"origin": outcome.origin, "value": outcome.value}
        write_json(file, stamped("run", VERSION, body))
