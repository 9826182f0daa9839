"""Digests of scenarios, of policies and of savgym itself."""

import dataclasses
import functools
import hashlib
import importlib.metadata
import importlib.util
import math
import os
import platform
import sys
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import cloudpickle
import numpy as np

from savgym import capacity
from savgym.measure.policy import BUILT_IN, as_name, targets
from savgym.model.fleet_model import FleetModel
from savgym.model.registry import registered_name
from savgym.model.scenario import Scenario
from savgym.model.scenario_format import digested

_COMPUTING = ("clarabel", "gymnasium", "highspy", "numba", "numpy", "scipy")
# Generated demand goes through exp and an LP, whose last bits differ between processors.
_NEARLY = 1e-9


class Description(TypedDict):
    """A scenario's settings, for JSON. A comparison adds the last three."""

    name: str
    zones: int
    fleet_size: int
    step_seconds: float
    trips_per_hour: float
    load: float
    arrivals: str
    cycle_steps: int
    patience: dict[str, Any] | None
    digest: str
    regimes: NotRequired[int]
    own_forecast: NotRequired[bool]
    cost_per_minute: NotRequired[float]
    max_profit_per_hour: NotRequired[float]
    fleet_model: NotRequired[str]  # a short description; the model may add its own settings
    papers_load: NotRequired[bool]  # present if the load holds only for the paper's model
    min_fleet: NotRequired[float | None]  # a fleet model's own; None if no fleet will do
    zone_labels: NotRequired[list[str]]
    wait_floor_minutes: NotRequired[float | None]
    profit_ceiling_per_hour: NotRequired[float | None]


def describe(scenario: Scenario) -> Description:
    """Return a scenario's settings, ready for JSON."""
    arrivals = scenario.arrivals
    described: Description = {
        "name": scenario.name,
        "zones": scenario.num_zones,
        "fleet_size": scenario.fleet_size,
        "step_seconds": scenario.step_seconds,
        "trips_per_hour": float(scenario.demand_per_hour.sum()),
        "load": round(capacity.load(scenario), 9),
        "arrivals": arrivals if isinstance(arrivals, str) else type(arrivals).__name__.lower(),
        "cycle_steps": scenario.cycle_steps,
        "patience": dataclasses.asdict(scenario.patience) if scenario.patience else None,
        "digest": digest(scenario),
    }
    if scenario.regimes is not None:
        described["regimes"] = len(scenario.regimes.demands_per_hour)
    if scenario.forecast_per_hour is not None:
        described["own_forecast"] = True
    if scenario.cost_per_minute:
        described["cost_per_minute"] = scenario.cost_per_minute
    if scenario.fares is not None and scenario.hooks.papers_bounds_hold:
        described["max_profit_per_hour"] = capacity.max_profit_per_hour(scenario)
    described.update(scenario.hooks.description())  # type: ignore[typeddict-item]
    if not scenario.hooks.load_is_true:
        described["papers_load"] = True
    if scenario.hooks.own_capacity:
        least = capacity.min_fleet(scenario)
        described["min_fleet"] = least if least < math.inf else None
    return described


def dependencies() -> dict[str, str]:
    """Return the versions of Python and of the libraries that a result may depend on."""
    libraries = {name: importlib.metadata.version(name) for name in _COMPUTING}
    return {"python": platform.python_version(), **libraries}


def digest(*values: Any, rough: bool = False) -> str:
    """Return a hash of the values. If `rough` is set, arrays count to seven digits only.

    A generated city's last bits differ between processors, but its rough hash nearly never does.
    """
    return hashlib.sha256(b"".join(_bytes(value, rough) for value in values)).hexdigest()[:32]


def nearly_equal(a: Any, b: Any) -> bool:
    """Return whether two JSON values are the same but for the last digits of their floats."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(nearly_equal(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(nearly_equal, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_NEARLY)
    return bool(a == b)


def policy_digest(policy: Any) -> str:
    """Return a hash of a policy's pickle, or of its name and the files that the name refers to."""
    if not isinstance(policy, str | os.PathLike):
        return digest(policy)
    files = [_file_of(target) for target in targets(policy) if target not in BUILT_IN]
    return digest(as_name(policy), [file.read_bytes() for file in files if file.is_file()])


def _file_of(target: str) -> Path:
    """Return the file to hash for a policy. An agent's agent.json has its weights' checksum."""
    if Path(target).is_dir():
        return Path(target) / "agent.json"
    module = sys.modules.get(target.partition(":")[0]) if not Path(target).exists() else None
    return Path(getattr(module, "__file__", None) or target)


@functools.cache
def code_digest() -> str:
    """Return a hash of savgym's files and its dependencies' versions, to notice edited code."""
    specs = [importlib.util.find_spec(f"savgym{part}") for part in ("", ".baselines", ".train")]
    folders = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    files = {file for folder in folders for file in folder.rglob("*.py")}
    files |= set(folders[-1].glob("pretrained/*/*"))
    # What only presents results cannot change them, but report/records.py lays out what is kept.
    shows = {f for f in files if f.parent.name in ("cli", "report") or f.stem == "viewer"}
    kept = files - {f for f in shows if f.stem != "records"}
    sources = sorted(hashlib.sha256(file.read_bytes()).hexdigest() for file in kept)
    return digest(sources, dependencies())


def _bytes(value: Any, rough: bool) -> bytes:
    if isinstance(value, np.ndarray):
        value = value.astype(np.float32) if rough and value.dtype == np.float64 else value
        content = repr((value.shape, value.dtype.str)).encode() + value.tobytes()
    elif isinstance(value, dict):
        content = _bytes(sorted(value.items()), rough)
    elif isinstance(value, list | tuple):
        content = b"".join(_bytes(each, rough) for each in value)
    elif callable(value) or (isinstance(value, FleetModel) and not registered_name(value)):
        content = cloudpickle.dumps(value)
        # A class from a script or notebook is pickled with an id that differs in each process.
        for random_id in list(getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", ())):
            content = content.replace(random_id.encode(), b"")
    elif isinstance(value, Scenario):
        content = _bytes(digested(value.__getstate__()), rough)
    elif dataclasses.is_dataclass(value):
        content = _bytes([getattr(value, field.name) for field in dataclasses.fields(value)], rough)
    else:
        content = repr(value).encode()
    return hashlib.sha256(content).digest()
