"""The command-line flags of the street level."""

import functools
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from savgym.fleets.streets.policies import matching_named
from savgym.model.scenario import Scenario
from savgym.sources.load import load_scenario


def flags(
    streets: Annotated[
        bool | None,
        Option("--streets/--no-streets", help="Drive between places, with pick-ups, in seconds."),
    ] = None,
    matching: Annotated[
        str | None, Option(help="Streets: assignment, closest, zones or MODULE:FUNCTION.")
    ] = None,
    stop_seconds: Annotated[
        float | None, Option(help="Streets: the stop after each ride; 60 by default.")
    ] = None,
    speeds: Annotated[
        str | None,
        Option(help="Streets: hourly factors such as 1,0.8; 'records' for trip records'."),
    ] = None,
    places: Annotated[int | None, Option(help="Streets: about how many places.")] = None,
    simulator: Annotated[
        str | None, Option(help="Streets: savgym, or sumo for a .net.xml source.")
    ] = None,
) -> Callable[..., Scenario] | None:
    """Return a `load_scenario` that applies these flags; None if none was given."""
    given: dict[str, Any] = {name: value for name, value in locals().items() if value is not None}
    if not given:
        return None
    if given.pop("streets", True) is False:
        if given:
            raise ValueError("--no-streets drops the street level, so give no other flag for it")
        return functools.partial(load_scenario, streets=False)
    if matching is not None:
        given["matching"] = matching_named(matching)
    if speeds not in (None, "records"):
        try:
            given["speeds"] = [float(part) for part in str(speeds).split(",")]
        except ValueError:
            raise ValueError(
                f"--speeds takes factors like 1,0.8, or records; got {speeds}"
            ) from None
    return functools.partial(load_scenario, streets=given)
