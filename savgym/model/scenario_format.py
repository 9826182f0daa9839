"""savgym's own scenario format: JSON, whose floats read back bit for bit."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from savgym.model import checks
from savgym.model.demand import Overdispersed, Patience, Profile, Regimes, Replay
from savgym.model.files import PathLike, check_stamp, stamped
from savgym.model.network import RoadNetwork
from savgym.model.registry import imported, registered_name, registrations

VERSION = 5
_FIELDS = {  # a scenario's attributes, by the format version that added them
    1: (
        *("travel_seconds", "demand_per_hour", "fleet_size", "step_seconds", "zones", "name"),
        *("arrivals", "profile", "patience", "network"),
    ),
    2: ("regimes", "forecast_per_hour"),
    3: ("loaded_seconds", "fares", "cost_per_minute"),
    4: ("charging",),  # from version 5 on it is stored under "fleet_model"
}
_PARTS: dict[str, type] = {
    "profile": Profile,
    "patience": Patience,
    "network": RoadNetwork,
    "regimes": Regimes,
}
_LAWS = {"overdispersed": Overdispersed, "replay": Replay}
_CODE = {"arrivals": ("a law of arrivals", '"poisson"'), "fleet_model": ("a fleet model", "None")}


def as_document(fields: dict[str, Any]) -> dict[str, Any]:
    """Return a scenario's attributes as a versioned JSON document; refuse a user's own code."""
    if name := users_code(fields):
        what, without = _CODE[name]
        raise ValueError(
            f"{what} of your own is code, which a scenario file does not hold; save "
            f"scenario.replace({name}={without}) and pass {name}=... when you load it"
        )
    body = {name: _plain(value) for name, value in fields.items() if name not in _FIELDS[4]}
    if model := fields["fleet_model"]:
        body["fleet_model"] = {"name": registered_name(model)} | body["fleet_model"]
    return stamped("scenario", VERSION, body)


def users_code(fields: dict[str, Any]) -> str | None:
    """Return the name of an attribute that holds a user's own code, and so cannot be stored."""
    model = fields["fleet_model"]
    if model is not None and (
        not registered_name(model) or any(map(callable, vars(model).values()))
    ):
        return "fleet_model"
    return "arrivals" if callable(fields["arrivals"]) else None


def read_fields(document: dict[str, Any]) -> dict[str, Any]:
    """Return the `Scenario` arguments in a document, leaving out any that its version lacks."""
    version = document["version"]
    fields = {name: document[name] for k in (1, 2, 3)[:version] for name in _FIELDS[k]}
    if version == 4 and document["charging"]:
        fields["fleet_model"] = _fleet_model(name="electric", **document["charging"])
    elif version > 4 and document["fleet_model"]:
        fields["fleet_model"] = _fleet_model(**document["fleet_model"])
    fields["coordinates"] = document.get("coordinates")
    for name, kind in _PARTS.items():
        fields[name] = None if fields.get(name) is None else kind(**fields[name])
    if isinstance(law := fields["arrivals"], dict):
        fields["arrivals"] = _LAWS[law["law"]](**{k: v for k, v in law.items() if k != "law"})
    return fields


def _fleet_model(name: str, **settings: Any) -> Any:
    known = registrations()
    return imported(known[checks.choice("fleet model", name, known)].model)(**settings)


def fields_in_use(fields: dict[str, Any]) -> dict[str, Any]:
    """Return a scenario's attributes, less any that were added after version 1 and are unset."""
    unused = {name for name, v in fields.items() if v is None or (np.isscalar(v) and not v)}
    unused |= {"fleet_model"} if fields["charging"] else set()  # the same object as `charging`
    return {name: v for name, v in fields.items() if name in _FIELDS[1] or name not in unused}


def digested(fields: dict[str, Any]) -> list[Any]:
    """Return the values that a scenario's digest covers.

    Attributes of versions 3 and 4 come as (name, value). The others are bare values, since stored
    training runs identify their scenarios by digests that were made that way.
    """
    used = fields_in_use(fields).items()
    return [(name, value) if name in _FIELDS[3] + _FIELDS[4] else value for name, value in used]


@contextlib.contextmanager
def damage_named(path: PathLike, document: Any) -> Iterator[None]:
    """Check a scenario file's header, and turn errors in reading it into a `ValueError`."""
    check_stamp(path, document, "scenario", VERSION)
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path}: the scenario is damaged: no {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: the scenario is damaged: {error}") from None


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        tag = {"law": name} if (name := type(value).__name__.lower()) in _LAWS else {}
        return tag | {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, tuple):
        return list(value)
    return value.tolist() if isinstance(value, np.ndarray) else value
