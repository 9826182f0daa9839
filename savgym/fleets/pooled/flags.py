"""The command-line flags of a pooled fleet."""

import dataclasses
import functools
import warnings
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from savgym.fleets.pooled.settings import Pooling
from savgym.model.scenario import Scenario
from savgym.sources.load import Source, load_scenario


def flags(
    pooling: Annotated[
        bool | None, Option("--pooling/--no-pooling", help="Let two riders share a vehicle.")
    ] = None,
    max_detour: Annotated[
        float | None, Option(help="Pooling: the share by which a ride may be longer (default 0.5).")
    ] = None,
    matcher: Annotated[str | None, Option(help="Pooling: priced or greedy.")] = None,
) -> Callable[..., Scenario] | None:
    """Return a `load_scenario` that applies these flags; None if none was given."""
    given: dict[str, Any] = {name: value for name, value in locals().items() if value is not None}
    if not given:
        return None
    if pooling is False and len(given) > 1:
        raise ValueError("--no-pooling leaves one seat, so give no other flag for pooling")
    return functools.partial(_load, given)


def _load(given: dict[str, Any], source: Source, **options: Any) -> Scenario:
    """Load a scenario with the `given` flags. Settings that they leave out stay the source's."""
    if "fleet_model" in options:
        raise ValueError("a scenario has one fleet model, so pooling and --fleet-model cannot mix")
    settings = {name: value for name, value in given.items() if name != "pooling"}
    model: Pooling | bool | None = Pooling(**settings)
    with warnings.catch_warnings(action="ignore"):  # the second load repeats them
        own = load_scenario(source, **options).fleet_model
    if given.get("pooling") is False:
        model = False if isinstance(own, Pooling) else None
    elif isinstance(own, Pooling):
        model = dataclasses.replace(own, **settings)
    return load_scenario(source, **options, fleet_model=model)
