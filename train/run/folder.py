"""A training's settings on disk, which say whether a folder holds this run or another."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from savgym.model.files import check_stamp, read_json, stamped, write_json
from savgym.model.scenario import Scenario
from savgym.model.scenario_format import fields_in_use
from savgym.sweep.fingerprint import describe, digest, nearly_equal
from savgym.train.settings import Settings

VERSION = 2  # version 1 has no sketches
# A last bit that differs can send a vehicle elsewhere, so an agent repeats itself only roughly.
_RERUN_TOLERANCE = 0.05
_INEXACT = {"digest": None, "max_profit_per_hour": None}  # may differ between processors
# The values of these settings in a run whose file does not have them.
_LATER_SETTINGS = {"empty_cost": 0.0, "most_empty_cost": None, "objective": "wait"}


def claim(
    folder: Path, settings: Settings, listed: list[Scenario], validate: Callable[[Path], Any]
) -> dict[str, Any]:
    """Write the settings to `folder` and return them. Raise if it holds a different run.

    `validate` gives a saved agent's figures on the validation seeds.
    """
    recorded = {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings)}
    recorded |= {"scenarios": [describe(s) for s in listed], "loads": list(settings.loads)}
    file, sketches = folder / "settings.json", [list(_sketch(each)) for each in listed]
    if file.exists():
        document = read_json(file)
        check_stamp(file, document, "training", VERSION)
        try:
            before = _LATER_SETTINGS | document["settings"]
            before["steps"] = max(before["steps"], settings.steps)  # more extend the run
            then, now = before.pop("scenarios"), recorded["scenarios"]
            changed = [name for name, old in before.items() if recorded.get(name) != old]
            same = nearly_equal(*([each | _INEXACT for each in both] for both in (then, now)))
            if document["version"] > 1:
                same = same and nearly_equal(document["sketches"], sketches)
            elif same and not changed and then != now:
                same = _validates_as_before(folder, validate)
        except (KeyError, TypeError) as error:
            raise ValueError(f"{file} is damaged: bad or missing {error}") from None
        if changed := ["scenarios"] * (not same) + changed:
            raise ValueError(
                f"{folder} holds a run with other settings ({', '.join(changed)}); repeat them to "
                "resume it, with more steps if you like, or train into another folder"
            )
    elif (folder / "agent.json").exists():
        raise ValueError(f"{folder} already holds an agent; train into another folder")
    body = {"settings": recorded, "sketches": sketches}
    write_json(file, stamped("training", VERSION, body), indent=1)
    return recorded


def _sketch(value: Any, name: str = "") -> Iterator[list[Any]]:
    """Yield a few numbers for each part of a scenario, to be compared within a tolerance.

    An array gives its shape, and its sum under each of two sets of positive weights.
    """
    if isinstance(value, np.ndarray):
        sizes = np.nan_to_num(np.abs(value.ravel()), posinf=0)
        weights = np.random.RandomState(0).uniform(size=(2, sizes.size))  # a stream that is frozen
        yield [name, list(value.shape), *(weights @ sizes).tolist()]
    elif isinstance(value, Scenario):
        for key, part in fields_in_use(value.__getstate__()).items():
            yield from _sketch(part, key)
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _sketch(getattr(value, field.name), f"{name}.{field.name}")
    elif isinstance(value, tuple):
        yield [name, digest(value)]
    elif value is not None and not callable(value):  # code has no form that lasts
        yield [name, value]


def _validates_as_before(folder: Path, validate: Callable[[Path], Any]) -> bool:
    """Return whether the saved agent repeats its validation figures, so its cities are the same.

    Version 1 kept only a scenario's totals and an exact digest, which may differ between
    processors.
    """
    if not (folder / "agent.json").exists():  # nothing was trained, so nothing can be lost
        return True
    then, now = read_json(folder / "agent.json")["validation"], validate(folder)
    return all(
        math.isclose(then[name], now[name], rel_tol=_RERUN_TOLERANCE)
        for name in ("wait_minutes", "empty_share")
    )
