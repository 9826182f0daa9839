"""The fleet models that come with savgym, and what each adds to the rest of it.

Their parts are named by "module:name" strings, as Gymnasium's are, so they load only when used.
"""

import importlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

FLEET_MODELS = "electric", "streets", "pooled"  # folders of savgym/fleets with a `REGISTRATION`


class Registration(NamedTuple):
    """Where the parts of a built-in fleet model are.

    Attributes:
        model: its `FleetModel`, a dataclass whose fields are stored with a scenario.
        random_model: a function from a `RandomState` and a city to a model for that city.
        flags: a function whose parameters are the model's command-line flags. It returns a
            replacement for `load_scenario`, or None if no flag was given.
        suite: its `Suite`.
        environments: by id, the single and the vector class.
        policies: by name, the factories of policies that are made for it.
    """

    model: str
    random_model: str
    flags: str
    suite: str
    environments: Mapping[str, tuple[str, str]]
    policies: Mapping[str, str]


def registrations() -> dict[str, Registration]:
    """Return each built-in fleet model's registration, by its name."""
    return {name: imported(f"savgym.fleets.{name}:REGISTRATION") for name in FLEET_MODELS}


def registered_name(model: object) -> str | None:
    """Return the name of the built-in fleet model that `model` is, or None for a user's own."""
    found = (name for name, each in registrations().items() if type(model) is imported(each.model))
    return next(found, None)


def imported(target: str) -> Any:
    """Return the object that "module:name" names."""
    module, _, name = target.partition(":")
    return getattr(importlib.import_module(module), name)


def lazy_attributes(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a `__getattr__` for `package`, which imports each name from its module in `homes`."""

    def attribute(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return imported(f"{homes[name]}:{name}")

    return attribute
